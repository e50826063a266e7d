// Where a request goes and how, as every version of HTTP takes it.
import type { Socket } from "node:net";
import type { ReadOptions } from "../../message/read-options.ts";
import type { Progress } from "../../message/request-data.ts";
import { type DialPlan, dial } from "../../net/dial.ts";
import type { ConnectOptions, Endpoint, Tunnel } from "../../net/endpoint.ts";
import { interceptionId, isIntercepted } from "../../net/interception.ts";
import { blameProxy, optionsForProxy } from "../../net/proxy.ts";
import { idOfObject, tlsKey } from "../../net/tls/options.ts";
import type { ParserOptions } from "./wire/parser.ts";

export const DEFAULT_MAX_CONNECTIONS = 128;

/** The options of the HTTP engine. */
export interface HTTPOptions extends ConnectOptions, ParserOptions, ReadOptions {
  /** The most connections at work for one origin. Further requests wait their turn. Default: 128. */
  maxConnections?: number | undefined;
  /**
   * A connection that was opened this many milliseconds ago takes no further request, so that a busy client follows
   * changes in DNS and spreads over new servers. A request that is under way is not cut. Default: no limit.
   *
   * @example
   * opener.defaults.maxConnectionAge = 60_000;
   */
  maxConnectionAge?: number | undefined;
  /**
   * Milliseconds to wait for `100 Continue` before the body is sent anyway, where the request has
   * `Expect: 100-continue`. At most half of `timeout` counts. Default: 1000.
   */
  expectTimeout?: number | undefined;
  /** Begins each connection with a line of HAProxy's PROXY protocol, version 1, for a server that demands it. Default: `false`. */
  proxyProtocol?: boolean | undefined;
  /**
   * Called as the body of the request is sent, and as that of the response is read. Default: none.
   *
   * @example
   * await urlopen(url, { data, onProgress: ({ direction, transferred }) => console.log(direction, transferred) });
   */
  onProgress?: ((progress: Progress) => void) | undefined;
  /**
   * @internal Asks for the socket if the answer is a 101. It is called before the response is delivered, and the socket
   * then belongs to the caller. Such a request needs HTTP/1.1, and tunnels through a proxy.
   */
  onUpgrade?: ((socket: Socket) => void) | undefined;
  /** @internal Sends even a POST again where a reused HTTP/1 connection dies with no answer, as curl does. */
  replaysAnyMethod?: boolean | undefined;
}

/** Calls to one origin may share one. */
export interface Route {
  /** The origin, or the proxy that forwards to it. */
  readonly endpoint: Endpoint;
  /** Tells endpoints apart. */
  readonly name: string;
  readonly secure: boolean;
  readonly tunnel: Tunnel | undefined;
  /** Set where the endpoint is a proxy. */
  readonly proxy: URL | undefined;
  /** Tells apart those whom the connection may be authenticated as. */
  readonly identity?: number | undefined;
  /** Whether `debugLevel` asks to be told why the connection closes. */
  readonly debug: boolean;
  /** What `connectionKey` last gave for it. A map finds a string that it has seen far sooner than an equal one. */
  latestKey?: { traits: string; text: string } | undefined;
}

type RouteDetails = Partial<Pick<Route, "tunnel" | "proxy" | "identity" | "debug">>;

export function newRoute(endpoint: Endpoint, name: string, secure: boolean, details: RouteDetails = {}): Route {
  const { tunnel, proxy, identity, debug = false } = details;
  return { endpoint, name, secure, tunnel, proxy, identity, debug, latestKey: undefined };
}

type Keyed = Pick<Route, "name" | "secure" | "tunnel" | "identity" | "latestKey">;

/** All but the endpoint that tells connections apart. Most calls have none of it, or a few characters. */
function traitsOf({ secure, tunnel, identity }: Keyed, options: HTTPOptions): string {
  const { localAddress, localPort, maxLocalPort, localInterface, unixSocket, scopedAddress } = options;
  const { family, lookup, connectTo, resolve, proxyTls } = options;
  let traits = secure || tunnel ? tlsKey(options.tls) : "";
  if (options.proxyProtocol) traits += " PROXY";
  if (isIntercepted()) traits += ` ${interceptionId()}`;
  if (lookup) traits += ` l${idOfObject(lookup)}`;
  const local = localAddress ?? localPort ?? maxLocalPort ?? localInterface ?? unixSocket ?? scopedAddress;
  if ((local ?? tunnel ?? identity ?? family ?? connectTo ?? resolve ?? proxyTls) === undefined) return traits;
  const from = [localAddress, localPort, maxLocalPort, localInterface, unixSocket, scopedAddress];
  return (
    traits + JSON.stringify([from, tunnel?.key, identity, family, connectTo, resolve, proxyTls && tlsKey(proxyTls)])
  );
}

/** Equal only for calls that may share a connection. */
export function connectionKey(route: Keyed, options: HTTPOptions): string {
  const traits = traitsOf(route, options);
  if (traits === "") return route.name;
  if (route.latestKey?.traits !== traits) route.latestKey = { traits, text: `${route.name} ${traits}` };
  return route.latestKey.text;
}

export async function dialRoute(route: Route, options: HTTPOptions, plan: DialPlan): Promise<Socket> {
  const { endpoint, secure, tunnel, proxy } = route;
  try {
    const open = options.proxyProtocol ? (await import("../../net/proxy-protocol.ts")).dialWithProxyLine : dial;
    return await open(endpoint, proxy ? optionsForProxy(options) : options, { ...plan, secure, tunnel });
  } catch (error) {
    throw proxy ? blameProxy(proxy, error, plan.url) : error;
  }
}
