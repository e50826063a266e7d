import type { URLResponse } from "../../message/response.ts";
import { BaseHandler } from "../../opener/handler.ts";
import type { Request } from "../../opener/request.ts";
import { retryAfter } from "../retry/rules.ts";
import { type Pace, Throttle, type Turn } from "./throttle.ts";

/** The options of {@link RateLimitHandler}. Each holds for every origin on its own. */
export interface RateLimitHandlerOptions {
  /** The most requests to begin in a second. They are evenly spaced, and 0.5 is one in two seconds. Default: no limit. */
  perSecond?: number | undefined;
  /** The most requests under way at once, each until its body has arrived or is closed, or its status is an error. Default: no limit. */
  concurrency?: number | undefined;
}

function onOutcome(turn: Turn, response: URLResponse | undefined): void {
  if (response === undefined) return turn.release();
  if (response.status === 429) turn.holdBack(retryAfter(response.headers));
  // Few callers read or close an error, whose large body would keep the place for good.
  if (response.status >= 400) turn.release();
  else response.onSettled(turn.release);
}

/**
 * Paces the requests to each origin, first come first served. A 429 with `Retry-After` holds them all back. Each
 * redirect and retry counts, and an answer from the cache does not.
 *
 * @example
 * const api = urlopen.extend({ handlers: [new RateLimitHandler({ perSecond: 10, concurrency: 4 })] });
 */
export class RateLimitHandler extends BaseHandler {
  /** After the cache and robots.txt, and before the handlers that open URLs. */
  override handlerOrder = 460;
  readonly #throttle = new Throttle();
  readonly #pace: Pace;

  constructor(options: RateLimitHandlerOptions = {}) {
    super();
    if (typeof options !== "object" || options === null) {
      throw new TypeError("RateLimitHandler takes an object, such as { perSecond: 10 }");
    }
    const { perSecond = Number.POSITIVE_INFINITY, concurrency = Number.POSITIVE_INFINITY, ...others } = options;
    const [unknown] = Object.keys(others);
    if (unknown !== undefined) throw new TypeError(`There is no option "${unknown}": use "perSecond" or "concurrency"`);
    if (typeof perSecond !== "number" || !(perSecond > 0)) {
      throw new TypeError('The option "perSecond" must be a number above 0');
    }
    if (typeof concurrency !== "number" || !(concurrency >= 1) || Math.floor(concurrency) !== concurrency) {
      throw new TypeError('The option "concurrency" must be a whole number, 1 or more');
    }
    this.#pace = { concurrency, interval: 1000 / perSecond, onOutcome };
  }

  override defaultOpen(request: Request): Promise<void> | undefined {
    return request.host === "" ? undefined : this.#throttle.enter(request, this.#pace);
  }
}
