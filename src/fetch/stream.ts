// `response.body`. An abort or a cut connection errors it even while no read is waiting, so both hold on to it. They
// do so weakly until it has a reader: a stream that was dropped must be collected for its socket to be closed.
import { setImmediate } from "../core/timers.ts";
import { Watchdog } from "../core/watchdog.ts";
import type { URLResponse } from "../message/response.ts";
import { asFetchError, type Failures } from "./errors.ts";

type Controller = ReadableByteStreamController;

const collected = new FinalizationRegistry<Watchdog>((watchdog) => watchdog.stop());

// The two watchers are functions of their own, so that their closures hold nothing else.

function watchSignal(signal: AbortSignal, controller: WeakRef<Controller>): Watchdog {
  return new Watchdog({ url: undefined, interrupt: (reason) => controller.deref()?.error(reason) }, { signal });
}

/** Gives the function that makes the hold strong. */
function watchSource(source: URLResponse, controller: WeakRef<Controller>, call: Failures): () => void {
  let held: Controller | undefined;
  const fail = (error: unknown): void => (held ?? controller.deref())?.error(asFetchError(error, "terminated", call));
  // A turn later, so that a reader who keeps up gets the bytes that came before the failure.
  source.onFailure((error) => setImmediate(fail, error));
  return () => {
    held = controller.deref();
  };
}

export function streamOf(source: URLResponse, call: Failures): ReadableStream<Uint8Array> {
  const { signal } = call;
  const chunks = source[Symbol.asyncIterator]();
  let watchdog: Watchdog | undefined;
  let hold: (() => void) | undefined;
  const stream = new ReadableStream({
    type: "bytes",
    start(controller): void {
      if (signal?.aborted) return controller.error(signal.reason);
      if (!source.complete) hold = watchSource(source, new WeakRef(controller), call);
      if (signal === undefined) return;
      watchdog = watchSignal(signal, new WeakRef(controller));
      collected.register(controller, watchdog);
    },
    async pull(controller): Promise<void> {
      hold?.();
      try {
        const { done, value } = await chunks.next();
        // A copy, since a byte stream takes over the whole buffer, which other chunks share.
        if (!done) return controller.enqueue(new Uint8Array(value));
      } catch (error) {
        watchdog?.stop();
        throw asFetchError(error, "terminated", call);
      }
      watchdog?.stop();
      controller.close();
      (controller.byobRequest as { respond(count: number): void } | null | undefined)?.respond(0);
    },
    cancel(): void {
      watchdog?.stop();
      source.close();
    },
  });
  if (hold !== undefined) setImmediate(() => stream.locked && hold?.());
  return stream;
}

/** What `body` is once it has been read. */
export function spentStream(): ReadableStream<Uint8Array> {
  const stream = new ReadableStream<Uint8Array>();
  stream.getReader().cancel();
  return stream;
}
