import { fetchRules } from "../policies/robots/fetch.ts";
import { type RequestRate, RobotRules } from "../policies/robots/rules.ts";
import { type OpenOptions, urlopen } from "./urlopen.ts";

/** The path and the query of a URL, which may be relative. */
function targetOf(url: string | URL): string {
  const { href, protocol } = new URL(url, "http://host.invalid/");
  const start = href.indexOf("/", protocol.length + 2);
  return start < 0 ? "/" : (href.slice(start).split("#", 1)[0] as string);
}

/**
 * Answers questions about one robots.txt, with the methods of Python's class and the rules of RFC 9309.
 *
 * @example
 * const robots = new RobotFileParser("https://example.com/robots.txt");
 * await robots.read();
 * robots.canFetch("AdaBot", "https://example.com/private/");
 */
export class RobotFileParser {
  #url: string;
  /** `undefined` until the file is read, and while its server fails. */
  #rules: RobotRules | undefined;
  #readAt = 0;

  constructor(url: string | URL = "") {
    this.#url = String(url);
  }

  /** The URL of the file. */
  get url(): string {
    return this.#url;
  }

  /** Names the file that `read()` fetches. */
  setUrl(url: string | URL): void {
    this.#url = String(url);
  }

  /** Fetches the file by `urlopen`. A 4xx allows everything, and a 5xx nothing. It rejects if there is no answer. */
  async read(options?: OpenOptions): Promise<void> {
    const rules = await fetchRules(urlopen(this.#url, options));
    this.#rules = rules instanceof RobotRules ? rules : undefined;
    if (this.#rules !== undefined) this.modified();
  }

  /** Takes the lines of a file, or its whole text, in place of the rules from before. */
  parse(lines: string | Iterable<string>): void {
    this.#rules = new RobotRules(typeof lines === "string" ? lines : [...lines].join("\n"));
    this.modified();
  }

  /** Whether the crawler may fetch `url`, of which only the path and the query count. `false` until the file is read. */
  canFetch(userAgent: string, url: string | URL): boolean {
    return this.#rules?.allows(userAgent, targetOf(url)) ?? false;
  }

  /** The crawler's `Crawl-delay`, in seconds as the file gives it. */
  crawlDelay(userAgent: string): number | undefined {
    return this.#rules?.agent(userAgent)?.crawlDelay;
  }

  /** The crawler's `Request-rate`. */
  requestRate(userAgent: string): RequestRate | undefined {
    const rate = this.#rules?.agent(userAgent)?.requestRate;
    return rate && { ...rate };
  }

  /** The `Sitemap` URLs, or `undefined` if there are none. */
  siteMaps(): string[] | undefined {
    return this.#rules?.sitemaps.length ? [...this.#rules.sitemaps] : undefined;
  }

  /** When the file was last read, as `Date.now()` gives it, or 0. */
  mtime(): number {
    return this.#readAt;
  }

  /** Sets `mtime()` to now. */
  modified(): void {
    this.#readAt = Date.now();
  }

  /** The rules as a robots.txt. */
  toString(): string {
    return this.#rules?.toString() ?? "";
  }
}
