// The variables of -w.
import { escapeRawBytes } from "../message/bytes.ts";
import { unmarkNumberedHost } from "../message/numbered-host.ts";
import type { Flags, Job } from "./flags/index.ts";
import { httpVersionOf, type Trace } from "./trace.ts";

/** How a transfer ended. */
export interface Outcome {
  job: Job;
  /** The URL with its scheme, if it is valid. */
  url: string | undefined;
  status: number;
  message: string;
}

export type Facts = Record<string, string | number | null>;

const BAD_CERTIFICATE = 60;

function codeOf({ response, isUnmet, lastReply }: Trace, { curl }: Flags): number {
  const isHttp = httpVersionOf(response) !== undefined || response?.fromCache;
  if (curl && !isHttp) return lastReply;
  // As in curl, a condition that only we have checked counts as a 304 too.
  return isUnmet ? 304 : (response?.status ?? 0);
}

function redirectUrl({ response }: Trace): string | null {
  if (response === undefined || response.status < 300 || response.status >= 400) return null;
  const location = escapeRawBytes(response.headers.getAll("location")[0] ?? "");
  if (location === "") return null;
  return URL.canParse(location, response.url) ? unmarkNumberedHost(new URL(location, response.url).href) : location;
}

function timesOf({ response, startedAt, redirectedAt = startedAt }: Trace, total: number): Facts {
  const { wait = 0, dns = 0, connect = 0, tls = 0, firstByte = 0 } = response?.timings ?? {};
  const connected = wait + dns + connect;
  const times = {
    time_namelookup: wait + dns,
    time_connect: connected,
    time_appconnect: tls && connected + tls,
    time_pretransfer: connected + tls,
    time_redirect: redirectedAt - startedAt,
    time_starttransfer: connected + tls + firstByte,
    time_total: total,
  };
  return Object.fromEntries(Object.entries(times).map(([name, time]) => [name, Math.round(time * 1000) / 1e6]));
}

export function factsOf(trace: Trace, { job, url, status, message }: Outcome, flags: Flags): Facts {
  const { request, response, responses } = trace;
  const total = performance.now() - trace.startedAt;
  const overNetwork = responses.filter((each) => !each.fromCache && !/^(file|data):/.test(each.url));
  const connection = response?.connection;
  return {
    content_type: response?.headers.getAll("content-type").at(-1) ?? null,
    errormsg: message || null,
    exitcode: status,
    filename_effective: trace.filename ?? null,
    ftp_entry_path: trace.entryPath ?? null,
    http_code: codeOf(trace, flags),
    http_connect: trace.connectStatus,
    http_version: httpVersionOf(response)?.replace(/^1\.0$/, flags.curl ? "1" : "$&") ?? "0",
    local_ip: connection?.localAddress ?? "",
    local_port: connection?.localPort ?? 0,
    method: request?.getMethod() ?? null,
    num_connects: overNetwork.filter(({ timings }) => !timings.reused).length,
    num_headers: response ? [...response.headers].length : 0,
    num_redirects: request?.redirects.length ?? 0,
    num_retries: trace.retries,
    proxy_used: request?.proxy ? 1 : 0,
    redirect_url: redirectUrl(trace),
    referer: request?.getHeader("Referer") ?? null,
    remote_ip: connection?.remoteAddress ?? "",
    remote_port: connection?.remotePort ?? 0,
    response_code: codeOf(trace, flags),
    scheme: request?.type.toUpperCase() ?? null,
    size_download: trace.downloaded,
    size_header: trace.headBytes,
    size_request: trace.requestBytes,
    size_upload: trace.uploaded,
    speed_download: Math.round((trace.downloaded * 1000) / total),
    speed_upload: Math.round((trace.uploaded * 1000) / total),
    ssl_verify_result: status === BAD_CERTIFICATE ? 1 : 0,
    ...timesOf(trace, total),
    url: job.url,
    url_effective: unmarkNumberedHost(request?.fullUrl ?? url ?? job.url),
    urlnum: job.rank,
  };
}
