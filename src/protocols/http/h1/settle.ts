// A server may close an idle connection at any time, and we learn of it only when the event loop polls. A POST that
// is written to such a connection cannot be sent again. So a connection "settles" before each reuse: it waits for one
// poll, in which a close or stray bytes show.
import { setImmediate } from "../../../core/timers.ts";
import { now } from "../../../core/watchdog.ts";

/** A poll that is older than this, because the program was busy, is repeated. Only once, so that work goes on. */
const MAX_POLL_AGE = 25;

export interface Settling {
  onSettled(time: number): void;
}

let batch: Settling[] = [];

/** An immediate that is set during a poll runs before the next poll, so it takes two. */
export function settle(connection: Settling): void {
  if (batch.push(connection) === 1) setImmediate(beforePoll);
}

function beforePoll(): void {
  setImmediate(afterPoll, batch, now());
  batch = [];
}

function afterPoll(connections: Settling[], polledAfter: number | undefined): void {
  const time = now();
  if (time - (polledAfter ?? time) > MAX_POLL_AGE) setImmediate(afterPoll, connections, undefined);
  else for (const connection of connections) connection.onSettled(time);
}
