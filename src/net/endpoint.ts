// How to reach an endpoint: the options of a connection, and the interface of a tunnel.
import type { LookupFunction, Socket } from "node:net";
import type { WaitOptions } from "../core/watchdog.ts";
import type { Endpoint } from "../message/endpoint.ts";
import type { TLSOptions } from "./tls/options.ts";

export { type Endpoint, endpointOf, formatEndpoint, parseEndpoint } from "../message/endpoint.ts";

/** Where a connection starts and goes. Every protocol takes these. */
export interface ConnectOptions extends WaitOptions {
  /** Whom to trust, and the client's certificate. Default: verify against Node's CAs. */
  tls?: TLSOptions | undefined;
  /** The address of this machine to connect from. Default: the system chooses. */
  localAddress?: string | undefined;
  /** The port to connect from. Default: any that is free. */
  localPort?: number | undefined;
  /** The path of a Unix socket to connect to, in place of the host, such as `"/var/run/docker.sock"`. */
  unixSocket?: string | undefined;
  /** Finds a name's addresses, in place of `dns.lookup`. Connections are shared only by calls with the same function. */
  lookup?: LookupFunction | undefined;
  /** Milliseconds for which a name's addresses serve new connections, such as `30_000`. Default: 0, for no cache. */
  dnsCache?: number | undefined;
  /** @internal The IPv6 address of the call's URL with its zone, which a `URL` cannot hold. */
  scopedAddress?: string | undefined;
}

/** A way to an endpoint through a proxy. */
export interface Tunnel {
  /** Equal only for tunnels whose connections may be shared. */
  readonly key: string;
  open(target: Endpoint, options: ConnectOptions, url: string | undefined): Promise<Socket>;
}
