// Lets the requests to each origin go one after another, first come first served.
//
//   1. A request joins the line of its origin, and waits under its own signal and deadline.
//   2. The first in line goes once a place is free and the origin's time has come.
//   3. It keeps the place until its owner gives it up. That happens in any case when its hop fails, or its call goes on
//      to another hop, which would otherwise wait for itself.
import { List, type Place } from "../../core/list.ts";
import { clearTimeout, MAX_TIMER_DELAY, setTimeout } from "../../core/timers.ts";
import type { URLResponse } from "../../message/response.ts";
import type { Request } from "../../opener/request.ts";

/** One request's claim on its origin. */
export interface Turn {
  /** Frees its place. Calling it again does nothing. */
  release(): void;
  /** Lets no other request go for so many milliseconds from now. */
  holdBack(milliseconds: number): void;
}

/** How a request takes its turn. */
export interface Pace {
  /** The most requests that may have a place at once. */
  concurrency: number;
  /** The least milliseconds from the start of this request to that of the next. */
  interval: number;
  /** Called once, with the head of the response or with nothing after a failure. It must see to `turn.release()`. */
  onOutcome(turn: Turn, response: URLResponse | undefined): void;
}

interface Waiter {
  pace: Pace;
  go(): void;
}

class Line {
  readonly waiting = new List<Waiter>();
  running = 0;
  /** On the clock of `performance.now()`. */
  #notBefore = 0;
  #timer: NodeJS.Timeout | undefined;
  readonly #onIdle: () => void;

  constructor(onIdle: () => void) {
    this.#onIdle = onIdle;
  }

  holdBack(milliseconds: number): void {
    this.#notBefore = Math.max(this.#notBefore, performance.now() + milliseconds);
  }

  advance(): void {
    clearTimeout(this.#timer);
    for (;;) {
      const next = this.waiting.first?.value;
      if (this.running >= (next?.pace.concurrency ?? 1)) return;
      const early = this.#notBefore - performance.now();
      if (early > 0) {
        // Whoever waits keeps the process alive.
        this.#timer = setTimeout(() => this.advance(), Math.min(Math.ceil(early), MAX_TIMER_DELAY)).unref();
        return;
      }
      if (next === undefined) return this.#onIdle();
      this.holdBack(next.pace.interval);
      next.go();
    }
  }
}

// A hook would not do here: none hears of an abort, and an earlier one may throw, or wait for a retry. The channels tell
// the outcome of each hop at once. They cost every request a little, so we listen only while one is awaited.
const diagnostics = /* @__PURE__ */ process.getBuiltinModule("node:diagnostics_channel");
const CHANNELS = ["urlopen:response", "urlopen:error"];
type Listener = (response: URLResponse | undefined) => void;
const listeners = new Map<Request, Listener[]>();

function onMessage(message: unknown): void {
  const { request, response } = message as { request: Request; response?: URLResponse };
  report(request, response);
}

function report(request: Request, response: URLResponse | undefined): void {
  const waiting = listeners.get(request);
  if (waiting === undefined) return;
  listeners.delete(request);
  if (listeners.size === 0) for (const name of CHANNELS) diagnostics.unsubscribe(name, onMessage);
  for (const listener of waiting) listener(response);
}

function awaitOutcome(request: Request, listener: Listener): void {
  if (listeners.size === 0) for (const name of CHANNELS) diagnostics.subscribe(name, onMessage);
  listeners.set(request, [...(listeners.get(request) ?? []), listener]);
}

export class Throttle {
  readonly #lines = new Map<string, Line>();

  /** For an open hook. Resolves when `request` may go. */
  async enter(request: Request, pace: Pace): Promise<void> {
    this.leave(request);
    const line = this.#lineOf(`${request.type}://${request.host}`);
    let place: Place<Waiter> | undefined;
    let isRunning = false;
    const stopWaiting = (): void => {
      if (place !== undefined) line.waiting.remove(place);
      place = undefined;
    };
    const turn: Turn = {
      holdBack: (milliseconds) => line.holdBack(milliseconds),
      release: () => {
        if (place === undefined && !isRunning) return;
        stopWaiting();
        if (isRunning) line.running--;
        isRunning = false;
        line.advance();
      },
    };
    const admitted = new Promise<void>((resolve) => {
      const go = (): void => {
        stopWaiting();
        isRunning = true;
        line.running++;
        resolve();
      };
      place = line.waiting.add({ pace, go });
    });
    line.advance();
    try {
      await request.wait(admitted);
    } catch (error) {
      turn.release();
      throw error;
    }
    // The caller is owed its error even by a handler which never answers, and then no channel tells of it.
    const outcome = new Promise<void>((resolve) => {
      awaitOutcome(request, (response) => {
        pace.onOutcome(turn, response);
        resolve();
      });
    });
    request.wait(outcome).catch(() => report(request, undefined));
    request.state.set(this, () => {
      report(request, undefined);
      turn.release();
    });
  }

  /** Frees the place of an earlier hop of this request's call. */
  leave(request: Request): void {
    (request.state.get(this) as (() => void) | undefined)?.();
    request.state.delete(this);
  }

  #lineOf(origin: string): Line {
    const line = this.#lines.get(origin) ?? new Line(() => this.#lines.delete(origin));
    this.#lines.set(origin, line);
    return line;
  }
}
