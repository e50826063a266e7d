// The sessions that a CacheFTPHandler keeps. One that is at work is not here, so no two calls ever share it.

import { clearVaryingTimeout, MAX_TIMER_DELAY, setTimeout } from "../../core/timers.ts";
import { now } from "../../core/watchdog.ts";
import type { Session } from "../../protocols/ftp/session.ts";

export class IdleSessions {
  /** Counts the calls of `clear`, so that a session that was at work during one is not kept afterwards. */
  generation = 0;
  readonly #limits = { timeout: 60_000, count: 16 };
  /** Oldest first. */
  readonly #idle: { key: string; session: Session; since: number }[] = [];
  #timer: NodeJS.Timeout | undefined;

  setLimit(name: "timeout" | "count", value: number): void {
    if (typeof value !== "number" || !(value >= 0)) throw new TypeError(`The ${name} must be a number, 0 or more`);
    this.#limits[name] = value;
    this.#trim();
  }

  take(key: string): Session | undefined {
    const index = this.#idle.findLastIndex((entry) => entry.key === key);
    return index < 0 ? undefined : this.#idle.splice(index, 1)[0]?.session;
  }

  /** `key` is equal only for calls that may share a session. */
  keep(key: string, session: Session): void {
    this.#idle.push({ key, session, since: now() });
    this.#trim();
  }

  clear(): void {
    this.generation++;
    this.#trim(0);
  }

  #trim(count: number = this.#limits.count): void {
    clearVaryingTimeout(this.#timer);
    for (let oldest = this.#idle[0]; oldest !== undefined; oldest = this.#idle[0]) {
      const left = oldest.since + this.#limits.timeout - now();
      if (left > 0 && this.#idle.length <= count) {
        this.#timer = setTimeout(() => this.#trim(), Math.min(left, MAX_TIMER_DELAY)).unref();
        return;
      }
      this.#idle.shift();
      oldest.session.control.leave();
    }
  }
}
