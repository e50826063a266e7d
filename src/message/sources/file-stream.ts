// What can be known of the file behind a stream from `createReadStream` or a FileHandle.
import type { ReadStream, Stats } from "node:fs";

type FileStream = ReadStream & { fd?: number | null; start?: number; end?: number };

export interface FileFacts {
  /** The bytes that the stream will give. `undefined` where the size of the file cannot be trusted. */
  length: number | undefined;
  /** Throws if the file was written to since, so that what was read may mix two versions. */
  checkUnchanged(): Promise<void>;
}

/** Whether the size says how much a read gives. Files in /proc and /sys claim 0 bytes or one page, and hold no block. */
export function hasTrueSize(stats: Stats): boolean {
  return stats.isFile() && stats.size > 0 && (stats.blocks > 0 || stats.size > 65536 || stats.size % 4096 !== 0);
}

/** Not a subclass that reads in its own way, and not one with the `fs` option, whose path may mean another file. */
export function isFileStream(stream: object): stream is FileStream {
  if (!("bytesRead" in stream)) return false;
  const fs = process.getBuiltinModule("node:fs");
  if ((stream as ReadStream)._read !== fs.ReadStream.prototype._read) return false;
  const inner = (name: string): unknown => {
    const key = Object.getOwnPropertySymbols(stream).find(({ description }) => description === name);
    return key && Reflect.get(stream, key);
  };
  return inner("kFs") === fs || Boolean(inner("kHandle"));
}

function statOf({ fd, path }: FileStream): Promise<Stats | undefined> {
  const fs = process.getBuiltinModule("node:fs");
  return new Promise((resolve) => {
    const done = (error: unknown, stats: Stats): void => resolve(error ? undefined : stats);
    if (typeof fd === "number") fs.fstat(fd, done);
    else if (path === undefined) resolve(undefined);
    else fs.stat(path, done);
  });
}

/** Without `start`, a descriptor is read from wherever it stands. Node has no `lseek`, but Linux shows the position. */
function startOf(stream: FileStream): number | undefined {
  if (stream.start !== undefined) return stream.start;
  if (stream.path !== undefined) return 0;
  // With such a listener a read may be under way, and the position would be a moment's.
  if (process.platform !== "linux" || stream.listenerCount("readable") > 0) return undefined;
  try {
    const info = process.getBuiltinModule("node:fs").readFileSync(`/proc/self/fdinfo/${stream.fd}`, "latin1");
    const position = /^pos:\s*(\d+)/.exec(info)?.[1];
    return position === undefined ? undefined : Number(position) - stream.bytesRead;
  } catch {
    return undefined;
  }
}

/** `undefined` for what is no regular file. If it cannot be opened, reading the stream gives the cause. */
export async function factsOfFile(stream: FileStream): Promise<FileFacts | undefined> {
  const before = await statOf(stream);
  if (!before?.isFile()) return undefined;
  if (!hasTrueSize(before)) return { length: undefined, checkUnchanged: async (): Promise<void> => {} };
  const start = startOf(stream);
  // `end` is inclusive, and counts from where a descriptor stands if there is no `start`.
  const asked = (stream.end ?? Number.POSITIVE_INFINITY) + 1 - (stream.start ?? 0);
  const length = start === undefined ? undefined : Math.max(0, Math.min(asked, before.size - start));
  return {
    length,
    async checkUnchanged(): Promise<void> {
      const after = await statOf(stream);
      // A file that was renamed or replaced is still whole behind our descriptor.
      if (after?.ino !== before.ino || after.dev !== before.dev) return;
      // Appending to a file, as to a log, leaves a range of it as it was.
      if (length === asked && after.size > before.size) return;
      if (after.size !== before.size || after.mtimeMs !== before.mtimeMs) throw fileChanged();
    },
  };
}

export function fileChanged(): Error {
  return new Error("the file changed while it was being sent");
}
