// A connection is dialled for the call that has waited longest, which under load is the one with the least time left. If
// its end took the dial with it, the next in line would fare the same, and no connection would ever be made.
import { runIn } from "../../core/context.ts";
import type { List } from "../../core/list.ts";
import { clearTimeout, setTimeout } from "../../core/timers.ts";
import { isBounded, now, Watchdog } from "../../core/watchdog.ts";
import type { Exchange } from "./exchange.ts";
import type { PendingRequest } from "./pending.ts";
import type { HTTPOptions } from "./route.ts";

/** How long a dial may outlive its call. One that hangs must soon make room for another. */
const GRACE_TIME = 1000;
/** A dial that nobody waits for must not keep the process alive. */
const CHECK_INTERVAL = 25;

/** Runs `dial` for an exchange. Past that one's deadline or signal, it goes on for a moment if others are `waiting`. */
export function dialWithGrace<T>(
  { url, options, context }: Exchange,
  waiting: List<PendingRequest>,
  dial: (options: HTTPOptions) => Promise<T>,
): Promise<T> {
  if (!isBounded(options)) return runIn(context, () => dial(options));
  const controller = new AbortController();
  let timer: NodeJS.Timeout | undefined;
  const interrupt = (error: unknown, since = now()): void => {
    if (waiting.last?.value.ended !== false || now() - since >= GRACE_TIME) controller.abort(error);
    else timer = setTimeout(interrupt, CHECK_INTERVAL, error, since).unref();
  };
  const watchdog = new Watchdog({ url, interrupt }, options);
  return runIn(context, () => dial({ ...options, signal: controller.signal, deadlineAt: undefined })).finally(() => {
    watchdog.stop();
    clearTimeout(timer);
  });
}
