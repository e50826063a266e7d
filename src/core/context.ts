// Async contexts, as `AsyncLocalStorage` sees them.
//
// Node runs a callback in the context where its socket or timer was made. Ours are shared between calls, so they are
// made outside every context, and a caller's own code is run in the context that was captured when the call began.
import type { AsyncResource } from "node:async_hooks";

const asyncHooks = process.getBuiltinModule("node:async_hooks");

export type Context = AsyncResource;

export function captureContext(): Context {
  return new asyncHooks.AsyncResource("urlopen", { requireManualDestroy: true });
}

/** Runs `work` in `context`, or in the current one if none was captured. */
export function runIn<T>(context: Context | undefined, work: () => T): T {
  return context === undefined ? work() : context.runInAsyncScope(work);
}

const rootContext = captureContext();

/** Use it to make a socket or a timer that outlives the call, which would otherwise keep the call's context alive. */
export function outsideContext<T>(work: () => T): T {
  return rootContext.runInAsyncScope(work);
}
