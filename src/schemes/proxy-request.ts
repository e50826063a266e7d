// What a request says to its proxy, whatever its scheme.
import { HTTPMessage, headerEntries } from "../message/headers.ts";
import { isSocks } from "../message/proxy-url.ts";
import type { Tunnel } from "../net/endpoint.ts";
import { socksTunnel } from "../net/socks.ts";
import { idOfText } from "../net/tls/options.ts";
import type { Request } from "../opener/request.ts";
import { connectTunnel } from "../protocols/http/tunnel.ts";

export const PROXY_AUTHORIZATION = "Proxy-Authorization";

/** A copy of `headers` in which those of the `proxyHeaders` option replace any of the same name. */
export function withProxyHeaders(headers: HTTPMessage, { options }: Request): HTTPMessage {
  const merged = new HTTPMessage(headers);
  const own = [...headerEntries(options.proxyHeaders ?? {})].filter(([, value]) => value !== undefined);
  for (const [name] of own) merged.delete(name);
  for (const [name, value] of own) merged.append(name, value);
  return merged;
}

/** The way through `proxy`: SOCKS, or CONNECT. `owner` tells apart those who may not share it, beyond their options. */
export function tunnelThrough(proxy: URL, request: Request, owner: string): Tunnel {
  if (isSocks(proxy)) return socksTunnel(proxy);
  const { proxyHeaders, proxyHttpVersion: version } = request.options;
  let headers = new HTTPMessage({
    "User-Agent": request.getHeader("User-Agent"),
    [PROXY_AUTHORIZATION]: request.getHeader(PROXY_AUTHORIZATION),
  });
  let key = `${proxy.href} ${owner}`;
  if (proxyHeaders !== undefined) {
    headers = withProxyHeaders(headers, request);
    key += JSON.stringify([...headerEntries(proxyHeaders)]);
  }
  return connectTunnel(proxy, headers, String(idOfText(key)), { holder: request.call, version });
}
