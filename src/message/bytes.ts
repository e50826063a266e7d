import { isArrayBuffer } from "../parse/binary.ts";

export const NO_BYTES: Buffer = Buffer.alloc(0);

/** What can stand for bytes. A string is taken as UTF-8. */
export type Bytes = string | ArrayBuffer | ArrayBufferView;

export function isBytes(value: unknown): value is Bytes {
  return typeof value === "string" || ArrayBuffer.isView(value) || isArrayBuffer(value);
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

/** Decodes a text file as editors save them: UTF-8 or UTF-16, with a mark or without, or else Latin-1. Lines end in LF. */
export function decodeTextFile(bytes: Buffer): string {
  const encoding = markedEncoding(bytes) ?? unmarkedUtf16(bytes);
  const isLatin1 = encoding === undefined && !process.getBuiltinModule("node:buffer").isUtf8(bytes);
  return (isLatin1 ? bytes.toString("latin1") : new TextDecoder(encoding).decode(bytes)).replace(/\r\n?/g, "\n");
}
