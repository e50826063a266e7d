// Hands a download to a callback, at the callback's pace.

import { limitExceeded } from "../../core/errors.ts";
import { isPending } from "../../core/pending.ts";
import { now, within } from "../../core/watchdog.ts";
import { DEFAULT_MAX_LINE_SIZE } from "../../message/read-options.ts";
import { LineSplitter, lineText } from "../../net/line/text.ts";
import { download } from "./download.ts";
import type { Session } from "./session.ts";
import type { Transfer } from "./transfer.ts";

/** Gets each part of a download. If it returns a promise, the transfer waits for that. */
export type Receiver<T> = (part: T) => unknown;

/** `stop` ends it, even while the callback is what it waits for. `onChunk` gets `undefined` after the last chunk. */
export async function receive(
  session: Session,
  transfer: Transfer,
  stop: AbortSignal,
  onChunk: Receiver<Buffer | undefined>,
): Promise<string> {
  const { url, options } = session.call;
  const { maxBodySize = Number.POSITIVE_INFINITY } = options;
  const { queue, done } = await download(session, transfer);
  let rejectWait: ((error: unknown) => void) | undefined;
  const onStop = (): void => {
    queue.interrupt(stop.reason);
    rejectWait?.(stop.reason);
  };
  stop.addEventListener("abort", onStop);
  try {
    for (let received = 0, more = true; more; ) {
      stop.throwIfAborted();
      options.signal?.throwIfAborted();
      if (!queue.has(1)) await queue.fill(1);
      session.control.activeAt = now();
      more = queue.size > 0;
      const chunk = more ? queue.take(queue.peek().length) : undefined;
      received += chunk?.length ?? 0;
      if (received > maxBodySize) throw limitExceeded("The size of the body in bytes", "maxBodySize", maxBodySize, url);
      const outcome = onChunk(chunk);
      if (!isPending(outcome)) continue;
      // The wait may end before the callback does, whose failure is then of no use to anyone.
      outcome.then(undefined, () => {});
      stop.throwIfAborted();
      await within(options, { url, step: "body", timeout: Number.POSITIVE_INFINITY }, (resolve, reject) => {
        rejectWait = reject;
        return void outcome.then(resolve, reject);
      });
    }
    return (await done)?.text ?? "";
  } catch (error) {
    queue.interrupt(error);
    await done;
    throw error;
  } finally {
    stop.removeEventListener("abort", onStop);
  }
}

/** Turns a receiver of lines into one of chunks. It gives no further line once `stop` or the call's signal aborts. */
export function byLines(session: Session, stop: AbortSignal, onLine: Receiver<string>): Receiver<Buffer | undefined> {
  const { url, options } = session.call;
  const limit = options.maxLineSize ?? DEFAULT_MAX_LINE_SIZE;
  const lines = new LineSplitter();
  return async (chunk) => {
    if (chunk !== undefined) lines.push(chunk);
    for (;;) {
      const line = lines.shift() ?? (chunk === undefined && lines.size > 0 ? lines.rest() : undefined);
      if ((line?.length ?? lines.size) > limit) throw limitExceeded("The length of a line", "maxLineSize", limit, url);
      if (line === undefined || stop.aborted || options.signal?.aborted) return;
      const outcome = onLine(lineText(line));
      if (isPending(outcome)) await outcome;
    }
  };
}
