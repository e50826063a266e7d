import { Cookie, CookieJar, getPublicSuffix } from "tough-cookie";
import type { URLResponse } from "../../message/response.ts";
import { BaseHandler } from "../../opener/handler.ts";
import type { Request } from "../../opener/request.ts";
import { asByteString, dateAt, withoutFinalDot } from "./format.ts";

/** For each `Cookie` header that we made in a call, the caller's part of it. */
type MadeHeaders = Map<string, string | undefined>;

// tough-cookie trims the byte A0 as white space, but it ends many UTF-8 characters. No header can hold the stand-in.
const hideA0 = (text: string): string => text.replaceAll("\xa0", "\ue0a0");
const showA0 = (text: string): string => text.replaceAll("\ue0a0", "\xa0");

/** tough-cookie unescapes the path before it compares, while RFC 6265 compares it as spelled. */
function addressOf({ url }: Request): string {
  return `${url.protocol}//${withoutFinalDot(url.hostname)}${url.pathname.replaceAll("%", "%25")}`;
}

/** The `Domain` to store for a cookie from `hostname`, or `null` to keep the cookie to that host. */
function domainFor(given: string, hostname: string): string | null {
  const host = withoutFinalDot(hostname);
  const domain = host === hostname ? given : withoutFinalDot(given);
  // tough-cookie refuses every public suffix, as a name with no dot is. RFC 6265 lets such a host name itself.
  const isOwnSuffix = domain === host && !getPublicSuffix(host, { allowSpecialUseDomain: true, ignoreError: true });
  return isOwnSuffix ? null : domain;
}

function parseSetCookie(line: string, hostname: string): Cookie | undefined {
  const cookie = Cookie.parse(hideA0(line));
  if (cookie === undefined) return undefined;
  cookie.key = showA0(cookie.key);
  cookie.value = showA0(cookie.value);
  cookie.path &&= showA0(cookie.path);
  cookie.domain &&= domainFor(cookie.domain, hostname);
  // tough-cookie counts Max-Age from the last use, so a cookie in use would never expire.
  if (cookie.maxAge !== null) {
    cookie.expires = dateAt(cookie.expiryTime(new Date()) ?? 0);
    cookie.maxAge = null;
  }
  return cookie;
}

/**
 * Stores the cookies of every response, redirects and errors included, and sends them where they belong.
 *
 * @example
 * const opener = buildOpener(new HTTPCookieProcessor(await loadCookies("cookies.txt")));
 */
export class HTTPCookieProcessor extends BaseHandler {
  /** Ahead of the handlers that replace a response, such as a cache. */
  override handlerOrder = 200;
  readonly cookieJar: CookieJar;

  constructor(jar: CookieJar = new CookieJar()) {
    super();
    if (typeof jar?.getCookieString !== "function") {
      throw new TypeError("HTTPCookieProcessor takes a CookieJar. For a file, pass it `await loadCookies(file)`.");
    }
    this.cookieJar = jar;
  }

  override async httpRequest(request: Request): Promise<void> {
    const stored = asByteString(await this.cookieJar.getCookieString(addressOf(request)));
    const made = (request.state.get(this) as MadeHeaders | undefined) ?? new Map<string, string | undefined>();
    const current = request.getHeader("Cookie");
    const lasting = request.headers.getAll("Cookie");
    // A request that is sent again still carries what the jar held the last time.
    const isRepeat = current !== undefined && made.has(current);
    if (stored === "" && !isRepeat) return;

    const given = current === request.headers.get("Cookie") ? lasting.join("; ") : current;
    const own = isRepeat ? made.get(current) : given;
    const header = [stored, own].filter(Boolean).join("; ");
    if (header === "") return request.removeHeader("Cookie");
    request.addUnredirectedHeader("Cookie", header);
    request.state.set(this, made.set(header, own));
  }

  override httpsRequest(request: Request): Promise<void> {
    return this.httpRequest(request);
  }

  override async httpResponse(request: Request, response: URLResponse): Promise<void> {
    // A proxy wrote this one, and may not set cookies for the origin.
    if (response.status === 407) return;
    for (const line of response.headers.getAll("Set-Cookie")) {
      const cookie = parseSetCookie(line, request.url.hostname);
      // A jar from another copy of tough-cookie drops objects of this one's class.
      const offered = this.cookieJar instanceof CookieJar ? cookie : cookie?.toString();
      // A jar in loose mode takes lines that have no name.
      await this.cookieJar.setCookie(offered ?? line, addressOf(request), { ignoreError: true });
    }
  }

  override httpsResponse(request: Request, response: URLResponse): Promise<void> {
    return this.httpResponse(request, response);
  }
}
