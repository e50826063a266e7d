// Turns a request into the text of its head, with one byte to a character. It does no I/O, and nothing that it lets
// through can start another line.

import { InvalidURL, URLError } from "../../../core/errors.ts";
import { printable, redactUrl } from "../../../core/redact.ts";
import { sameName } from "../../../message/field-lines.ts";
import { type HTTPMessage, tokensOf } from "../../../message/headers.ts";
import { lengthOfData, type RequestData } from "../../../message/request-data.ts";
import type { Holder } from "../hold.ts";
import { plainLength } from "./head.ts";

/** A request as any version of HTTP takes it. */
export interface Outgoing {
  /** What the response and errors carry. */
  url: string;
  method: string;
  /** The path and query, or the whole URL for a proxy. */
  target: string;
  /** The `Host` to send if the headers have none. */
  host: string | undefined;
  headers: HTTPMessage;
  data: RequestData | undefined;
  /** The caller wants no `Content-Length: 0` on a request without a body. */
  omitsLength?: boolean | undefined;
  /** Set where the request must go by this version, whatever `httpVersion` says. */
  version?: "1.0" | "1.1" | undefined;
  /** It needs a connection that has given nothing but challenges, since not every server can authenticate one twice. */
  beginsHandshake?: boolean | undefined;
  /** The call for which the connection of a challenge is held. */
  holder?: Holder | undefined;
  /** Set only while the request is traced. */
  observer?: SendObserver | undefined;
}

/** Hears of a request as it leaves. */
export interface SendObserver {
  /** The head of `opened` is about to be written to `socket`. */
  onSend(socket: object, opened: Outgoing): void;
  onChunkSent(chunk: Buffer): void;
  onSent(): void;
}

export interface RequestHead {
  text: string;
  /** The length of the body, or how it is framed. With `"raw"`, the caller frames it. */
  length: number | "chunked" | "raw";
  expectsContinue: boolean;
  keepAlive: boolean;
}

const TOKEN = /^[\w!#$%&'*+.^`|~-]+$/;
const UNSAFE_IN_VALUE = /[^\t -~\x80-\xff]/;
const UNSAFE_IN_TARGET = /[^!-~]/;
/** The headers that bear on how a request is sent. */
const ROLES = ["host", "content-length", "transfer-encoding", "expect", "connection"] as const;

/** A header that has passed the check. */
interface Line {
  name: string;
  value: string;
  role: (typeof ROLES)[number] | undefined;
  text: string;
}

/** The line that last stood in each place of a head, with the `Host` that we add first. Most requests repeat them. */
const latestLines: Line[] = [];

export function checkMethod(method: string, url: string | undefined): void {
  if (method === "GET") return;
  if (typeof method === "string" && TOKEN.test(method)) return;
  throw new URLError(`"${printable(String(method), 60)}" is not a valid method`, { code: "INVALID_METHOD", url });
}

export function checkTarget(target: string): void {
  if (target !== "" && !UNSAFE_IN_TARGET.test(target)) return;
  const hint = "Percent-encode spaces, control characters and what is not ASCII.";
  throw new InvalidURL(`"${redactUrl(target)}" cannot be sent as a path`, { hint });
}

/** The message never shows the value, which may be a secret. */
export function checkHeader(name: string, value: string, url: string | undefined): void {
  const code = "INVALID_HEADER";
  if (!TOKEN.test(name)) {
    throw new URLError(`"${printable(name.replace(/:.+/s, ":…"), 60)}" is not a valid header name`, { code, url });
  }
  if (!UNSAFE_IN_VALUE.test(value)) return;
  const isControl = /[\0-\x08\n-\x1f\x7f]/.test(value);
  const what = /[\r\n]/.test(value) ? "a line break" : isControl ? "a control character" : "a character beyond Latin-1";
  const hint = isControl ? undefined : "Encode the value first, as with encodeURIComponent().";
  throw new URLError(`The value of the header "${name}" holds ${what}`, { code, url, hint });
}

function lineAt(place: number, name: string, value: string, url: string): Line {
  const latest = latestLines[place];
  const isSameName = latest?.name === name;
  if (isSameName && latest.value === value) return latest;
  checkHeader(name, value, url);
  const role = isSameName ? latest.role : ROLES.find((one) => sameName(one, name));
  const line = { name, value, role, text: `${name}: ${value}\r\n` };
  // Reading a character joins the pieces into one string, which later heads copy at once. A value that has changed may never repeat.
  if (!isSameName) line.text.charCodeAt(0);
  latestLines[place] = line;
  return line;
}

/** The length that a request's body must have, if that is known. Throws if the headers and the body disagree. */
function bodyLength({ url, data }: Outgoing, declared: string | undefined): number | undefined {
  const actual = data === undefined ? 0 : lengthOfData(data);
  if (declared === undefined) return actual;
  const length = plainLength(declared);
  if (length >= 0 && (actual ?? length) === length) return length;
  const fault = actual === undefined ? "which is not a length" : `but the body has ${actual} bytes`;
  throw new URLError(`The header "Content-Length" is ${printable(declared, 40)}, ${fault}`, {
    code: "INVALID_HEADER",
    url,
  });
}

/** Servers refuse these without a length, even when they have no body. */
export function needsLength({ method, data, omitsLength }: Outgoing): boolean {
  return data !== undefined || ((method === "POST" || method === "PUT" || method === "PATCH") && !omitsLength);
}

/** It checks a request for every version of HTTP. With `raw`, no header about the body is added or checked. */
export function writeHead(outgoing: Outgoing, raw = false, version: string = outgoing.version ?? "1.1"): RequestHead {
  const { url, method, target } = outgoing;
  const { fields } = outgoing.headers;
  checkMethod(method, url);
  checkTarget(target);
  let lines = "";
  let { host } = outgoing;
  let declared: string | undefined;
  let codings: string | undefined;
  let expectsContinue = false;
  let keepAlive = version === "1.1";
  for (let index = 0; index < fields.length; index += 2) {
    const { role, value, text } = lineAt(index / 2 + 1, fields[index] as string, fields[index + 1] as string, url);
    if (role === "host") host = undefined;
    else if (role === "content-length") declared = declared === undefined ? value : `${declared}, ${value}`;
    else if (role === "transfer-encoding") codings = value;
    else if (role === "expect") expectsContinue = /^100-continue$/i.test(value);
    else if (role === "connection") keepAlive &&= !tokensOf(value).includes("close");
    lines += text;
  }
  if (host !== undefined) lines = lineAt(0, "Host", host, url).text + lines;

  let length: RequestHead["length"] = "raw";
  if (!raw && codings !== undefined) {
    if (declared !== undefined || tokensOf(codings).at(-1) !== "chunked") {
      const reason = 'The header "Transfer-Encoding" must end in "chunked", and cannot stand beside "Content-Length"';
      throw new URLError(reason, { code: "INVALID_HEADER", url });
    }
    length = "chunked";
  } else if (!raw) {
    length = bodyLength(outgoing, declared) ?? "chunked";
    if (length === "chunked") lines += "Transfer-Encoding: chunked\r\n";
    else if (declared === undefined && needsLength(outgoing)) lines += `Content-Length: ${length}\r\n`;
  }
  if (length === "chunked" && outgoing.version === "1.0") {
    const hint = 'Give its "Content-Length", or use HTTP/1.1.';
    throw new URLError("HTTP/1.0 cannot send a body in chunks", { code: "UPLOAD_FAILED", step: "request", url, hint });
  }
  const text = `${method} ${target} HTTP/${version}\r\n${lines}\r\n`;
  return { text, length, expectsContinue: expectsContinue && length !== 0 && !raw, keepAlive };
}
