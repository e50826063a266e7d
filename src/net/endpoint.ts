// How to reach an endpoint: the options of a connection, and the interface of a tunnel.
import type { LookupFunction, Socket } from "node:net";
import type { WaitOptions } from "../core/watchdog.ts";
import type { DestinationOptions } from "../message/destination.ts";
import type { Endpoint } from "../message/endpoint.ts";
import type { TLSOptions } from "./tls/options.ts";

export { type Endpoint, endpointOf, formatEndpoint, parseEndpoint } from "../message/endpoint.ts";

/** Where a connection starts and goes. Every protocol takes these. */
export interface ConnectOptions extends WaitOptions, DestinationOptions {
  /** Whom to trust, and the client's certificate. Default: verify against Node's CAs. */
  tls?: TLSOptions | undefined;
  /** The same for a proxy whose URL is `https:`. Default: the CAs and the `verify` of `tls`, and no certificate. */
  proxyTls?: TLSOptions | undefined;
  /** Connects by IPv4 or by IPv6 alone. Default: whichever answers first. */
  family?: 4 | 6 | undefined;
  /** The network interface whose address to connect from, such as `"eth1"`. `localAddress` wins over it. Default: none. */
  localInterface?: string | undefined;
  /** The address of this machine to connect from. Default: the system chooses. */
  localAddress?: string | undefined;
  /** The port to connect from. Default: any that is free. */
  localPort?: number | undefined;
  /** Where `localPort` is taken, the ports after it are tried, up to this one. Default: no other is tried. */
  maxLocalPort?: number | undefined;
  /** The path of a Unix socket to connect to, in place of the host, such as `"/var/run/docker.sock"`. */
  unixSocket?: string | undefined;
  /** Finds a name's addresses, in place of `dns.lookup`. Connections are shared only by calls with the same function. */
  lookup?: LookupFunction | undefined;
  /** Milliseconds for which a name's addresses serve new connections, such as `30_000`. Default: 0, for no cache. */
  dnsCache?: number | undefined;
  /** @internal The IPv6 address of the call's URL with its zone, which a `URL` cannot hold. */
  scopedAddress?: string | undefined;
  /** @internal Called after each step of connecting, to a proxy too. */
  onDialStep?: (() => void) | undefined;
  /** @internal Sees each answer of a proxy to CONNECT, as it was written. */
  onTunnelHeadText?: ((text: string) => void) | undefined;
}

/** A way to an endpoint through a proxy. */
export interface Tunnel {
  /** Equal only for tunnels whose connections may be shared. */
  readonly key: string;
  open(target: Endpoint, options: ConnectOptions, url: string | undefined): Promise<Socket>;
}
