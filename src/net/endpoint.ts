import type { LookupFunction, Socket } from "node:net";
import { InvalidURL } from "../core/errors.ts";
import { printable } from "../core/redact.ts";
import type { WaitOptions } from "../core/watchdog.ts";
import type { TLSOptions } from "./tls/options.ts";

/** A host is a name or an address, without brackets. */
export interface Endpoint {
  host: string;
  port: number;
}

/** Where a connection starts and goes. Every protocol takes these. */
export interface ConnectOptions extends WaitOptions {
  tls?: TLSOptions | undefined;
  /** The address of this machine to connect from. */
  localAddress?: string | undefined;
  /** The port to connect from. */
  localPort?: number | undefined;
  /** The path of a Unix socket to connect to, in place of the host. */
  unixSocket?: string | undefined;
  /** Finds a name's addresses, in place of `dns.lookup`. Connections are shared only by calls with the same function. */
  lookup?: LookupFunction | undefined;
}

/** A way to an endpoint through a proxy. */
export interface Tunnel {
  /** Equal only for tunnels whose connections may be shared. */
  readonly key: string;
  open(target: Endpoint, options: ConnectOptions, url: string | undefined): Promise<Socket>;
}

export function endpointOf(url: URL, defaultPort: number): Endpoint {
  const { hostname, port } = url;
  return { host: hostname[0] === "[" ? hostname.slice(1, -1) : hostname, port: port === "" ? defaultPort : +port };
}

/** `host:port`, or the host alone where the port is `defaultPort`. */
export function formatEndpoint({ host, port }: Endpoint, defaultPort?: number): string {
  const name = host.includes(":") ? `[${host}]` : host;
  return port === defaultPort ? name : `${name}:${port}`;
}

/** Reads `"host"`, `"host:port"`, `"[::1]:port"`, or a host and a port given apart. */
export function parseEndpoint(text: string, port: number | undefined, defaultPort: number): Endpoint {
  const authority = /^[\da-f.]*:[\da-f.]*:[\da-f:.]*$/i.test(text) ? `[${text}]` : text;
  if (typeof text !== "string" || /[\0- /\\?#@]/.test(text) || !URL.canParse(`http://${authority}`)) {
    const shown = printable(String(text).replace(/^.*@/s, ""));
    throw new InvalidURL(`"${shown}" is not a host`, { hint: 'Give "host" or "host:port", with no scheme or path.' });
  }
  if (port !== undefined && !(Number.isInteger(port) && port > 0 && port < 65536)) {
    throw new InvalidURL(`${printable(String(port))} is not a port`, { hint: "A port is a number from 1 to 65535." });
  }
  const { host } = endpointOf(new URL(`http://${authority}`), defaultPort);
  return { host, port: port ?? Number(/:(\d+)$/.exec(authority)?.[1] ?? defaultPort) };
}
