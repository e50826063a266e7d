// What a request says of where it comes from: the W3C's Referrer Policy, and the `Origin` header of the Fetch Standard.
import { tokensOf } from "../message/headers.ts";

export const DEFAULT_POLICY = "strict-origin-when-cross-origin";
const MAX_REFERRER_LENGTH = 4096;

type Extent = "url" | "origin" | "none";

/** How much of the referrer each policy sends. */
const POLICIES = new Map<string, [sameOrigin: Extent, crossOrigin: Extent, downgrade: Extent]>([
  ["no-referrer", ["none", "none", "none"]],
  ["no-referrer-when-downgrade", ["url", "url", "none"]],
  ["same-origin", ["url", "none", "none"]],
  ["origin", ["origin", "origin", "origin"]],
  ["strict-origin", ["origin", "origin", "none"]],
  ["origin-when-cross-origin", ["url", "origin", "origin"]],
  [DEFAULT_POLICY, ["url", "origin", "none"]],
  ["unsafe-url", ["url", "url", "url"]],
]);

/** Whether nobody on the network can read what goes there. */
function isTrustworthy({ protocol, hostname }: URL): boolean {
  return protocol === "https:" || /^(127(\.\d+){3}|\[::1\]|(.+\.)?localhost\.?)$/.test(hostname);
}

function extentOf(policy: string, source: URL, target: URL, isSecure: (url: URL) => boolean): Extent | undefined {
  const isDowngrade = isSecure(source) && !isSecure(target);
  return POLICIES.get(policy)?.[source.origin === target.origin ? 0 : isDowngrade ? 2 : 1];
}

/** The `Referer` of a request from `source` to `target`, if it has one. */
export function referrerFor(source: URL, target: URL, policy: string): URL | undefined {
  const extent = extentOf(policy, source, target, isTrustworthy);
  if (extent === "none" || source.origin === "null" || source.protocol === "blob:") return undefined;
  const whole = Object.assign(new URL(source), { username: "", password: "", hash: "" });
  return extent === "url" && whole.href.length <= MAX_REFERRER_LENGTH ? whole : new URL(source.origin);
}

/** The `Origin` of a request that is neither a GET nor a HEAD. */
export function originFor(source: URL, target: URL, policy: string): string {
  return extentOf(policy, source, target, (url) => url.protocol === "https:") === "none" ? "null" : source.origin;
}

/** Of several policies in a `Referrer-Policy` header, the last known one counts. */
export function policyIn(header: string | undefined): string | undefined {
  return tokensOf(header).findLast((token) => POLICIES.has(token));
}
