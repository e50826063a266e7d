// Keeps the opener's default credentials from following a redirect to another origin.
//
// undici follows redirects itself, so each hop reaches us as a new call, which would get all the defaults. Nothing ties
// it to the hop before but its URL. So we note where a redirect points, and take the next request for that URL as its
// hop. A wrong guess costs a request its default credentials, and never gives them away.
import { now } from "../core/watchdog.ts";
import { escapeRawBytes } from "../message/bytes.ts";
import { HTTPMessage } from "../message/headers.ts";
import type { URLResponse } from "../message/response.ts";
import { withoutIdentity } from "../net/tls/options.ts";
import { beginCall } from "../opener/call.ts";
import { CREDENTIAL_HEADER } from "../opener/credentials.ts";
import type { OpenerDirector } from "../opener/director.ts";
import type { RequestOptions } from "../opener/options.ts";
import { Request } from "../opener/request.ts";

/** How long a caller has to follow a redirect. */
const MAX_AGE = 30_000;

/** The same for every spelling of a URL that a client might make of a `Location`. */
function keyOf({ origin, pathname, search }: URL): string {
  return origin + unescape(pathname + search);
}

export class ForeignHops {
  /** The oldest come first. */
  readonly #expected = new Map<string, { count: number; until: number }>();

  /** `isForeign` says whether the request that got this response was such a hop itself. */
  note(response: URLResponse, url: string, isForeign: boolean): void {
    if (response.status < 300 || response.status > 308) return;
    const lines = response.headers.getAll("Location");
    // Clients differ in how they read several lines, and bytes beyond ASCII.
    const readings = [...lines, lines.join(", ")].flatMap((line) => [line, escapeRawBytes(line)]);
    const targets = readings.filter((line) => line && URL.canParse(line, url)).map((line) => new URL(line, url));
    const { origin } = new URL(url);
    this.#forgetOld();
    for (const key of new Set(targets.filter((target) => isForeign || target.origin !== origin).map(keyOf))) {
      const count = (this.#expected.get(key)?.count ?? 0) + 1;
      this.#expected.delete(key);
      this.#expected.set(key, { count, until: now() + MAX_AGE });
    }
  }

  /** Whether a request for `url` follows a redirect away from the origin that its caller asked for. */
  take(url: string): boolean {
    if (this.#expected.size === 0) return false;
    this.#forgetOld();
    const key = keyOf(new URL(url));
    const entry = this.#expected.get(key);
    if (entry !== undefined && --entry.count === 0) this.#expected.delete(key);
    return entry !== undefined;
  }

  #forgetOld(): void {
    const time = now();
    for (const [key, { until }] of this.#expected) {
      if (until > time) return;
      this.#expected.delete(key);
    }
  }
}

/** A request with the opener's defaults, but for its credentials, its client certificate and its query. */
export function withoutDefaultCredentials(url: string, options: RequestOptions, opener: OpenerDirector): Request {
  const request = new Request(url, options);
  const { fullUrl } = request;
  const own = new HTTPMessage(request.headers);
  beginCall(request, opener);
  const { baseUrl } = opener.defaults;
  // With a `baseUrl`, the opener keeps them to that origin by itself.
  if (baseUrl !== undefined) return request;
  request.fullUrl = fullUrl;
  request.options.auth = undefined;
  request.options.tls &&= withoutIdentity(request.options.tls);
  for (const [name] of request.headerItems())
    if (CREDENTIAL_HEADER.test(name) && !own.has(name)) request.removeHeader(name);
  return request;
}
