// A host and a port: read from a URL or from text, and written back.
import { InvalidURL } from "../core/errors.ts";
import { printable } from "../core/redact.ts";
import { markNumberedHost, unmarkNumberedHost } from "./numbered-host.ts";
import { parseZonedUrl, scopedAddressOf, withoutZone } from "./zone.ts";

/** A host is a name or an address, without brackets. An IPv6 address may have a zone: `fe80::1%eth0`. */
export interface Endpoint {
  host: string;
  port: number;
}

/** Hosts come from a URL parser, which leaves addresses in these two forms only. */
export function isAddress(host: string): boolean {
  return host.includes(":") || /^\d+\.\d+\.\d+\.\d+$/.test(host);
}

export function endpointOf(url: URL, defaultPort: number): Endpoint {
  const { hostname, port } = url;
  return {
    host: hostname[0] === "[" ? hostname.slice(1, -1) : unmarkNumberedHost(hostname),
    port: port === "" ? defaultPort : +port,
  };
}

/** `host:port`, or the host alone where the port is `defaultPort`. It may be sent, so it has no zone. */
export function formatEndpoint({ host, port }: Endpoint, defaultPort?: number): string {
  const name = host.includes(":") ? `[${withoutZone(host)}]` : host;
  return port === defaultPort ? name : `${name}:${port}`;
}

/** Reads `"host"`, `"host:port"`, `"[::1]:port"`, or a host and a port given apart. */
export function parseEndpoint(text: string, port: number | undefined, defaultPort: number): Endpoint {
  const authority = /^[\da-f.]*:[\da-f.]*:[\da-f:.]*(%[\w.~-]+)?$/i.test(text) ? `[${text.replace("%", "%25")}]` : text;
  const written = markNumberedHost(`http://${authority}`);
  const url = URL.canParse(written) ? new URL(written) : parseZonedUrl(written);
  if (typeof text !== "string" || /[\0- /\\?#@]/.test(text) || url === undefined) {
    const shown = printable(String(text).replace(/^.*@/s, ""));
    throw new InvalidURL(`"${shown}" is not a host`, { hint: 'Give "host" or "host:port", with no scheme or path.' });
  }
  if (port !== undefined && !(Number.isInteger(port) && port > 0 && port < 65536)) {
    throw new InvalidURL(`${printable(String(port))} is not a port`, { hint: "A port is a number from 1 to 65535." });
  }
  const host = scopedAddressOf(url) ?? endpointOf(url, defaultPort).host;
  return { host, port: port ?? Number(/:(\d+)$/.exec(authority)?.[1] ?? defaultPort) };
}
