// The `sync` option. A write, or a rename, is only in the system's memory until it is flushed.
import { type FileHandle, open } from "node:fs/promises";
import { dirname } from "node:path";
import { systemCode } from "../core/errors.ts";

/** What pipes, terminals and the folders of some file systems say to a flush. They have nothing to flush. */
const NOTHING_TO_FLUSH = new Set<string | undefined>(["EINVAL", "ENOTSUP"]);

export async function flushIfPossible(file: FileHandle): Promise<void> {
  await file.sync().catch((error: unknown) => NOTHING_TO_FLUSH.has(systemCode(error)) || Promise.reject(error));
}

/** Opens `path`, runs `change`, and flushes. It is opened first, since a change of mode may forbid that. */
export async function flushFile(path: string, change?: () => Promise<void>): Promise<void> {
  // Windows flushes only what is open for writing.
  const file = await open(path, process.platform === "win32" ? "r+" : "r");
  try {
    await change?.();
    await flushIfPossible(file);
  } finally {
    await file.close();
  }
}

/** A file's name is a part of its folder. Windows has no way to flush one. */
export async function flushFolderOf(path: string): Promise<void> {
  if (process.platform !== "win32") await flushFile(dirname(path));
}
