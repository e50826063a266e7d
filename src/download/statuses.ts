// What a response may do to the file, by its status. Not every success holds the resource that was asked for.
import { HTTPError } from "../message/http-error.ts";
import { isWhole, parseRange, spanOf } from "../message/ranges.ts";
import type { URLResponse } from "../message/response.ts";

/** Successes whose body, if any, is not the resource (RFC 9110, sections 15.3.3, 15.3.5 and 15.3.6). */
const WITHOUT_RESOURCE = new Set([202, 204, 205]);

/** Whether the status says that the body is the resource, or a range of it. A 203 is a 200 that a proxy has changed. */
export function holdsResource({ status }: URLResponse): boolean {
  return status === 200 || status === 203 || status === 206;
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
  if (status !== 206 && !(status === 200 && headers.has("content-range"))) return undefined;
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

/** Throws where the answer to a GET would put a notice, or nothing, in the place of a file. */
export function checkMayReplace(response: URLResponse): void {
  if (!WITHOUT_RESOURCE.has(response.status)) return;
  response.close();
  throw new HTTPError(response, { hint: "That answer does not hold the file, so the one that is there was kept." });
}
