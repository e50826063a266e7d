// The format of -w.
import { printable } from "../core/redact.ts";
import { stdout } from "./output.ts";
import { httpVersionOf, type Trace } from "./watcher.ts";

/** How a transfer ended. */
export interface Outcome {
  url: string;
  status: number;
  message: string;
  milliseconds: number;
}

type Facts = Record<string, string | number | null>;

const ESCAPES: Readonly<Record<string, string>> = { "%%": "%", "\\n": "\n", "\\r": "\r", "\\t": "\t" };

function factsOf(trace: Trace, { url, status, message, milliseconds }: Outcome): Facts {
  const { request, response } = trace;
  const { wait = 0, dns = 0, connect = 0, tls = 0, firstByte = 0, reused = true } = response?.timings ?? {};
  const seconds = (time: number): number => Math.round(time * 1000) / 1e6;
  const location = response && response.status >= 300 && response.status < 400 && response.headers.get("location");
  const connected = wait + dns + connect;
  return {
    content_type: response?.headers.get("content-type") ?? null,
    errormsg: message || null,
    exitcode: status,
    filename_effective: trace.filename ?? null,
    http_code: response?.status ?? 0,
    http_version: httpVersionOf(response) ?? "0",
    method: request?.getMethod() ?? null,
    num_connects: reused ? 0 : 1,
    num_headers: response ? [...response.headers].length : 0,
    num_redirects: request?.redirects.length ?? 0,
    redirect_url: location && URL.canParse(location, response.url) ? new URL(location, response.url).href : null,
    response_code: response?.status ?? 0,
    scheme: request?.type.toUpperCase() ?? null,
    size_download: trace.downloaded,
    size_header: trace.headBytes,
    size_upload: trace.uploaded,
    speed_download: Math.round((trace.downloaded * 1000) / milliseconds),
    speed_upload: Math.round((trace.uploaded * 1000) / milliseconds),
    time_namelookup: seconds(wait + dns),
    time_connect: seconds(connected),
    time_appconnect: seconds(tls && connected + tls),
    time_pretransfer: seconds(connected + tls),
    time_starttransfer: seconds(connected + tls + firstByte),
    time_total: seconds(milliseconds),
    url,
    url_effective: request?.fullUrl ?? url,
  };
}

function formatFact(name: string, value: Facts[string] | undefined): string {
  if (name.startsWith("time_")) return Number(value).toFixed(6);
  return name.endsWith("_code") ? String(value).padStart(3, "0") : String(value ?? "");
}

export async function writeOut(format: string, trace: Trace, outcome: Outcome): Promise<void> {
  const facts = factsOf(trace, outcome);
  const headers = trace.response?.headers;
  const texts = { stdout: "", stderr: "" };
  let stream: keyof typeof texts = "stdout";
  for (const [whole, header, name] of format.matchAll(/%(header)?\{([^}]*)\}|%%|\\[nrt]|./gs)) {
    let value = "";
    if (name === undefined) texts[stream] += ESCAPES[whole] ?? whole;
    else if (header) value = Buffer.from(headers?.getAll(name)[0] ?? "", "latin1").toString();
    else if (name === "stdout" || name === "stderr") stream = name;
    else if (name === "onerror" && outcome.status === 0) break;
    else if (name === "json") value = JSON.stringify(facts);
    else if (name === "header_json") {
      const pairs = Array.from(headers ?? [], ([field]) => [field.toLowerCase(), headers?.getAll(field)]);
      value = JSON.stringify(Object.fromEntries(pairs));
    } else if (Object.hasOwn(facts, name)) value = formatFact(name, facts[name]);
    else if (name !== "onerror") texts.stderr += `urlopen: -w has no variable "${printable(name)}"\n`;
    texts[stream] += process[stream].isTTY ? printable(value, value.length) : value;
  }
  process.stderr.write(texts.stderr);
  await stdout.write(texts.stdout);
}
