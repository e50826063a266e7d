// The text of the line protocols. It is UTF-8; a byte that is not stands as U+DC80 to U+DCFF, and goes back unchanged.
import { isUtf8 } from "node:buffer";
import { URLError } from "../../core/errors.ts";
import { readSource } from "../../message/body-reader.ts";
import { NO_BYTES, percentDecode } from "../../message/bytes.ts";
import type { RequestData } from "../../message/request-data.ts";

const ESCAPE = 0xdc00;
const ESCAPED_BYTE = /([\udc80-\udcff])/u;

export function decodeWire(bytes: Buffer): string {
  if (isUtf8(bytes)) return bytes.toString();
  return bytes
    .toString("latin1")
    .replace(/[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}|[\xf0-\xf4][\x80-\xbf]{3}|[\x80-\xff]/g, (sequence) => {
      const raw = Buffer.from(sequence, "latin1");
      return isUtf8(raw) ? raw.toString() : String.fromCharCode(...Array.from(raw, (byte) => ESCAPE + byte));
    });
}

/** Whether the text stands for bytes that are not UTF-8. */
export function hasRawBytes(text: string): boolean {
  return ESCAPED_BYTE.test(text);
}

export function encodeWire(text: string): Buffer {
  const parts = text.split(ESCAPED_BYTE);
  return Buffer.concat(parts.map((part, i) => (i % 2 ? Buffer.of(part.charCodeAt(0) - ESCAPE) : Buffer.from(part))));
}

/** A line as text, without its LF or CRLF. */
export function lineText(line: Buffer): string {
  return decodeWire(line.at(-1) === 10 ? line.subarray(0, line.at(-2) === 13 ? -2 : -1) : line);
}

/** Refuses text that could start another command. The text is not shown, since it may be a password. */
export function oneLine(text: string, what = "An argument", url?: string): string {
  if (typeof text !== "string") throw new TypeError(`${what} must be a string`);
  if (!/[\0\r\n]/.test(text)) return text;
  throw new URLError(`${what} holds CR, LF or NUL, and so cannot be sent`, { code: "INVALID_ARGUMENT", url });
}

/** A part of a URL as an argument of a command. */
export function argumentIn(escaped: string, url: string): string {
  return oneLine(decodeWire(percentDecode(escaped)), "The path", url);
}

/** The data with CRLF for each LF. Each string of an array is one line. `endLastLine` adds a CRLF that it lacks. */
export async function* withCrlf(
  data: RequestData,
  url: string | undefined,
  endLastLine = false,
): AsyncGenerator<Buffer> {
  const isLines = Array.isArray(data) && data.every((line) => typeof line === "string");
  const whole = isLines ? data.map((line) => (line.endsWith("\n") ? line : `${line}\n`)).join("") : data;
  let last = "\n";
  for await (const chunk of readSource(whole, url, encodeWire)) {
    const text = chunk.toString("latin1");
    const mended = text.replace(/\r?\n/g, "\r\n");
    yield Buffer.from(last === "\r" && text[0] === "\n" ? mended.slice(1) : mended, "latin1");
    last = text.slice(-1);
  }
  if (endLastLine && last !== "\n") yield Buffer.from(last === "\r" ? "\n" : "\r\n");
}

/** Cuts chunks into lines, and looks at each byte once. */
export class LineSplitter {
  /** The bytes that are here and not yet taken. */
  size = 0;
  readonly #unsearched: Buffer[] = [];
  #searched: Buffer[] = [];

  push(chunk: Buffer): void {
    this.#unsearched.push(chunk);
    this.size += chunk.length;
  }

  /** Up to `count` of the first bytes that are not yet taken, one to a character. */
  peek(count: number): string {
    const chunks = [...this.#searched.slice(0, count), ...this.#unsearched.slice(0, count)];
    return Buffer.concat(chunks, Math.min(count, this.size)).toString("latin1");
  }

  /** The next whole line, with its line end. */
  shift(): Buffer | undefined {
    for (let chunk = this.#unsearched.shift(); chunk !== undefined; chunk = this.#unsearched.shift()) {
      const end = chunk.indexOf(10) + 1;
      this.#searched.push(end === 0 ? chunk : chunk.subarray(0, end));
      if (end === 0) continue;
      if (end < chunk.length) this.#unsearched.unshift(chunk.subarray(end));
      return this.rest();
    }
    return undefined;
  }

  /** Takes the unfinished line that is left once `shift` gives nothing. */
  rest(): Buffer {
    const parts = this.#searched;
    const line = parts.length > 1 ? Buffer.concat(parts) : (parts[0] ?? NO_BYTES);
    this.#searched = [];
    this.size -= line.length;
    return line;
  }
}
