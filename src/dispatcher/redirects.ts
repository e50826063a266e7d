// Keeps the opener's default credentials from following a redirect to another origin.
//
// undici follows redirects itself, so each hop reaches us as a new call, which would get all the defaults. Nothing ties
// it to the hop before but its URL. So we note where a redirect points, and take the next request for that URL as its
// hop. A wrong guess costs a request its default credentials, and never gives them away.
import { now } from "../core/watchdog.ts";
import { escapeRawBytes } from "../message/bytes.ts";
import type { URLResponse } from "../message/response.ts";

/** How long a caller has to follow a redirect. */
const MAX_AGE = 30_000;

/** The same for every spelling of a URL that a client might make of a `Location`. */
function keyOf({ origin, pathname, search }: URL): string {
  return origin + unescape(pathname + search);
}

export class ForeignHops {
  /** The oldest come first. */
  readonly #expected = new Map<string, { home: URL; count: number; until: number }>();

  /** `from` is what `take` gave for the request that got this response. */
  note(response: URLResponse, url: string, from: URL | undefined): void {
    if (response.status < 300 || response.status > 308) return;
    const lines = response.headers.getAll("Location");
    // Clients differ in how they read several lines, and bytes beyond ASCII.
    const readings = [...lines, lines.join(", ")].flatMap((line) => [line, escapeRawBytes(line)]);
    const targets = readings.filter((line) => line && URL.canParse(line, url)).map((line) => new URL(line, url));
    const home = from ?? new URL(url);
    this.#forgetOld();
    for (const key of new Set(targets.filter((target) => target.origin !== home.origin).map(keyOf))) {
      const count = (this.#expected.get(key)?.count ?? 0) + 1;
      this.#expected.delete(key);
      this.#expected.set(key, { home, count, until: now() + MAX_AGE });
    }
  }

  /** If a request for `url` follows a redirect away from the origin that its caller asked for, the URL asked for. */
  take(url: string): URL | undefined {
    if (this.#expected.size === 0) return undefined;
    this.#forgetOld();
    const key = keyOf(new URL(url));
    const entry = this.#expected.get(key);
    if (entry !== undefined && --entry.count === 0) this.#expected.delete(key);
    return entry?.home;
  }

  #forgetOld(): void {
    const time = now();
    for (const [key, { until }] of this.#expected) {
      if (until > time) return;
      this.#expected.delete(key);
    }
  }
}
