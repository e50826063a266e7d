// The requests that wait for a connection to one origin, first come first served.
//
// What waits for long outlives the garbage collector's young generation, and the heap grows to four times all that does.
// So far back in a line, a request with no signal or deadline is kept as a ticket, and all tickets share one watchdog.
import { List, type Place } from "../../../core/list.ts";
import { isBounded, NOBODY, now, timeoutOf, Watchdog } from "../../../core/watchdog.ts";
import { isLong, PendingRequest } from "../pending.ts";

interface Ticket extends Pick<PendingRequest, "route" | "outgoing" | "options" | "resolve" | "createdAt"> {
  readonly timeout: number;
  readonly ended?: undefined;
}

/** Keeps the process alive for the tickets of a line, and has them checked whenever any watchdog is. It never trips. */
class LineWatchdog extends Watchdog {
  readonly #line: Line;

  constructor(line: Line) {
    super(NOBODY, {});
    this.#line = line;
    this.wait("queue", Number.POSITIVE_INFINITY);
  }

  override check(time: number): number {
    return this.#line.expire(time);
  }
}

export class Line extends List<PendingRequest | Ticket> {
  #tickets = 0;
  #watchdog: Watchdog | undefined;

  /** `pending` must be queued already, which has set the timer for it. */
  join(pending: PendingRequest): void {
    const { route, outgoing, options, resolve, createdAt } = pending;
    if (!isLong(this) || isBounded(options) || options.background || pending.context) return pending.waitIn(this);
    if (this.#tickets++ === 0) this.#watchdog = new LineWatchdog(this);
    pending.expectLongWait();
    pending.watchdog.stop();
    this.add({ route, outgoing, options, resolve, createdAt, timeout: timeoutOf(options) });
  }

  /** The request whose turn is next. It stays in the line until `shift`. */
  peek(): PendingRequest | undefined {
    for (let place = this.first; place; place = this.first) {
      const pending = place.value instanceof PendingRequest ? place.value : this.#redeem(place.value);
      place.value = pending;
      if (!pending.ended) return pending;
      this.shift();
    }
    return undefined;
  }

  shift(): void {
    const first = this.first as Place<never>;
    this.remove(first);
    // From the old generation, the place would keep a young request alive until a full collection.
    first.value = undefined as never;
  }

  /** Fails the tickets whose time is up, and returns when the next is due. */
  expire(time: number): number {
    let earliest = Number.POSITIVE_INFINITY;
    for (let place = this.first, next = place; place; place = next) {
      const { value } = place;
      next = place.next;
      if (value instanceof PendingRequest) continue;
      // A handler may have set a deadline meanwhile.
      const due = Math.min(value.createdAt + value.timeout, value.options.deadlineAt ?? Number.POSITIVE_INFINITY);
      if (due > time) {
        earliest = Math.min(earliest, due);
      } else {
        this.remove(place);
        this.#redeem(value);
      }
    }
    return earliest;
  }

  /** The request fails at once if its time is up. */
  #redeem({ route, outgoing, options, resolve, createdAt, timeout }: Ticket): PendingRequest {
    const reject = (error: unknown): void => resolve(Promise.reject(error));
    const pending = new PendingRequest(route, outgoing, options, resolve, reject, createdAt);
    pending.queued(timeout);
    pending.watchdog.check(now());
    if (--this.#tickets === 0) this.#watchdog?.stop();
    return pending;
  }
}
