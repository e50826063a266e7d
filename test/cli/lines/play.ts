// Plays command lines to curl and to `urlopen --curl`, and compares requests, output, files and exit codes.
import { mkdirSync, readdirSync, readFileSync, statSync, utimesSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { run, tempFolder } from "../../support/process.ts";
import { closedPort, reply, serve } from "../../support/scripted.ts";
import { command, direct } from "../support.ts";

export interface Line {
  /** A line of `sh`. `$URL` (also `$HOST`, `$PORT`) and `$OTHER` record requests, `$CLOSED` refuses them, and `$SILENT` never answers. */
  line: string;
  /** The exit code that both must give, so that a line cannot pass by failing twice. Default: 0. */
  status?: number;
  /** What `$URL` and `$OTHER` answer, in turn; the last one repeats. They close after `Connection: close`. */
  replies?: (string | ((request) => string | Promise<string>))[];
  /** The folder in which the line runs, which is `$HOME` too. */
  files?: Record<string, string | Buffer>;
  /** Masks what differs from run to run in the requests, the output and the files. */
  mask?: RegExp;
  /** Gives more to compare, after each client's run: a server's log, say, or an uploaded file. */
  observe?: () => unknown;
}

/** The time of the files that a line starts with. */
export const FILE_TIME = new Date("2020-01-02T03:04:05Z");

/** What tells one client from the other, and means nothing to a server. */
const OWN_HEADER =
  /^(user-agent: (curl|urlopen)\/|accept-encoding: (identity|.*gzip.*br)|expect: 100-|(proxy-)?connection: keep-alive)/i;

function describeRequest({ raw, body }) {
  const [first, ...lines] = raw.trimEnd().split("\r\n");
  const boundaries = [...`${raw}${body}`.matchAll(/boundary=([\w-]{20,})/g)].map((match) => match[1]);
  const isOwn = (line) => OWN_HEADER.test(line) || (boundaries.length > 0 && /^content-length/i.test(line));
  const headers = lines
    .filter((line) => !isOwn(line))
    .map((line) => line.replace(/^[^:]*: */, (name) => `${name.trim().toLowerCase()} `));
  return boundaries.reduce(
    (text, each) => text.replaceAll(each, "BOUNDARY"),
    [first.replace(/%[\da-f]{2}/g, (escaped) => escaped.toUpperCase()), ...headers.sort(), "", body].join("\n"),
  );
}

function filesIn(folder) {
  const names = readdirSync(folder, { recursive: true }).sort();
  const read = (path) => (statSync(path).isFile() ? readFileSync(path, "latin1") : "(folder)");
  return Object.fromEntries(names.map((name) => [name, read(join(folder, name))]));
}

async function playOne({ line, status = 0, replies = [reply("ok\n")], files = {}, mask, observe }: Line, variables) {
  let requests = [];
  const script = (name) => async (peer) => {
    while (!peer.socket.destroyed) {
      const head = await peer.head();
      if (head.headers.expect === "100-continue") await peer.write("HTTP/1.1 100 Continue\r\n\r\n");
      const request = await peer.body(head);
      const next = replies[Math.min(requests.length, replies.length - 1)];
      requests.push(`${name}: ${describeRequest(request)}`);
      const bytes = typeof next === "function" ? await next(request) : next;
      await peer.write(bytes.replaceAll("$URL", own.url).replaceAll("$OTHER", other.url));
      if (bytes === "" || /^connection: close/im.test(bytes)) return peer.close();
    }
  };
  const [own, other] = [await serve(script("URL")), await serve(script("OTHER"))];
  const closed = line.includes("$CLOSED") ? `http://127.0.0.1:${await closedPort()}` : "";
  const silent = line.includes("$SILENT") ? (await serve(() => {})).url : "";

  const outcomes = [];
  for (const prelude of ["", `curl() { "${process.execPath}" "${command}" --curl "$@"; }; `]) {
    const cwd = tempFolder();
    for (const [name, content] of Object.entries(files)) {
      mkdirSync(dirname(join(cwd, name)), { recursive: true });
      writeFileSync(join(cwd, name), content);
      utimesSync(join(cwd, name), FILE_TIME, FILE_TIME);
    }
    const servers = {
      URL: own.url,
      HOST: `${own.host}:${own.port}`,
      PORT: own.port,
      OTHER: other.url,
      CLOSED: closed,
      SILENT: silent,
    };
    const env = { ...direct, HOME: cwd, CURL_HOME: undefined, XDG_CONFIG_HOME: undefined, ...servers, ...variables };
    requests = [];
    const result = await run("sh", ["-c", prelude + line], { cwd, env });
    const seen = { requests, stdout: result.bytes.toString("latin1"), files: filesIn(cwd), more: await observe?.() };
    const plain = (text) => (mask ? text.replace(new RegExp(mask, "gm"), "*") : text).replaceAll(cwd, ".");
    const masked = JSON.stringify(seen, (_, value) => (typeof value === "string" ? plain(value) : value));
    expect(result.status, `${prelude ? "urlopen" : "curl"} said: ${result.stderr}`).toBe(status);
    outcomes.push(JSON.parse(masked));
  }
  expect(outcomes[1]).toEqual(outcomes[0]);
}

/** Makes a test of each line. `variables` gives more for the shell, such as the URLs of real servers. */
export function play(lines: (string | Line)[], variables = () => ({})) {
  for (const each of lines) {
    const entry = typeof each === "string" ? { line: each } : each;
    test(entry.line, () => playOne(entry, variables()));
  }
}
