// Node's own timers, taken once. The pools and the watchdog outlive any one call, so a test that fakes the global
// timers would otherwise swallow one of theirs, and leave every later request waiting for it.
import type * as Timers from "node:timers";

export const { clearInterval, clearTimeout, setImmediate, setInterval, setTimeout }: typeof Timers =
  process.getBuiltinModule("node:timers");

/** Node fires a longer timer at once. */
export const MAX_TIMER_DELAY: number = 2 ** 31 - 1;

/** Lets the event loop turn. */
export function nextTurn(): Promise<void> {
  return new Promise((resolve) => setImmediate(resolve));
}

/** Lets the event loop poll its sockets, which it does between two turns. */
export function nextPoll(): Promise<void> {
  return nextTurn().then(nextTurn);
}

/** Node keeps a list for each delay, and that of an unreferenced timer stays until the delay is over. */
export function clearVaryingTimeout(timer: NodeJS.Timeout | undefined): void {
  clearTimeout(timer?.ref());
}
