import { endpointOf } from "../message/endpoint.ts";
import { HTTPMessage } from "../message/headers.ts";
import { proxyEndpoint, proxyName } from "../message/proxy-url.ts";
import type { URLResponse } from "../message/response.ts";
import { checkTls, idOfObject, idOfText, mergeTls, type TLSOptions } from "../net/tls/options.ts";
import { BaseHandler } from "../opener/handler.ts";
import type { DefaultOptions } from "../opener/options.ts";
import type { Request } from "../opener/request.ts";
import { debugRequest, debugResponse } from "../protocols/http/debug.ts";
import { ConnectionPool, sharedPool } from "../protocols/http/pool.ts";
import { newRoute, type Route } from "../protocols/http/route.ts";
import { hasSubscribers } from "../protocols/http/tracing/channels.ts";
import type * as Tracing from "../protocols/http/tracing/trace.ts";
import type { Outgoing } from "../protocols/http/wire/writer.ts";
import { PROXY_AUTHORIZATION, tunnelThrough, withProxyHeaders } from "./proxy-request.ts";

/** The options of {@link HTTPHandler}. */
export interface HTTPHandlerOptions {
  /**
   * Above 0, the heads of requests and responses, and the reason why each connection closes, go to standard error,
   * with secrets masked. Default: 0.
   */
  debugLevel?: number | undefined;
  /** Where connections are kept, unless the call has a `pool`. Default: the pool that all openers share. */
  pool?: ConnectionPool | undefined;
}

/** The options of {@link HTTPSHandler}. */
export interface HTTPSHandlerOptions extends HTTPHandlerOptions {
  /** For every call. The `tls` of the opener's defaults, and then that of the call, are merged over it. Default: none. */
  tls?: TLSOptions | undefined;
}

/** A tunnel may have been let through with credentials that only its opener knows, so it serves that opener alone. */
function tunnelRoute(request: Request, proxy: URL, opener: object): Route["tunnel"] {
  return tunnelThrough(proxy, request, `${request.headers.get(PROXY_AUTHORIZATION) ?? ""} ${idOfObject(opener)}`);
}

function identityOf({ connectionAuth: auth }: Request): number | undefined {
  return (auth?.origin ?? auth?.proxy) === undefined
    ? undefined
    : idOfText(JSON.stringify([auth?.origin, auth?.proxy]));
}

function routeOf(request: Request, opener: object, debug: boolean): Route {
  const { simpleOrigin, proxy } = request;
  const identity = identityOf(request);
  if (simpleOrigin !== undefined && (proxy ?? identity) === undefined && !debug) return simpleOrigin.route;
  if (proxy !== undefined && request.isForwarded) {
    const endpoint = proxyEndpoint(proxy);
    // The host is added for its IPv6 zone, which the name leaves out.
    const name = `${proxyName(proxy)} ${endpoint.host}`;
    return newRoute(endpoint, name, proxy.protocol === "https:", { proxy, identity, debug });
  }
  const secure = request.type === "https";
  const tunnel = proxy && tunnelRoute(request, proxy, opener);
  return newRoute(endpointOf(request.url, secure ? 443 : 80), request.url.origin, secure, { tunnel, identity, debug });
}

/** Such authentication belongs to a connection that stays open and takes one request at a time, which only HTTP/1.1 gives. */
function versionOf({ connectionAuth: auth, options }: Request, route: Route): Outgoing["version"] {
  if ((auth?.origin ?? (route.proxy && auth?.proxy)) !== undefined) return "1.1";
  return options.httpVersion === "1.0" ? "1.0" : undefined;
}

function checkedPool(pool: unknown): ConnectionPool {
  if (pool instanceof ConnectionPool) return pool;
  throw new TypeError('The option "pool" must be a ConnectionPool');
}

/** Closes the shared pool only for a handler that uses it. */
function closePools(handler: BaseHandler, own: ConnectionPool | undefined): void {
  let ofOpener: ConnectionPool | undefined;
  try {
    ofOpener = (handler.parent as { defaults?: DefaultOptions }).defaults?.pool;
  } catch {
    // The handler belongs to no opener.
  }
  ofOpener?.close();
  (own ?? ofOpener ?? sharedPool).close();
}

/** Kept, since under a tracer's loader hooks each `import()` is a round trip to another thread. */
let tracing: Promise<typeof Tracing> | undefined;

async function sendTraced(...args: Parameters<typeof Tracing.sendTraced>): Promise<URLResponse> {
  tracing ??= import("../protocols/http/tracing/trace.ts");
  return (await tracing).sendTraced(...args);
}

/** Sends a request over HTTP. That of any other scheme must have a proxy that forwards it. */
export function openOverHttp(
  request: Request,
  opener: object,
  debugLevel = 0,
  pool = sharedPool,
): Promise<URLResponse> {
  const route = routeOf(request, request.call?.opener ?? opener, debugLevel > 0);
  let headers = request.allHeaders;
  // Only a proxy that forwards the request may see its credentials, never the origin (RFC 9110, section 11.7.2).
  if (route.proxy === undefined && headers.has(PROXY_AUTHORIZATION)) {
    headers = new HTTPMessage(headers);
    headers.delete(PROXY_AUTHORIZATION);
  } else if (route.proxy !== undefined && request.options.proxyHeaders !== undefined) {
    headers = withProxyHeaders(headers, request);
  }
  const { fullUrl: url, selector: target, host, data, options } = request;
  const outgoing = {
    url,
    method: request.getMethod(),
    target,
    host: request.omits("host") ? undefined : host,
    headers,
    data,
    omitsLength: request.omits("content-length"),
    version: versionOf(request, route),
    beginsHandshake: request.connectionAuth?.beginsHandshake,
    holder: request.call,
  };
  if (request.connectionAuth?.restartsHandshake) request.call?.hold?.release();
  if (debugLevel > 0) debugRequest(outgoing);
  const chosen = checkedPool(options.pool ?? pool);
  const isTraced = hasSubscribers() && options.tracing !== false;
  const response = isTraced ? sendTraced(chosen, route, outgoing, options) : chosen.send(route, outgoing, options);
  return debugLevel > 0 ? response.then(debugResponse) : response;
}

/** Opens `http:` URLs, on pooled connections. */
export class HTTPHandler extends BaseHandler {
  readonly #options: HTTPHandlerOptions;

  constructor(options: HTTPHandlerOptions = {}) {
    super();
    if (options.pool !== undefined) checkedPool(options.pool);
    this.#options = options;
  }

  override httpOpen(request: Request): Promise<URLResponse> {
    return openOverHttp(request, this.parent, this.#options.debugLevel, this.#options.pool);
  }

  /** Closes the idle connections of its pool: its own, its opener's, or else the one that all openers share. */
  override close(): void {
    closePools(this, this.#options.pool);
  }
}

/** Opens `https:` URLs, on pooled connections. */
export class HTTPSHandler extends BaseHandler {
  readonly #options: HTTPSHandlerOptions;

  constructor(options: HTTPSHandlerOptions = {}) {
    super();
    if (options.tls !== undefined) checkTls(options.tls);
    if (options.pool !== undefined) checkedPool(options.pool);
    this.#options = options;
  }

  override httpsRequest(request: Request): void {
    if (this.#options.tls !== undefined) request.options.tls = mergeTls(this.#options.tls, request.options.tls);
  }

  override httpsOpen(request: Request): Promise<URLResponse> {
    return openOverHttp(request, this.parent, this.#options.debugLevel, this.#options.pool);
  }

  /** Closes the idle connections of its pool: its own, its opener's, or else the one that all openers share. */
  override close(): void {
    closePools(this, this.#options.pool);
  }
}
