// The two limits on a whole call: its deadline and its signal.
//
// `options.deadline` counts from the start of the call, so a hook that sets it on every hop does not restart the clock.
// The protocols read `options.deadlineAt`, which `applyDeadline` derives from it.

import { MAX_TIMER_DELAY, setImmediate } from "../core/timers.ts";
import { deadlinePassed, now, Watchdog, wakeBy, within } from "../core/watchdog.ts";
import { URLResponse } from "../message/response.ts";
import type { Request } from "./request.ts";

/** Puts `options.deadline` into force, as a handler may have changed it. Returns whether it had changed. */
export function applyDeadline({ options, call }: Request): boolean {
  const { deadline } = options;
  if (call === undefined || (deadline === undefined && options.deadlineAt === undefined)) return false;
  if (deadline !== undefined && (typeof deadline !== "number" || Number.isNaN(deadline))) {
    throw new TypeError('The option "deadline" must be a number of milliseconds');
  }
  const before = options.deadlineAt;
  options.deadlineAt = deadline === undefined ? undefined : call.startedAt + deadline;
  if (options.deadlineAt === before) return false;
  if (options.deadlineAt !== undefined) wakeBy(options.deadlineAt);
  return true;
}

/** Throws if the signal has fired or the deadline has passed. */
export function throwIfOver(request: Request): void {
  applyDeadline(request);
  const { signal, deadlineAt } = request.options;
  if (signal?.aborted) throw signal.reason;
  if (deadlineAt !== undefined && deadlineAt <= now()) throw deadlinePassed(request.fullUrl);
}

/** Rejects at the request's deadline or signal, even where `work` is that of a handler which knows of neither. */
export function bounded<T>(request: Request, work: Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    const interrupt = (error: unknown): void => {
      work.then((late) => late instanceof URLResponse && late.close(), reject);
      // A moment later, so that a protocol's own error, which names the step, comes first.
      setImmediate(reject, error);
    };
    const watchdog = new Watchdog({ url: request.fullUrl, interrupt }, request.options);
    watchdog.wait(undefined, Number.POSITIVE_INFINITY, 0);
    const settle = <V>(finish: (value: V) => void, value: V): void => {
      if (watchdog.stop()) finish(value);
    };
    work.then(
      (value) => settle(resolve, value),
      (error: unknown) => settle(reject, error),
    );
  });
}

/** A hook's promise. It needs bounds of its own only where a handler has changed those that the call began with. */
export function boundedHook<T>(request: Request, outcome: Promise<T>): Promise<T> {
  const { call, options } = request;
  const isCovered = call?.isOpened && options.deadline === call.deadline && options.signal === call.signal;
  if (isCovered && options.deadlineAt === undefined) return outcome;
  try {
    applyDeadline(request);
  } catch (error) {
    outcome.then(undefined, () => {});
    throw error;
  }
  return isCovered ? outcome : bounded(request, outcome);
}

function sleep(milliseconds: number, done: () => void): () => void {
  const step = (left: number): NodeJS.Timeout =>
    // The watchdog, not this timer, decides whether the wait keeps the process alive.
    setTimeout(
      () => {
        if (left > MAX_TIMER_DELAY) timer = step(left - MAX_TIMER_DELAY);
        else done();
      },
      Math.min(left, MAX_TIMER_DELAY),
    ).unref();
  let timer = step(milliseconds);
  return () => clearTimeout(timer);
}

/** What `request.wait` does. */
export async function waitWithin<T>(request: Request, what: number | PromiseLike<T>): Promise<T | undefined> {
  if (typeof what === "number" ? Number.isNaN(what) : typeof what?.then !== "function") {
    throw new TypeError("wait() takes a number of milliseconds, or a promise");
  }
  // If the call ends first, nobody else may be left to handle the rejection.
  if (typeof what !== "number") what.then(undefined, () => {});
  throwIfOver(request);
  const wait = { url: request.fullUrl, step: undefined, timeout: Number.POSITIVE_INFINITY };
  return within<T | undefined>(request.options, wait, (resolve, reject) =>
    typeof what === "number" ? sleep(Math.max(0, what), () => resolve(undefined)) : void what.then(resolve, reject),
  );
}
