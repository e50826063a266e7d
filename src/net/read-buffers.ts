// Where a socket's bytes land.
//
// Small responses land in one scratch buffer that all sockets share, and their bodies are copied out of it. Bulk
// transfers land in slabs, and the reader gets views. No byte of a slab is written twice, so a chunk never changes.

const scratch = Buffer.allocUnsafeSlow(64 * 1024);
const LARGEST_SLAB = 256 * 1024;
const SMALLEST_SLAB = 64 * 1024;

/**
 * Slabs die in batches, and glibc would hand their pages back to the system each time, only to fault them in again:
 * that was half the cost of a large download. It keeps twice the size of the largest block that it has freed, so one
 * large block, never touched and soon collected, ends that. Blocks of 32 MiB or more do not count.
 */
let allocatorIsWarm = false;
const WARMING_BLOCK = 31 * 1024 * 1024;

function newSlab(received: number): Buffer {
  if (received > WARMING_BLOCK && !allocatorIsWarm) {
    allocatorIsWarm = true;
    Buffer.allocUnsafeSlow(WARMING_BLOCK);
  }
  return Buffer.allocUnsafeSlow(Math.min(received, LARGEST_SLAB));
}

export class ReadBuffers {
  #slab: Buffer | undefined = undefined;

  /** The buffer for the next read. */
  get next(): Buffer {
    return this.#slab ?? scratch;
  }

  /** Whether views of `buffer` may be kept after the read. */
  static isOwned(buffer: Buffer): boolean {
    return buffer !== scratch;
  }

  /**
   * Called after a read of `length` bytes. `received` is the size of the body so far, or 0 once it has ended; slabs
   * grow with it, so that memory follows what has come rather than what was promised.
   */
  advance(length: number, received: number): void {
    if (received < SMALLEST_SLAB) {
      this.#slab = undefined;
      return;
    }
    const rest = this.#slab?.subarray(length);
    this.#slab = rest && rest.length >= SMALLEST_SLAB / 4 ? rest : newSlab(received);
  }
}
