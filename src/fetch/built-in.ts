// The runtime's own `fetch` and its classes, whatever a library has put in their place.

/** `@hono/node-server` and others replace a global class by one whose prototype inherits from the real one. */
function baseOf<T extends { prototype: object }>(Class: T): T {
  let { prototype } = Class;
  while (Object.getPrototypeOf(Object.getPrototypeOf(prototype)) !== null) prototype = Object.getPrototypeOf(prototype);
  return prototype.constructor as unknown as T;
}

export const BuiltInResponse: typeof Response = baseOf(Response);
export const BuiltInHeaders: typeof Headers = baseOf(Headers);
export const BuiltInRequest: typeof Request = baseOf(Request);
export const builtInFetch: typeof fetch = globalThis.fetch;

const GLOBAL_ORIGIN = Symbol.for("undici.globalOrigin.1");

/** What undici's `setGlobalOrigin` has set. It stands for the address of the page that makes the call. */
export function globalOrigin(): URL | undefined {
  return (globalThis as { [GLOBAL_ORIGIN]?: URL })[GLOBAL_ORIGIN];
}
