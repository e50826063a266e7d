// A connection is dialled for the call that has waited longest, which under load is the one with the least time left. If
// its end took the dial with it, the next in line would fare the same, and no connection would ever be made.
import { runIn } from "../../core/context.ts";
import { clearTimeout, setTimeout } from "../../core/timers.ts";
import { isBounded, now, Watchdog } from "../../core/watchdog.ts";
import type { Exchange } from "./exchange.ts";
import type { HTTPOptions } from "./route.ts";

/** How long a dial may outlive its call. One that hangs must soon make room for another. */
const GRACE_TIME = 1000;
/** A dial that nobody waits for must not keep the process alive. */
const CHECK_INTERVAL = 25;

/**
 * Runs `dial` for an exchange. Past that one's deadline or signal, it goes on for a moment, while `onOrphaned` says that
 * another call could use the connection. A `controller` can cancel it at any time.
 */
export async function dialWithGrace<T>(
  { url, options, context, outgoing }: Exchange,
  onOrphaned: () => boolean,
  dial: (options: HTTPOptions) => Promise<T>,
  controller?: AbortController,
): Promise<T> {
  if (controller === undefined && !isBounded(options)) return runIn(context, () => dial(options));
  const canceller = controller ?? new AbortController();
  let timer: NodeJS.Timeout | undefined;
  const interrupt = (error: unknown, since = now()): void => {
    if (!onOrphaned() || now() - since >= GRACE_TIME) canceller.abort(error);
    else timer = setTimeout(interrupt, CHECK_INTERVAL, error, since).unref();
  };
  const watchdog = new Watchdog({ url, interrupt }, options);
  try {
    return await runIn(context, () => dial({ ...options, signal: canceller.signal, deadlineAt: undefined }));
  } finally {
    clearTimeout(timer);
    // A call that has ended will answer no proxy's challenge.
    if (!watchdog.stop()) outgoing.holder?.hold?.release();
  }
}
