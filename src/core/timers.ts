// Node's own timers, taken once. The pools and the watchdog outlive any one call, so a test that fakes the global
// timers would otherwise swallow one of theirs, and leave every later request waiting for it.
import type * as Timers from "node:timers";

export const { clearInterval, clearTimeout, setImmediate, setInterval, setTimeout }: typeof Timers =
  process.getBuiltinModule("node:timers");

/** Node keeps a list for each delay, and that of an unreferenced timer stays until the delay is over. */
export function clearVaryingTimeout(timer: NodeJS.Timeout | undefined): void {
  clearTimeout(timer?.ref());
}
