// What the FTP, Gopher and NNTP handlers read from a request alike.

import { InvalidURL, URLError } from "../core/errors.ts";
import { printable } from "../core/redact.ts";
import { type Endpoint, endpointOf, parseEndpoint } from "../message/endpoint.ts";
import type { Credentials } from "../message/proxy-url.ts";
import type { Tunnel } from "../net/endpoint.ts";
import type { Request } from "../opener/request.ts";
import { PROXY_AUTHORIZATION, tunnelThrough } from "./proxy-request.ts";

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
  const identity = request.connectionAuth?.proxy ?? request.getHeader(PROXY_AUTHORIZATION);
  return proxy && tunnelThrough(proxy, request, identity ?? "");
}
