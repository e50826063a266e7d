// What every kind of proxy shares: its URL, and errors that name it.

import { InvalidURL, URLError, type URLErrorDetails } from "../core/errors.ts";
import { percentDecode } from "../message/bytes.ts";
import { HTTPMessage } from "../message/headers.ts";
import { type ConnectOptions, type Endpoint, endpointOf, formatEndpoint } from "./endpoint.ts";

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

/** Reads a proxy's URL. One with no scheme is an HTTP proxy. */
export function parseProxy(proxy: string | URL): URL {
  const given = String(proxy).trim();
  const text = given.includes("://") ? given.replace(/^socks:/i, "socks5h:") : `http://${given}`;
  const url = URL.canParse(text) && !/[\0-\x1f]/.test(text) ? new URL(text) : undefined;
  if (url?.hostname && Object.hasOwn(DEFAULT_PORTS, url.protocol)) return url;
  const hint = "It must be like http://host:port, with http, https, socks4, socks4a, socks5 or socks5h as its scheme.";
  throw new InvalidURL("The proxy's URL cannot be used", { url: text, hint });
}

export function isSocks(proxy: URL): boolean {
  return proxy.protocol.startsWith("socks");
}

export function proxyEndpoint(proxy: URL): Endpoint {
  return endpointOf(proxy, DEFAULT_PORTS[proxy.protocol] ?? 80);
}

/** A proxy is checked against the same CAs, but the client's certificate is for the origin alone. */
export function optionsForProxy(options: ConnectOptions): ConnectOptions {
  const { ca, caFile, caPath, verify } = options.tls ?? {};
  return { ...options, tls: { ca, caFile, caPath, verify } };
}

export function proxyName(proxy: URL): string {
  return `${proxy.protocol}//${formatEndpoint(proxyEndpoint(proxy))}`;
}

/**
 * A proxy could not be reached, or would not connect us. Its `code` is `PROXY_FAILED`, or `TIMEOUT` if it was silent.
 * Where it answered, `status` and `headers` are the proxy's.
 */
export class ProxyError extends URLError {
  override name = "ProxyError";
  /** The proxy's URL, without credentials. */
  readonly proxy: string;
  readonly headers: HTTPMessage;

  constructor(proxy: URL, what: string, details: URLErrorDetails & { headers?: HTTPMessage } = {}) {
    super(`The proxy ${proxyName(proxy)} ${what}`, { code: "PROXY_FAILED", ...details });
    this.proxy = proxyName(proxy);
    this.headers = details.headers ?? new HTTPMessage();
  }
}

/** Says of a failure on the way to a proxy that it was the proxy's. What the caller brought about stays as it is. */
export function blameProxy(proxy: URL, error: unknown, url: string | undefined): unknown {
  const isNetwork = error instanceof URLError && error.step !== undefined && error.code !== "DEADLINE";
  if (!isNetwork || error instanceof ProxyError) return error;
  const code = error.code === "TIMEOUT" ? "TIMEOUT" : "PROXY_FAILED";
  const hint = 'Check the "proxy" option, or the http_proxy, https_proxy and no_proxy variables.';
  const what = `failed: ${error.reason.replace(/^[A-Z](?=[a-z])/, (letter) => letter.toLowerCase())}`;
  return new ProxyError(proxy, what, { code, step: error.step, url, hint, cause: error });
}
