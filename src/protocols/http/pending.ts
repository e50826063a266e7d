import { type Context, captureContext } from "../../core/context.ts";
import type { List, Place } from "../../core/list.ts";
import { now, timeoutOf, Watchdog, type Watched } from "../../core/watchdog.ts";
import { isBytes } from "../../message/bytes.ts";
import { isIntercepted } from "../../net/interception.ts";
import type { HTTPResponse } from "./response.ts";
import type { HTTPOptions, Route } from "./route.ts";
import type { Outgoing } from "./wire/writer.ts";

/** Whether the engine may run code of the caller's. Any body but bytes may be such code. */
function hasCallbacks({ data }: Outgoing, { onProgress, lookup }: HTTPOptions): boolean {
  return (data !== undefined && !isBytes(data)) || (onProgress ?? lookup) !== undefined;
}

/** Only the first in a line can have ended: see `waitIn`. */
export function isAnyoneWaiting(line: List<{ readonly ended?: boolean | undefined }>): boolean {
  return line.last !== undefined && !line.last.value.ended;
}

/** Whether it is worth some work to make those who join the line smaller. */
export function isLong(line: List<unknown>): boolean {
  return line.size >= 512;
}

/**
 * A request that has no response yet, and the promise that its caller awaits. Thousands may wait for a connection at
 * once, so it is small: the exchange, the text of the head and the timings are made only when its turn comes.
 */
export class PendingRequest implements Watched {
  // Declared rather than defined, so that each field is written once.
  declare readonly route: Route;
  declare readonly outgoing: Outgoing;
  declare readonly options: HTTPOptions;
  declare readonly resolve: (response: HTTPResponse | Promise<never>) => void;
  declare readonly reject: (error: unknown) => void;
  declare readonly createdAt: number;
  declare readonly watchdog: Watchdog;
  /** The caller's async context, where a callback will need it. */
  declare readonly context: Context | undefined;
  #line: List<unknown> | undefined;
  #place: Place<unknown> | undefined;

  constructor(
    route: Route,
    outgoing: Outgoing,
    options: HTTPOptions,
    resolve: PendingRequest["resolve"],
    reject: (error: unknown) => void,
    createdAt: number = now(),
  ) {
    this.route = route;
    this.outgoing = outgoing;
    this.options = options;
    this.resolve = resolve;
    this.reject = reject;
    this.createdAt = createdAt;
    this.watchdog = new Watchdog(this, options);
    this.context = hasCallbacks(outgoing, options) || isIntercepted() ? captureContext() : undefined;
  }

  get url(): string {
    return this.outgoing.url;
  }

  get ended(): boolean {
    return this.watchdog.stopped;
  }

  /** Begins the wait for a free connection. */
  queued(timeout: number = timeoutOf(this.options)): void {
    this.watchdog.wait("queue", timeout, this.createdAt);
  }

  /** Its pool takes it off `line` from the front, ended or not. From any other place it leaves when it ends. */
  waitIn(line: List<unknown>): void {
    if (isLong(line)) this.expectLongWait();
    this.#line = line;
    this.#place = line.add(this);
  }

  expectLongWait(): void {
    const { headers, holder } = this.outgoing;
    headers.compact();
    if (holder) holder.waitsLong = true;
  }

  /** Fails a request that has no exchange yet. */
  interrupt(error: unknown): void {
    if (this.#place?.previous) this.#line?.remove(this.#place);
    this.watchdog.stop();
    this.reject(error);
  }
}
