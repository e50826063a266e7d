// When may the bytes of two responses be joined? `RetryHandler` and `urlretrieve` both ask here, and nothing here does I/O.
//
// RFC 9110, section 15.3.7.3, allows it only where
//   1. both come from one resource, since a validator says nothing across resources (`resourceOf`);
//   2. both are one version of it, as shown by a strong validator (`versionOf`, `continuationOf`);
//   3. the second leaves no gap after the first (`continuationOf`).
// Some servers ignore `If-Range`, so the second response has to show all of this for itself.
import { type HTTPMessage, tokensOf } from "./headers.ts";
import { parseHttpDate } from "./http-date.ts";
import { contentCodings, type ResponseHead, type Span, spanOf } from "./ranges.ts";

/** A header whose value changes whenever a byte of the resource does (RFC 9110, section 8.8.1). */
export interface Validator {
  name: "etag" | "last-modified";
  value: string;
}

/** What a later response must agree with. */
export interface Version {
  validator: Validator;
  /** The size of the whole, in bytes as sent. */
  total?: number | undefined;
  /** The content codings. Ranges count the coded bytes. */
  coding?: string | undefined;
}

/** Query parameters that grant access for a while, as object stores and CDNs name them. */
const SIGNATURE =
  /^(x-(amz|goog|oss|bz|tos|obs|kss)-(algorithm|credential|date|expires|signedheaders|signature|security-token)|(aws|oss)accesskeyid|googleaccessid|key-pair-id|policy|temp_url_(sig|expires)|q-(sign-\w+|key-time|signature|ak)|oauth_\w+|(\w+[_-])?(sig|sign|signature|token|hmac|jwt|nonce)|__(token|gda)__|hdn(ts|tl|ea)|(temp)?auth|auth_key|authorization|verify|exp|expires?|expiry|expires[_-]?at|valid[_-]?(to|until))$/i;
/** These are a part of a signature only beside one of the above: Azure's fields, and those of nginx's secure links. */
const SIGNATURE_DETAIL = /^(s[etpv]|spr|sk(oid|tid|[tesv])|md5|ts|timestamp|valid[_-]?from)$/i;
/** Likewise, but only where the value is a Unix time, since names as short as these can mean anything. */
const SIGNATURE_TIME = /^(e|t|time|date)=\d{10}(\d{3})?$/i;
/** Short names that are a signature only if all of one list are there. */
const SIGNATURE_SETS = [
  ["st", "e"],
  ["oh", "oe"],
  ["ex", "is", "hm"],
];
/** A server may list these in `Vary`, but they choose a part of a representation, not which one. */
const RANGE_HEADER = /^(range|if-.*)$/;

/**
 * The URL without what may differ between two requests for one resource: its fragment, and its signature. Any other
 * query parameter may be what names the file, so it stays.
 */
export function resourceOf(url: string): string {
  const [, path = "", query = ""] = /^([^?#]*)\??([^#]*)/.exec(url) ?? [];
  const fields = query.split("&").map((field) => ({ field, name: field.split("=", 1)[0] as string }));
  const names = fields.map(({ name }) => name);
  const inSets = SIGNATURE_SETS.filter((set) => set.every((name) => names.includes(name))).flat();
  const signs = (name: string): boolean => SIGNATURE.test(name) || inSets.includes(name);
  const isSigned = names.some(signs);
  const kept = fields.filter(
    ({ field, name }) => !isSigned || !(signs(name) || SIGNATURE_DETAIL.test(name) || SIGNATURE_TIME.test(field)),
  );
  return `${path}?${kept.map(({ field }) => field).join("&")}`;
}

/** The request headers by which the server chose this representation (RFC 9110, section 12.5.5). */
export function varyingHeaders(headers: HTTPMessage): string[] {
  return tokensOf(headers.get("vary")).filter((name) => !RANGE_HEADER.test(name));
}

/**
 * Whether `Last-Modified` is a second or more before `Date`. Until then, a file can change again and keep its date
 * (RFC 9110, section 8.8.2.2). `undefined` where one of the two is missing.
 */
export function isDateSettled(headers: HTTPMessage): boolean | undefined {
  const age = parseHttpDate(headers.getAll("date")[0]) - parseHttpDate(headers.getAll("last-modified")[0]);
  return Number.isNaN(age) ? undefined : age >= 1000;
}

export function isStrongTag(tag: string): boolean {
  return /^"[^"]*"$/.test(tag);
}

function strongValidator(headers: HTTPMessage, url: string): Validator | undefined {
  // Beside a weak tag, not even the date may be used (RFC 9110, section 13.1.5).
  const [tag] = headers.getAll("etag");
  if (tag !== undefined) return isStrongTag(tag) ? { name: "etag", value: tag } : undefined;
  const [value] = headers.getAll("last-modified");
  // An FTP server does not tell its own time, so its dates are taken on trust.
  const isStrong = isDateSettled(headers) ?? url.startsWith("ftp");
  return value !== undefined && isStrong ? { name: "last-modified", value } : undefined;
}

/** Under a transfer coding such as gzip, or after a proxy has changed them (203), the bytes that arrive are not the ones that ranges count. */
function countableSpan(head: ResponseHead): Span | undefined {
  const isCoded = tokensOf(head.headers.get("transfer-encoding")).some((coding) => coding !== "chunked");
  return isCoded || head.status === 203 ? undefined : spanOf(head);
}

function codingOf(headers: HTTPMessage): string | undefined {
  return contentCodings(headers).join(", ") || undefined;
}

/** The version of a response from `url`, and the bytes that it holds. `undefined` where it cannot be resumed safely. */
export function versionOf(head: ResponseHead, url: string): { version: Version; span: Span } | undefined {
  const validator = strongValidator(head.headers, url);
  const span = validator && countableSpan(head);
  if (validator === undefined || span === undefined) return undefined;
  const coding = codingOf(head.headers);
  // What is compressed on the fly, and so has no length, may come out differently each time.
  if (coding !== undefined && span.total === undefined) return undefined;
  return { version: { validator, total: span.total, coding }, span };
}

/** The headers that ask for the bytes from `start` to before `end`, if the resource is still this version. */
export function headersForRest({ validator, total }: Version, start: number, end?: number): [string, string][] {
  return [
    ["Range", `bytes=${start}-${end === undefined || end === total ? "" : end - 1}`],
    ["If-Range", validator.value],
  ];
}

/**
 * The bytes that a response holds, if it can be joined to the first `position` bytes of `version`. They may start
 * before `position`, and may end before the whole does.
 *
 * A 206 must repeat the `ETag`, but may leave out `Last-Modified` (RFC 9110, section 15.3.7). Only the server's
 * handling of `If-Range` then vouches for it, which is enough where `trustIfRange` is set.
 */
export function continuationOf(
  version: Version,
  position: number,
  head: ResponseHead,
  { trustIfRange }: { trustIfRange: boolean },
): { start: number; end: number; total: number | undefined } | undefined {
  const { name, value } = version.validator;
  const [stated] = head.headers.getAll(name);
  const mayBeMissing = trustIfRange && head.status === 206 && name === "last-modified";
  if (stated === undefined ? !mayBeMissing : stated !== value) return undefined;
  if (codingOf(head.headers) !== version.coding) return undefined;

  const span = countableSpan(head);
  if (span?.end === undefined) return undefined;
  const { start, end, total = version.total } = span;
  if (total !== (version.total ?? total)) return undefined;
  return start <= position && position <= end && end <= (total ?? end) ? { start, end, total } : undefined;
}
