// The idle connections of one pool, of every origin and version of HTTP. It closes those that have been idle for too
// long, and the oldest when there are too many, so that a crawler does not run out of file descriptors.
import { outsideContext } from "../../core/context.ts";
import { systemCode } from "../../core/errors.ts";
import { List, type Place } from "../../core/list.ts";
import { clearInterval, setInterval } from "../../core/timers.ts";
import { now } from "../../core/watchdog.ts";
import type { CloseReason } from "./close-reasons.ts";

/** How long an idle connection is kept, unless the server says that it keeps it for less. */
export const IDLE_TIME = 30_000;
const SWEEP_INTERVAL = 1000;
const DEFAULT_MAX_IDLE = 960;
/** So few fit under any limit on open files, which is therefore not looked up until there are more. */
const ALWAYS_AFFORDABLE = 32;

export interface IdleConnection {
  /** When to close it, on the clock of `now()`. */
  readonly idleUntil: number;
  /** Must take it off the list before it returns. */
  close(reason: CloseReason): void;
}

let defaultMax: number | undefined;

/**
 * Leaves half of the process's file descriptors to the program, where the system tells how many it has.
 * Nothing, if there is none left to ask with.
 */
function findDefaultMax(): number | undefined {
  try {
    const limits = process.getBuiltinModule("node:fs").readFileSync("/proc/self/limits", "latin1");
    const openFiles = Number(/^Max open files +(\d+)/m.exec(limits)?.[1] ?? Number.POSITIVE_INFINITY);
    return Math.min(DEFAULT_MAX_IDLE, Math.floor(openFiles / 2));
  } catch (error) {
    return systemCode(error) === "EMFILE" ? undefined : DEFAULT_MAX_IDLE;
  }
}

export class IdleConnections {
  readonly #list = new List<IdleConnection>();
  readonly #max: number | undefined;
  #sweeper: NodeJS.Timeout | undefined;

  constructor(max: number | undefined) {
    this.#max = max;
  }

  /** Call `trim` once the place is stored, and whoever waits has had the chance to take the connection. */
  add(connection: IdleConnection): Place<IdleConnection> {
    this.#sweeper ??= this.#startSweeper();
    return this.#list.add(connection);
  }

  remove(place: Place<IdleConnection>): void {
    this.#list.remove(place);
  }

  /** Closes the connections that have been idle longest, until the rest are within the limit. */
  trim(): void {
    const list = this.#list;
    if (this.#max === undefined && list.size <= ALWAYS_AFFORDABLE) return;
    defaultMax ??= findDefaultMax();
    while (list.size > (this.#max ?? defaultMax ?? ALWAYS_AFFORDABLE)) list.first?.value.close("too many idle");
  }

  #startSweeper(): NodeJS.Timeout {
    return outsideContext(() => setInterval(() => this.#sweep(), SWEEP_INTERVAL).unref());
  }

  #sweep(): void {
    const time = now();
    for (const connection of this.#list.newestFirst()) {
      if (time >= connection.idleUntil) connection.close("idle timeout");
    }
    if (this.#list.size > 0) return;
    clearInterval(this.#sweeper);
    this.#sweeper = undefined;
  }
}
