// What lets nock 15 and msw 3 intercept our connections. Both patch `Socket.prototype.connect` by @mswjs/interceptors.
import type { LookupFunction, NetConnectOpts } from "node:net";
import { idOfObject } from "./tls/options.ts";

const globals = globalThis as { __MSW_INTERCEPTORS_REGISTRY?: unknown };

/** Whether such a tool has been loaded, so that any socket may be a mock. */
export function mayBeIntercepted(): boolean {
  return globals.__MSW_INTERCEPTORS_REGISTRY !== undefined;
}

/** Changes whenever the tool starts or stops. A connection from before must serve no later request. */
export function interceptionId(): string {
  return `intercepted ${idOfObject(process.getBuiltinModule("node:net").Socket.prototype.connect)}`;
}

/**
 * The tool must see the host's name, which often does not exist. So it is looked up, by `resolve`, only if the tool
 * lets the connection through.
 */
export function byName(host: string, port: number, resolve: () => Promise<readonly string[]>): NetConnectOpts {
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
  return { host, port, lookup, autoSelectFamily: true };
}
