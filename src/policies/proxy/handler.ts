import type { URLError } from "../../core/errors.ts";
import { type Credentials, credentialsIn, parseProxy } from "../../message/proxy-url.ts";
import type { URLResponse } from "../../message/response.ts";
import { BaseHandler, type ResponseOutcome } from "../../opener/handler.ts";
import type { Request } from "../../opener/request.ts";
import { Authenticator, allowsScheme, type Scheme } from "../auth/authenticator.ts";
import { PROXY } from "../auth/challenger.ts";
import { bypassTest } from "./bypass.ts";
import { getProxies } from "./environment.ts";

/** Proxies' URLs by scheme. `all` serves the other schemes, and `no` lists the hosts to reach directly. */
export type Proxies = Readonly<Record<string, string | URL | undefined>>;

/** The key in `request.state` of the call's NTLM credentials, which a redirect to another origin takes from `auth`. */
const NTLM_CREDENTIALS = Symbol("NTLM credentials");

/** One Windows account usually serves for both, so a proxy that asks for NTLM and has no credentials gets those of `auth`. */
function credentialsFor(
  request: Request,
  _url: URL,
  scheme: Scheme,
  realm: string | undefined,
): Credentials | undefined {
  const {
    proxy,
    options: { auth, proxyAuth },
  } = request;
  const own = proxy && credentialsIn(proxy);
  if (own !== undefined || proxyAuth !== undefined)
    return allowsScheme(proxyAuth?.scheme, scheme, realm) ? own : undefined;
  if (scheme !== "ntlm") return undefined;
  if (auth !== undefined && "user" in auth && auth.scheme === "ntlm") request.state.set(NTLM_CREDENTIALS, auth);
  return realm === undefined ? undefined : (request.state.get(NTLM_CREDENTIALS) as Credentials | undefined);
}

/**
 * Chooses the proxy for each hop, and authenticates to it with `proxyAuth` or the credentials in its URL.
 *
 * @example
 * const opener = buildOpener(new ProxyHandler({ all: "http://proxy.example.com:3128", no: "localhost" }));
 */
export class ProxyHandler extends BaseHandler {
  override handlerOrder = 100;
  readonly #proxies = new Map<string, string | URL>();
  readonly #noProxy: string;
  #bypasses: ((url: URL) => boolean) | undefined;
  /** Tells our choices from those of `request.setProxy`. */
  readonly #chosen = new WeakSet<URL>();
  readonly #authenticator = new Authenticator(this, PROXY, { find: credentialsFor, keepsBasic: true });

  /** The default is `getProxies()`, and `{}` means none. Without a `no`, the `no_proxy` variable holds. */
  constructor(proxies: Proxies = getProxies()) {
    super();
    if (typeof proxies !== "object" || proxies === null || proxies instanceof URL) {
      throw new TypeError('ProxyHandler takes proxies by scheme, as in { all: "http://host:port" }');
    }
    for (const [scheme, proxy] of Object.entries(proxies)) {
      if (proxy === undefined) continue;
      if (typeof proxy !== "string" && !(proxy instanceof URL)) {
        throw new TypeError(`The entry "${scheme}" of the proxies must be a string or a URL`);
      }
      if (scheme !== "no") this.#proxies.set(scheme.toLowerCase().replace(/:$/, ""), proxy);
    }
    this.#noProxy = this.#proxies.size === 0 ? "" : String(proxies.no ?? getProxies().no ?? "");
  }

  override anyRequest(request: Request): void {
    if (request.proxy !== undefined && !this.#chosen.has(request.proxy)) return;
    const proxy = this.#choose(request);
    // Parsed only now, so that a bad variable fails no call but those that it is for.
    request.proxy = proxy ? parseProxy(proxy) : undefined;
    if (request.proxy === undefined) return;
    this.#chosen.add(request.proxy);
    const { user, password = "" } = request.options.proxyAuth ?? {};
    if (user === undefined) return;
    // The URL escapes all else by itself.
    request.proxy.username = user.replaceAll("%", "%25");
    request.proxy.password = password.replaceAll("%", "%25");
  }

  /** Only by now is it certain which proxy the request goes through, and so whose credentials it may carry. */
  override defaultOpen(request: Request): ResponseOutcome {
    if (request.proxy === undefined) return undefined;
    return this.#authenticator.prepare(request)?.then(() => this.#authenticator.open(request));
  }

  override anyResponse(request: Request, response: URLResponse): void {
    if (request.proxy !== undefined) this.#authenticator.observe(request, response);
  }

  httpError407(request: Request, response: URLResponse): ResponseOutcome {
    return this.#authenticator.answer(request, response);
  }

  override anyError(request: Request, error: URLError): ResponseOutcome {
    return this.#authenticator.answer(request, error);
  }

  #choose(request: Request): string | URL | false | undefined {
    const { proxy, unixSocket } = request.options;
    if (proxy === undefined && this.#proxies.size === 0) return undefined;
    if (unixSocket !== undefined || request.type === "file" || request.host === "") return undefined;
    if (proxy !== undefined) return proxy;
    const forScheme = this.#proxies.get(request.type) ?? this.#proxies.get("all");
    if (!forScheme) return undefined;
    this.#bypasses ??= bypassTest(this.#noProxy);
    return this.#bypasses(request.url) ? undefined : forScheme;
  }
}
