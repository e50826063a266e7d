// Responses as values in a store. There are three kinds, so that no value is ever a list that writers could tear:
//
//   index   one for a URL: a random generation, and the names in Vary. Removing it drops every user's variants at once.
//   head    one for a generation, an identity and the values of those names. A 304 rewrites this alone.
//   body    under a random key that only its head knows, written before that head.

import { randomBytes } from "node:crypto";
import { buffer } from "node:stream/consumers";
import { HTTPMessage } from "../../message/headers.ts";
import { isUint8Array } from "../../parse/binary.ts";
import { hashOf } from "./identity.ts";
import { type Head, varyOf } from "./rules.ts";
import type { CacheStore } from "./store.ts";

/** Part of every key, so that values of another version are never read. */
const VERSION = 1;

/** What a request is looked up by. */
export interface Query {
  url: string;
  identity: string;
  headers: HTTPMessage;
}

export interface Entry extends Head {
  key: string;
  bodyKey: string;
  bodySize: number;
}

export interface Found {
  generation: string | undefined;
  entry: Entry | undefined;
}

interface Index {
  generation: string;
  vary: string[];
}

export const randomKey = (): string => randomBytes(32).toString("hex");
const indexKey = (url: string): string => hashOf(VERSION, "index", url);

function headKey({ generation, vary }: Index, { url, identity, headers }: Query): string {
  const values = vary.map((name) => [name, headers.get(name)?.trim().replace(/ ?, ?/g, ",")]);
  return hashOf(VERSION, "head", generation, url, identity, values);
}

export async function* once(bytes: Uint8Array | Promise<Uint8Array>): AsyncGenerator<Uint8Array> {
  yield await bytes;
}

function isIndex(value: Partial<Index> | undefined): value is Index {
  const { generation, vary } = value ?? {};
  return typeof generation === "string" && Array.isArray(vary) && vary.every((name) => typeof name === "string");
}

function entryFrom(value: Record<string, unknown> | undefined, key: string): Entry | undefined {
  const { status, version, requestedAt, receivedAt, bodySize, reason, bodyKey, headers } = value ?? {};
  const isPair = (pair: unknown): boolean =>
    Array.isArray(pair) && pair.map((part) => typeof part).join() === "string,string";
  const isSound =
    [status, version, requestedAt, receivedAt, bodySize].every(Number.isFinite) &&
    [reason, bodyKey].every((text) => typeof text === "string") &&
    Array.isArray(headers) &&
    headers.every(isPair);
  return isSound ? { ...(value as unknown as Entry), key, headers: new HTTPMessage(headers) } : undefined;
}

/** A store that fails is reported, and then counts as empty: a call never fails for its cache. */
export class Entries {
  readonly #store: CacheStore;
  readonly #report: (error: unknown) => undefined;
  /** For each URL, the end of the changes to its index that are under way. */
  readonly #turns = new Map<string, Promise<unknown>>();

  constructor(store: CacheStore, report: (error: unknown) => undefined) {
    this.#store = store;
    this.#report = report;
  }

  async find(query: Query): Promise<Found> {
    const index = await this.#index(query.url);
    if (index === undefined) return { generation: undefined, entry: undefined };
    const key = headKey(index, query);
    return { generation: index.generation, entry: entryFrom(await this.#read(key), key) };
  }

  /** The key for a new response, or nothing if its URL was dropped since `found` was looked up. */
  place(query: Query, head: Head, found: Found): Promise<string | undefined> {
    return this.#inTurn(query.url, async () => {
      const old = await this.#index(query.url);
      if (found.generation !== undefined && found.generation !== old?.generation) return undefined;
      const index = { generation: old?.generation ?? randomKey(), vary: varyOf(head.headers) };
      if (old?.vary.join() !== index.vary.join()) await this.#write(indexKey(query.url), index);
      return headKey(index, query);
    });
  }

  /** Makes an entry visible, in the place of any with its key. Its body must be in the store. */
  async commit({ key, ...entry }: Entry): Promise<void> {
    const old = entryFrom(await this.#read(key), key);
    await this.#write(key, { ...entry, headers: [...entry.headers] });
    if (old !== undefined && old.bodyKey !== entry.bodyKey) await this.#delete(old.bodyKey);
  }

  async body({ bodyKey, bodySize }: Entry): Promise<Uint8Array | AsyncIterable<Uint8Array> | undefined> {
    const body = await this.#attempt(() => this.#store.get(bodyKey));
    return isUint8Array(body) && body.length !== bodySize ? undefined : (body ?? undefined);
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

  async remove({ key, bodyKey }: Entry): Promise<void> {
    await Promise.all([this.#delete(key), this.#delete(bodyKey)]);
  }

  /** Puts all entries of a URL out of reach. The store reclaims their space as they age. */
  drop(url: string): Promise<unknown> {
    return this.#inTurn(url, () => this.#delete(indexKey(url)));
  }

  async #inTurn<T>(url: string, change: () => Promise<T>): Promise<T> {
    const turn = (this.#turns.get(url) ?? Promise.resolve()).then(change, change);
    this.#turns.set(url, turn);
    try {
      return await turn;
    } finally {
      if (this.#turns.get(url) === turn) this.#turns.delete(url);
    }
  }

  async #index(url: string): Promise<Index | undefined> {
    const value: Partial<Index> | undefined = await this.#read(indexKey(url));
    return isIndex(value) ? value : undefined;
  }

  async #read(key: string): Promise<Record<string, unknown> | undefined> {
    const value = await this.#attempt(() => this.#store.get(key));
    if (!value) return undefined;
    try {
      return JSON.parse(new TextDecoder().decode(isUint8Array(value) ? value : await buffer(value)));
    } catch {
      return undefined;
    }
  }

  #write(key: string, value: object): Promise<unknown> {
    return this.#attempt(() => this.#store.set(key, once(Buffer.from(JSON.stringify(value)))));
  }

  #delete(key: string): Promise<unknown> {
    return this.#attempt(() => this.#store.delete(key));
  }

  async #attempt<T>(action: () => Promise<T>): Promise<T | undefined> {
    try {
      return await action();
    } catch (error) {
      return this.#report(error);
    }
  }
}
