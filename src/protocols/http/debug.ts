// Debug output, in which secrets are masked.

import { printable, redactHeader, redactUrl } from "../../core/redact.ts";
import type { URLResponse } from "../../message/response.ts";
import type { CloseReason } from "./close-reasons.ts";
import type { Outgoing } from "./wire/writer.ts";

const log = process.getBuiltinModule("node:util").debuglog("urlopen");

function print(mark: string, first: string, headers: Iterable<[string, string]>): void {
  const lines = Array.from(headers, ([name, value]) => printable(`${name}: ${redactHeader(name, value)}`, 2000));
  process.stderr.write([first, ...lines].map((line) => `${mark} ${line}\n`).join(""));
}

export function debugRequest({ method, target, host, headers }: Outgoing): void {
  const implied: [string, string][] = host === undefined || headers.has("host") ? [] : [["Host", host]];
  print(">", `${printable(method)} ${redactUrl(target)}`, [...implied, ...headers]);
}

/** Shows under `NODE_DEBUG=urlopen`, and where `debugLevel` has `asked` for it. */
export function debugClose(name: string, reason: CloseReason, asked: boolean): void {
  if (log.enabled) log("closed the connection to %s: %s", printable(name), reason);
  if (asked) print("*", `Closed the connection to ${printable(name)}: ${reason}`, []);
}

export function debugResponse<T extends URLResponse>(response: T): T {
  print("<", `${response.status} ${printable(response.reason)}`, response.headers);
  return response;
}
