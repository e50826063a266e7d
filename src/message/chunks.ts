// Who owns the memory behind a chunk.
//
// A reader may change a chunk's `ArrayBuffer`, or transfer it, as a web byte stream and `postMessage` do. So a chunk
// that reaches a reader must share that buffer with nothing else: no other chunk, no socket, and not Node's Buffer pool.

/** Smaller chunks are cheaper to copy than to track. */
const MIN_TRACKED = 8 * 1024;
const exclusive = new WeakSet<Buffer>();

/** Notes that nothing else uses the chunk's `ArrayBuffer`. The note lasts through a transform that passes it on. */
export function markExclusive(chunk: Buffer): Buffer {
  if (chunk.length >= MIN_TRACKED) exclusive.add(chunk);
  return chunk;
}

/** The chunk itself if it shares its memory with nothing, and otherwise a copy that does not. */
export function exclusiveOf(chunk: Buffer): Buffer {
  if (chunk.length >= MIN_TRACKED && exclusive.has(chunk)) return chunk;
  const copy = Buffer.allocUnsafeSlow(chunk.length);
  copy.set(chunk);
  return markExclusive(copy);
}

/**
 * Large chunks die in batches, and glibc would hand their pages back to the system each time, only to fault them in
 * again: that was half the cost of a large download. It keeps twice the size of the largest block that it has freed, so
 * one large block, never touched and soon collected, ends that. Blocks of 32 MiB or more do not count.
 */
let allocatorIsWarm = false;
const WARMING_BLOCK = 31 * 1024 * 1024;

/** `received` is the size of a body so far. */
export function warmAllocator(received: number): void {
  if (received <= WARMING_BLOCK || allocatorIsWarm) return;
  allocatorIsWarm = true;
  Buffer.allocUnsafeSlow(WARMING_BLOCK);
}
