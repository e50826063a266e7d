import { join } from "node:path";
import { projectRoot, run } from "../support/process.ts";
import { serveHttp } from "../support/scripted.ts";

export const command = join(projectRoot, "dist/cli.js");
const PROXY_VARIABLES = ["http_proxy", "https_proxy", "ftp_proxy", "all_proxy", "no_proxy"];
export const direct = Object.fromEntries(
  PROXY_VARIABLES.flatMap((name) => [name, name.toUpperCase()]).map((name) => [name, undefined]),
);

export function urlopen(args, { env = {}, ...options } = {}) {
  return run(process.execPath, [command, ...args], { ...options, env: { ...direct, ...env } });
}

/** curl, with the flags that are our defaults. */
export function curl(args, { env = {}, ...options } = {}) {
  const fail = args.includes("--fail-with-body") ? [] : ["-f"];
  return run("curl", ["-q", "-sSL", ...fail, ...args], { ...options, env: { ...direct, ...env } });
}

/** Runs a line of shell, in which `urlopen` is the command, on a terminal of its own. */
export function onTerminal(line, { env = {}, ...options } = {}) {
  const script = `urlopen() { "${process.execPath}" "${command}" "$@"; }; ${line}`;
  const variables = { ...direct, SHELL: "/bin/sh", TERM: "xterm", NO_COLOR: "", ...env };
  return run("script", ["-qec", script, "/dev/null"], { ...options, env: variables });
}

/** Answers with the request as JSON, less what tells one client from another. */
export function serveEcho() {
  return serveHttp(async (request, response) => {
    const boundary = /boundary=(.*)/.exec(request.headers["content-type"] ?? "")?.[1];
    const plain = (text) => (boundary ? text.replaceAll(boundary, "BOUNDARY") : text);
    const body = plain(Buffer.concat(await request.toArray()).toString("latin1"));
    const isOwn = (line) =>
      /^(accept-encoding|expect|proxy-connection|user-agent: (curl|urlopen)\/)/i.test(line) ||
      (boundary !== undefined && /^content-length/i.test(line));
    const raw = request.rawHeaders;
    const lines = raw.flatMap((name, at) => (at % 2 ? [] : [plain(`${name}: ${raw[at + 1]}`)]));
    const headers = lines.filter((line) => !isOwn(line)).sort();
    response.end(JSON.stringify({ method: request.method, url: request.url, headers, body }));
  });
}
