// Where a download goes, and whether it may go there.

import { constants, type Stats } from "node:fs";
import { access, link, lstat, readlink, realpath, rename, stat, unlink } from "node:fs/promises";
import { dirname, resolve, sep } from "node:path";
import { isDevice, systemPath } from "../core/devices.ts";
import { systemCode } from "../core/errors.ts";
import { renameOver } from "../core/open-files.ts";
import { alreadyExists, unwritable, writing } from "./errors.ts";

export interface Target {
  /** As the caller knows it. */
  filename: string;
  /** With links followed, so that they stay. */
  path: string;
  /** What is there now. */
  existing: Stats | undefined;
  /** A pipe, a device or an open descriptor, which is written to and never replaced. */
  isStream: boolean;
}

const DESCRIPTOR = /^\/(dev\/(stdout|stderr|fd\/\d+)|proc\/[^/]+\/fd\/\d+)$/;

function unlessMissing(error: unknown): undefined {
  if (systemCode(error) !== "ENOENT") throw error;
}

export async function isFolder(path: string): Promise<boolean> {
  if (isDevice(path)) return false;
  const wanted = path.endsWith("/") || path.endsWith(sep);
  const stats = await writing(path, wanted ? stat(path) : stat(path).catch(unlessMissing));
  return stats?.isDirectory() ?? false;
}

/** A link may point to a file that is not there yet. A loop of links has failed in `stat` before this. */
async function followLinks(path: string): Promise<string> {
  const next = await readlink(path).catch(() => undefined);
  return next === undefined ? path : followLinks(resolve(await realpath(dirname(path)), next));
}

/** A file that the caller has named. */
export async function namedTarget(filename: string): Promise<Target> {
  if (isDevice(filename))
    return { filename: systemPath(filename), path: systemPath(filename), existing: undefined, isStream: true };
  const existing = await writing(filename, stat(filename).catch(unlessMissing));
  if (existing?.isDirectory()) throw unwritable(filename, new Error("it is a folder"));
  if (existing && (!existing.isFile() || DESCRIPTOR.test(filename))) {
    return { filename, path: filename, existing, isStream: true };
  }
  const path = await writing(filename, followLinks(filename));
  await writing(filename, access(dirname(path), constants.W_OK));
  return { filename, path, existing, isStream: false };
}

/** A file that a server may have named. A link there is not followed, since it may lead out of the folder. */
export async function offeredTarget(filename: string): Promise<Target> {
  const existing = await writing(filename, lstat(filename).catch(unlessMissing));
  if (existing && !existing.isFile()) throw unwritable(filename, new Error("it exists, and is not a regular file"));
  return { filename, path: filename, existing, isStream: false };
}

/** Renaming over a file asks nothing of the file itself, so its protection is looked at here. */
export async function checkReplaceable(
  { filename, path, existing, isStream }: Target,
  overwrite: boolean,
): Promise<void> {
  if (existing === undefined || isStream) return;
  if (!overwrite) throw alreadyExists(filename);
  if ((existing.mode & 0o222) === 0) throw unwritable(filename, new Error("it is read-only"));
  await writing(filename, access(path, constants.W_OK));
}

/** Gives a finished file its name, in one step. */
export async function publish(from: string, { filename, path }: Target, overwrite: boolean): Promise<void> {
  if (overwrite) return renameOver(from, path);
  try {
    // Unlike renaming, this fails if the name has been taken meanwhile.
    await link(from, path);
  } catch {
    if (await lstat(path).catch(unlessMissing)) throw alreadyExists(filename);
    // The file system has no hard links.
    return rename(from, path);
  }
  await unlink(from);
}
