// The file name in `Content-Disposition` (RFC 6266). Few servers follow that RFC, so this reads what browsers read.
import { isUtf8 } from "node:buffer";
import { escapeRawBytes, percentDecode } from "../message/bytes.ts";

/**
 * A parameter starts after a semicolon or, where the server forgot that, a space. Its closing quote may be missing, and
 * a quote that more of the value follows is one that the server did not escape.
 */
const PARAMETER = /(?:^|[; \t])([^\s;="]+)[ \t]*=[ \t]*(?:"((?:\\.|[^"\\]|"(?=[^";=,]*"))*)"?|([^;]*))/gs;
/** `charset'language'text` (RFC 8187). Some servers send only the text. */
const EXTENDED_VALUE = /^(?:([^']*)'[^']*')?(.*)$/s;
/** `=?charset?B?base64?=` or `=?charset?Q?escaped?=`, from mail (RFC 2047). Space between two of them is no text. */
const ENCODED_WORD = /=\?([\w-]+)(?:\*[\w-]+)?\?([bq])\?([^?]*)\?=(?:\s+(?==\?))?/gi;

/** Bytes that nothing labels are UTF-8 if they can be. */
export function textOf(bytes: Buffer): string {
  return bytes.toString(isUtf8(bytes) ? "utf8" : "latin1");
}

/** `undefined` for a charset that Node does not know. */
function decodeAs(charset: string | undefined, bytes: Buffer): string | undefined {
  // Servers mix these two up, and the bytes show which it is.
  if (!charset || /^(utf-?8|iso-8859-1)$/i.test(charset)) return textOf(bytes);
  try {
    return new TextDecoder(charset).decode(bytes);
  } catch {
    return undefined;
  }
}

function unescaped(latin1: string): Buffer {
  return percentDecode(escapeRawBytes(latin1));
}

function parametersOf(header: string): Map<string, string> {
  const values = new Map<string, string>();
  for (const [, name = "", quoted, bare = ""] of header.matchAll(PARAMETER)) {
    // Only these two are taken as escapes, since servers put Windows paths in quotes as they are.
    const value = quoted?.replace(/\\(["\\])/g, "$1") ?? bare;
    // Scripts put a name in single quotes, which curl removes.
    const isSingleQuoted = quoted === undefined && !name.endsWith("*") && /^'.+'$/.test(value);
    if (!values.has(name.toLowerCase())) values.set(name.toLowerCase(), isSingleQuoted ? value.slice(1, -1) : value);
  }
  return values;
}

function extendedName(value: string | undefined): string | undefined {
  const [, charset, text] = EXTENDED_VALUE.exec(value ?? "") ?? [];
  return text ? decodeAs(charset, unescaped(text)) : undefined;
}

/** Mail libraries split a long name into `filename*0`, `filename*1` and so on (RFC 2231, section 3). */
function continuedName(values: Map<string, string>): string | undefined {
  let joined = values.has("filename*0*") ? "" : "''";
  for (let index = 0; ; index++) {
    const piece = values.get(`filename*${index}*`) ?? values.get(`filename*${index}`)?.replaceAll("%", "%25");
    if (piece === undefined) return extendedName(joined);
    joined += piece;
  }
}

function wordText(word: string, charset: string, encoding: string, text: string): string {
  const isBase64 = encoding.toLowerCase() === "b";
  const bytes = isBase64
    ? Buffer.from(text, "base64")
    : unescaped(text.replaceAll("%", "%25").replaceAll("_", " ").replaceAll("=", "%"));
  return decodeAs(charset, bytes) ?? word;
}

function plainParameterName(value: string | undefined): string | undefined {
  if (value === undefined) return undefined;
  const text = textOf(Buffer.from(value, "latin1"));
  const decoded = text.replace(ENCODED_WORD, wordText);
  if (decoded !== text) return decoded;
  // A name with a percent sign that starts no escape, such as "100% 50%ad.txt", was not percent-encoded.
  const bytes = percentDecode(text);
  return isUtf8(bytes) && !/%(?![\da-f]{2})/i.test(text) ? bytes.toString() : text;
}

/** The names that one header line offers, the best first. They are not yet safe to use: they may hold a path. */
export function namesInDisposition(header: string): string[] {
  const values = parametersOf(header);
  const names = [
    extendedName(values.get("filename*")),
    continuedName(values),
    plainParameterName(values.get("filename")),
  ];
  return names.filter((name) => name !== undefined);
}
