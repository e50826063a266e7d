// The status line and the headers of a response, from text with one byte to a character.
//
// What curl or a browser reads is read. Anything that leaves the end of the body in doubt is an error, and anything
// odd about the framing keeps the connection from being used again.
import { HTTPException } from "../../../core/errors.ts";
import { printable } from "../../../core/redact.ts";
import { HTTPMessage, sameName, tokensOf } from "../../../message/headers.ts";
import { BadStatusLine, UnknownProtocol, UnknownTransferEncoding } from "./errors.ts";

export interface ResponseHead {
  /** 9, 10, 11 or 20. */
  version: number;
  status: number;
  reason: string;
  headers: HTTPMessage;
}

export interface Framing {
  /** The body's length in bytes, or how its end shows. */
  length: number | "chunked" | "close";
  keepAlive: boolean;
  /** How long the server says that it keeps an idle connection, in milliseconds. */
  idleTime: number | undefined;
}

const STATUS_LINE = /^[ \t]*HTTP\/[ \t]*(\d+)(?:\.(\d+))?[ \t]+([1-9]\d\d)(?!\d)/i;
const FRAMING_NAME = /^\W*(content\W*length|transfer\W*encoding)\b/i;
const KNOWN_CODING = /^(chunked|(x-)?gzip|deflate|br|zstd)$/;
/** Scripts mistake the header for mail's `Content-Transfer-Encoding`, in which these leave the bytes as they are. */
const NO_CODING = /^(identity|none|binary|[78]bit)$/;
const [TAB, SPACE, CR, COLON] = [9, 32, 13, 58];

const IS_TOKEN = new Uint8Array(256);
for (let code = 33; code < 127; code++)
  IS_TOKEN[code] = '"(),/:;<=>?@[\\]{}'.includes(String.fromCharCode(code)) ? 0 : 1;

function isBlank(code: number): boolean {
  return code === SPACE || code === TAB || code === CR;
}

export function trimmed(text: string, from: number, to: number): string {
  let start = from;
  let end = to;
  while (start < end && isBlank(text.charCodeAt(start))) start++;
  while (end > start && isBlank(text.charCodeAt(end - 1))) end--;
  return text.slice(start, end);
}

/**
 * Adds the header lines from `from` on, each of which ends in LF. Returns whether a line that looks like one about
 * framing was malformed, since others on the way may have read it differently.
 */
export function parseFields(text: string, from: number, headers: HTTPMessage): boolean {
  const { fields } = headers;
  let doubtful = false;
  let canContinue = false;
  for (let start = from, end = text.indexOf("\n", start); end >= 0; start = end + 1, end = text.indexOf("\n", start)) {
    let nameEnd = start;
    while (IS_TOKEN[text.charCodeAt(nameEnd)] === 1) nameEnd++;
    if (nameEnd > start && text.charCodeAt(nameEnd) === COLON) {
      fields.push(text.slice(start, nameEnd), trimmed(text, nameEnd + 1, end));
      canContinue = true;
      continue;
    }
    const line = trimmed(text, start, end);
    if (line === "") continue;
    doubtful ||= FRAMING_NAME.test(line);
    if (isBlank(text.charCodeAt(start))) {
      if (canContinue) fields[fields.length - 1] += fields.at(-1) === "" ? line : ` ${line}`;
      continue;
    }
    const rest = trimmed(text, nameEnd, end);
    canContinue = nameEnd > start && rest.charCodeAt(0) === COLON;
    if (canContinue) fields.push(text.slice(start, nameEnd), trimmed(rest, 1, rest.length));
  }
  return doubtful;
}

/** A CR inside a line, or a NUL, could end a header in whatever the value is passed on to. */
export function blankStrayControls(text: string): string {
  return text.replace(/\0|\r(?!\n)/g, " ");
}

export function badStatusLine(start: string, url: string | undefined): BadStatusLine {
  const hint = /^[\x15\x16]\x03/.test(start)
    ? "The server speaks TLS on this port: use https://."
    : 'Check the port. For a server that sends a body with no head, set "allowHttp09".';
  const line = printable(start.slice(0, 200).split(/\r?\n/, 1)[0] ?? "", 60);
  return new BadStatusLine(`The answer is not HTTP: it begins "${line}"`, { url, hint });
}

export function parseStatusLine(line: string, url: string | undefined): ResponseHead {
  const headers = new HTTPMessage();
  if (line === "HTTP/1.1 200 OK\r") return { version: 11, status: 200, reason: "OK", headers };
  const match = STATUS_LINE.exec(line);
  if (match === null) throw badStatusLine(line, url);
  const [whole, major, minor = "0", status] = match;
  // Gateways are known to pass on the version that they were answered in.
  if (!/^[123]$/.test(major ?? "")) throw new UnknownProtocol(`The answer is in HTTP/${major}.${minor}`, { url });
  const version = major === "1" && Number(minor) === 0 ? 10 : 11;
  return { version, status: Number(status), reason: trimmed(line, whole.length, line.length), headers };
}

function parseLength(value: string, url: string | undefined): number | "close" {
  if (/^\d{1,15}$/.test(value)) return Number(value);
  const [first = "", ...others] = value.split(",").map((member) => trimmed(member, 0, member.length));
  if (others.some((other) => other !== first)) {
    throw new HTTPException(`The response has lengths that differ: ${printable(value, 60)}`, { url });
  }
  if (!/^\d+$/.test(first)) return "close";
  if (Number.isSafeInteger(Number(first))) return Number(first);
  throw new HTTPException(`The response has an impossible length: ${printable(first, 60)}`, { url });
}

function join(earlier: string | undefined, value: string): string {
  return earlier === undefined ? value : `${earlier},${value}`;
}

export function framingOf(
  { version, status, headers }: ResponseHead,
  method: string,
  url: string | undefined,
): Framing {
  const { fields } = headers;
  let length: string | undefined;
  let codings: string | undefined;
  let connection: string | undefined;
  let idleTime: number | undefined;
  for (let index = 0; index < fields.length; index += 2) {
    const name = fields[index] as string;
    const value = fields[index + 1] as string;
    if (sameName(name, "content-length")) length = join(length, value);
    else if (sameName(name, "transfer-encoding")) codings = join(codings, value);
    else if (sameName(name, "connection")) connection = join(connection, value);
    else if (sameName(name, "keep-alive")) idleTime = Number(/timeout=(\d+)/i.exec(value)?.[1]) * 1000 || undefined;
  }

  let keepAlive = version === 11 || connection === "keep-alive";
  if (connection !== undefined && connection !== "keep-alive") {
    const tokens = tokensOf(connection);
    keepAlive = !tokens.includes("close") && (keepAlive || tokens.includes("keep-alive"));
  }

  if (status === 101 || (method === "CONNECT" && status < 300)) return { length: 0, keepAlive: false, idleTime };
  if (method === "HEAD" || status === 304) return { length: 0, keepAlive, idleTime };
  if (status === 204) {
    return { length: 0, keepAlive: keepAlive && codings === undefined && (length ?? "0") === "0", idleTime };
  }
  if (codings !== undefined) {
    const named = tokensOf(codings);
    const tokens = named.filter((token) => !NO_CODING.test(token));
    const unknown = tokens.find((token) => !KNOWN_CODING.test(token));
    const firstChunked = tokens.indexOf("chunked");
    const isChunked = firstChunked >= 0;
    const late = isChunked && tokens.slice(firstChunked).some((token) => token !== "chunked");
    if (unknown !== undefined || late) {
      throw new UnknownTransferEncoding(`Cannot undo the transfer coding "${printable(codings, 60)}"`, { url });
    }
    const plain = named.length === 1 && length === undefined && version === 11;
    if (isChunked) return { length: "chunked", keepAlive: keepAlive && plain, idleTime };
    if (tokens.length > 0) length = undefined;
    keepAlive = false;
  }
  const size = length === undefined ? "close" : parseLength(length, url);
  return { length: size, keepAlive: keepAlive && size !== "close" && !length?.includes(","), idleTime };
}
