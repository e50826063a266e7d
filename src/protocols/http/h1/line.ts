// The requests that wait for a connection to one origin, first come first served.
//
// What waits for long outlives the garbage collector's young generation, and the heap grows to four times all that does.
// So far back in a line, a request that only its timeout can end is kept as a ticket, and all tickets share one watchdog.
import { List, type Place } from "../../../core/list.ts";
import { isBounded, now, timeoutOf, Watchdog, type Watched } from "../../../core/watchdog.ts";
import { isLong, PendingRequest } from "../pending.ts";

type Ticket = Pick<PendingRequest, "route" | "outgoing" | "options" | "resolve" | "createdAt" | "ended">;

function dueOf({ createdAt, options }: Ticket): number {
  return createdAt + timeoutOf(options);
}

export class Line extends List<PendingRequest | Ticket> implements Watched {
  declare readonly url: undefined;
  #tickets = 0;
  /** Runs while there are tickets, until `#due`, before which none of them times out. */
  #watchdog: Watchdog | undefined;
  #due = 0;

  join(pending: PendingRequest): void {
    const { route, outgoing, options, resolve, createdAt } = pending;
    if (!isLong(this) || isBounded(options) || options.background || pending.context) return pending.waitIn(this);
    pending.expectLongWait();
    pending.watchdog.stop();
    this.add({ route, outgoing, options, resolve, createdAt, ended: false });
    this.#tickets++;
    this.#watchUntil(dueOf(pending));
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

  /** Fails the tickets that are due. */
  interrupt(): void {
    this.#watchdog = undefined;
    const time = now();
    for (let place = this.first, next = place; place; place = next) {
      const { value } = place;
      next = place.next;
      if (value instanceof PendingRequest) continue;
      if (dueOf(value) > time) {
        this.#watchUntil(dueOf(value));
      } else {
        this.remove(place);
        this.#redeem(value);
      }
    }
  }

  #watchUntil(due: number): void {
    if (this.#watchdog !== undefined && due >= this.#due) return;
    this.#due = due;
    this.#watchdog ??= new Watchdog(this, {});
    this.#watchdog.wait("queue", due, 0);
  }

  /** The request fails at once if its time is up, also by a deadline that a handler has set meanwhile. */
  #redeem({ route, outgoing, options, resolve, createdAt }: Ticket): PendingRequest {
    const reject = (error: unknown): void => resolve(Promise.reject(error));
    const pending = new PendingRequest(route, outgoing, options, resolve, reject, createdAt);
    pending.queued();
    pending.watchdog.check(now());
    if (--this.#tickets === 0) {
      this.#watchdog?.stop();
      this.#watchdog = undefined;
    }
    return pending;
  }
}
