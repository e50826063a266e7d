// A `Request` may hold a dispatcher, such as a `MockAgent` or one with a client certificate. It keeps that private, so
// the only way to know is to see it being made.

const holders = new WeakSet<object>();

export function holdsDispatcher(input: unknown): boolean {
  return holders.has(input as object);
}

/** Proxies keep the name, the prototype and the behaviour of what they wrap. */
export function watchRequests(): void {
  const { prototype } = Request;
  const watched: typeof Request = new Proxy(Request, {
    construct(target, args: [unknown, RequestInit?], newTarget): Request {
      const request = Reflect.construct(target, args, newTarget === watched ? target : newTarget) as Request;
      if (args[1]?.dispatcher || holdsDispatcher(args[0])) holders.add(request);
      return request;
    },
  });
  const clone = new Proxy(prototype.clone, {
    apply(target, self, args): Request {
      const request = Reflect.apply(target, self, args) as Request;
      if (holdsDispatcher(self)) holders.add(request);
      return request;
    },
  });
  // These fail quietly where the prototype is frozen.
  Reflect.set(prototype, "constructor", watched);
  Reflect.set(prototype, "clone", clone);
  globalThis.Request = watched;
}
