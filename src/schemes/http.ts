import { HTTPMessage } from "../message/headers.ts";
import type { URLResponse } from "../message/response.ts";
import { endpointOf } from "../net/endpoint.ts";
import { isSocks, proxyEndpoint, proxyName } from "../net/proxy.ts";
import { socksTunnel } from "../net/socks.ts";
import { checkTls, idOfObject, idOfText, mergeTls, type TLSOptions } from "../net/tls/options.ts";
import { BaseHandler } from "../opener/handler.ts";
import type { Request } from "../opener/request.ts";
import { debugRequest, debugResponse } from "../protocols/http/debug.ts";
import type { Route } from "../protocols/http/route.ts";
import { closeIdleConnections, send } from "../protocols/http/transport.ts";
import { connectTunnel } from "../protocols/http/tunnel.ts";

/** The options of {@link HTTPHandler}. */
export interface HTTPHandlerOptions {
  /** Above 0, the heads of requests and responses go to standard error, with secrets masked. */
  debugLevel?: number | undefined;
}

/** The options of {@link HTTPSHandler}. */
export interface HTTPSHandlerOptions extends HTTPHandlerOptions {
  /** For every call. The `tls` of the opener's defaults, and then that of the call, are laid over it. */
  tls?: TLSOptions | undefined;
}

const PROXY_AUTHORIZATION = "Proxy-Authorization";

/** A tunnel may have been let through for a login that only its opener knows, so it serves that opener alone. */
function tunnelRoute(request: Request, proxy: URL, opener: object): Route["tunnel"] {
  if (isSocks(proxy)) return socksTunnel(proxy);
  const headers = new HTTPMessage({
    "User-Agent": request.getHeader("User-Agent"),
    [PROXY_AUTHORIZATION]: request.getHeader(PROXY_AUTHORIZATION),
  });
  const callersLogin = request.headers.get(PROXY_AUTHORIZATION) ?? "";
  return connectTunnel(proxy, headers, `${idOfText(`${proxy.href} ${callersLogin}`)} ${idOfObject(opener)}`);
}

function routeOf(request: Request, opener: object): Route {
  const { url, proxy } = request;
  const secure = request.type === "https";
  if (proxy !== undefined && !secure && !isSocks(proxy)) {
    const isTls = proxy.protocol === "https:";
    return { endpoint: proxyEndpoint(proxy), name: proxyName(proxy), secure: isTls, tunnel: undefined, proxy };
  }
  const tunnel = proxy && tunnelRoute(request, proxy, opener);
  return { endpoint: endpointOf(url, secure ? 443 : 80), name: url.origin, secure, tunnel, proxy: undefined };
}

/** Sends a request over HTTP. That of any other scheme must have a proxy that forwards it. */
export function openOverHttp(request: Request, opener: object, debugLevel = 0): Promise<URLResponse> {
  const route = routeOf(request, request.call?.opener ?? opener);
  let headers = request.allHeaders;
  // It is for a proxy alone, and only one that forwards the request reads these headers.
  if (route.proxy === undefined && headers.has(PROXY_AUTHORIZATION)) {
    headers = new HTTPMessage(headers);
    headers.delete(PROXY_AUTHORIZATION);
  }
  const { fullUrl: url, selector: target, host, data, options } = request;
  const outgoing = { url, method: request.getMethod(), target, host, headers, data };
  if (debugLevel > 0) debugRequest(outgoing);
  const response = send(route, outgoing, options);
  return debugLevel > 0 ? response.then(debugResponse) : response;
}

/** Opens `http:` URLs, on pooled connections. */
export class HTTPHandler extends BaseHandler {
  readonly #debugLevel: number | undefined;

  constructor(options: HTTPHandlerOptions = {}) {
    super();
    this.#debugLevel = options.debugLevel;
  }

  override httpOpen(request: Request): Promise<URLResponse> {
    return openOverHttp(request, this.parent, this.#debugLevel);
  }

  /** Closes the idle connections of the process, which all openers share. */
  override close(): void {
    closeIdleConnections();
  }
}

/** Opens `https:` URLs, on pooled connections. */
export class HTTPSHandler extends BaseHandler {
  readonly #options: HTTPSHandlerOptions;

  constructor(options: HTTPSHandlerOptions = {}) {
    super();
    if (options.tls !== undefined) checkTls(options.tls);
    this.#options = options;
  }

  override httpsRequest(request: Request): void {
    if (this.#options.tls !== undefined) request.options.tls = mergeTls(this.#options.tls, request.options.tls);
  }

  override httpsOpen(request: Request): Promise<URLResponse> {
    return openOverHttp(request, this.parent, this.#options.debugLevel);
  }

  /** Closes the idle connections of the process, which all openers share. */
  override close(): void {
    closeIdleConnections();
  }
}
