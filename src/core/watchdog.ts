// Every wait in the package runs under a Watchdog, which ends it by `timeout`, `deadline` or `signal`.
//
// All watchdogs share one timer, and one listener for each signal: a timer or a listener for each request would cost
// as much as the rest of the request. That timer is also what keeps the process alive while someone waits, so sockets
// can stay unreferenced for good.

import { outsideContext } from "./context.ts";
import { type Step, URLError } from "./errors.ts";
import { List, type Place } from "./list.ts";
import { clearTimeout, clearVaryingTimeout, MAX_TIMER_DELAY, setImmediate, setTimeout } from "./timers.ts";

/** The bounds on waiting that every protocol takes. */
export interface WaitOptions {
  /**
   * The longest wait on a silent peer, or for a free connection, in milliseconds. It starts again whenever the peer
   * sends or takes bytes, so it does not limit a long transfer: `deadline` does. Default: 300,000.
   *
   * @example
   * await urlopen(url, { timeout: 5_000 });
   */
  timeout?: number | undefined;
  /** The timeout of each step of connecting: DNS, TCP, the proxy and TLS. Default: 30,000, or `timeout` if that is less. */
  connectTimeout?: number | undefined;
  /** Cancels the call, body included. It rejects with the signal's reason. Default: none. */
  signal?: AbortSignal | undefined;
  /** Lets the process exit while this call waits: for work that nobody awaits. Default: `false`. */
  background?: boolean | undefined;
  /** @internal The call's `deadline`, as a time on the clock of `now()`. */
  deadlineAt?: number | undefined;
}

/** Whoever waits. It is told once, after its watchdog has stopped. */
export interface Watched {
  readonly url: string | undefined;
  interrupt(error: unknown): void;
}

export const NOBODY: Watched = { url: undefined, interrupt(): void {} };
const MIN_TIMER_DELAY = 4;

let defaultTimeout = 300_000;
const watchdogs = new List<Watchdog>();
const bySignal = new WeakMap<AbortSignal, List<Watchdog>>();
let waitingCount = 0;
let timer: NodeJS.Timeout | undefined;
let timerDue = Number.POSITIVE_INFINITY;

/** Milliseconds on a clock that never jumps. */
export function now(): number {
  // `performance.now()` would load a dozen of Node's modules at start-up.
  return process.uptime() * 1000;
}

/** Sets the `timeout` of every call that gives none, in milliseconds. `Infinity` waits without end. */
export function setDefaultTimeout(milliseconds: number): void {
  if (typeof milliseconds !== "number" || !(milliseconds > 0)) {
    throw new TypeError("The default timeout must be a positive number of milliseconds");
  }
  defaultTimeout = milliseconds;
}

export function timeoutOf(options: WaitOptions): number {
  return options.timeout ?? defaultTimeout;
}

export function connectTimeoutOf(options: WaitOptions): number {
  return options.connectTimeout ?? Math.min(30_000, timeoutOf(options));
}

/** Whether anything but silence can end the call. */
export function isBounded(options: WaitOptions): boolean {
  return options.signal !== undefined || options.deadlineAt !== undefined;
}

export function deadlinePassed(url: string | undefined, step?: Step): URLError {
  return new URLError("The deadline passed", { code: "DEADLINE", url, step, hint: 'Raise "deadline" to wait longer.' });
}

function startTimer(): NodeJS.Timeout {
  const delay = Math.min(Math.max(timerDue - now(), MIN_TIMER_DELAY), MAX_TIMER_DELAY);
  // The check waits for one poll, so that bytes which came while the program was busy do not count as silence.
  return setTimeout(() => setImmediate(checkAll), delay);
}

/** Has every watchdog checked at `due` at the latest, as is needed when a deadline is moved. */
export function wakeBy(due: number): void {
  if (timer !== undefined && due >= timerDue) return;
  clearVaryingTimeout(timer);
  timerDue = due;
  timer = outsideContext(startTimer);
  if (waitingCount === 0) timer.unref();
}

function checkAll(): void {
  clearTimeout(timer);
  timer = undefined;
  const time = now();
  let earliest = Number.POSITIVE_INFINITY;
  for (const watchdog of watchdogs.newestFirst()) earliest = Math.min(earliest, watchdog.check(time));
  if (watchdogs.size > 0) wakeBy(earliest);
}

function onAbort(this: AbortSignal): void {
  for (const watchdog of bySignal.get(this)?.newestFirst() ?? []) watchdog.trip(this.reason);
}

export class Watchdog {
  /** Who is told when it trips. It changes when a wait is handed on, as from a queued request to its exchange. */
  watched: Watched;
  readonly #options: WaitOptions;
  readonly #signal: AbortSignal | undefined;
  readonly #holdsProcess: boolean;
  #place: Place<Watchdog> | undefined;
  #signalPlace: Place<Watchdog> | undefined;
  #step: Step | undefined;
  #waiting = false;
  #timeout = 0;
  #silentUntil = Number.POSITIVE_INFINITY;

  /** Starts at rest. The owner must call `stop`. */
  constructor(watched: Watched, options: WaitOptions) {
    this.watched = watched;
    this.#options = options;
    this.#signal = options.signal;
    this.#holdsProcess = !options.background;
    this.#place = watchdogs.add(this);
    if (options.deadlineAt !== undefined) wakeBy(options.deadlineAt);
    if (options.signal !== undefined) this.#listen(options.signal);
  }

  get stopped(): boolean {
    return this.#place === undefined;
  }

  /** Someone now waits on the peer, which may be silent for `timeout` milliseconds from `since`. */
  wait(step: Step | undefined, timeout: number = timeoutOf(this.#options), since: number = now()): void {
    if (this.#place === undefined) return;
    this.#step = step;
    this.#timeout = timeout;
    this.#silentUntil = since + timeout;
    if (!this.#waiting) {
      this.#waiting = true;
      if (this.#holdsProcess && waitingCount++ === 0) timer?.ref();
    }
    wakeBy(this.#silentUntil);
  }

  /** The peer has made progress, so the timeout starts again. */
  touch(): void {
    if (this.#waiting) this.#silentUntil = now() + this.#timeout;
  }

  /** Nobody waits on the peer. The deadline and the signal still hold. */
  rest(step: Step | undefined = this.#step): void {
    this.#step = step;
    if (!this.#waiting) return;
    this.#waiting = false;
    this.#silentUntil = Number.POSITIVE_INFINITY;
    if (this.#holdsProcess && --waitingCount === 0) timer?.unref();
  }

  /** Returns whether it was still running. */
  stop(): boolean {
    if (this.#place === undefined) return false;
    this.rest();
    watchdogs.remove(this.#place);
    this.#place = undefined;
    // After a long wait this is in the old generation, from where it would keep a young exchange until a full collection.
    this.watched = NOBODY;
    if (this.#signal !== undefined && this.#signalPlace !== undefined) {
      const listeners = bySignal.get(this.#signal);
      listeners?.remove(this.#signalPlace);
      if (listeners?.size === 0) this.#signal.removeEventListener("abort", onAbort);
    }
    return true;
  }

  /** Trips if its time is up, and returns when it is next due. */
  check(time: number): number {
    const { deadlineAt = Number.POSITIVE_INFINITY } = this.#options;
    if (deadlineAt <= time) this.trip(deadlinePassed(this.watched.url, this.#step));
    else if (this.#silentUntil <= time) this.trip(this.#timedOut());
    return this.#place ? Math.min(deadlineAt, this.#silentUntil) : Number.POSITIVE_INFINITY;
  }

  trip(error: unknown): void {
    const { watched } = this;
    if (this.stop()) watched.interrupt(error);
  }

  #listen(signal: AbortSignal): void {
    if (signal.aborted) {
      queueMicrotask(() => this.trip(signal.reason));
      return;
    }
    let listeners = bySignal.get(signal);
    if (listeners === undefined) {
      listeners = new List();
      bySignal.set(signal, listeners);
    }
    if (listeners.size === 0) signal.addEventListener("abort", onAbort);
    this.#signalPlace = listeners.add(this);
  }

  #timedOut(): URLError {
    const step = this.#step;
    const connecting = step === "dns" || step === "connect" || step === "tls" || step === "proxy";
    const option = connecting && this.#timeout !== this.#options.timeout ? "connectTimeout" : "timeout";
    const hint = `Raise "${option}"${step === "queue" ? ' or "maxConnections"' : ""} if that is too short.`;
    return new URLError(`Timed out after ${this.#timeout} ms`, {
      code: "TIMEOUT",
      url: this.watched.url,
      step,
      hint,
    });
  }
}

/** One wait: for which URL, in which step, and for how long (`timeout` unless given). */
export interface Wait {
  url: string | undefined;
  step: Step | undefined;
  timeout?: number;
}

/** Runs one piece of work under a watchdog. `start` returns a function that cancels the work, which is called on failure. */
export function within<T>(
  options: WaitOptions,
  { url, step, timeout }: Wait,
  start: (resolve: (value: T) => void, reject: (error: unknown) => void) => (() => void) | undefined,
): Promise<T> {
  let watchdog: Watchdog | undefined;
  let cancel: (() => void) | undefined;
  return new Promise<T>((resolve, reject) => {
    options.signal?.throwIfAborted();
    watchdog = new Watchdog({ url, interrupt: reject }, options);
    watchdog.wait(step, timeout);
    cancel = start(resolve, reject);
  }).then(
    (value) => {
      watchdog?.stop();
      return value;
    },
    (error: unknown) => {
      watchdog?.stop();
      cancel?.();
      throw error;
    },
  );
}
