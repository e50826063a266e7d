// What waits for the event loop's poll of the sockets. Each kind is done in batches, under as few immediates as can be.
//
// - The whole responses that one poll brings reach their callers together, right after it. The code that reads them and
//   the code that uses them then each run many times in a row, which is a tenth to a fifth faster than by turns.
// - A server may close an idle connection at any time, and we learn of it only by a poll. A POST that is written to such
//   a connection cannot be sent again. So a connection "settles" before each reuse: it waits for one more poll, in which
//   a close or stray bytes show.
import { setImmediate } from "../../core/timers.ts";
import { now } from "../../core/watchdog.ts";
import type { PendingRequest } from "./pending.ts";
import type { HTTPResponse } from "./response.ts";

/** A poll that is older than this, because the program was busy, is repeated. Only once, so that work goes on. */
const MAX_POLL_AGE = 25;

export interface Settling {
  onSettled(time: number): void;
}

let deliveries: { pending: PendingRequest; response: HTTPResponse }[] = [];
let settling: Settling[] = [];

function schedule(): void {
  if (deliveries.length + settling.length === 0) setImmediate(betweenPolls);
}

export function deliverAfterPoll(pending: PendingRequest, response: HTTPResponse): void {
  schedule();
  deliveries.push({ pending, response });
}

export function settle(connection: Settling): void {
  schedule();
  settling.push(connection);
}

/** An immediate that is set during a poll runs before the next poll, so settling takes a second one. */
function betweenPolls(): void {
  const due = deliveries;
  if (settling.length > 0) setImmediate(afterPoll, settling, now());
  deliveries = [];
  settling = [];
  for (const { pending, response } of due) pending.resolve(response);
}

function afterPoll(connections: Settling[], polledAfter: number | undefined): void {
  const time = now();
  if (time - (polledAfter ?? time) > MAX_POLL_AGE) setImmediate(afterPoll, connections, undefined);
  else for (const connection of connections) connection.onSettled(time);
}
