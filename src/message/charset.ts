// Finds the encoding of a body as a browser does (HTML Standard, "Determining the character encoding").
// Node's own decoders serve Unicode; the rest load on first use.
import { markedEncoding, unmarkedUtf16 } from "./bytes.ts";
import { looseCharsetOf, respelled } from "./charset-names.ts";
import type { HTTPMessage } from "./headers.ts";
import { type Decoder, encodingFor, legacyDecoder } from "./tables/charsets.ts";

export type { Decoder };

/** How much of a document is searched for a declaration. */
export const SNIFF_WINDOW = 64 * 1024;

const UNICODE = /^utf-(8|16le|16be)$/;
const XML_DECLARATION = /^\s*<\?xml\s[^>]*?encoding\s*=\s*["']\s*([^"'\s]+)/;
const CSS_DECLARATION = /^@charset "([^"]+)";/;
// Comments and raw text are matched only to be skipped.
const TAG =
  /<!--.*?(?:-->|$)|<(script|style|title|textarea)\b.*?(?:<\/\1|$)|(<\/?[a-z](?:=\s*"[^"]*"?|=\s*'[^']*'?|[^>=]+|=)*>?)/gis;
/** The prescan knows nothing of raw text. */
const PRESCANNED_TAG = /<!(?=--).*?(?:-->|$)|<\/?[a-z](?:=\s*"[^"]*"?|=\s*'[^']*'?|[^>=]+|=)*>?|<[!/?][^>]*/gis;
const ATTRIBUTE = /([^\s/>][^\s/>=]*)(?:\s*=\s*(?:"([^"]*)"|'([^']*)'|([^\s>]*)))?/g;
const CHARSET_IN_CONTENT = /charset\s*=\s*(?:"([^"]*)"|'([^']*)'|([^\s;]*))/;

const HEAD_TAG = /^<\/?(html|head|meta|link|base|title|script|style|noscript)\b/i;

type Syntax = "html" | "xml" | "css";

function syntaxOf(contentType: string | undefined): Syntax | undefined {
  if (contentType === undefined || contentType === "text/html") return "html";
  if (contentType === "text/css") return "css";
  return /[/+]xml$/.test(contentType) ? "xml" : undefined;
}

/** Whether the body, rather than the headers, may say what its encoding is. */
export function mayDeclareEncoding(headers: HTTPMessage): boolean {
  return headers.charset !== "utf-8" && syntaxOf(headers.contentType) !== undefined;
}

/** Whether these bytes mean the same in every encoding that can be declared. ISO-2022-JP shifts with ESC. */
export function isPlainAscii(bytes: Buffer): boolean {
  return process.getBuiltinModule("node:buffer").isAscii(bytes) && !bytes.includes(0x1b) && !bytes.includes(0);
}

/** Whether a declaration can still follow `start`, which holds a whole line: only in the head of an HTML page. */
export function mayDeclareLater(start: Buffer, headers: HTTPMessage): boolean {
  const text = start.toString("latin1");
  if (syntaxOf(headers.contentType) !== "html" || !/^\s*</.test(text)) return false;
  return [...text.matchAll(TAG)].every(([, , tag]) => !tag?.endsWith(">") || HEAD_TAG.test(tag));
}

async function normalize(given: string | undefined): Promise<string | undefined> {
  // HTTP has only double quotes, but servers also write `charset='gbk'`.
  const label = given?.replace(/^'(.*)'$/, "$1");
  if (label === undefined || UNICODE.test(label)) return label;
  return encodingFor(label);
}

/** The encoding that a `<meta>` tag declares. Of two attributes with one name, the first counts. */
async function encodingIn(tag: string): Promise<string | undefined> {
  const attributes = new Map<string, string>();
  for (const [, name = "", ...values] of tag.slice("<meta".length).toLowerCase().matchAll(ATTRIBUTE)) {
    if (!attributes.has(name)) attributes.set(name, values.join(""));
  }
  const content = attributes.get("http-equiv") === "content-type" ? attributes.get("content") : undefined;
  const inContent = CHARSET_IN_CONTENT.exec(content ?? "")
    ?.slice(1)
    .join("");
  return (await normalize(attributes.get("charset"))) ?? normalize(inContent);
}

async function metaEncoding(text: string): Promise<string | undefined> {
  if (!/<meta/i.test(text)) return undefined;
  // The prescan ends at 1,024 bytes, but a browser starts again when its parser meets a later declaration.
  for (const tags of [text.slice(0, 1024).matchAll(PRESCANNED_TAG), text.matchAll(TAG)]) {
    for (const [tag] of tags) {
      const encoding = /^<meta[\s/].*>$/is.test(tag) && (await encodingIn(tag));
      if (encoding) return encoding === "x-user-defined" ? "windows-1252" : encoding;
    }
  }
  return undefined;
}

async function declaredEncoding(start: Buffer, syntax: Syntax): Promise<string | undefined> {
  const text = start.toString("latin1", 0, SNIFF_WINDOW);
  if (/^(<\0\?\0|\0<\0\?)/.test(text)) return unmarkedUtf16(start);
  const fromMeta = syntax === "html" ? await metaEncoding(text) : undefined;
  const label = (syntax === "css" ? CSS_DECLARATION : XML_DECLARATION).exec(text)?.[1];
  const encoding = fromMeta ?? (await normalize(label?.toLowerCase()));
  // A declaration that could be read as ASCII is not in UTF-16, whatever it says.
  return encoding?.startsWith("utf-16") ? "utf-8" : encoding;
}

/** The encoding of a body that begins with `start`, or `undefined` if nothing says. */
export async function findEncoding(start: Buffer, headers: HTTPMessage): Promise<string | undefined> {
  const given = markedEncoding(start) ?? (await normalize(headers.charset));
  const syntax = syntaxOf(headers.contentType);
  const found = given ?? (syntax && (await declaredEncoding(start, syntax)));
  if (found !== undefined) return found;
  // A browser would now guess from the bytes. A label that is merely misspelt is a better guide.
  const loose = looseCharsetOf(headers);
  return loose === undefined ? undefined : normalize(respelled(loose));
}

export async function decoderFor(encoding = "utf-8"): Promise<Decoder> {
  if (UNICODE.test(encoding)) return new TextDecoder(encoding);
  // Browsers show nothing of a page in such an encoding. Its ASCII is of more use than that.
  if (encoding === "replacement") return new TextDecoder();
  return legacyDecoder(encoding);
}

export function decodeText(bytes: Buffer, headers: HTTPMessage): string | Promise<string> {
  const isUtf8 = markedEncoding(bytes) === undefined && (headers.charset === "utf-8" || isPlainAscii(bytes));
  if (isUtf8 && !headers.charset?.startsWith("utf-16")) return bytes.toString();
  return findEncoding(bytes, headers)
    .then(decoderFor)
    .then((decoder) => decoder.decode(bytes));
}

/** JSON is UTF-8 whatever its label says, unless its bytes show that it cannot be. */
export function decodeJsonText(bytes: Buffer, headers: HTTPMessage): string | Promise<string> {
  const unicode = markedEncoding(bytes) ?? unmarkedUtf16(bytes);
  if (unicode !== undefined) return new TextDecoder(unicode).decode(bytes);
  const text = bytes.toString();
  const isUtf8 = !text.includes("\ufffd") || process.getBuiltinModule("node:buffer").isUtf8(bytes);
  return isUtf8 ? text : decodeText(bytes, headers);
}
