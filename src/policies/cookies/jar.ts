import { type Callback, type Cookie, CookieJar, type ErrorCallback, MemoryCookieStore, type Store } from "tough-cookie";

/** No name holds a line feed, so this is never the slot of another cookie. */
const secondSlot = (name: string): string => `${name}\n`;

export function isLive(cookie: Cookie): boolean {
  return (cookie.expiryTime() ?? Number.POSITIVE_INFINITY) > Date.now();
}

/** Gets cookies from a store. Some stores only call back, as the jar expects, and some only give a promise. */
export function ask(query: (done: Callback<Cookie[]>) => unknown): Promise<Cookie[]> {
  return new Promise((resolve, reject) => {
    const outcome = query((error, cookies) => (error ? reject(error) : resolve(cookies ?? [])));
    (outcome as Partial<Promise<Cookie[] | undefined>> | undefined)?.then?.(
      (cookies) => cookies && resolve(cookies),
      reject,
    );
  });
}

/** The cookies of the hosts below `domain`, and perhaps others. A store that cannot list its cookies gives none. */
export async function cookiesBelow(store: Store, domain: string): Promise<Cookie[]> {
  if (store.getAllCookies !== MemoryCookieStore.prototype.getAllCookies) {
    return ask((done) => store.getAllCookies(done)).catch(() => []);
  }
  // A listing copies and sorts every cookie, which is too slow for each Set-Cookie of a crawl.
  const { idx } = store as MemoryCookieStore;
  const suffix = `.${domain}`;
  const hosts = Object.keys(idx).filter((host) => host.endsWith(suffix));
  return hosts.flatMap((host) => Object.values(idx[host] ?? {})).flatMap((slots) => Object.values(slots));
}

/**
 * A host-only cookie and a `Domain` cookie are two cookies, even with one name, domain and path (RFC 6265bis, section
 * 5.7). Browsers and curl keep both, so their files hold both. The store of tough-cookie would keep only the later.
 */
class HostOnlyAwareStore extends MemoryCookieStore {
  override putCookie(cookie: Cookie): Promise<void>;
  override putCookie(cookie: Cookie, callback: ErrorCallback): void;
  override putCookie(cookie: Cookie, callback?: ErrorCallback): unknown {
    const slots = this.idx[cookie.domain ?? ""]?.[cookie.path ?? ""];
    const first = slots?.[cookie.key];
    if (!slots || !first || !first.hostOnly === !cookie.hostOnly) {
      return super.putCookie(cookie, callback as ErrorCallback);
    }
    slots[secondSlot(cookie.key)] = cookie;
    return callback ? callback(null) : Promise.resolve();
  }

  /** The jar removes an expired cookie by its name, which must not take a live one of that name with it. */
  override removeCookie(domain: string, path: string, name: string): Promise<void>;
  override removeCookie(domain: string, path: string, name: string, callback: ErrorCallback): void;
  override removeCookie(domain: string, path: string, name: string, callback?: ErrorCallback): unknown {
    const slots = this.idx[domain]?.[path] ?? {};
    const live = [slots[name], slots[secondSlot(name)]].filter((cookie) => cookie && isLive(cookie));
    const survivor = slots[secondSlot(name)] && live.length === 1 ? live[0] : undefined;
    delete slots[secondSlot(name)];
    if (survivor === undefined) return super.removeCookie(domain, path, name, callback as ErrorCallback);
    return super.putCookie(survivor, callback as ErrorCallback);
  }
}

export function newJar(): CookieJar {
  return new CookieJar(new HostOnlyAwareStore());
}
