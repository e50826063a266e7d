// The connections that are being opened to one origin.
//
// One serves all calls, so one is dialled at a time. Another may begin beside it if it hangs, or if its call has ended.
// Each failure also allows one more at once, so that many who wait do not each have to fail in turn.
import { connectTimeoutOf, now } from "../../../core/watchdog.ts";
import { DEFAULT_MAX_CONNECTIONS, type HTTPOptions } from "../route.ts";
import type { Http2Exchange } from "./exchange.ts";

/** After so long, a dial may never end. A call with a short `connectTimeout` waits for half of that. */
const HUNG_TIME = 5000;

export interface Dial {
  readonly exchange: Http2Exchange;
  readonly controller: AbortController;
  /** Whether its call has ended, so that it goes on only for others. */
  isOrphan: boolean;
  /** Whether another has connected first, and so serves its exchange. */
  hasLost: boolean;
}

export class Dials {
  /** Since the last that worked. */
  failures = 0;
  readonly running: Set<Dial> = new Set();
  #latestAt = 0;

  /** How many still have a call that waits for them. */
  get awaited(): number {
    return [...this.running].filter((dial) => !dial.isOrphan).length;
  }

  mayBegin(time: number, options: HTTPOptions): boolean {
    if (this.running.size >= (options.maxConnections ?? DEFAULT_MAX_CONNECTIONS)) return false;
    return this.awaited <= this.failures || time - this.#latestAt >= Math.min(HUNG_TIME, connectTimeoutOf(options) / 2);
  }

  begin(exchange: Http2Exchange): Dial {
    const dial = { exchange, controller: new AbortController(), isOrphan: false, hasLost: false };
    this.running.add(dial);
    this.#latestAt = now();
    return dial;
  }

  /** Cancels the others, and gives their exchanges, oldest first. */
  win(winner: Dial): Http2Exchange[] {
    const others = [...this.running].filter((dial) => dial !== winner);
    this.running.clear();
    this.failures = 0;
    for (const dial of others) {
      dial.hasLost = true;
      dial.controller.abort();
    }
    return others.map(({ exchange }) => exchange);
  }
}
