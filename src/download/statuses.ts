// What a response may do to the file, by its status. Not every success holds the resource that was asked for.
import { HTTPError } from "../message/http-error.ts";
import { isFullStatus, isWhole, parseRange, spanOf } from "../message/ranges.ts";
import type { URLResponse } from "../message/response.ts";

/**
 * Statuses that are no error, but whose body is not the resource: another protocol, a notice, nothing, WebDAV's list of
 * statuses (RFC 4918), or a delta (RFC 3229).
 */
const WITHOUT_RESOURCE = new Set([101, 202, 204, 205, 207, 226]);

/** Whether the status says that the body is the resource, or a range of it. */
export function holdsResource({ status }: URLResponse): boolean {
  return isFullStatus(status) || status === 206;
}

export function unusable(response: URLResponse, why: string): HTTPError {
  response.close();
  return new HTTPError(response, { code: "BAD_RESPONSE", hint: `${why}, so nothing was saved.` });
}

/**
 * Throws unless the answer to a GET holds all that was asked for: the whole, or the caller's own `range`. Where it has
 * a `Content-Range`, gives the number of bytes that this promises.
 */
export function checkRange(response: URLResponse, range: string | undefined): number | undefined {
  const { status, headers } = response;
  if (status !== 206 && !(isFullStatus(status) && headers.has("content-range"))) return undefined;
  const span = spanOf(response);
  const length = span?.end === undefined ? undefined : span.end - span.start;
  if (isWhole(span)) return length;
  if (range === undefined) throw unusable(response, "The server sent a part of the file where all was asked for");

  const asked = parseRange(range, span?.total);
  // The answer to several ranges is for the caller to take apart. One without a range has been reshaped by a handler.
  const isPlainPart = headers.has("content-range") || headers.contentType === "multipart/byteranges";
  if (asked === undefined || !isPlainPart) return length;
  // Without a total, a range that ends early may have met the end of the file.
  if (span?.start === asked.start && (span.total === undefined || span.end === asked.end)) return length;
  throw unusable(response, "The server sent another range than the one that was asked for");
}

/** Throws where the answer to a GET would put a notice, or nothing, in the place of a file or of its start. */
export function checkMayReplace(response: URLResponse): void {
  if (!WITHOUT_RESOURCE.has(response.status)) return;
  response.close();
  throw new HTTPError(response, { hint: "That answer does not hold the file, so what is there was kept." });
}
