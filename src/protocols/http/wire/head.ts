// The status line and the header fields of a response (RFC 9112, sections 4 and 5), from text with one byte to a
// character. It is lenient: what curl or a browser reads is read, as long as the meaning is clear.
import { printable } from "../../../core/redact.ts";
import { isBlank, trimmed } from "../../../message/field-lines.ts";
import type { HTTPMessage } from "../../../message/headers.ts";
import { BadStatusLine, UnknownProtocol } from "./errors.ts";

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

/** SHOUTcast's radio servers write `ICY` in place of `HTTP/1.0`. */
const STATUS_LINE = /^[ \t]*(?:HTTP\/[ \t]*(\d+)(?:\.(\d+))?|ICY)[ \t]+([1-9]\d\d)(?!\d)/i;
const FRAMING_NAME = /^\W*(content\W*length|transfer\W*encoding)\b/i;
const LF = 10;
const CR = 13;
const COLON = 58;

/** The characters of a field name (RFC 9110, section 5.6.2). */
const IS_TOKEN = new Uint8Array(256);
for (let code = 33; code < 127; code++)
  IS_TOKEN[code] = '"(),/:;<=>?@[\\]{}'.includes(String.fromCharCode(code)) ? 0 : 1;

/** A length of 1 to 15 digits, or else -1. A pattern and `Number` would cost several times as much. */
export function plainLength(text: string): number {
  let length = text.length > 0 && text.length <= 15 ? 0 : -1;
  for (let at = 0; at < text.length && length >= 0; at++) {
    const digit = text.charCodeAt(at) - 48;
    length = digit >= 0 && digit <= 9 ? length * 10 + digit : -1;
  }
  return length;
}

/**
 * The marks that `FieldLines` takes, counted from `start`, if a whole head lies here and needs no lenience: each line
 * ends in CRLF and has no tab or other byte below a CR, and each but the first begins with a name and a colon.
 */
export function markPlainHead(bytes: Buffer, start: number, end: number): number[] | undefined {
  const marks: number[] = [];
  for (let at = start; ; ) {
    while (at < end && (bytes[at] as number) > CR) at++;
    if (at + 4 > end || bytes[at] !== CR || bytes[at + 1] !== LF) return undefined;
    at += 2;
    marks.push(at - start);
    if (bytes[at] === CR && bytes[at + 1] === LF) return marks;
    const lineStart = at;
    while (at < end && IS_TOKEN[bytes[at] as number] === 1) at++;
    if (at === lineStart || at === end || bytes[at] !== COLON) return undefined;
    marks.push(at - start);
  }
}

/**
 * Adds the header lines from `from` on, each of which ends in LF. Returns whether a `Content-Length` or
 * `Transfer-Encoding` line was malformed: a proxy may have read it differently, which is how request smuggling works.
 */
export function parseFields(text: string, from: number, headers: HTTPMessage): boolean {
  const fields = headers.ownFields;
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
      // Obsolete line folding: the line continues the last value (RFC 9112, section 5.2).
      if (canContinue) fields[fields.length - 1] += fields.at(-1) === "" ? line : ` ${line}`;
      continue;
    }
    // Space before the colon is dropped (section 5.1). Any other malformed line is skipped, as browsers do.
    const rest = trimmed(text, nameEnd, end);
    canContinue = nameEnd > start && rest.charCodeAt(0) === COLON;
    if (canContinue) fields.push(text.slice(start, nameEnd), trimmed(rest, 1, rest.length));
  }
  return doubtful;
}

/** A bare CR or a NUL becomes a space, so that it cannot end a header downstream (RFC 9110, section 5.5). */
export function blankStrayControls(text: string): string {
  return text.replace(/\0|\r(?!\n)/g, " ");
}

export function badStatusLine(start: string, url: string | undefined): BadStatusLine {
  // The first bytes of a TLS alert or handshake record.
  const hint = /^[\x15\x16]\x03/.test(start)
    ? "The server speaks TLS on this port: use https://."
    : 'Check the port. For a server that sends a body with no head, set "allowHttp09".';
  const line = printable(start.slice(0, 200).split(/\r?\n/, 1)[0] ?? "", 60);
  return new BadStatusLine(`The answer is not HTTP: it begins "${line}"`, { url, hint });
}

/** Reads the first line of `text`. */
export function parseStatusLine(text: string, headers: HTTPMessage, url: string | undefined): ResponseHead {
  if (text.startsWith("HTTP/1.1 200 OK\r\n")) return { version: 11, status: 200, reason: "OK", headers };
  const line = text.slice(0, text.indexOf("\n"));
  const match = STATUS_LINE.exec(line);
  if (match === null) throw badStatusLine(line, url);
  const [whole, major = "1", minor = "0", status] = match;
  // Gateways pass on the version that they were answered in, and one written in Go says 0.0 for its own errors.
  if (!/^[0-3]$/.test(major)) throw new UnknownProtocol(`The answer is in HTTP/${major}.${minor}`, { url });
  const version = major === "0" || (major === "1" && Number(minor) === 0) ? 10 : 11;
  return { version, status: Number(status), reason: trimmed(line, whole.length, line.length), headers };
}
