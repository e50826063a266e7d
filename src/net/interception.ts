// What lets nock 15 and msw 3 intercept our connections. Both patch `Socket.prototype.connect`, by @mswjs/interceptors.
// Such a socket says at once that it is connected. The tool reads the request, and only then answers it or dials.
import type { LookupFunction, TcpNetConnectOpts } from "node:net";
import { type Context, captureContext, runIn } from "../core/context.ts";
import { idOfObject } from "./tls/options.ts";

const SOCKET_INTERCEPTOR = Symbol.for("socket-interceptor");
const globals = globalThis as { __MSW_INTERCEPTORS_REGISTRY?: Map<symbol, { readyState: string }> };

/** Whether such a tool is at work. */
export function isIntercepted(): boolean {
  return globals.__MSW_INTERCEPTORS_REGISTRY?.get(SOCKET_INTERCEPTOR)?.readyState === "ACTIVE";
}

/** Changes each time the tool starts. A connection from before must serve no later request. */
export function interceptionId(): string {
  return `intercepted ${idOfObject(process.getBuiltinModule("node:net").Socket.prototype.connect)}`;
}

/**
 * The tool must see the host's name, which often does not exist. So it is looked up, by `resolve`, only if the tool
 * lets the connection through.
 */
export function lookupOnDemand(
  resolve: () => Promise<string[]>,
): Pick<TcpNetConnectOpts, "lookup" | "autoSelectFamily"> {
  const lookup: LookupFunction = (_host, _options, callback) => {
    resolve().then(
      (found) =>
        callback(
          null,
          found.map((address) => ({ address, family: address.includes(":") ? 6 : 4 })),
        ),
      (error: Error) => callback(error, []),
    );
  };
  return { lookup, autoSelectFamily: true };
}

/**
 * msw answers only on sockets that were opened in the async context of a `fetch` or a `ClientRequest`. So this makes
 * a `ClientRequest` that is never given a socket and sends nothing, and runs `connect` as its agent would.
 */
export function asHttpClient<T>(connect: () => T): T {
  let context: Context | undefined;
  const agent = {
    protocol: "http:",
    addRequest(): void {
      context = captureContext();
    },
  };
  new (process.getBuiltinModule("node:http").ClientRequest)({ agent: agent as never });
  return runIn(context, connect);
}
