// Answers `blob:` URLs, as `URL.createObjectURL` makes them ("scheme fetch" in the Fetch Standard).
import { InvalidURL, URLError } from "../core/errors.ts";
import { HTTPMessage } from "../message/headers.ts";
import { URLResponse } from "../message/response.ts";
import type { RequestOptions } from "../opener/options.ts";

const SINGLE_RANGE = /^bytes[ \t]*=[ \t]*(\d*)[ \t]*-[ \t]*(\d*)$/;

/** The first and the last byte that a `Range` header asks for, if the blob has any of them. */
function spanOf(range: string, size: number): [first: number, last: number] | undefined {
  const [, from = "", to = ""] = SINGLE_RANGE.exec(range) ?? [];
  const first = from === "" ? Math.max(0, size - Number(to)) : Number(from);
  const last = from === "" || to === "" ? size - 1 : Math.min(Number(to), size - 1);
  return first <= last ? [first, last] : undefined;
}

export function openBlob({ href: url, search }: URL, options: RequestOptions): URLResponse {
  const blob = search === "" ? process.getBuiltinModule("node:buffer").resolveObjectURL(url) : undefined;
  if (blob === undefined) throw new InvalidURL("The blob: URL names no Blob, or has been revoked", { url });
  if (options.method?.toUpperCase() !== "GET") {
    throw new URLError("A blob: URL takes only GET", { code: "INVALID_METHOD", url });
  }
  const range = new HTTPMessage(options.headers).get("Range");
  const span = range === undefined ? undefined : spanOf(range, blob.size);
  if (range !== undefined && span === undefined) {
    throw new URLError(`The Range is not one range within ${blob.size} bytes`, { code: "INVALID_HEADER", url });
  }
  const part = span ? blob.slice(span[0], span[1] + 1) : blob;
  const headers = {
    "Content-Length": part.size,
    "Content-Type": blob.type,
    "Content-Range": span && `bytes ${span.join("-")}/${blob.size}`,
  };
  const response = new URLResponse(part as Blob, { url, status: span ? 206 : 200, headers });
  response.bind(options);
  return response;
}
