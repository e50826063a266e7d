// The bytes of a download that is not finished, in a folder beside its target.
//
// Each try has a data file of its own, with its owner in its name. A try takes over another's bytes by renaming that
// file, which only one can do. So two downloads never mix, and there is no lock for a killed process to leave behind.
// The bytes in a data file are always a true start of the version that its record names.
import { randomBytes } from "node:crypto";
import { mkdir, readdir, rename, rm, rmdir, stat, writeFile } from "node:fs/promises";
import { hostname } from "node:os";
import { join } from "node:path";
import { systemCode } from "../core/errors.ts";
import { beside, fingerprint, type PartialRecord, readPartialRecord, writeRecord } from "./records.ts";

const DATA_FILE = /^([\da-f]+)(?:\.([\da-f]+)-(\d+)-(\d+))?\.data$/;
const HOST = fingerprint(hostname()).slice(0, 8);
/** Tells this process from an earlier one with the same id, as each is in a container. Threads share it. */
const STARTED = Math.round(performance.timeOrigin);
const OWNER = `${HOST}-${process.pid}-${STARTED}`;
/** Another machine's process cannot be asked, so it counts as gone once its file has been still for this long. */
const FOREIGN_SILENCE = 60_000;

function isRunning(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return systemCode(error) === "EPERM";
  }
}

function isInUse([, , host, pid, started]: RegExpExecArray, modified: number): boolean {
  if (host === undefined) return false;
  if (host !== HOST) return Date.now() - modified < FOREIGN_SILENCE;
  return Number(pid) === process.pid ? Number(started) === STARTED : isRunning(Number(pid));
}

export class PartialFile {
  /** The bytes that an earlier try left. */
  size = 0;
  /** `undefined` where the bytes cannot be gone on from. */
  record: PartialRecord | undefined;
  readonly #folder: string;
  readonly #id: string;

  private constructor(folder: string, id: string) {
    this.#folder = folder;
    this.#id = id;
  }

  /** A new, empty one for a download to `target`. */
  static async create(target: string, record: PartialRecord | undefined, mode: number): Promise<PartialFile> {
    const partial = new PartialFile(beside(target, ".urlopen-part"), randomBytes(6).toString("hex"));
    partial.record = record;
    try {
      await partial.#createData(mode);
      if (record) await writeRecord(partial.#recordPath, record);
    } catch (error) {
      await partial.discard();
      throw error;
    }
    return partial;
  }

  /** Takes over the longest that an earlier try at `source` has left. */
  static async claim(target: string, source: string): Promise<PartialFile | undefined> {
    for (const [partial, path] of await PartialFile.#abandoned(target)) {
      if (partial.record?.source === source && partial.size > 0 && (await partial.#take(path))) return partial;
    }
    return undefined;
  }

  /** Removes what earlier tries have left: all of it, or else all but what can be resumed from another source. */
  static async sweep(target: string, source?: string): Promise<void> {
    for (const [partial, path] of await PartialFile.#abandoned(target)) {
      const isOthers = source !== undefined && partial.record !== undefined && partial.record.source !== source;
      if (!isOthers && (await partial.#take(path))) await partial.discard();
    }
  }

  static async #abandoned(target: string): Promise<[PartialFile, string][]> {
    const folder = beside(target, ".urlopen-part");
    const found: [PartialFile, string][] = [];
    for (const name of await readdir(folder).catch(() => [])) {
      const parts = DATA_FILE.exec(name);
      const stats = parts && (await stat(join(folder, name)).catch(() => undefined));
      if (!parts?.[1] || !stats?.isFile() || isInUse(parts, stats.mtimeMs)) continue;
      const partial = new PartialFile(folder, parts[1]);
      partial.size = stats.size;
      partial.record = await readPartialRecord(partial.#recordPath);
      found.push([partial, join(folder, name)]);
    }
    return found.sort(([one], [other]) => other.size - one.size);
  }

  /** The data file, while it is ours. */
  get path(): string {
    return join(this.#folder, `${this.#id}.${OWNER}.data`);
  }

  /** Leaves the bytes for a later try, and says where they are. */
  async release(): Promise<string> {
    const free = join(this.#folder, `${this.#id}.data`);
    return rename(this.path, free).then(
      () => free,
      () => this.path,
    );
  }

  /** Never fails: it runs after a success, or on the way out with an error that matters more. */
  async discard(): Promise<void> {
    await Promise.allSettled([rm(this.#recordPath), rm(this.path)]);
    await rmdir(this.#folder).catch(() => {});
  }

  get #recordPath(): string {
    return join(this.#folder, `${this.#id}.json`);
  }

  #take(path: string): Promise<boolean> {
    return rename(path, this.path).then(
      () => true,
      () => false,
    );
  }

  /** Another download that ends just now may remove the folder while it is empty. */
  async #createData(mode: number): Promise<void> {
    for (let triesLeft = 10; ; triesLeft--) {
      await mkdir(this.#folder).catch((error: unknown) => systemCode(error) === "EEXIST" || Promise.reject(error));
      try {
        return await writeFile(this.path, "", { flag: "wx", mode });
      } catch (error) {
        if (systemCode(error) !== "ENOENT" || triesLeft === 0) throw error;
      }
    }
  }
}
