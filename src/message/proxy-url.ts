// A proxy's URL, and the credentials in any URL.
import { InvalidURL } from "../core/errors.ts";
import { percentDecode } from "./bytes.ts";
import { type Endpoint, endpointOf, formatEndpoint } from "./endpoint.ts";
import { parseZonedUrl, scopedAddressOf } from "./zone.ts";

const DEFAULT_PORTS: Readonly<Record<string, number>> = {
  "http:": 80,
  "https:": 443,
  "socks4:": 1080,
  "socks4a:": 1080,
  "socks5:": 1080,
  "socks5h:": 1080,
};

/** A user's name and password. */
export interface Credentials {
  user: string;
  password: string;
}

export function credentialsIn(url: URL): Credentials | undefined {
  if (url.username === "" && url.password === "") return undefined;
  return { user: percentDecode(url.username).toString(), password: percentDecode(url.password).toString() };
}

/**
 * Reads a proxy's URL. One with no scheme is an HTTP proxy. It has no use for a path, so all that comes before its last
 * `@` is credentials. The URL parser alone would take `CORP` in `CORP\\ada:secret@proxy` for the host.
 */
export function parseProxy(proxy: string | URL): URL {
  // Quotes stay in a variable that cmd.exe or Docker's --env-file has set. curl also reads a scheme with one slash.
  const given = String(proxy)
    .trim()
    .replace(/^(["'])(.*)\1$/, "$2")
    .replace(/^(https?|socks\w*):\/(?=[^/@]+\/?$)/i, "$1://");
  const [, scheme = "http", userinfo = "", rest] = /^(?:([a-z][a-z\d+.-]*):\/\/|\/\/)?(.*@)?(.*)$/is.exec(given) ?? [];
  const escaped = userinfo.replace(/[\\/?#]/g, encodeURIComponent);
  const text = `${scheme.replace(/^socks$/i, "socks5h")}://${escaped}${rest}`;
  const url = URL.canParse(text) ? new URL(text) : parseZonedUrl(text);
  if (url && Object.hasOwn(DEFAULT_PORTS, url.protocol) && !/[\0-\x1f]/.test(text)) {
    // In a scheme that it does not know, the parser leaves capitals, IDNs and short addresses as they were written.
    const asHttp = `http://${url.hostname}`;
    if (URL.canParse(asHttp)) return isSocks(url) ? Object.assign(url, { hostname: new URL(asHttp).hostname }) : url;
  }
  const hint = "It must be like http://host:port, with http, https, socks4, socks4a, socks5 or socks5h as its scheme.";
  throw new InvalidURL("The proxy's URL cannot be used", { url: text, hint });
}

export function isSocks(proxy: URL): boolean {
  return proxy.protocol.startsWith("socks");
}

export function proxyEndpoint(proxy: URL): Endpoint {
  const { host, port } = endpointOf(proxy, DEFAULT_PORTS[proxy.protocol] ?? 80);
  return { host: scopedAddressOf(proxy) ?? host, port };
}

/** The proxy's URL with its port, and with no credentials and no zone. */
export function proxyName(proxy: URL): string {
  return `${proxy.protocol}//${formatEndpoint(proxyEndpoint(proxy))}`;
}
