import { URLError } from "../../core/errors.ts";
import { printable } from "../../core/redact.ts";
import { BaseHandler } from "../../opener/handler.ts";
import type { Request } from "../../opener/request.ts";
import { Throttle } from "../rate-limit/throttle.ts";
import { fetchRules } from "./fetch.ts";
import type { RobotRules } from "./rules.ts";

/** The options of {@link RobotsHandler}. */
export interface RobotsHandlerOptions {
  /** The crawler's name, by which its rules are found. It sets no header. Default: each request's `User-Agent`. */
  userAgent?: string | undefined;
}

/** What is known of one origin. The error says why its file is unreachable. */
interface Site {
  rules: Promise<RobotRules | URLError>;
  expires: number;
}

/** RFC 9309, section 2.4. */
const MAX_AGE = 24 * 3600 * 1000;
const MAX_AGE_OF_SERVER_ERROR = 60_000;
const FETCH_DEADLINE = 60_000;
const MAX_SITES = 10_000;
/** In the options, since those follow a redirect. */
const IS_FOR_RULES = Symbol("robots.txt");
/** These are about the page that was asked for, or its body. */
const PAGE_HEADER =
  /^(content-.*|if-.*|idempotency-key|range|accept(-encoding)?|expect|transfer-encoding|upgrade|connection)$/i;

/** It goes the way of `request`, with its handlers, proxy and TLS. Others wait for it too, so it has limits of its own. */
function requestForRules(request: Request): Request {
  const next = request.fork(new URL("/robots.txt", request.url));
  next.method = "GET";
  next.data = undefined;
  for (const [name] of next.headerItems()) if (PAGE_HEADER.test(name)) next.removeHeader(name);
  Object.assign(next.options, {
    [IS_FOR_RULES]: true,
    signal: undefined,
    background: true,
    redirect: "follow",
    maxRedirects: 10,
    decompress: true,
    maxBodySize: undefined,
    onProgress: undefined,
    requestTarget: undefined,
    raw: undefined,
  });
  next.setDeadline(FETCH_DEADLINE);
  return next;
}

/**
 * Obeys each origin's robots.txt (RFC 9309), on every hop. It fetches the file once a day, rejects what it forbids with
 * `ROBOTS_DISALLOWED`, and keeps to its `Crawl-delay`.
 *
 * @example
 * const crawl = urlopen.extend({ headers: { "User-Agent": "AdaBot/1.0" }, handlers: [new RobotsHandler()] });
 */
export class RobotsHandler extends BaseHandler {
  /** After the cache, whose answers cost the site nothing, and before a rate limit, in which the file must take a turn. */
  override handlerOrder = 450;
  readonly #userAgent: string | undefined;
  /** The last used comes last. */
  readonly #sites = new Map<string, Site>();
  readonly #throttle = new Throttle();

  constructor(options: RobotsHandlerOptions = {}) {
    super();
    if (typeof options !== "object" || typeof (options?.userAgent ?? "") !== "string") {
      throw new TypeError('RobotsHandler takes an object, such as { userAgent: "AdaBot" }');
    }
    this.#userAgent = options?.userAgent;
  }

  override defaultOpen(request: Request): Promise<void> | undefined {
    const isHttp = request.type === "http" || request.type === "https";
    const target = request.url.pathname + (request.url.search || (/^[^#]*\?/.test(request.url.href) ? "?" : ""));
    if (!isHttp || IS_FOR_RULES in request.options || target === "/robots.txt") return undefined;
    return this.#admit(request, target);
  }

  async #admit(request: Request, target: string): Promise<void> {
    const rules = await request.wait(this.#siteOf(request).rules);
    const details = { code: "ROBOTS_DISALLOWED", url: request.fullUrl } as const;
    if (rules instanceof URLError) {
      const reason = `The site's robots.txt is unreachable, so nothing may be fetched: ${rules.reason}`;
      throw new URLError(reason, { ...details, cause: rules });
    }
    const userAgent = this.#userAgent ?? request.getHeader("User-Agent", "*");
    if (!rules.allows(userAgent, target)) {
      throw new URLError(`The site's robots.txt disallows this URL for "${printable(userAgent, 60)}"`, details);
    }
    const delay = (rules.agent(userAgent)?.crawlDelay ?? 0) * 1000;
    if (delay === 0) return;
    // Counted from the answer, the delay holds whatever a request waits for on its way.
    await this.#throttle.enter(request, {
      concurrency: 1,
      interval: 0,
      onOutcome(turn) {
        turn.holdBack(delay);
        turn.release();
      },
    });
  }

  #siteOf(request: Request): Site {
    const { origin } = request.url;
    const known = this.#sites.get(origin);
    const site = known !== undefined && Date.now() < known.expires ? known : this.#fetch(request, known);
    this.#sites.delete(origin);
    this.#sites.set(origin, site);
    if (this.#sites.size > MAX_SITES) this.#sites.delete(this.#sites.keys().next().value as string);
    return site;
  }

  /** Where the file has become unreachable, the rules of `old` stay in force (section 2.4). */
  #fetch(request: Request, old: Site | undefined): Site {
    const settle = async (): Promise<RobotRules | URLError> => {
      let rules: RobotRules | URLError;
      try {
        rules = await fetchRules(this.parent.open(requestForRules(request)));
        site.expires = Date.now() + (rules instanceof URLError ? MAX_AGE_OF_SERVER_ERROR : MAX_AGE);
      } catch (error) {
        // The cause may lie in this call's own options, so the next call asks again.
        site.expires = 0;
        if (!(error instanceof URLError)) throw error;
        rules = error;
      }
      const earlier = rules instanceof URLError ? await old?.rules.catch(() => undefined) : undefined;
      return earlier === undefined || earlier instanceof URLError ? rules : earlier;
    };
    const site: Site = { rules: Promise.resolve().then(settle), expires: Number.POSITIVE_INFINITY };
    return site;
  }
}
