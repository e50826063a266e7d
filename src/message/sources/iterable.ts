// A stream or an iterable as a source of chunks: how to read it, and how to free it.
import type { Bytes } from "../bytes.ts";

/** Chunks from a stream, a generator or an array. */
export type Chunks = AsyncIterable<Bytes> | Iterable<Bytes>;

export function iterate(chunks: Chunks): AsyncIterator<Bytes> | Iterator<Bytes> {
  if (typeof (chunks as Partial<ReadableStream>).getReader === "function") {
    // A web stream's own iterator cannot be cancelled while a read is pending.
    const reader = (chunks as ReadableStream<Bytes>).getReader();
    return {
      next: () => reader.read() as Promise<IteratorResult<Bytes>>,
      return: () => reader.cancel().then(() => ({ done: true, value: undefined })),
    };
  }
  return Symbol.asyncIterator in chunks ? chunks[Symbol.asyncIterator]() : chunks[Symbol.iterator]();
}

/** Frees a source that will not be read to its end. Its own failure to close is of no use to anyone by then. */
export function abandon(source: unknown, iterator?: AsyncIterator<Bytes> | Iterator<Bytes>): void {
  holdErrors(source);
  (source as { destroy?: () => void } | undefined)?.destroy?.();
  Promise.resolve()
    .then<unknown>(() => (iterator ? iterator.return?.() : (source as Partial<ReadableStream> | undefined)?.cancel?.()))
    .catch(() => {});
}

/** A Node stream that fails before we read it would crash the process. Reading it later still gives the error. */
export function holdErrors(source: unknown): void {
  (source as Partial<NodeJS.EventEmitter> | undefined)?.on?.("error", () => {});
}
