// Percent-encoding.

import { checkOptions, checkString, kindOf } from "./arguments.ts";
import { isUint8Array } from "./binary.ts";
import { type CharsetOptions, decodeBytes, encodeText } from "./charset.ts";

/** Options of {@link quote} and {@link quotePlus}. */
export interface QuoteOptions extends CharsetOptions {
  /** ASCII characters to leave as they are, besides letters, digits and `_.-~`. */
  safe?: string;
}

const UNRESERVED = /^[\w.~-]*$/;
const PERCENT = 0x25;

/** How each byte is written, unless the caller declares it safe. */
const SPELLINGS = /* @__PURE__ */ Array.from({ length: 256 }, (_, byte) => {
  const character = String.fromCharCode(byte);
  return UNRESERVED.test(character) ? character : `%${byte.toString(16).toUpperCase().padStart(2, "0")}`;
});

function toBytes(value: string | Uint8Array, options: CharsetOptions): Uint8Array {
  if (typeof value === "string") return encodeText(value, options);
  if (isUint8Array(value)) return value;
  throw new TypeError(`Expected a string or a Uint8Array, got ${kindOf(value)}`);
}

/**
 * Percent-encodes all but letters, digits, `_.-~` and the `safe` characters, which default to `/`.
 *
 * @example quote("/El Niño/") // "/El%20Ni%C3%B1o/"
 */
export function quote(value: string | Uint8Array, options: QuoteOptions = {}): string {
  const { safe = "/" } = checkOptions(options, 'safe: ""');
  let quoted = "";
  for (const byte of toBytes(value, options)) {
    const character = String.fromCharCode(byte);
    quoted += byte < 0x80 && safe.includes(character) ? character : SPELLINGS[byte];
  }
  return quoted;
}

/** Like {@link quote}, for form values: a space becomes `+`, and `safe` defaults to nothing. */
export function quotePlus(value: string | Uint8Array, options: QuoteOptions = {}): string {
  const { safe = "" } = checkOptions(options, 'safe: "/"');
  return quote(value, { ...options, safe: `${safe} ` }).replaceAll(" ", "+");
}

/** NaN for anything but a hexadecimal digit. */
function hexValue(byte = 0): number {
  return Number.parseInt(String.fromCharCode(byte), 16);
}

/** Turns each `%XX` into its byte, and other text into UTF-8. A `%` without two hexadecimal digits stays. */
export function unquoteToBytes(value: string | Uint8Array): Uint8Array {
  const source = toBytes(value, {});
  const bytes = new Uint8Array(source.length);
  let length = 0;
  for (let at = 0; at < source.length; at++) {
    const byte = source[at] as number;
    const escaped = byte === PERCENT ? hexValue(source[at + 1]) * 16 + hexValue(source[at + 2]) : Number.NaN;
    if (Number.isNaN(escaped)) {
      bytes[length++] = byte;
    } else {
      bytes[length++] = escaped;
      at += 2;
    }
  }
  return bytes.slice(0, length);
}

/**
 * Decodes `%XX` escapes. Unlike `decodeURIComponent`, it keeps a stray `%`, and puts U+FFFD for malformed bytes.
 *
 * @example unquote("100% Ni%C3%B1o") // "100% Niño"
 */
export function unquote(value: string | Uint8Array, options: CharsetOptions = {}): string {
  checkOptions(options, 'encoding: "latin-1"');
  const decode = (part: string | Uint8Array): string => decodeBytes(unquoteToBytes(part), options);
  if (typeof value !== "string") return decode(value);
  // Whole runs of ASCII, because in some charsets an unescaped letter is the second byte of a character.
  return value.includes("%") ? value.replace(/[\0-\x7f]+/g, decode) : value;
}

/** Like {@link unquote}, for form values: `+` becomes a space. */
export function unquotePlus(value: string, options: CharsetOptions = {}): string {
  checkString(value, "the text");
  return unquote(value.replaceAll("+", " "), options);
}
