// IPv6 zones, as in http://[fe80::1%25eth0]/ (RFC 6874). A link-local address can exist on every interface, and the zone
// says which is meant. The standard URL parser refuses zones, so they are cut out first and kept beside the URL. A zone
// means something on this machine only, and is never sent.

/** The `%` should be escaped as `%25`, but people paste it bare, as `ip` and `ping` print it. */
const ZONED_URL = /^(\s*(?:[a-z][a-z\d+.-]*:)?\/\/(?:[^/\\?#]*@)?\[[\da-f:.]+)%(?:25)?([\w.~-]+)(\].*)$/is;

const scopedAddresses = new WeakMap<URL, string>();

/** Parses a URL whose host has a zone. Any other text gives `undefined`. */
export function parseZonedUrl(text: string, base?: URL): URL | undefined {
  const [, before, zone, after] = ZONED_URL.exec(text) ?? [];
  if (zone === undefined || !URL.canParse(`${before}${after}`, base?.href)) return undefined;
  const url = new URL(`${before}${after}`, base);
  scopedAddresses.set(url, `${url.hostname.slice(1, -1)}%${zone}`);
  return url;
}

/** The host with its zone, such as `fe80::1%eth0`, if the URL was written with one. */
export function scopedAddressOf(url: URL): string | undefined {
  return scopedAddresses.get(url);
}

/** Gives `url` the zone of the `base` that it was resolved against, if the host is the same. */
export function inheritZone(url: URL, base: URL): URL {
  const scoped = scopedAddresses.get(base);
  if (scoped !== undefined && url.hostname === base.hostname) scopedAddresses.set(url, scoped);
  return url;
}

export function withoutZone(host: string): string {
  const at = host.indexOf("%");
  return at < 0 || !host.includes(":") ? host : host.slice(0, at);
}
