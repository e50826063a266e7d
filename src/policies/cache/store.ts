/** Where a cache keeps its bytes. A store may forget any value at any time. Keys are 64 hexadecimal digits. */
export interface CacheStore {
  /** The whole value, at once or in chunks, or nothing. An iterator is read to its end, or its `return` is called. */
  get(key: string): Promise<Uint8Array | AsyncIterable<Uint8Array> | null | undefined>;
  /** Stores a value once its last chunk has come, and nothing if `chunks` throws. It may stop early to decline. */
  set(key: string, chunks: AsyncIterable<Uint8Array>): Promise<unknown>;
  delete(key: string): Promise<unknown>;
  /**
   * For a store that processes share: runs `task` while no other process runs one with the same key. A task is a few
   * small reads and writes. Without this, the later of two simultaneous writes stays, even if its response is older.
   */
  lock?<T>(key: string, task: () => Promise<T>): Promise<T>;
}

/** The options of {@link MemoryStore} and {@link DiskStore}. */
export interface StoreOptions {
  /** The most bytes in all. What was used longest ago goes first. Default: 64 MiB in memory, and 1 GiB on disk. */
  maxSize?: number | undefined;
}

export function maxSizeOf({ maxSize }: StoreOptions, fallback: number): number {
  if (maxSize === undefined) return fallback;
  if (typeof maxSize === "number" && maxSize > 0) return maxSize;
  throw new TypeError('The option "maxSize" must be a number of bytes above 0');
}
