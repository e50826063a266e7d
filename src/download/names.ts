// File names from URLs and from servers. Each is one plain name, which cannot lead out of its folder.
import { isUtf8 } from "node:buffer";
import { extname } from "node:path";
import { percentDecode } from "../message/bytes.ts";

const LONGEST_NAME = 255;
const PARAMETER = /(?:^|;)\s*([^\s;=]+)\s*=\s*(?:"((?:\\.|[^"\\])*)"|([^;]*))/gs;
const UNSAFE = /[\p{Cc}\p{Bidi_Control}]/gu;
const UNSAFE_ON_WINDOWS = /[<>:"|?*]|[. ]$|^(?=(con|prn|aux|nul|com\d|lpt\d)(\.|$))/gi;

function textOf(bytes: Buffer): string {
  return bytes.toString(isUtf8(bytes) ? "utf8" : "latin1");
}

/** The start of `text` that fits in `bytes`, cut between characters. */
export function cutTo(text: string, bytes: number): string {
  return text.slice(0, new TextEncoder().encodeInto(text, new Uint8Array(bytes)).read);
}

export function suffixOf(name: string): string {
  return /(\.tar)?\.[\w+-]{1,16}$/.exec(name)?.[0] ?? "";
}

function plainName(path: string): string | undefined {
  let name = (path.split(/[/\\]/).at(-1) ?? "").replace(UNSAFE, "_").trim();
  if (/^\.*$/.test(name)) return undefined;
  if (process.platform === "win32") name = name.replace(UNSAFE_ON_WINDOWS, "_");
  if (Buffer.byteLength(name) <= LONGEST_NAME) return name;
  const suffix = cutTo(extname(name), 20);
  return cutTo(name, LONGEST_NAME - Buffer.byteLength(suffix)) + suffix;
}

/** The last segment of a URL's path. The URL may be relative. */
export function nameInUrl(url: string): string | undefined {
  const path = URL.canParse(url, "file:///") ? new URL(url, "file:///").pathname : "";
  if (!path.startsWith("/")) return undefined;
  return plainName(textOf(percentDecode(/^ftp/i.test(url) ? path.replace(/;type=[aid]$/i, "") : path)));
}

function nameInDisposition(header: string): string | undefined {
  const values = new Map<string, string>();
  for (const [, name = "", quoted, bare = ""] of header.matchAll(PARAMETER)) {
    if (!values.has(name.toLowerCase())) values.set(name.toLowerCase(), quoted?.replace(/\\(["\\])/g, "$1") ?? bare);
  }
  const encoded = /^(?:utf-8|iso-8859-1)'[^']*'(.*)$/is.exec(values.get("filename*") ?? "")?.[1];
  const extended = encoded === undefined ? undefined : plainName(textOf(percentDecode(encoded)));
  return extended ?? plainName(textOf(Buffer.from(values.get("filename") ?? "", "latin1")));
}

/** Without leading dots, so that a server cannot plant a file such as `.profile`. */
function visible(name: string | undefined): string | undefined {
  return name?.replace(/^[.\s]+/, "") || undefined;
}

/** The name in `Content-Disposition`, or else the one that was asked for, or else that of the URL that answered. */
export function serverName(disposition: string, asked: string | undefined, finalUrl: string): string | undefined {
  return visible(nameInDisposition(disposition)) ?? asked ?? visible(nameInUrl(finalUrl));
}
