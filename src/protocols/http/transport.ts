// The one way into the engine. All that depends on the version of HTTP is behind it.
import { closeIdleHttp1, sendHttp1 } from "./h1/pool.ts";
import type * as Http2 from "./h2/pool.ts";
import type { HTTPResponse } from "./response.ts";
import type { HTTPOptions, Route } from "./route.ts";
import type { Outgoing } from "./wire/writer.ts";

export interface TransportOptions extends HTTPOptions {
  /** `"2"` offers HTTP/2 over TLS and falls back to 1.1; on `http:` it takes HTTP/2 as known. Default: `"1.1"`. */
  httpVersion?: "1.1" | "2" | undefined;
}

let http2: typeof Http2 | undefined;

/** Sends one request, and resolves with the head of its response. A proxy that forwards is spoken to in HTTP/1.1. */
export function send(route: Route, outgoing: Outgoing, options: TransportOptions): Promise<HTTPResponse> {
  if (options.httpVersion !== "2" || route.proxy !== undefined) return sendHttp1(route, outgoing, options);
  if (http2 !== undefined) return http2.sendHttp2(route, outgoing, options);
  return import("./h2/pool.ts").then((loaded) => {
    http2 = loaded;
    return loaded.sendHttp2(route, outgoing, options);
  });
}

export function closeIdleConnections(): void {
  closeIdleHttp1();
  http2?.closeIdleHttp2();
}
