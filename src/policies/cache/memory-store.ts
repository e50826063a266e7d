import { type CacheStore, maxSizeOf, type StoreOptions } from "./store.ts";

/** About what a key and the objects around a value take. */
const OVERHEAD = 256;

/** A value, and its neighbours in the order of use. */
class Item {
  older: Item = this;
  newer: Item = this;
  readonly key: string;
  readonly value: Uint8Array;

  constructor(key: string, value: Uint8Array) {
    this.key = key;
    this.value = value;
  }
}

/** Keeps a cache in the memory of this process. */
export class MemoryStore implements CacheStore {
  readonly #maxSize: number;
  /** Values are copied in and out, since a caller may write to a body that it was given. */
  readonly #items = new Map<string, Item>();
  /**
   * Joins the newest item to the oldest, in a ring. A Map has an order too, but finding its first key takes a step for
   * each key that was deleted before it.
   */
  readonly #ends = new Item("", new Uint8Array());
  #size = 0;

  constructor(options: StoreOptions = {}) {
    this.#maxSize = maxSizeOf(options, 64 * 1024 * 1024);
  }

  async get(key: string): Promise<Uint8Array | undefined> {
    const item = this.#items.get(key);
    if (item === undefined) return undefined;
    this.#unlink(item);
    this.#append(item);
    return item.value.slice();
  }

  async set(key: string, chunks: AsyncIterable<Uint8Array>): Promise<void> {
    const parts: Uint8Array[] = [];
    let length = 0;
    for await (const chunk of chunks) {
      length += chunk.length;
      if (length + OVERHEAD > this.#maxSize) return;
      parts.push(new Uint8Array(chunk));
    }
    this.#remove(key);
    // Not Buffer.concat: a small Buffer would keep all of Node's shared pool alive.
    const item = new Item(key, new Uint8Array(length));
    let filled = 0;
    for (const part of parts) {
      item.value.set(part, filled);
      filled += part.length;
    }
    this.#items.set(key, item);
    this.#append(item);
    this.#size += length + OVERHEAD;
    while (this.#size > this.#maxSize && this.#items.size > 0) this.#remove(this.#ends.newer.key);
  }

  async delete(key: string): Promise<void> {
    this.#remove(key);
  }

  /** Forgets everything. */
  async clear(): Promise<void> {
    this.#items.clear();
    this.#ends.older = this.#ends.newer = this.#ends;
    this.#size = 0;
  }

  #remove(key: string): void {
    const item = this.#items.get(key);
    if (item === undefined) return;
    this.#size -= item.value.length + OVERHEAD;
    this.#items.delete(key);
    this.#unlink(item);
  }

  #unlink({ older, newer }: Item): void {
    older.newer = newer;
    newer.older = older;
  }

  #append(item: Item): void {
    item.older = this.#ends.older;
    item.newer = this.#ends;
    item.older.newer = this.#ends.older = item;
  }
}
