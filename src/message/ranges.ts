// Byte ranges (RFC 9110, section 14): which bytes a request asks for, and which bytes a response holds.
import { type HTTPMessage, tokensOf } from "./headers.ts";

/** The part of a response that says what its body is. */
export interface ResponseHead {
  status: number;
  headers: HTTPMessage;
}

/** Some bytes of a whole of `total` bytes: from `start` to before `end`. What is not known is `undefined`. */
export interface Span {
  start: number;
  end: number | undefined;
  total: number | undefined;
}

/** Some servers write `bytes=`, as in a request, or leave the unit out. */
const CONTENT_RANGE = /^(?:bytes[\s=:]*)?(\d{1,15})\s*-\s*(\d{1,15})\s*\/\s*(\d{1,15}|\*)$/i;

/** `undefined` unless the value names one range that lies within its total. */
export function parseContentRange(value: string | undefined): (Span & { end: number }) | undefined {
  const parts = CONTENT_RANGE.exec(value ?? "");
  if (parts === null) return undefined;
  const [start, end, total] = [Number(parts[1]), Number(parts[2]) + 1, parts[3] === "*" ? undefined : Number(parts[3])];
  return start < end && end <= (total ?? end) ? { start, end, total } : undefined;
}

/**
 * The bytes that a `Range` header picks from a whole of `total` bytes. `undefined` for several ranges, for another
 * unit, and for the last bytes of a whole whose size is not known.
 */
export function parseRange(value: string | undefined, total: number | undefined): Span | undefined {
  const [, first, last] = /^bytes=\s*(\d*)-(\d*)$/i.exec(value ?? "") ?? [];
  if (!first) {
    return last && total !== undefined ? { start: Math.max(0, total - Number(last)), end: total, total } : undefined;
  }
  const end = last ? Math.min(Number(last) + 1, total ?? Number.POSITIVE_INFINITY) : total;
  return { start: Number(first), end, total };
}

/** Whether the status promises the whole resource. A 203 is a 200 that a proxy has changed. */
export function isFullStatus(status: number): boolean {
  return status === 200 || status === 203;
}

/** The bytes that a 200, a 203 or a 206 holds. `undefined` for other statuses, and where the headers do not make it clear. */
export function spanOf({ status, headers }: ResponseHead): Span | undefined {
  const length = headers.contentLength;
  const range = parseContentRange(headers.get("content-range"));
  const isSound = range !== undefined && (length === undefined || length === range.end - range.start);
  if (status === 206) return isSound && headers.contentType !== "multipart/byteranges" ? range : undefined;
  if (!isFullStatus(status)) return undefined;
  // `Content-Range` means nothing on a 200, but some servers send a range that way and forget to change the status.
  return isSound ? range : { start: 0, end: length, total: length };
}

/** Whether a span is known to be all of the resource. */
export function isWhole(span: Span | undefined): boolean {
  return span !== undefined && span.start === 0 && span.end === span.total;
}

/** The content codings of a response in the order applied, without the labels that mean "none". */
export function contentCodings(headers: HTTPMessage): string[] {
  return tokensOf(headers.get("content-encoding")).filter((coding) => coding !== "identity" && coding !== "none");
}
