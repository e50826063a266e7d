// What differs between origin (401) and proxy (407) authentication: RFC 9110, sections 11.6 and 11.7.

import { destinationOf } from "../../message/destination.ts";
import { endpointOf, formatEndpoint } from "../../message/endpoint.ts";
import type { HTTPMessage } from "../../message/headers.ts";
import { isSocks, proxyName } from "../../message/proxy-url.ts";
import type { RequestData } from "../../message/request-data.ts";
import { URLResponse } from "../../message/response.ts";
import { ProxyError } from "../../net/proxy.ts";
import type { Request } from "../../opener/request.ts";

/** A server that may send a challenge: the origin, or a proxy. */
export interface Challenger {
  /** The request header that carries the credentials. */
  header: string;
  challengeHeader: string;
  infoHeader: string;
  /** This server's URL, if the request speaks HTTP to it at all. */
  urlOf(request: Request): URL | undefined;
  /** The headers of a response or an error, if it is a challenge from this server. */
  challengeIn(request: Request, problem: unknown): HTTPMessage | undefined;
  /** The request as this server sees it, which is what Digest signs. A proxy sees only the CONNECT of a tunnel. */
  view(request: Request): { method: string; uri: string; data: RequestData | undefined };
}

function httpProxyOf({ proxy }: Request): URL | undefined {
  return proxy === undefined || isSocks(proxy) ? undefined : proxy;
}

export function speaksHttp(request: Request): boolean {
  return request.type === "http" || request.type === "https" || request.isForwarded;
}

function tunnelTarget({ url, type, options }: Request): string {
  return formatEndpoint(destinationOf(endpointOf(url, type === "https" ? 443 : type === "ftp" ? 21 : 80), options));
}

export const ORIGIN: Challenger = {
  header: "Authorization",
  challengeHeader: "WWW-Authenticate",
  infoHeader: "Authentication-Info",
  urlOf: (request) => (speaksHttp(request) ? request.url : undefined),
  challengeIn: (_, problem) => (problem instanceof URLResponse && problem.status === 401 ? problem.headers : undefined),
  view(request) {
    const uri = request.selector.replace(/^[^/]+\/\/[^/]*/, "");
    return { method: request.getMethod(), uri, data: request.data };
  },
};

export const PROXY: Challenger = {
  header: "Proxy-Authorization",
  challengeHeader: "Proxy-Authenticate",
  infoHeader: "Proxy-Authentication-Info",
  urlOf(request) {
    const proxy = httpProxyOf(request);
    return proxy && new URL(proxyName(proxy));
  },
  challengeIn(request, problem) {
    const proxy = httpProxyOf(request);
    // Through a tunnel, every response is the origin's.
    const isForwardedReply = problem instanceof URLResponse && request.isForwarded;
    const isRefusedTunnel = problem instanceof ProxyError && problem.proxy === (proxy && proxyName(proxy));
    return (isForwardedReply || isRefusedTunnel) && problem.status === 407 ? problem.headers : undefined;
  },
  view: (request) =>
    request.isForwarded
      ? { method: request.getMethod(), uri: request.selector, data: request.data }
      : { method: "CONNECT", uri: tunnelTarget(request), data: undefined },
};
