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

export interface Route {
  /** The origin, or the proxy that forwards to it. */
  endpoint: Endpoint;
  /** Tells endpoints apart. */
  name: string;
  secure: boolean;
  tunnel: Tunnel | undefined;
  /** Set where the endpoint is a proxy. */
  proxy: URL | undefined;
  /** Tells apart those whom the connection may be authenticated as. */
  identity?: number | undefined;
  /** Whether `debugLevel` asks to be told why the connection closes. */
  debug: boolean;
}

/** Equal only for calls that may share a connection. */
export function connectionKey(
  { name: endpoint, secure, tunnel, identity }: Pick<Route, "name" | "secure" | "tunnel" | "identity">,
  options: HTTPOptions,
): string {
  const server = options.proxyProtocol ? `${endpoint} PROXY` : endpoint;
  const name = isIntercepted() ? `${server} ${interceptionId()}` : server;
  const { localAddress, localPort, unixSocket, lookup, scopedAddress } = options;
  const { family, localInterface, maxLocalPort, connectTo, resolve, proxyTls } = options;
  const tls = secure || tunnel ? tlsKey(options.tls) : "";
  const rare = (identity ?? family ?? localInterface ?? maxLocalPort ?? connectTo ?? resolve ?? proxyTls) !== undefined;
  if (!rare && (tunnel ?? localAddress ?? localPort ?? unixSocket ?? lookup ?? scopedAddress) === undefined)
    return tls ? `${name} ${tls}` : name;
  const more =
    rare &&
    JSON.stringify([identity, family, localInterface, maxLocalPort, connectTo, resolve, proxyTls && tlsKey(proxyTls)]);
  return `${name} ${tls} ${more} ${tunnel?.key} ${localAddress} ${localPort} ${lookup && idOfObject(lookup)} ${scopedAddress} ${unixSocket}`;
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
