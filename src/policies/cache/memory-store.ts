import { type CacheStore, maxSizeOf, type StoreOptions } from "./store.ts";

/** About what a key and the objects around a value take. */
const OVERHEAD = 256;

/** Keeps a cache in the memory of this process. */
export class MemoryStore implements CacheStore {
  readonly #maxSize: number;
  /** In order of use. Values are copied in and out, since a caller may write to a body that it was given. */
  readonly #values = new Map<string, Uint8Array>();
  #size = 0;

  constructor(options: StoreOptions = {}) {
    this.#maxSize = maxSizeOf(options, 64 * 1024 * 1024);
  }

  async get(key: string): Promise<Uint8Array | undefined> {
    const value = this.#values.get(key);
    if (value === undefined) return undefined;
    this.#values.delete(key);
    this.#values.set(key, value);
    return value.slice();
  }

  async set(key: string, chunks: AsyncIterable<Uint8Array>): Promise<void> {
    const parts: Uint8Array[] = [];
    let length = 0;
    for await (const chunk of chunks) {
      length += chunk.length;
      if (length + OVERHEAD > this.#maxSize) return;
      parts.push(chunk);
    }
    this.#remove(key);
    // A small Buffer would keep all of Node's shared pool alive.
    this.#values.set(key, new Uint8Array(Buffer.concat(parts)));
    this.#size += length + OVERHEAD;
    for (const oldest of this.#values.keys()) {
      if (this.#size <= this.#maxSize) break;
      this.#remove(oldest);
    }
  }

  async delete(key: string): Promise<void> {
    this.#remove(key);
  }

  /** Forgets everything. */
  async clear(): Promise<void> {
    this.#values.clear();
    this.#size = 0;
  }

  #remove(key: string): void {
    const value = this.#values.get(key);
    if (value !== undefined) this.#size -= value.length + OVERHEAD;
    this.#values.delete(key);
  }
}
