// What an error is told about the call that it ends: the method, and the caller's frames.
//
// An error from a socket or a timer is made far from its caller. Taking a stack at the start of every call would cost
// more than the call. But while a rejection travels up, V8 can still walk the chain of functions that await it.
import { URLError } from "./errors.ts";

const FRAME = /^\s+at (?!.*\bnode:internal\/)/;
/** Our own frames come first, and must not use up the caller's share. */
const MAX_OWN_FRAMES = 10;

/** Must run in the promise chain that the caller awaits. Only a `URLError` is changed. Returns `error`. */
export function addCallSite<T>(error: T, method?: string): T {
  if (!(error instanceof URLError)) return error;
  if (error.method === undefined && method !== undefined) Reflect.set(error, "method", method);
  const here: { stack?: unknown } = {};
  const limit = Error.stackTraceLimit;
  if (limit > 0) Reflect.set(Error, "stackTraceLimit", limit + MAX_OWN_FRAMES);
  Error.captureStackTrace(here, addCallSite);
  Reflect.set(Error, "stackTraceLimit", limit);
  const { stack } = error;
  if (typeof stack !== "string" || typeof here.stack !== "string") return error;
  // The first frame is the function of ours that asked.
  const frames = here.stack.split("\n").slice(2);
  const missing = frames.filter((frame) => FRAME.test(frame) && !stack.includes(frame));
  Reflect.set(error, "stack", [stack, ...missing].join("\n"));
  return error;
}
