// The bytes of a body between their producer (a socket, a file, a handler) and their reader (a response).
//
// The producer holds the queue, so the queue must never hold the response: a response that the caller has dropped has
// to be collected for its socket to be closed.

import { addCallSite } from "../core/call-site.ts";
import { setImmediate } from "../core/timers.ts";
import { isBounded, type WaitOptions, Watchdog } from "../core/watchdog.ts";
import { NO_BYTES } from "./bytes.ts";
import { exclusiveOf, markExclusive, warmAllocator } from "./chunks.ts";
import type { HTTPMessage } from "./headers.ts";

export interface BodyProducer {
  /** A reader has begun to wait. */
  pull(): void;
  /** No more bytes are wanted: free whatever they come from. */
  cancel(): void;
}

/** Hears of a body as it arrives, whether or not it is read: its chunks, and then one of the other three. */
export interface BodyObserver {
  onChunk(chunk: Buffer): void;
  onEnd(queue: BodyQueue): void;
  onError(error: unknown): void;
  onCancel(reason: unknown): void;
}

/** How far a producer may run ahead of a reader that is not waiting. */
const READ_AHEAD = 256 * 1024;

/** Once a body is this large, pieces of at least `MIN_BATCHED` bytes are gathered into batches. */
const MIN_BULK_BODY = 64 * 1024;
const MIN_BATCHED = 4 * 1024;
const MAX_BATCH = 256 * 1024;

const NO_CHUNKS: Buffer[] = [];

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
  /** The method of the request, for errors. */
  method: string | undefined = undefined;
  #producer: BodyProducer | undefined;
  #chunks = NO_CHUNKS;
  #taken = 0;
  /** All the bytes that the producer has given. */
  #received = 0;
  /** Holds bytes from `write` that are not yet a chunk. */
  #batch: Buffer | undefined;
  #batched = 0;
  #flushTimer: NodeJS.Immediate | undefined;
  #failure: { error: unknown } | undefined;
  #wanted = 0;
  #wake: (() => void) | undefined;
  #watchdog: Watchdog | undefined;
  #hasOwner = false;
  #listeners: (() => void)[] | undefined;
  #observer: BodyObserver | undefined;
  #onFailure: ((error: unknown) => void) | undefined;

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

  /** Adds a chunk that never changes. It may share its memory with others, so a reader gets a copy. */
  push(chunk: Buffer): void {
    if (chunk.length === 0 || this.settled) return;
    this.#flush();
    this.#received += chunk.length;
    this.#add(chunk);
  }

  /** Adds a chunk whose `ArrayBuffer` nothing else will use, so that a reader can have it without a copy. */
  give(chunk: Buffer): void {
    warmAllocator(this.#received);
    this.push(markExclusive(chunk));
  }

  /**
   * Adds a copy of bytes that last only for the call. TLS records and HTTP/2 frames are 16 KiB at most, and a chunk for
   * each would slow a bulk transfer down, so those that one poll of the event loop brings are gathered.
   */
  write(source: Buffer, start: number, end: number): void {
    const length = end - start;
    if (this.settled) return;
    if (this.#batched === 0 && (this.#received < MIN_BULK_BODY || length < MIN_BATCHED)) {
      const copy = length < MIN_BATCHED ? Buffer.allocUnsafe(length) : Buffer.allocUnsafeSlow(length);
      source.copy(copy, 0, start, end);
      return length < MIN_BATCHED ? this.push(copy) : this.give(copy);
    }
    this.#received += length;
    for (let at = start; at < end; ) {
      this.#batch ??= Buffer.allocUnsafeSlow(Math.min(this.#received, MAX_BATCH));
      const count = source.copy(this.#batch, this.#batched, at, end);
      at += count;
      this.#batched += count;
      if (this.#batched === this.#batch.length) this.#flush();
    }
    this.#flushTimer ??= setImmediate(BodyQueue.#afterPoll, this);
  }

  static #afterPoll(queue: BodyQueue): void {
    queue.#flushTimer = undefined;
    queue.#flush();
  }

  /** A batch that is mostly empty is copied and used again, since a chunk keeps its whole buffer alive. */
  #flush(): void {
    const batch = this.#batch;
    if (batch === undefined || this.#batched === 0) return;
    const chunk = batch.subarray(0, this.#batched);
    this.#batched = 0;
    if (chunk.length * 2 < batch.length) return this.#add(exclusiveOf(chunk));
    this.#batch = undefined;
    warmAllocator(this.#received);
    this.#add(markExclusive(chunk));
  }

  #add(chunk: Buffer): void {
    this.#observer?.onChunk(chunk);
    // `push` would make room for 17, and most bodies are one chunk.
    if (this.#chunks === NO_CHUNKS) this.#chunks = [chunk];
    else this.#chunks.push(chunk);
    this.size += chunk.length;
    if (this.size >= this.#wanted) this.#notify();
  }

  end(): void {
    if (this.settled) return;
    this.#flush();
    this.complete = true;
    this.#observer?.onEnd(this);
    this.#settle();
  }

  /** The producer has failed. The reader gets the bytes that came, and then the error. */
  fail(error: unknown): void {
    if (this.settled) return;
    this.#flush();
    this.#failure = { error };
    this.#observer?.onError(error);
    this.#settle();
  }

  /** Cancels the body: the next read fails with `error`, and the producer is cancelled. */
  interrupt(error: unknown): void {
    const producer = this.#producer;
    this.#chunks = NO_CHUNKS;
    this.#taken = this.size = this.#batched = 0;
    this.complete = false;
    this.#failure ??= { error };
    this.#observer?.onCancel(error);
    this.#settle();
    producer?.cancel();
  }

  /** Tells `observer` what has come so far, and then the rest. Nothing may have been read yet. */
  observe(observer: BodyObserver): void {
    for (const chunk of this.#chunks) observer.onChunk(chunk);
    if (this.complete) observer.onEnd(this);
    else if (this.#failure !== undefined) observer.onError(this.#failure.error);
    else this.#observer = observer;
  }

  /** Tells `listener` if the body fails or is cancelled, though no reader waits. It replaces any earlier one. */
  onFailure(listener: (error: unknown) => void): void {
    if (this.#failure !== undefined) listener(this.#failure.error);
    else if (!this.complete) this.#onFailure = listener;
  }

  /** Cancels the body if `owner` is collected before its end. An earlier owner no longer counts. */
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
    if (this.#failure !== undefined) throw addCallSite(this.#failure.error, this.method);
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

  /** A copy of up to `count` bytes from the start of the body. Empty once any has been taken. */
  peekStart(count: number): Buffer {
    if (this.size + this.#batched < this.#received) return NO_BYTES;
    return Buffer.concat(this.#chunks, Math.min(count, this.size));
  }

  /** Calls `listener` in a microtask, once the producer is done. */
  onSettled(listener: () => void): void {
    if (this.settled) queueMicrotask(listener);
    else this.#listeners = [...(this.#listeners ?? []), listener];
  }

  /** Takes up to `count` of the bytes that are here, in memory that is the reader's alone. */
  take(count: number): Buffer {
    return exclusiveOf(this.takeShared(count));
  }

  /** The same, for bytes that are only decoded. They are copied only if they span chunks. */
  takeShared(count: number): Buffer {
    // The body may have been cancelled since the reader was woken, and an empty result would look like its end.
    if (this.size === 0 && this.#failure !== undefined) throw this.#failure.error;
    const total = Math.min(count, this.size);
    if (total <= this.peek().length) return this.#takeFromFirst(total);
    const joined = markExclusive(total < MIN_BATCHED ? Buffer.allocUnsafe(total) : Buffer.allocUnsafeSlow(total));
    for (let filled = 0; filled < total; ) filled += this.#takeFromFirst(total - filled).copy(joined, filled);
    return joined;
  }

  #takeFromFirst(max: number): Buffer {
    const first = this.peek();
    if (max < first.length) {
      this.#chunks[this.#taken] = first.subarray(max);
      this.size -= max;
      return first.subarray(0, max);
    }
    this.size -= first.length;
    if (this.size === 0) {
      this.#chunks = NO_CHUNKS;
      this.#taken = 0;
      return first;
    }
    this.#chunks[this.#taken++] = NO_BYTES;
    if (this.#taken > 1024 && this.#taken * 2 > this.#chunks.length) {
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
    if (this.#failure !== undefined) this.#onFailure?.(this.#failure.error);
    this.#producer = this.#batch = this.#observer = this.#onFailure = undefined;
    this.#watchdog?.stop();
    if (this.#listeners !== undefined) for (const listener of this.#listeners.splice(0)) queueMicrotask(listener);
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
