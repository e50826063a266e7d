// Debug output, in which secrets are masked.

import { printable, redactHeader, redactUrl } from "../../core/redact.ts";
import type { URLResponse } from "../../message/response.ts";
import type { Outgoing } from "./wire/writer.ts";

function print(mark: string, first: string, headers: Iterable<[string, string]>): void {
  const lines = Array.from(headers, ([name, value]) => printable(`${name}: ${redactHeader(name, value)}`, 2000));
  process.stderr.write([first, ...lines].map((line) => `${mark} ${line}\n`).join(""));
}

export function debugRequest({ method, target, host, headers }: Outgoing): void {
  const implied: [string, string][] = host === undefined || headers.has("host") ? [] : [["Host", host]];
  print(">", `${printable(method)} ${redactUrl(target)}`, [...implied, ...headers]);
}

export function debugResponse<T extends URLResponse>(response: T): T {
  print("<", `${response.status} ${printable(response.reason)}`, response.headers);
  return response;
}
