// Which of two responses for one entry is the newer. They can finish in any order: a body may be read late, and a
// revalidation may overtake a download. There are two clues, the order of the requests and the Date headers (RFC 9111,
// section 4), and either can be wrong. Where they disagree, neither response is kept: a miss is always correct.
import { type Head, timeOf } from "./rules.ts";

/** What is left of an entry that must not be served, so that an older response cannot take its place. */
export type Stamp = Pick<Head, "requestedAt" | "headers">;

let lastTime = 0;

/** The time, with a fraction that keeps the requests of one millisecond in order. */
export function requestTime(): number {
  const now = Date.now();
  lastTime = Math.floor(lastTime) === now ? lastTime + 0.001 : now;
  return lastTime;
}

export function newerOf(stored: Stamp, arriving: Stamp): "stored" | "arriving" | "unknown" {
  // A time in the future shows that our clock was set back since.
  const isAskedLater = arriving.requestedAt >= stored.requestedAt || stored.requestedAt > Date.now() + 1;
  const [before, after] = [stored, arriving].map(({ headers }) => timeOf(headers.get("date")));
  const gain = before === undefined || after === undefined ? 0 : after - before;
  if (!isAskedLater) return gain > 0 ? "unknown" : "stored";
  if (gain >= 0) return "arriving";
  // An Age explains the earlier date: a cache on the way is behind. Without one, a server's clock may be wrong.
  return arriving.headers.has("age") && (before as number) <= Date.now() ? "stored" : "unknown";
}
