// The logins that a CacheFTPHandler keeps. One that is at work is not here, so no two calls ever share it.

import { now } from "../../core/watchdog.ts";
import type { Session } from "../../protocols/ftp/session.ts";

export interface KeptLogin {
  /** Equal only for calls that may share it. */
  key: string;
  session: Session;
  /** Once a call has changed folder, the one to go back to: `null` if the server would not say. */
  home?: string | null | undefined;
}

const LONGEST_TIMER = 2 ** 31 - 1;

export class IdleLogins {
  /** Counts the calls of `clear`. */
  era = 0;
  readonly #limits = { timeout: 60_000, count: 16 };
  /** Oldest first. */
  readonly #idle: { login: KeptLogin; since: number }[] = [];
  #timer: NodeJS.Timeout | undefined;

  setLimit(name: "timeout" | "count", value: number): void {
    if (typeof value !== "number" || !(value >= 0)) throw new TypeError(`The ${name} must be a number, 0 or more`);
    this.#limits[name] = value;
    this.#trim();
  }

  take(key: string): KeptLogin | undefined {
    const index = this.#idle.findLastIndex(({ login }) => login.key === key);
    return index < 0 ? undefined : this.#idle.splice(index, 1)[0]?.login;
  }

  keep(login: KeptLogin): void {
    this.#idle.push({ login, since: now() });
    this.#trim();
  }

  clear(): void {
    this.era++;
    this.#trim(0);
  }

  #trim(count: number = this.#limits.count): void {
    clearTimeout(this.#timer);
    for (let oldest = this.#idle[0]; oldest !== undefined; oldest = this.#idle[0]) {
      const left = oldest.since + this.#limits.timeout - now();
      if (left > 0 && this.#idle.length <= count) {
        this.#timer = setTimeout(() => this.#trim(), Math.min(left, LONGEST_TIMER)).unref();
        return;
      }
      this.#idle.shift();
      oldest.login.session.control.leave();
    }
  }
}
