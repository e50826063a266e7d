// Puts a body that a handler has made into a queue, as a protocol does with what it receives.
import { captureContext, runIn } from "../core/context.ts";
import { BodyQueue } from "./body-queue.ts";
import { type Bytes, isBytes, toBuffer } from "./bytes.ts";
import { abandon, type Chunks, holdErrors, iterate } from "./sources/iterable.ts";

/** What a response can be made of. A stream or an iterable is read only as the caller reads. */
export type ResponseBody = Bytes | Blob | Chunks | null | undefined;

/** A queue that reads `chunks` only as its reader asks. `onDone` runs when it stops, for any reason. */
export function queueFrom(chunks: Chunks, onDone?: () => void): BodyQueue {
  holdErrors(chunks);
  const iterator = iterate(chunks);
  let pumping = false;
  // A timeout or an abort cancels from elsewhere, and the source may be the caller's own code.
  const context = captureContext();
  const cancel = (): void => {
    runIn(context, () => abandon(chunks, iterator));
    onDone?.();
  };
  const pump = async (): Promise<void> => {
    if (pumping) return;
    pumping = true;
    try {
      while (queue.starved) {
        const { done, value } = await iterator.next();
        if (done) queue.end();
        else queue.push(toBuffer(value));
      }
      if (queue.complete) onDone?.();
    } catch (error) {
      queue.fail(error);
      cancel();
    }
    pumping = false;
  };
  const queue: BodyQueue = new BodyQueue({ pull: pump, cancel });
  return queue;
}

export function queueOf(body: ResponseBody | BodyQueue): BodyQueue {
  if (body instanceof BodyQueue) return body;
  if (body === undefined || body === null || isBytes(body)) {
    const queue = new BodyQueue();
    // A new view is not marked as exclusive, so each response that is made of one buffer gives its own copy.
    queue.push(toBuffer(body ?? "").subarray());
    queue.end();
    return queue;
  }
  if (typeof body === "object" && (Symbol.asyncIterator in body || Symbol.iterator in body)) return queueFrom(body);
  if (typeof body.stream === "function") return queueFrom(body.stream());
  throw new TypeError("The body of a response must be a string, bytes, a Blob, a stream or an iterable");
}
