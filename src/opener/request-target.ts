// What a request asks its server for (RFC 9112, section 3.2), which depends on whether a proxy reads it.
import { destinationOf } from "../message/destination.ts";
import { endpointOf } from "../message/endpoint.ts";
import { unmarkNumberedHost } from "../message/numbered-host.ts";
import type { Request } from "./request.ts";

export function isForwarded(request: Request): boolean {
  const { proxy, type, options } = request;
  if (!proxy?.protocol.startsWith("http") || type === "https" || options.proxyTunnel || options.onUpgrade) return false;
  // Only CONNECT can name another server than the URL's.
  const endpoint = endpointOf(request.url, type === "ftp" ? 21 : 80);
  return destinationOf(endpoint, options) === endpoint;
}

export function targetOf(request: Request): string {
  const { requestTarget } = request.options;
  if (requestTarget !== undefined && request.redirects.length === 0) return requestTarget;
  const { simpleOrigin, fullUrl: href } = request;
  if (simpleOrigin !== undefined && request.proxy === undefined) return href.slice(simpleOrigin.name.length);
  const { protocol, host } = request.url;
  const hash = href.indexOf("#");
  const whole = hash < 0 ? href : href.slice(0, hash);
  if (request.isForwarded) return unmarkNumberedHost(whole);
  return whole.slice(protocol.length + (href.startsWith("//", protocol.length) ? 2 + host.length : 0));
}
