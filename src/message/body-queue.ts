// The bytes of a body between their producer (a socket, a file, a handler) and their reader (a response).
//
// The producer holds the queue, so the queue must never hold the response: a response that the caller has dropped has
// to be collected for its socket to be closed.

import { isBounded, type WaitOptions, Watchdog } from "../core/watchdog.ts";
import { type Bytes, NO_BYTES, toBuffer } from "./bytes.ts";
import type { HTTPMessage } from "./headers.ts";

export interface BodyProducer {
  /** A reader has begun to wait. */
  pull(): void;
  /** No more bytes are wanted: free whatever they come from. */
  cancel(): void;
}

/** How far a producer may run ahead of a reader that is not waiting. */
const READ_AHEAD = 256 * 1024;

const dropped = new FinalizationRegistry<BodyQueue>((queue) => {
  if (!queue.starved) queue.interrupt(new TypeError("The response was dropped"));
});

export class BodyQueue {
  /** The bytes that are here and not yet taken. */
  size = 0;
  /** Whether the last byte has been pushed. */
  complete = false;
  /** The length that the sender promised. */
  expected: number | undefined = undefined;
  trailers: HTTPMessage | undefined = undefined;
  #producer: BodyProducer | undefined;
  #chunks: Buffer[] = [];
  #taken = 0;
  #failure: { error: unknown } | undefined;
  #wanted = 0;
  #wake: (() => void) | undefined;
  #watchdog: Watchdog | undefined;
  #hasOwner = false;

  constructor(producer?: BodyProducer) {
    this.#producer = producer;
  }

  /** Whether a reader is waiting. */
  get starved(): boolean {
    return this.#wake !== undefined;
  }

  /** Whether the producer should pause until the next `pull`. */
  get full(): boolean {
    return this.#wake === undefined && this.size >= READ_AHEAD;
  }

  /** Whether the producer is done, well or badly. */
  get settled(): boolean {
    return this.complete || this.#failure !== undefined;
  }

  /** The chunk belongs to the reader from here on, and must never change. */
  push(chunk: Buffer): void {
    if (chunk.length === 0 || this.settled) return;
    this.#chunks.push(chunk);
    this.size += chunk.length;
    if (this.size >= this.#wanted) this.#notify();
  }

  end(): void {
    if (this.settled) return;
    this.complete = true;
    this.#settle();
  }

  /** The producer has failed. The reader gets the bytes that came, and then the error. */
  fail(error: unknown): void {
    if (this.settled) return;
    this.#failure = { error };
    this.#settle();
  }

  /** Calls the body off: the next read fails with `error`, and the producer is cancelled. */
  interrupt(error: unknown): void {
    const producer = this.#producer;
    this.#chunks = [];
    this.#taken = this.size = 0;
    this.complete = false;
    this.#failure ??= { error };
    this.#settle();
    producer?.cancel();
  }

  /** Calls the body off if `owner` is collected before its end. An earlier owner no longer counts. */
  belongTo(owner: object): void {
    if (this.settled) return;
    this.#disown();
    this.#hasOwner = true;
    dropped.register(owner, this, this);
  }

  /** Holds the rest of the body to the call's deadline and signal. */
  watch(options: WaitOptions, url: string): void {
    if (this.settled || this.#watchdog !== undefined || !isBounded(options)) return;
    this.#watchdog = new Watchdog({ url, interrupt: (error) => this.interrupt(error) }, options);
    this.#watchdog.rest("body");
  }

  /** Whether `count` bytes, or the end, are here. Throws the body's error if they never will be. */
  has(count: number): boolean {
    if (this.size >= count || this.complete) return true;
    if (this.#failure !== undefined) throw this.#failure.error;
    return false;
  }

  /** Waits until `has(count)`. */
  async fill(count: number): Promise<void> {
    while (!this.has(count)) {
      if (this.#wake !== undefined) throw new TypeError("The body is already being read: await one read at a time");
      await new Promise<void>((resolve) => {
        this.#wanted = count;
        this.#wake = resolve;
        this.#watchdog?.wait("body", Number.POSITIVE_INFINITY);
        this.#producer?.pull();
      });
    }
  }

  /** The next chunk as it came, still in the queue. */
  peek(): Buffer {
    return this.#chunks[this.#taken] ?? NO_BYTES;
  }

  /** Takes up to `count` of the bytes that are here. They are copied only if they span chunks. */
  take(count: number): Buffer {
    // The body may have been called off since the reader was woken, and no bytes would pass for its end.
    if (this.size === 0 && this.#failure !== undefined) throw this.#failure.error;
    const total = Math.min(count, this.size);
    if (total <= this.peek().length) return this.#takeFromFirst(total);
    const joined = Buffer.allocUnsafe(total);
    for (let filled = 0; filled < total; ) filled += this.#takeFromFirst(total - filled).copy(joined, filled);
    return joined;
  }

  #takeFromFirst(most: number): Buffer {
    const first = this.peek();
    if (most < first.length) {
      this.#chunks[this.#taken] = first.subarray(most);
      this.size -= most;
      return first.subarray(0, most);
    }
    this.size -= first.length;
    this.#chunks[this.#taken++] = NO_BYTES;
    if (this.size === 0) {
      this.#chunks = [];
      this.#taken = 0;
    } else if (this.#taken > 1024 && this.#taken * 2 > this.#chunks.length) {
      this.#chunks.splice(0, this.#taken);
      this.#taken = 0;
    }
    return first;
  }

  #disown(): void {
    if (this.#hasOwner) dropped.unregister(this);
    this.#hasOwner = false;
  }

  #settle(): void {
    // The stack of an error may hold the owner, which the registry would then keep alive for good, through us.
    this.#disown();
    this.#producer = undefined;
    this.#watchdog?.stop();
    this.#notify();
  }

  #notify(): void {
    const wake = this.#wake;
    if (wake === undefined) return;
    this.#wake = undefined;
    this.#watchdog?.rest();
    wake();
  }
}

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

/** A queue that reads `chunks` only as its reader asks. `onDone` runs when it stops, for any reason. */
export function queueFrom(chunks: Chunks, onDone?: () => void): BodyQueue {
  holdErrors(chunks);
  const iterator = iterate(chunks);
  let pumping = false;
  const cancel = (): void => {
    abandon(chunks, iterator);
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
