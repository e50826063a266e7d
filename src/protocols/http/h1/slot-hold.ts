// A pooled connection that is on hold for one call. `../hold.ts` tells the lifecycle.
import { clearTimeout, setTimeout } from "../../../core/timers.ts";
import { now, timeoutOf } from "../../../core/watchdog.ts";
import { ANSWER_TIME, DRAIN_TIME, type Hold } from "../hold.ts";
import { IDLE_TIME } from "../idle.ts";
import type { PendingRequest } from "../pending.ts";

export class SlotHold<Slot> implements Hold {
  readonly slot: Slot;
  /** The request that waits for the connection. */
  claimant: PendingRequest | undefined = undefined;
  readonly #since = now();
  #onRelease: (() => void) | undefined;
  #timer: NodeJS.Timeout;

  constructor(slot: Slot, onRelease: () => void) {
    this.slot = slot;
    this.#onRelease = onRelease;
    this.#timer = setTimeout(() => this.release(), IDLE_TIME).unref();
  }

  get isActive(): boolean {
    return this.#onRelease !== undefined;
  }

  isOverdue(time: number): boolean {
    return this.claimant === undefined && time - this.#since >= ANSWER_TIME;
  }

  claim(pending: PendingRequest): void {
    this.claimant = pending;
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.release(), Math.min(DRAIN_TIME, timeoutOf(pending.options) / 2)).unref();
  }

  /** Ends the hold without telling the pool, and gives the request that waited, if it still does. */
  end(): PendingRequest | undefined {
    const { claimant } = this;
    this.claimant = this.#onRelease = undefined;
    clearTimeout(this.#timer);
    return claimant?.ended ? undefined : claimant;
  }

  release(): void {
    this.#onRelease?.();
  }
}
