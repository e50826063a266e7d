// What RFC 9111 and RFC 5861 allow. http-cache-semantics judges whether a response may be stored and for how long. It
// reads quoted directives, letter case, dates and Age too loosely, so it gets those already parsed.
import CachePolicy from "http-cache-semantics";
import { HTTPMessage, tokensOf } from "../../message/headers.ts";
import { parseHttpDate } from "../../message/http-date.ts";

/** A stored response, without its body. Times are milliseconds since 1970. */
export interface Head {
  status: number;
  reason: string;
  version: number;
  headers: HTTPMessage;
  requestedAt: number;
  receivedAt: number;
}

export type Directives = ReadonlyMap<string, string>;

/** How a stored response may be used: as it is, as it is while it is refreshed, or only once the server agrees. */
export type Use = "serve" | "refresh" | "validate";

const HOP_HEADER = /^(connection|keep-alive|proxy-(connection|auth.*)|te|transfer-encoding|upgrade)$/i;
const SECRET_HEADER = /^(set-cookie2?|authentication-info)$/i;
/** These describe the stored bytes, which a 304 does not change. */
const BODY_HEADER = /^(content-(encoding|length|md5|range)|etag)$/i;
const NEVER_STORED = new Set([206, 304, 401, 407, 412, 416]);
const KNOWN_TO_LIBRARY = new Set([200, 203, 204, 300, 301, 302, 303, 307, 308, 404, 405, 410, 414, 501]);
const HTTP_DATE =
  /^[a-z]{3,9}, \d\d[ -][a-z]{3}[ -](\d\d){1,2} \d\d:\d\d:\d\d GMT$|^[a-z]{3} [a-z]{3} [ \d]\d \d\d:\d\d:\d\d \d{4}$/i;

/** The directives of a `Cache-Control` header. Of two with one name, the first counts. */
export function directivesOf(header: string | undefined): Directives {
  const directives = new Map<string, string>();
  for (const [, name = "", quoted, plain] of (header ?? "").matchAll(
    /([^\s,=]+)(?:=(?:"((?:\\.|[^"\\])*)"|([^\s,]*)))?/g,
  )) {
    if (!directives.has(name.toLowerCase())) directives.set(name.toLowerCase(), quoted ?? plain ?? "");
  }
  return directives;
}

/** The directives of a request or a response. Old software says `no-cache` only by `Pragma`. */
export function directivesIn({ headers }: Pick<Head, "headers">): Directives {
  const pragma = /\bno-cache\b/i.test(headers.get("pragma") ?? "") ? "no-cache" : undefined;
  return directivesOf(headers.get("cache-control") ?? pragma);
}

/** A count of seconds, in milliseconds. */
function durationOf(seconds: string | undefined): number | undefined {
  return seconds !== undefined && /^\d+$/.test(seconds) ? Math.min(Number(seconds), 2 ** 31) * 1000 : undefined;
}

/** Only the three forms of HTTP count: any other `Expires` means that the response has expired (section 5.3). */
export function timeOf(date: string | undefined): number | undefined {
  return (date !== undefined && HTTP_DATE.test(date) && parseHttpDate(date)) || undefined;
}

function policyOf(head: Head, shared: boolean, authorized: boolean): CachePolicy {
  const { status, headers } = head;
  const directives = Array.from(directivesIn(head), ([name, value]) =>
    /^(max-age|s-maxage)$/.test(name) ? `${name}=${(durationOf(value) ?? 0) / 1000}` : name,
  );
  const dateIn = (name: string, fallback: number): string =>
    new Date(timeOf(headers.get(name)) ?? fallback).toUTCString();
  const parsed: CachePolicy.Headers = {
    // It would count proxy-revalidate as stale from the start.
    "cache-control": directives.filter((name) => name !== "proxy-revalidate").join(", "),
    date: dateIn("date", head.receivedAt),
  };
  if (headers.has("expires")) parsed.expires = dateIn("expires", 0);
  if (headers.has("last-modified")) parsed["last-modified"] = dateIn("last-modified", head.receivedAt);
  return new CachePolicy(
    { method: "GET", headers: authorized ? { authorization: "yes" } : {} },
    // Any status may be stored where the server says so, which is how the library treats 302.
    { status: KNOWN_TO_LIBRARY.has(status) ? status : 302, headers: parsed },
    { shared, immutableMinTimeToLive: 0 },
  );
}

const lifetimeOf = (head: Head, shared: boolean): number => policyOf(head, shared, false).maxAge() * 1000;

/** Milliseconds since the origin made or confirmed the response (section 4.2.3). An unreadable `Age` makes it stale. */
export function ageOf({ headers, requestedAt, receivedAt }: Head): number {
  const stated = durationOf(headers.get("age") ?? "0") ?? 2 ** 31 * 1000;
  // A Date is cut to whole seconds, and the part that was cut is no age.
  const apparent = receivedAt - 999 - (timeOf(headers.get("date")) ?? receivedAt);
  return Math.max(apparent, stated + receivedAt - Math.floor(requestedAt)) + Math.max(0, Date.now() - receivedAt);
}

/** The headers that ask whether a stored response still holds (section 4.3.1). */
export function conditionsFor({ status, headers }: Head): [string, string][] {
  const conditions = { "If-None-Match": headers.get("etag"), "If-Modified-Since": headers.get("last-modified") };
  return status >= 300 ? [] : [...new HTTPMessage(conditions)];
}

/** Section 3. */
export function mayStore(head: Head, shared: boolean, authorized: boolean): boolean {
  if (head.status < 200 || NEVER_STORED.has(head.status) || tokensOf(head.headers.get("vary")).includes("*"))
    return false;
  if (directivesIn(head).has("must-understand") && !KNOWN_TO_LIBRARY.has(head.status)) return false;
  return policyOf(head, shared, authorized).storable();
}

/** Section 4.2.4. */
function mayBeStale(head: Head, shared: boolean): boolean {
  const forbidding = ["no-cache", "must-revalidate", ...(shared ? ["proxy-revalidate", "s-maxage"] : [])];
  const given = directivesIn(head);
  return !forbidding.some((name) => given.has(name));
}

/** Section 4.2, with the directives of the request (section 5.2.1) and `stale-while-revalidate` (RFC 5861). */
export function useOf(head: Head, asked: Directives, shared: boolean): Use {
  const age = ageOf(head);
  const oldest = durationOf(asked.get("max-age")) ?? Number.POSITIVE_INFINITY;
  if (asked.has("no-cache") || age >= oldest) return "validate";
  const staleness = age + (durationOf(asked.get("min-fresh")) ?? 0) - lifetimeOf(head, shared);
  if (staleness < 0) return "serve";
  if (!mayBeStale(head, shared) || asked.has("min-fresh")) return "validate";
  if (asked.get("max-stale") === "" || staleness < (durationOf(asked.get("max-stale")) ?? 0)) return "serve";
  // A caller who limits the age wants nothing stale, unless it says how stale.
  if (asked.has("max-age")) return "validate";
  return staleness < (durationOf(directivesIn(head).get("stale-while-revalidate")) ?? 0) ? "refresh" : "validate";
}

/** Whether `stale-if-error` lets a stale response stand in for a failure (RFC 5861, section 4). */
export function mayCoverError(head: Head, asked: Directives, shared: boolean): boolean {
  const given = asked.has("no-cache") ? undefined : directivesIn(head).get("stale-if-error");
  const grace = durationOf(asked.get("stale-if-error") ?? given);
  return grace !== undefined && mayBeStale(head, shared) && ageOf(head) < lifetimeOf(head, shared) + grace;
}

/** The headers of a response that go into the cache (section 3.1). */
export function storedHeaders(headers: HTTPMessage): HTTPMessage {
  const named = tokensOf(headers.get("connection"));
  if (headers.has("transfer-encoding")) named.push("content-length");
  const isKept = (name: string): boolean =>
    !HOP_HEADER.test(name) && !SECRET_HEADER.test(name) && !named.includes(name);
  return new HTTPMessage([...headers].filter(([name]) => isKept(name.toLowerCase())));
}

/** Whether two responses have one `ETag`, so that it does not matter which of them is kept. */
export function isSameVersion(one: HTTPMessage, other: HTTPMessage): boolean {
  return one.has("etag") && one.get("etag") === other.get("etag");
}

/** Whether a later answer without a body is about another version than the stored one. A tag outweighs a date. */
export function isOtherVersion(stored: HTTPMessage, later: HTTPMessage): boolean {
  const name = ["etag", "last-modified"].find((each) => stored.has(each) && later.has(each));
  const [before, now] = [stored, later].map((headers) => {
    const validator = name && headers.get(name);
    // A server that compresses on the fly marks the tag only when it sends a body: nginx with W/, Apache with -gzip.
    return timeOf(validator) ?? validator?.replace(/^W\/|-(gzip|br|zstd)(?="$)/g, "");
  });
  return before !== now;
}

/** Stored headers, brought up to date by those of a 304 (section 3.2). */
export function updatedHeaders(stored: HTTPMessage, update: HTTPMessage): HTTPMessage {
  const fresh = [...update].filter(([name]) => !BODY_HEADER.test(name) && !HOP_HEADER.test(name));
  const headers = new HTTPMessage(stored);
  for (const name of ["age", "date", ...fresh.map(([name]) => name)]) headers.delete(name);
  for (const [name, value] of fresh) headers.append(name, value);
  return headers;
}

/** The request headers that select this response among those of its URL (section 4.1). */
export function varyOf(headers: HTTPMessage): string[] {
  // Servers forget this one, and a caller who asked for the plain bytes must not get compressed ones.
  const implied = headers.has("content-encoding") ? ["accept-encoding"] : [];
  // The identity covers Authorization, and does so across the changing answers of Digest.
  return [...new Set([...tokensOf(headers.get("vary")), ...implied])].filter((name) => name !== "authorization").sort();
}
