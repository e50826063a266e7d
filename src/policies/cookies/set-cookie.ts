// Reads Set-Cookie, and holds the rules of RFC 6265bis that tough-cookie lacks. The jar applies all the others.
import { Cookie, canonicalDomain, domainMatch, getPublicSuffix, pathMatch } from "tough-cookie";
import { dateAt, withoutFinalDot } from "./fields.ts";

const MAX_PAIR_SIZE = 4096;
const CONTROL_BUT_TAB = /[\0-\x08\n-\x1f\x7f]/;

// tough-cookie trims the byte A0 as white space, but it ends many UTF-8 characters. No header can hold the stand-in.
const hideA0 = (text: string): string => text.replaceAll("\xa0", "\ue0a0");
const showA0 = (text: string): string => text.replaceAll("\ue0a0", "\xa0");

/** The registrable domain, such as `example.co.uk`. An address or a public suffix has none. */
export function siteOf(host: string): string | undefined {
  return getPublicSuffix(host, { allowSpecialUseDomain: true, ignoreError: true });
}

/** The `Domain` to store for a cookie from `hostname`, or `null` to keep the cookie to that host. */
function domainFor(given: string, hostname: string): string | null {
  const host = withoutFinalDot(hostname);
  const domain = host === hostname ? given : withoutFinalDot(given);
  // An IPv6 address has no hosts below it, and servers write it with or without its brackets.
  if (host === `[${domain}]`) return null;
  // tough-cookie refuses every public suffix, as a name with no dot is. RFC 6265 lets such a host name itself.
  return domain === host && siteOf(host) === undefined ? null : domain;
}

/** The cookie in a `Set-Cookie` header from `hostname`, or nothing if the header is to be ignored. */
export function parseSetCookie(line: string, hostname: string, loose: boolean): Cookie | undefined {
  // Section 5.6: no request could carry a control character, and servers refuse a request with a huge cookie.
  const cookie = CONTROL_BUT_TAB.test(line) ? undefined : Cookie.parse(hideA0(line), { loose });
  if (cookie === undefined || cookie.key.length + cookie.value.length > MAX_PAIR_SIZE) return undefined;
  // No URL has a tab in its path, and cookies.txt cannot hold one.
  if (cookie.path?.includes("\t")) return undefined;
  cookie.key = showA0(cookie.key);
  cookie.value = showA0(cookie.value);
  cookie.path &&= showA0(cookie.path);
  try {
    // Servers write an international name in UTF-8. A name that is none makes canonicalDomain throw.
    if (cookie.domain && /[^\0-\x7f]/.test(cookie.domain)) cookie.domain = canonicalDomain(rawDomainIn(line)) ?? null;
  } catch {
    return undefined;
  }
  cookie.domain &&= domainFor(cookie.domain, hostname);
  // tough-cookie counts Max-Age from the last use, so a cookie in use would never expire.
  if (cookie.maxAge !== null) {
    cookie.expires = dateAt(cookie.expiryTime(new Date()) ?? 0);
    cookie.maxAge = null;
  }
  return cookie;
}

/** Read again from the header, since tough-cookie has put the bytes in lower case as if they were Latin-1. */
function rawDomainIn(line: string): string {
  return Cookie.parse(Buffer.from(line, "latin1").toString(), { loose: true })?.domain ?? "";
}

/** Section 5.7: a name's prefix promises how the cookie was set. Many servers ignore letter case, so we do too. */
export function keepsPrefixPromise({ key, value, secure, domain, path }: Cookie): boolean {
  // A server would read the value of a cookie with no name as its name.
  if (key === "") return !/^__(secure|host)-/i.test(value);
  if (/^__host-/i.test(key)) return secure && !domain && path === "/";
  return secure || !/^__secure-/i.test(key);
}

/** Section 5.7: whether a new cookie would replace the Secure cookie `stored`, or be sent ahead of it. */
export function overlaysSecure(name: string, domain: string, path: string, stored: Cookie): boolean {
  if (!stored.secure || stored.key !== name || !pathMatch(path, stored.path ?? "/")) return false;
  return Boolean(domainMatch(domain, stored.domain, false) || domainMatch(stored.domain, domain, false));
}
