// Credentials belong to one origin. These are the rules for what must not follow a request to another.
import { withoutIdentity } from "../net/tls/options.ts";
import type { Request } from "./request.ts";
import { sameOrigin } from "./url.ts";

/** The headers that carry credentials: those of RFC 9110, section 15.4, and the usual names of API keys. */
export const CREDENTIAL_HEADER = /^(authorization|cookie2?|(x-)?api-?key|x-(auth|access)-token)$/i;

/** Takes from `next`, a copy of `last` with another URL, what only the origin of `last` may see. */
export function dropCredentials(next: Request, last: Request): void {
  if (sameOrigin(next.url, last.url)) return;
  for (const [name] of next.headerItems()) if (CREDENTIAL_HEADER.test(name)) next.removeHeader(name);
  next.removeHeader("Host");
  // The new URL may have brought credentials of its own.
  if (next.options.auth === last.options.auth) next.options.auth = undefined;
  // A Unix socket stands for one server, and must not be given requests for another.
  if (next.url.hostname !== last.url.hostname) next.options.unixSocket = undefined;
  // The address of a secure page must not travel in the clear (RFC 9110, section 10.1.3).
  if (last.type === "https" && next.type !== "https") next.removeHeader("Referer");
}

/** A client certificate is tied to the host, not the origin, so that it survives a redirect from `http:` to `https:`. */
export function dropClientCertificate(next: Request, last: Request): void {
  const { tls } = next.options;
  if (tls === undefined || tls !== last.options.tls || next.url.hostname === last.url.hostname) return;
  next.options.tls = withoutIdentity(tls);
}
