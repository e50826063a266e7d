import { isArrayBuffer } from "../parse/binary.ts";

export const NO_BYTES: Buffer = Buffer.alloc(0);

/** What can stand for bytes. A string is taken as UTF-8. */
export type Bytes = string | ArrayBuffer | ArrayBufferView;

export function isBytes(value: unknown): value is Bytes {
  return typeof value === "string" || ArrayBuffer.isView(value) || isArrayBuffer(value);
}

/** Whether the bytes are gone: the buffer was transferred, or shrunk from under its view. Either then looks empty. */
export function isDetached(value: Bytes): boolean {
  if (typeof value === "string") return false;
  try {
    // These throw for such a buffer or view, as does the `byteLength` of a DataView.
    if (value.byteLength === 0) (ArrayBuffer.isView(value) ? (value as Uint8Array) : new Uint8Array(value)).at?.(0);
    return false;
  } catch {
    return true;
  }
}

/** Whether these bytes can have another length now than when the call began. */
export function mayHaveChanged(value: Bytes): boolean {
  if (typeof value === "string") return false;
  const buffer = (ArrayBuffer.isView(value) ? value.buffer : value) as { resizable?: boolean; growable?: boolean };
  return buffer.resizable === true || buffer.growable === true || isDetached(value);
}

/** Views `value` as a Buffer, without a copy. */
export function toBuffer(value: unknown): Buffer {
  if (Buffer.isBuffer(value)) return value;
  if (typeof value === "string") return Buffer.from(value);
  if (ArrayBuffer.isView(value)) return Buffer.from(value.buffer, value.byteOffset, value.byteLength);
  if (isArrayBuffer(value)) return Buffer.from(value);
  throw new TypeError(`A body is made of strings or bytes, but this is ${value === null ? "null" : typeof value}`);
}

/** Undoes percent-escapes. A `%` that starts none stays as it is. */
export function percentDecode(text: string): Buffer {
  const escaped = Buffer.from(text).toString("latin1");
  const plain = escaped.replace(/%([\da-f]{2})/gi, (_, hex: string) => String.fromCharCode(Number.parseInt(hex, 16)));
  return Buffer.from(plain, "latin1");
}

/** Escapes each byte outside printable ASCII in a string that holds one byte to a character. */
export function escapeRawBytes(latin1: string): string {
  return latin1.replace(/[^ -~]/g, (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase().padStart(2, "0")}`);
}

/** The encoding that a byte-order mark announces. */
export function markedEncoding(bytes: Uint8Array): "utf-8" | "utf-16le" | "utf-16be" | undefined {
  if (bytes[0] === 0xef && bytes[1] === 0xbb && bytes[2] === 0xbf) return "utf-8";
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return "utf-16le";
  return bytes[0] === 0xfe && bytes[1] === 0xff ? "utf-16be" : undefined;
}

/** UTF-16 without a mark, told by the zero in a first character that is ASCII. */
export function unmarkedUtf16(bytes: Uint8Array): "utf-16le" | "utf-16be" | undefined {
  if (bytes.length < 2 || (bytes[0] === 0) === (bytes[1] === 0)) return undefined;
  return bytes[0] === 0 ? "utf-16be" : "utf-16le";
}

/** One character of several bytes in UTF-8 (RFC 3629, section 4), or else one byte beyond ASCII. */
const UTF8_OR_STRAY =
  /(?:[\xc2-\xdf]|\xe0[\xa0-\xbf]|\xed[\x80-\x9f]|[\xe1-\xec\xee\xef][\x80-\xbf]|(?:\xf0[\x90-\xbf]|\xf4[\x80-\x8f]|[\xf1-\xf3][\x80-\xbf])[\x80-\xbf])[\x80-\xbf]|[\x80-\xff]/g;
/** What windows-1252 has where Latin-1 has control characters. Some versions of Node's TextDecoder confuse the two. */
const FROM_0X80 = "€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ";

export interface TextFile {
  /** Its lines end in LF. */
  text: string;
  /** Where the file is not Unicode throughout: the first line that is not, and what the file was taken for. */
  flaw?: { line: number; kind: "code page" | "stray bytes" | "broken UTF-16" };
}

function withLf(text: string): string {
  return text.replace(/\r\n?/g, "\n");
}

function lineAt(text: string, index: number): number {
  return withLf(text.slice(0, index)).split("\n").length;
}

/** A file that is UTF-8 for the most part keeps that part. All other bytes are taken for windows-1252. */
function guessText(latin1: string, isMarked: boolean): TextFile {
  let balance = 0;
  let firstStray: number | undefined;
  for (const { 0: found, index } of latin1.matchAll(UTF8_OR_STRAY)) {
    balance += found.length > 1 ? 1 : -1;
    if (found.length === 1) firstStray ??= index;
  }
  const isUtf8 = isMarked || balance >= 0;
  const text = latin1.replace(isUtf8 ? UTF8_OR_STRAY : /[\x80-\x9f]/g, (found) =>
    found.length > 1 ? Buffer.from(found, "latin1").toString() : (FROM_0X80[found.charCodeAt(0) - 0x80] ?? found),
  );
  const line = lineAt(latin1, firstStray ?? 0);
  return { text: withLf(text), flaw: { line, kind: isUtf8 ? "stray bytes" : "code page" } };
}

/** Reads a text file as editors save them: UTF-8 or UTF-16, with a byte-order mark or without, or else windows-1252. */
export function readTextFile(bytes: Buffer): TextFile {
  const marked = markedEncoding(bytes);
  const encoding = marked ?? unmarkedUtf16(bytes) ?? "utf-8";
  try {
    return { text: withLf(new TextDecoder(encoding, { fatal: true }).decode(bytes)) };
  } catch {
    if (encoding === "utf-8") return guessText(bytes.toString("latin1", marked ? 3 : 0), marked !== undefined);
    const text = withLf(new TextDecoder(encoding).decode(bytes));
    return { text, flaw: { line: lineAt(text, text.indexOf("\ufffd")), kind: "broken UTF-16" } };
  }
}

/** The text of {@link readTextFile}, for a caller that has nobody to tell of a guess. */
export function decodeTextFile(bytes: Buffer): string {
  return readTextFile(bytes).text;
}
