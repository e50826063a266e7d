import { addCallSite } from "../../core/call-site.ts";

const DONE = { done: true, value: undefined } as const;

/** The body that an iterator reads. */
interface Owner {
  close(): void;
  /** The method of its request, for errors. */
  method?: string | undefined;
  /** Set where the source deals with its own failures. Watching each step would slow down a body of short lines. */
  isDirect?: boolean;
}

/**
 * Iterates over what `start` gives, which is called at the first `next`. Leaving early calls `close`, which a generator
 * would not do before it has begun, or while it waits for bytes. A failure is thrown once, and ends the iteration.
 * A read that is still waiting when the loop is left fails, since the body did not end.
 */
export function deferredIterator<T>(
  start: () => Promise<AsyncIterator<T>>,
  { close, method, isDirect }: Owner,
): AsyncIterableIterator<T> {
  let starting: Promise<void> | undefined;
  let source: AsyncIterator<T> | undefined;
  let isOver = false;
  let hasFailed = false;
  const fail = (error: unknown): IteratorResult<T> => {
    if (hasFailed) return DONE;
    isOver = hasFailed = true;
    close();
    throw addCallSite(error, method);
  };
  const iterator: AsyncIterableIterator<T> = {
    next() {
      if (isOver) return Promise.resolve(DONE);
      if (source !== undefined) return isDirect ? source.next() : source.next().then(undefined, fail);
      starting ??= start().then((started) => {
        source = started;
      });
      return starting.then(iterator.next as () => Promise<IteratorResult<T>>, fail);
    },
    async return() {
      isOver = true;
      close();
      source?.return?.().catch(() => {});
      return DONE;
    },
    [Symbol.asyncIterator]: () => iterator,
  };
  return iterator;
}
