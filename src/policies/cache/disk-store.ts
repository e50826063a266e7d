// Processes read a shared folder without locks: a file gets its name only once it is whole, never changes afterwards,
// and stays readable through an open handle when another process removes it.

import { randomUUID } from "node:crypto";
import { type FileHandle, mkdir, open, readdir, rm, stat, utimes, writeFile } from "node:fs/promises";
import { join, resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { systemCode, unreadableFile } from "../../core/errors.ts";
import { removeFile, renameOver } from "../../core/open-files.ts";
import { BLOCK_SIZE, fileNameOf, HEADER_SIZE, seal, unseal } from "./disk-format.ts";
import { type CacheStore, maxSizeOf, type StoreOptions } from "./store.ts";

/** Nothing else in the folder is ever counted or removed. */
const OUR_FILE = /^([\da-f]{64}\.(entry|lock)|[\da-f-]{36}\.draft)$/;
const DRAFT_LIFETIME = 60 * 60 * 1000;
/** A lock is held for a few small reads and writes, so one that is this old was left by a process that died. */
const LOCK_LIFETIME = 5000;
const LOCK_RETRY_DELAY = 5;
/** The share of the limit that is freed at once, and that may be written before the folder is measured again. */
const SLACK = 0.1;

const spaceFor = (bytes: number): number => Math.ceil(bytes / 4096) * 4096;

function unlessMissing(error: unknown): undefined {
  if (systemCode(error) !== "ENOENT") throw error;
  return undefined;
}

async function spaceAt(path: string): Promise<number> {
  return spaceFor((await stat(path).catch(unlessMissing))?.size ?? 0);
}

/** Makes a lock file, unless another process has. */
async function tryLock(path: string): Promise<boolean> {
  try {
    await writeFile(path, "", { flag: "wx", mode: 0o600 });
    return true;
  } catch (error) {
    if (systemCode(error) !== "EEXIST") throw error;
    return false;
  }
}

async function* blocksOf(handle: FileHandle, key: string): AsyncGenerator<Buffer, void> {
  const { size } = await handle.stat();
  const read = async (position: number, maxLength: number): Promise<Buffer> => {
    const buffer = Buffer.allocUnsafe(Math.min(maxLength, size - position));
    const { bytesRead } = await handle.read(buffer, 0, buffer.length, position);
    return buffer.subarray(0, bytesRead);
  };
  const header = await read(0, HEADER_SIZE);
  for (let index = 0; ; index++) {
    const block = await read(HEADER_SIZE + index * BLOCK_SIZE, BLOCK_SIZE);
    yield unseal(key, header, index, block);
    if (block.length < BLOCK_SIZE) return;
  }
}

/** Not a generator, whose `finally` would not run if it were closed before its first read. */
function streamOf(handle: FileHandle, key: string, path: string): AsyncIterable<Buffer> {
  const blocks = blocksOf(handle, key);
  const finish = async (): Promise<IteratorResult<Buffer>> => {
    await handle.close();
    return { done: true, value: undefined };
  };
  const fail = async (cause: unknown): Promise<never> => {
    await finish();
    throw unreadableFile(`the cache file ${path}`, cause);
  };
  const next = (): Promise<IteratorResult<Buffer>> => blocks.next().then((step) => (step.done ? finish() : step), fail);
  return { [Symbol.asyncIterator]: () => ({ next, return: finish }) };
}

/** Keeps a cache in a folder, which several processes can share. Bodies stream in and out, and are encrypted. */
export class DiskStore implements CacheStore {
  readonly #folder: string;
  readonly #maxSize: number;
  /** The bytes that were free when the folder was last measured, less what this process has added since. */
  #room = 0;
  /** The bytes written since then. Other processes write too, so `#room` is trusted only for a while. */
  #written = 0;
  #trimming: Promise<void> | undefined;

  /** The folder is made when the first value is stored. */
  constructor(folder: string | URL, options: StoreOptions = {}) {
    if (!(folder instanceof URL) && (typeof folder !== "string" || folder === "")) {
      throw new TypeError("A DiskStore needs a folder: a path or a file: URL");
    }
    this.#folder = folder instanceof URL ? fileURLToPath(folder) : resolve(folder);
    this.#maxSize = maxSizeOf(options, 1024 ** 3);
  }

  async get(key: string): Promise<Uint8Array | AsyncIterable<Uint8Array> | undefined> {
    const path = this.#pathOf(key);
    const handle = await open(path).catch(unlessMissing);
    if (handle === undefined) return undefined;
    let value: Buffer | undefined;
    try {
      // All of it is checked first: damage that showed halfway through a body could no longer be a miss.
      let count = 0;
      for await (const block of blocksOf(handle, key)) {
        value = block;
        count++;
      }
      // The time of a file is that of its last use. A folder that is read-only still serves.
      // By its path, since Node's permission model refuses this on a handle.
      await utimes(path, new Date(), new Date()).catch(() => {});
      if (count > 1) return streamOf(handle, key, path);
    } catch {
      value = undefined;
    }
    await handle.close();
    return value;
  }

  async set(key: string, chunks: AsyncIterable<Uint8Array>): Promise<void> {
    await mkdir(this.#folder, { recursive: true, mode: 0o700 });
    const draft = join(this.#folder, `${randomUUID()}.draft`);
    const handle = await open(draft, "wx", 0o600);
    let size = 0;
    try {
      for await (const piece of seal(key, chunks)) {
        size += piece.length;
        if (spaceFor(size) > this.#maxSize * (1 - SLACK)) return;
        await handle.writeFile(piece);
      }
      await handle.close();
      const replaced = await spaceAt(this.#pathOf(key));
      await renameOver(draft, this.#pathOf(key));
      this.#room += replaced - spaceFor(size);
    } finally {
      await handle.close();
      await rm(draft, { force: true });
    }
    this.#written += spaceFor(size);
    while (this.#room < 0 || this.#written > this.#maxSize * SLACK || this.#trimming !== undefined) {
      this.#trimming ??= this.#trim().finally(() => {
        this.#trimming = undefined;
      });
      await this.#trimming;
    }
  }

  async delete(key: string): Promise<void> {
    const space = await spaceAt(this.#pathOf(key));
    await removeFile(this.#pathOf(key));
    this.#room += space;
  }

  /** Runs `task` while no other process that uses this folder runs one with the same key. */
  async lock<T>(key: string, task: () => Promise<T>): Promise<T> {
    await mkdir(this.#folder, { recursive: true, mode: 0o700 });
    const path = this.#pathOf(key).replace(/entry$/, "lock");
    while (!(await tryLock(path))) {
      const lockedAt = (await stat(path).catch(unlessMissing))?.mtimeMs ?? Date.now();
      if (Math.abs(Date.now() - lockedAt) > LOCK_LIFETIME) await removeFile(path);
      else await sleep(LOCK_RETRY_DELAY);
    }
    try {
      return await task();
    } finally {
      await removeFile(path);
    }
  }

  /** Removes every entry, and no other file in the folder. */
  async clear(): Promise<void> {
    for (const name of await this.#names()) {
      if (name.endsWith(".entry")) await removeFile(join(this.#folder, name));
    }
  }

  #pathOf(key: string): string {
    return join(this.#folder, fileNameOf(key));
  }

  async #names(): Promise<string[]> {
    return ((await readdir(this.#folder).catch(unlessMissing)) ?? []).filter((name) => OUR_FILE.test(name));
  }

  async #trim(): Promise<void> {
    this.#room = this.#written = 0;
    const entries: { path: string; space: number; usedAt: number }[] = [];
    const measure = async (name: string): Promise<void> => {
      const path = join(this.#folder, name);
      const stats = await stat(path).catch(unlessMissing);
      if (stats === undefined) return;
      if (name.endsWith(".entry")) entries.push({ path, space: spaceFor(stats.size), usedAt: stats.mtimeMs });
      else if (stats.mtimeMs < Date.now() - DRAFT_LIFETIME) await removeFile(path);
    };
    const names = await this.#names();
    while (names.length > 0) await Promise.all(names.splice(-64).map(measure));

    let total = entries.reduce((sum, { space }) => sum + space, 0);
    const goal = total > this.#maxSize ? this.#maxSize * (1 - SLACK) : total;
    for (const { path, space } of entries.sort((a, b) => a.usedAt - b.usedAt)) {
      if (total <= goal) break;
      await removeFile(path);
      total -= space;
    }
    this.#room += this.#maxSize - total;
  }
}
