// What the FTP, Gopher and NNTP handlers read from a request alike.

import { InvalidURL, URLError } from "../core/errors.ts";
import { printable } from "../core/redact.ts";
import { type Endpoint, endpointOf, parseEndpoint } from "../message/endpoint.ts";
import { HTTPMessage } from "../message/headers.ts";
import { type Credentials, isSocks } from "../message/proxy-url.ts";
import type { Tunnel } from "../net/endpoint.ts";
import { socksTunnel } from "../net/socks.ts";
import { idOfText } from "../net/tls/options.ts";
import type { Request } from "../opener/request.ts";
import { connectTunnel } from "../protocols/http/tunnel.ts";

export function methodOf(request: Request, allowed: string[]): string {
  const method = request.getMethod();
  if (allowed.includes(method)) return method;
  const reason = `The scheme "${request.type}" takes no ${printable(method)}`;
  throw new URLError(reason, { code: "INVALID_METHOD", url: request.fullUrl, hint: `Use ${allowed.join(" or ")}.` });
}

export function serverOf({ url, fullUrl }: Request, defaultPort: number): Endpoint {
  if (url.hostname === "") throw new InvalidURL("The URL names no host", { url: fullUrl });
  // The URL parser leaves the host as it was written, in schemes that it does not know.
  return parseEndpoint(url.hostname, endpointOf(url, defaultPort).port, defaultPort);
}

export function credentialsOf({ options: { auth } }: Request): Credentials | undefined {
  return auth !== undefined && "user" in auth ? { user: auth.user, password: auth.password } : undefined;
}

/** The way through the request's proxy: SOCKS, or CONNECT. */
export function tunnelFor(request: Request): Tunnel | undefined {
  const { proxy } = request;
  if (proxy === undefined) return undefined;
  if (isSocks(proxy)) return socksTunnel(proxy);
  const authorization = request.getHeader("Proxy-Authorization");
  const headers = new HTTPMessage({
    "User-Agent": request.getHeader("User-Agent"),
    "Proxy-Authorization": authorization,
  });
  return connectTunnel(proxy, headers, String(idOfText(`${proxy.href} ${authorization}`)));
}
