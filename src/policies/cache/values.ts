// The only code that calls a store. A store that fails is reported, and then counts as empty: a call never fails for
// its cache. Bytes are copied on the way out, since a store may give its own, and a reader may change or transfer them.
import { AsyncLocalStorage } from "node:async_hooks";
import { buffer } from "node:stream/consumers";
import { IncompleteRead } from "../../core/errors.ts";
import { Turns } from "../../core/turns.ts";
import { isUint8Array } from "../../parse/binary.ts";
import type { CacheStore } from "./store.ts";

export type Body = Uint8Array | AsyncIterable<Uint8Array>;

/** For all handlers, since several may share a store. */
const turnsByStore = new WeakMap<CacheStore, Turns<string>>();

/** A copy with memory of its own, which a small `Buffer.from` would share with other buffers. */
export const copyOf = (bytes: Uint8Array): Buffer => Buffer.from(new Uint8Array(bytes).buffer);

export async function* once(bytes: Uint8Array | Promise<Uint8Array>): AsyncGenerator<Uint8Array> {
  yield await bytes;
}

/** Not a generator, which would not close the store's iterator if it were closed before its first read. */
function copiesOf(chunks: AsyncIterable<Uint8Array>, size: number): AsyncIterable<Uint8Array> {
  const source = chunks[Symbol.asyncIterator]();
  // The store runs in the context of the call, wherever the body is read.
  const inCall = AsyncLocalStorage.snapshot();
  let received = 0;
  const iterator: AsyncIterator<Uint8Array> = {
    async next() {
      const step = await inCall(() => source.next());
      if (step.done && received !== size) throw new IncompleteRead(received, size);
      if (step.done) return step;
      received += step.value.length;
      return { done: false, value: copyOf(step.value) };
    },
    return: async () => (await inCall(() => source.return?.())) ?? { done: true, value: undefined },
  };
  return { [Symbol.asyncIterator]: () => iterator };
}

export class Values {
  readonly #store: CacheStore;
  readonly #report: (error: unknown) => undefined;
  readonly #turns: Turns<string>;

  constructor(store: CacheStore, report: (error: unknown) => undefined) {
    this.#store = store;
    this.#report = report;
    this.#turns = turnsByStore.get(store) ?? new Turns();
    turnsByStore.set(store, this.#turns);
  }

  async readJson(key: string): Promise<Record<string, unknown> | undefined> {
    const value = await this.#attempt(() => this.#store.get(key));
    if (!value) return undefined;
    try {
      return JSON.parse(new TextDecoder().decode(isUint8Array(value) ? value : await buffer(value)));
    } catch {
      return undefined;
    }
  }

  writeJson(key: string, value: object): Promise<boolean> {
    return this.writeBody(key, once(copyOf(Buffer.from(JSON.stringify(value)))));
  }

  async readBody(key: string, size: number): Promise<Body | undefined> {
    const body = await this.#attempt(() => this.#store.get(key));
    if (!isUint8Array(body)) return body ? copiesOf(body, size) : undefined;
    return body.length === size ? copyOf(body) : undefined;
  }

  /** Resolves with whether the store took every chunk. A failure of the chunks themselves is not the store's. */
  async writeBody(key: string, chunks: AsyncIterable<Uint8Array>): Promise<boolean> {
    let state = "reading";
    async function* watched(): AsyncGenerator<Uint8Array> {
      try {
        yield* chunks;
        state = "whole";
      } catch (error) {
        state = "cut";
        throw error;
      }
    }
    try {
      await this.#store.set(key, watched());
      return state === "whole";
    } catch (error) {
      if (state !== "cut") this.#report(error);
      return false;
    }
  }

  async delete(key: string): Promise<void> {
    await this.#attempt(() => this.#store.delete(key));
  }

  /** Runs a change while no other with that key runs: in this process, and in all where the store has `lock`. */
  exclusively<T>(key: string, change: () => Promise<T>): Promise<T | undefined> {
    const store = this.#store;
    return this.#turns.run(key, () => (store.lock ? this.#attempt(async () => store.lock?.(key, change)) : change()));
  }

  async #attempt<T>(action: () => Promise<T>): Promise<T | undefined> {
    try {
      return await action();
    } catch (error) {
      return this.#report(error);
    }
  }
}
