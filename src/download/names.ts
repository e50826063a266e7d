// File names from URLs and from servers. Each is one plain name, which cannot lead out of its folder.

import { extname } from "node:path";
import { DEVICE_NAME } from "../core/devices.ts";
import { percentDecode } from "../message/bytes.ts";
import type { URLResponse } from "../message/response.ts";
import { namesInDisposition, textOf } from "./disposition.ts";

const MAX_NAME_BYTES = 255;
const UNSAFE = /[\p{Cc}\p{Bidi_Control}]/gu;
const UNSAFE_ON_WINDOWS = /[<>:"|?*]|[. ]$/g;
/** Before Windows 11, an extension makes no difference. */
const LIKE_DEVICE = new RegExp(String.raw`^(?=${DEVICE_NAME} *(\.|$))`, "i");
/** What starts a hidden file, and the forms that `.netrc` and `.curlrc` take on Windows. */
const HIDING = /^[._\s]+(?=(netrc|curlrc)$)|^[.\s]+/i;

/** The start of `text` that fits in `bytes`, cut between characters. */
export function cutTo(text: string, bytes: number): string {
  return text.slice(0, new TextEncoder().encodeInto(text, new Uint8Array(bytes)).read);
}

export function suffixOf(name: string): string {
  return /(\.tar)?\.[\w+-]{1,16}$/.exec(name)?.[0] ?? "";
}

function shortened(name: string): string {
  if (Buffer.byteLength(name) <= MAX_NAME_BYTES) return name;
  const suffix = cutTo(extname(name), 20);
  return cutTo(name, MAX_NAME_BYTES - Buffer.byteLength(suffix)) + suffix;
}

export function plainName(path: string, windows = process.platform === "win32"): string | undefined {
  const name = (path.split(/[/\\]/).at(-1) ?? "").replace(UNSAFE, "_").trim();
  if (/^\.*$/.test(name)) return undefined;
  return windows
    ? shortened(shortened(name).replace(LIKE_DEVICE, "_")).replace(UNSAFE_ON_WINDOWS, "_")
    : shortened(name);
}

/** The last segment of a URL's path. The URL may be relative. */
export function nameInUrl(url: string): string | undefined {
  const path = URL.canParse(url, "file:///") ? new URL(url, "file:///").pathname : "";
  if (!path.startsWith("/")) return undefined;
  return plainName(textOf(percentDecode(/^ftp/i.test(url) ? path.replace(/;type=[aid]$/i, "") : path)));
}

/** A plain name without leading dots, so that a server cannot plant a file such as `.profile`. */
export function visibleName(path: string, windows?: boolean): string | undefined {
  // Once more afterwards, since `.nul` has then become the name of a device.
  return plainName(plainName(path, windows)?.replace(HIDING, "") ?? "", windows);
}

/** The name in `Content-Disposition`, or else the one that was asked for, or else that of the URL that answered. */
export function serverName({ headers, url }: URLResponse, asked: string | undefined): string | undefined {
  const offered = headers.getAll("content-disposition").flatMap(namesInDisposition);
  return offered.map((name) => visibleName(name)).find(Boolean) ?? asked ?? visibleName(nameInUrl(url) ?? "");
}
