// Responses as values in a store. There are three kinds, so that no value is ever a list that writers could tear:
//
//   index   one for a URL: a random generation, and the names in Vary. Replacing it drops every user's variants at once.
//   head    one for a generation, an identity and the values of those names. A 304 rewrites this alone.
//   body    under a random key that only its head knows, written before that head.
//
// Reading takes no lock. Every change to the index or the heads of a URL is made under that URL's lock, and is judged
// by what the store holds then, not by what it held when the request was sent.

import { randomBytes } from "node:crypto";
import { HTTPMessage } from "../../message/headers.ts";
import { hashOf } from "./identity.ts";
import { newerOf, type Stamp } from "./order.ts";
import { type Head, isSameVersion, varyOf } from "./rules.ts";
import type { Body, Values } from "./values.ts";

/** Part of every key, so that values of another version are never read. */
const VERSION = 1;

/** What a request is looked up by. */
export interface Query {
  url: string;
  identity: string;
  headers: HTTPMessage;
}

export interface Entry extends Head {
  bodyKey: string;
  bodySize: number;
}

interface Index {
  generation: string;
  vary: string[];
  /** Random, and new each time the URL is invalidated. A response that was asked for under another is not stored. */
  epoch?: string | undefined;
}

/** What the store held for a query at one moment. */
export interface Found {
  query: Query;
  index: Index | undefined;
  entry: Entry | undefined;
  /** That of the entry, or of one that was there before. */
  stamp: Stamp | undefined;
}

export const randomKey = (): string => randomBytes(32).toString("hex");
const indexKey = (url: string): string => hashOf(VERSION, "index", url);

function headKey({ generation, vary }: Index, { url, identity, headers }: Query): string {
  const values = vary.map((name) => [name, headers.get(name)?.trim().replace(/ ?, ?/g, ",")]);
  return hashOf(VERSION, "head", generation, url, identity, values);
}

function isIndex(value: Partial<Index> | undefined): value is Index {
  const { generation, vary } = value ?? {};
  return typeof generation === "string" && Array.isArray(vary) && vary.every((name) => typeof name === "string");
}

function stampFrom(value: Record<string, unknown> | undefined): Stamp | undefined {
  const { requestedAt, headers } = value ?? {};
  const isPair = (pair: unknown): boolean =>
    Array.isArray(pair) && pair.map((part) => typeof part).join() === "string,string";
  if (typeof requestedAt !== "number" || !Array.isArray(headers) || !headers.every(isPair)) return undefined;
  return { requestedAt, headers: new HTTPMessage(headers) };
}

function entryFrom(value: Record<string, unknown> | undefined, stamp: Stamp | undefined): Entry | undefined {
  const { status, version, receivedAt, bodySize, reason, bodyKey } = value ?? {};
  const isSound =
    [status, version, receivedAt, bodySize].every(Number.isFinite) &&
    [reason, bodyKey].every((text) => typeof text === "string");
  return isSound && stamp ? { ...(value as unknown as Entry), ...stamp } : undefined;
}

export class Entries {
  readonly #values: Values;

  constructor(values: Values) {
    this.#values = values;
  }

  async find(query: Query): Promise<Found> {
    const index = await this.#index(query.url);
    const value = index && (await this.#values.readJson(headKey(index, query)));
    const stamp = stampFrom(value);
    return { query, index, entry: entryFrom(value, stamp), stamp };
  }

  readBody({ bodyKey, bodySize }: Entry): Promise<Body | undefined> {
    return this.#values.readBody(bodyKey, bodySize);
  }

  writeBody(key: string, chunks: AsyncIterable<Uint8Array>): Promise<boolean> {
    return this.#values.writeBody(key, chunks);
  }

  /** Makes sure that a URL has an index, before a body is stored. `before` is the look-up that led to the request. */
  async reserve(before: Found, head: Head): Promise<void> {
    if (before.index !== undefined) return;
    const key = indexKey(before.query.url);
    await this.#values.exclusively(key, async () => {
      if (await this.#index(before.query.url)) return;
      await this.#values.writeJson(key, { generation: randomKey(), vary: varyOf(head.headers) });
    });
  }

  /** Makes a response visible, unless it is outdated by now. Its body must be in the store. */
  async add(before: Found, entry: Entry): Promise<void> {
    const isAdded = await this.#ifNewest(before, entry, (now, index) => this.#put(now, index, entry));
    if (!isAdded) await this.#values.delete(entry.bodyKey);
  }

  /** Stores the headers that a 304 has brought up to date. */
  async renew(before: Found, entry: Entry): Promise<void> {
    await this.#ifNewest(before, entry, async (now, index) => {
      if (now.entry?.bodyKey === entry.bodyKey) return this.#put(now, index, entry);
      // Another response has taken the entry's place, and the body that was confirmed is gone.
      if (!now.entry || !isSameVersion(now.entry.headers, entry.headers)) await this.#tombstone(now, index, entry);
      return false;
    });
  }

  /** Removes what a response has outdated, where that response is not stored itself. */
  async supersede(before: Found, stamp: Stamp): Promise<void> {
    // Most such URLs never have an entry, and need no lock.
    if ((before.index ?? (await this.#index(before.query.url))) === undefined) return;
    await this.#ifNewest(before, stamp, (now, index) => this.#tombstone(now, index, stamp).then(() => false));
  }

  /** Removes an entry whose body is lost, unless another has taken its place. */
  async discard(query: Query, { bodyKey }: Entry): Promise<void> {
    await this.#values.exclusively(indexKey(query.url), async () => {
      const now = await this.find(query);
      if (now.index && now.entry?.bodyKey === bodyKey) await this.#tombstone(now, now.index, now.entry);
    });
  }

  /** Puts all entries of a URL out of reach, and those on their way too. The store reclaims other users' as they age. */
  async invalidate(query: Query): Promise<void> {
    const key = indexKey(query.url);
    const isDone = await this.#values.exclusively(key, async () => {
      await this.#erase(await this.find(query));
      return this.#values.writeJson(key, { generation: randomKey(), vary: [], epoch: randomKey() });
    });
    // A store that is full can still delete.
    if (!isDone) await this.#values.delete(key);
  }

  /** Makes a change for a response, if no invalidation and no newer response has come since `before`. */
  #ifNewest(
    before: Found,
    arriving: Stamp,
    change: (now: Found, index: Index) => Promise<boolean>,
  ): Promise<boolean | undefined> {
    return this.#values.exclusively(indexKey(before.query.url), async () => {
      const now = await this.find(before.query);
      const { index, stamp } = now;
      if (index === undefined || index.epoch !== before.index?.epoch) return false;
      const newer = stamp === undefined ? "arriving" : newerOf(stamp, arriving);
      if (newer === "arriving") return change(now, index);
      if (newer === "stored" || stamp === undefined) return false;
      if (now.entry && isSameVersion(stamp.headers, arriving.headers)) return change(now, index);
      // The dates are in doubt, so the next request decides.
      const requestedAt = Math.max(stamp.requestedAt, arriving.requestedAt);
      await this.#tombstone(now, index, { requestedAt, headers: new HTTPMessage() });
      return false;
    });
  }

  async #put(now: Found, index: Index, entry: Entry): Promise<boolean> {
    const { query } = now;
    const vary = varyOf(entry.headers);
    // A new generation for new names, or old entries would come back whenever the old names did.
    const next = vary.join() === index.vary.join() ? index : { ...index, generation: randomKey(), vary };
    const isPut =
      (await this.#values.writeJson(headKey(next, query), { ...entry, headers: [...entry.headers] })) &&
      (next === index || (await this.#values.writeJson(indexKey(query.url), next)));
    if (now.entry && (next !== index || !isPut)) await this.#values.delete(headKey(index, query));
    if (now.entry && now.entry.bodyKey !== entry.bodyKey) await this.#values.delete(now.entry.bodyKey);
    return isPut;
  }

  /** Removes an entry, and leaves its stamp, so that an older response cannot take its place. */
  async #tombstone(now: Found, index: Index, { requestedAt }: Stamp): Promise<void> {
    await this.#erase(now);
    await this.#values.writeJson(headKey(index, now.query), { requestedAt, headers: [] });
  }

  async #erase({ query, index, entry }: Found): Promise<void> {
    if (index === undefined || entry === undefined) return;
    await Promise.all([headKey(index, query), entry.bodyKey].map((key) => this.#values.delete(key)));
  }

  async #index(url: string): Promise<Index | undefined> {
    const value: Partial<Index> | undefined = await this.#values.readJson(indexKey(url));
    return isIndex(value) ? value : undefined;
  }
}
