// Replacing and removing a file that may be open. Windows refuses to rename over one, and may keep the name of a removed
// one taken until it is closed. It does let such a file be moved, if it was opened as Node opens files.
import { randomUUID } from "node:crypto";
import { lstat, rename, rm } from "node:fs/promises";
import { dirname, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { systemCode } from "./errors.ts";

const IN_USE = new Set<unknown>(["EPERM", "EACCES", "EBUSY"]);
/** Milliseconds between tries. Most readers, virus scanners among them, soon let go. */
const DELAYS = [5, 15, 30, 50, 100, 200, 400, 800];
/** So many tries are plain renames, which leave no moment without a file. */
const ATOMIC_TRIES = 4;

const ignore = (): void => {};

async function moveAside(path: string): Promise<string> {
  const aside = join(dirname(path), `.${randomUUID()}.old`);
  await rename(path, aside);
  return aside;
}

async function displace(from: string, to: string): Promise<void> {
  const old = await lstat(to).catch(ignore);
  // A folder or a read-only file is refused with the same code, and must stay.
  if (!old?.isFile() || (old.mode & 0o200) === 0) return rename(from, to);
  const aside = await moveAside(to).catch((error: unknown) => {
    if (systemCode(error) !== "ENOENT") throw error;
  });
  try {
    await rename(from, to);
  } catch (error) {
    if (aside) await rename(aside, to).catch(ignore);
    throw error;
  }
  if (aside) await rm(aside).catch(ignore);
}

/** Renames `from` to `to`, even if that is being read. It fails with `EBUSY` where a program keeps `to` locked. */
export async function renameOver(from: string, to: string, windows = process.platform === "win32"): Promise<void> {
  if (!windows) return rename(from, to);
  for (let tries = 0; ; tries++) {
    try {
      return await (tries < ATOMIC_TRIES ? rename(from, to) : displace(from, to));
    } catch (error) {
      if (!IN_USE.has(systemCode(error)) || tries === DELAYS.length) throw error;
      await sleep(DELAYS[tries]);
    }
  }
}

/** Removes a file, if it is there. Its name is free at once, even if it is being read. */
export async function removeFile(path: string, windows = process.platform === "win32"): Promise<void> {
  await rm(windows ? await moveAside(path).catch(() => path) : path, { force: true });
}
