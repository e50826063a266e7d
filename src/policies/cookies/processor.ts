import { type Cookie, CookieJar, canonicalDomain, defaultPath, type Store } from "tough-cookie";
import { Turns } from "../../core/turns.ts";
import type { URLResponse } from "../../message/response.ts";
import { BaseHandler } from "../../opener/handler.ts";
import type { Request } from "../../opener/request.ts";
import { asByteString, withoutFinalDot } from "./fields.ts";
import { ask, cookiesBelow, isLive, newJar } from "./jar.ts";
import { keepsPrefixPromise, overlaysSecure, parseSetCookie, siteOf } from "./set-cookie.ts";

/** The options of {@link HTTPCookieProcessor}. */
export interface HTTPCookieProcessorOptions {
  /**
   * Neither stores nor sends the jar's cookies for a third party: a request that is `unverifiable`, as a redirect is,
   * to another site than its `originReqHost`. Default: `false`.
   *
   * @example
   * new HTTPCookieProcessor(jar, { blockThirdParty: true });
   */
  blockThirdParty?: boolean | undefined;
}

/** The options that a jar was made with. A jar of an older tough-cookie lacks some. */
interface JarSettings {
  enableLooseMode?: boolean;
  allowSecureOnLocal?: boolean;
  enforceSecureOriginOnStorage?: boolean;
  prefixSecurity?: string;
}

/** For each `Cookie` header that we made in a call, the caller's part of it. */
type MadeHeaders = Map<string, string | undefined>;

const LOOPBACK = /^(127(\.\d+){3}|\[::1\]|(.+\.)?localhost\.?)$/;

/** One response at a time writes to a store, so that no Secure cookie arrives between our check and our write. */
const writes = new Turns<Store>();

/** As in curl and Go, cookies belong to the host that a `Host` header names, since that is the site that answers. */
function hostOf(request: Request): string {
  const { hostname } = request.url;
  const origin = `http://${request.getHeader("Host") ?? ""}`;
  const named = URL.canParse(origin) ? new URL(origin).hostname : hostname;
  // The jar would take the connection for a local one, and send Secure cookies over it.
  return LOOPBACK.test(named) && !LOOPBACK.test(hostname) ? hostname : named;
}

/** tough-cookie unescapes the path before it compares, while RFC 6265 compares it as spelled. */
function addressOf(request: Request): string {
  const { protocol, pathname } = request.url;
  return `${protocol}//${withoutFinalDot(hostOf(request))}${pathname.replaceAll("%", "%25")}`;
}

function isThirdParty({ unverifiable, originReqHost, url }: Request): boolean {
  if (!unverifiable) return false;
  const origin = URL.canParse(`http://${originReqHost}`) ? new URL(`http://${originReqHost}`).hostname : originReqHost;
  const [first, current] = [origin, url.hostname].map(withoutFinalDot).map((host) => siteOf(host) ?? host);
  return first !== current;
}

/** Whether a cookie that came in the clear would replace, shadow or delete a Secure one. */
async function threatensSecure(store: Store, cookie: Cookie, request: Request): Promise<boolean> {
  const domain = canonicalDomain(cookie.domain ?? withoutFinalDot(hostOf(request))) ?? "";
  const path = cookie.path ?? defaultPath(request.url.pathname);
  const stored = await ask((done) => store.findCookies(domain, null, true, done));
  // A cookie with a Domain also reaches the hosts below it.
  const below = cookie.domain ? await cookiesBelow(store, domain) : [];
  return [...stored, ...below].some((other) => overlaysSecure(cookie.key, domain, path, other) && isLive(other));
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
  /** In `extend`, it takes the place of the parent's jar. */
  override handlerKey = "cookies";
  readonly cookieJar: CookieJar;
  readonly #blockThirdParty: boolean;

  constructor(jar: CookieJar = newJar(), { blockThirdParty = false }: HTTPCookieProcessorOptions = {}) {
    super();
    if (typeof jar?.getCookieString !== "function") {
      throw new TypeError("HTTPCookieProcessor takes a CookieJar. For a file, pass it `await loadCookies(file)`.");
    }
    if (typeof blockThirdParty !== "boolean") throw new TypeError('The option "blockThirdParty" must be true or false');
    this.cookieJar = jar;
    this.#blockThirdParty = blockThirdParty;
  }

  override async httpRequest(request: Request): Promise<void> {
    const stored = this.#isBlocked(request)
      ? ""
      : asByteString(await this.cookieJar.getCookieString(addressOf(request)));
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
    const lines = response.headers.getAll("Set-Cookie");
    // A proxy wrote a 407, and may not set cookies for the origin.
    if (lines.length === 0 || response.status === 407 || this.#isBlocked(request)) return;
    await writes.run(this.cookieJar.store, async () => {
      for (const line of lines) await this.#store(line, request);
    });
  }

  override httpsResponse(request: Request, response: URLResponse): Promise<void> {
    return this.httpResponse(request, response);
  }

  #isBlocked(request: Request): boolean {
    return this.#blockThirdParty && isThirdParty(request);
  }

  async #store(line: string, request: Request): Promise<void> {
    const jar = this.cookieJar;
    const settings = jar as unknown as JarSettings;
    const host = hostOf(request);
    const cookie = parseSetCookie(line, host, settings.enableLooseMode === true);
    if (cookie === undefined || (settings.prefixSecurity !== "unsafe-disabled" && !keepsPrefixPromise(cookie))) return;
    // Anyone on the network can write an http: response. Browsers and curl trust the loopback, which has no network.
    if (request.type !== "https" && !(settings.allowSecureOnLocal && LOOPBACK.test(host))) {
      if (cookie.secure && settings.enforceSecureOriginOnStorage !== false) return;
      if (await threatensSecure(jar.store, cookie, request)) return;
    }
    // A jar from another copy of tough-cookie drops objects of this one's class.
    const offered = jar instanceof CookieJar ? cookie : cookie.toString();
    await jar.setCookie(offered, addressOf(request), { ignoreError: true });
  }
}
