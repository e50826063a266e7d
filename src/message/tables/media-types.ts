import { loadTable } from "./load.ts";

/** For a bundle without the whole table. */
const COMMON_TYPES: Readonly<Record<string, string>> = {
  css: "text/css",
  csv: "text/csv",
  gif: "image/gif",
  gz: "application/gzip",
  htm: "text/html",
  html: "text/html",
  jpeg: "image/jpeg",
  jpg: "image/jpeg",
  js: "text/javascript",
  json: "application/json",
  md: "text/markdown",
  mp3: "audio/mpeg",
  mp4: "video/mp4",
  pdf: "application/pdf",
  png: "image/png",
  svg: "image/svg+xml",
  txt: "text/plain",
  wasm: "application/wasm",
  webp: "image/webp",
  xml: "text/xml",
  zip: "application/zip",
};

/** The media type of a file, by the extension of its name. */
export async function typeOfFile(name: string): Promise<string | undefined> {
  const extension = /\.([^.]*)$/.exec(name.trim())?.[1]?.toLowerCase();
  if (extension === undefined) return undefined;
  const table = await loadTable("mrmime");
  const type = table ? table.lookup(extension) : COMMON_TYPES[extension];
  // Both find "constructor" on their prototype.
  return typeof type === "string" ? type : undefined;
}
