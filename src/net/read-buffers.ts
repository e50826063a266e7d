// Where a socket's bytes land.
//
// Small reads land in one scratch buffer that all sockets share, and are copied out of it. In a bulk transfer each read
// has a new buffer, a slab, which goes to the reader without a copy. We never touch that slab again, so the reader may
// change it, or transfer it to a worker or a web byte stream.
import type { OnReadOpts } from "node:net";
import type { BodyQueue } from "../message/body-queue.ts";

const scratch = Buffer.allocUnsafeSlow(64 * 1024);
const MAX_SLAB = 256 * 1024;
/** More than a TLS record, which is the most that one read over TLS gives. */
const MIN_BULK_READ = 32 * 1024;

export class ReadBuffers {
  /** The buffer for the next read. */
  next: Buffer = scratch;
  /** Twice the bytes of the bulk reads so far, less the slabs that they took. So memory follows what really comes. */
  #credit = 0;

  /**
   * Called after a read of `length` bytes. Slabs are of the full size while the credit lasts: V8 collects young buffers
   * at exactly 64 MiB, but odd sizes overshoot that mark, and then it collects the whole heap each time.
   */
  advance(length: number, expectsMore: boolean): void {
    if (!expectsMore) this.#credit = 0;
    if (!expectsMore || length < MIN_BULK_READ) {
      this.next = scratch;
      return;
    }
    this.#credit += length * 2;
    const size = Math.min(Math.max(this.#credit, length), MAX_SLAB);
    this.#credit -= size;
    this.next = Buffer.allocUnsafeSlow(size);
  }
}

/** The `onread` option of a socket. `receive` takes each read, and returns whether more of a body is expected. */
export function onreadFor(receive: (buffer: Buffer, length: number) => boolean): OnReadOpts {
  const buffers = new ReadBuffers();
  return {
    buffer: () => buffers.next,
    callback: (length, bytes) => {
      buffers.advance(length, receive(bytes as Buffer, length));
      return true;
    },
  };
}

/** Passes part of a read on to `queue`. Call it once for a read, and use nothing of `buffer` after the read's callback. */
export function passOn(queue: BodyQueue, buffer: Buffer, start: number, end: number): void {
  // A `data` event's chunk may be a view of a larger buffer, which is not ours to give.
  if (end - start >= MIN_BULK_READ && buffer !== scratch && buffer.length === buffer.buffer.byteLength)
    queue.give(buffer.subarray(start, end));
  else queue.write(buffer, start, end);
}
