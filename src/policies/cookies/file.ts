// Loads and saves take effect in the order of their calls, so that an older jar never replaces a newer one. A path has
// many spellings, so a call first finds the file that its path leads to, and then waits its turn for that file.

import { randomUUID } from "node:crypto";
import { open, readFile, readlink, realpath, rm, stat, writeFile } from "node:fs/promises";
import { basename, dirname, isAbsolute, join, sep } from "node:path";
import { fileURLToPath } from "node:url";
import type { CookieJar } from "tough-cookie";
import { isDevice, systemPath } from "../../core/devices.ts";
import { messageOf, systemCode, URLError, unreadableFile } from "../../core/errors.ts";
import { renameOver } from "../../core/open-files.ts";
import { Turns } from "../../core/turns.ts";
import { formatCookieFile, parseCookieFile } from "./format.ts";
import { ask, isLive, newJar } from "./jar.ts";

const MAX_LINKS = 40;
/** Node's permission model has no fsync, and neither have some network file systems. */
const CANNOT_SYNC = new Set<unknown>(["ERR_ACCESS_DENIED", "EINVAL", "ENOTSUP"]);
/** The file may be written, but not replaced: Node permits it alone, it is mounted into a container, or it is in use. */
const CANNOT_REPLACE = new Set<unknown>(["ERR_ACCESS_DENIED", "EBUSY"]);

const arrivals = new Turns<"all">();
const files = new Turns<string>();

function pathOf(file: string | URL): string {
  if (file instanceof URL) return fileURLToPath(file);
  if (typeof file !== "string") throw new TypeError("The cookie file must be a path or a file: URL");
  return file;
}

/** Not `resolve`, which would take the `..` after a link for a step back in the text. */
const under = (folder: string, path: string): string => (isAbsolute(path) ? path : folder + sep + path);

/** The one name of the file that a path leads to, even if that file is yet to be made. */
async function targetOf(path: string, links = 0): Promise<string> {
  const existing = await realpath(path).catch(() => undefined);
  if (existing !== undefined) return existing;
  const folder = await realpath(dirname(path)).catch(() => dirname(path));
  const link = links < MAX_LINKS ? await readlink(path).catch(() => undefined) : undefined;
  return link === undefined ? under(folder, basename(path)) : targetOf(under(folder, link), links + 1);
}

/** Gives `task` the file once earlier calls are done with it. A pipe or a device takes no turns: it has two ends. */
async function withFile<T>(path: string, task: (target: string, isPlain: boolean) => Promise<T>): Promise<T> {
  if (isDevice(path)) return task(systemPath(path), false);
  const absolute = isAbsolute(path) ? path : under(process.cwd(), path);
  // Wrapped in an object, so that the next call waits only until this one has its place in the queue.
  const { outcome } = await arrivals.run("all", async () => {
    if ((await stat(absolute).catch(() => undefined))?.isFile() === false) return { outcome: task(absolute, false) };
    const target = await targetOf(absolute);
    return { outcome: files.run(target, () => task(target, true)) };
  });
  return outcome;
}

/**
 * Reads a cookies.txt file, as curl, Wget, Python and browser extensions write it, or an LWP file, into a new jar.
 * Session cookies are kept. It rejects with `FILE_NOT_FOUND`, or with `INVALID_FILE` and the number of a line that
 * cannot be read.
 */
export async function loadCookies(file: string | URL): Promise<CookieJar> {
  const path = pathOf(file);
  const bytes = await withFile(path, (target) => readFile(target)).catch((cause: unknown) => {
    throw unreadableFile(`the cookie file ${path}`, cause);
  });
  const jar = newJar();
  for (const cookie of parseCookieFile(bytes, path).filter(isLive)) await jar.store.putCookie(cookie);
  return jar;
}

async function writeAndSync(path: string, flags: string, bytes: Buffer): Promise<void> {
  const handle = await open(path, flags, 0o600);
  try {
    await handle.writeFile(bytes);
    await handle.sync().catch((error: unknown) => {
      if (!CANNOT_SYNC.has(systemCode(error))) throw error;
    });
  } finally {
    await handle.close();
  }
}

async function replaceFile(target: string, bytes: Buffer): Promise<void> {
  const draft = join(dirname(target), `.cookies-${randomUUID()}.tmp`);
  try {
    await writeAndSync(draft, "wx", bytes);
    await renameOver(draft, target);
  } catch (error) {
    await rm(draft, { force: true }).catch(() => {});
    if (!CANNOT_REPLACE.has(systemCode(error))) throw error;
    await writeAndSync(target, "w", bytes);
  }
}

/**
 * Writes a jar as cookies.txt, session cookies included. The file is replaced atomically, and has mode 0600. Of saves
 * that overlap in one process, the last that was called stays.
 */
export async function saveCookies(jar: CookieJar, file: string | URL): Promise<void> {
  if (typeof jar?.store?.getAllCookies !== "function")
    throw new TypeError("saveCookies takes a CookieJar, then a file");
  const path = pathOf(file);
  const content = ask((done) => jar.store.getAllCookies(done)).then((all) => formatCookieFile(all.filter(isLive)));
  await writeCookieFile(path, content);
}

export async function writeCookieFile(path: string, content: Buffer | Promise<Buffer>): Promise<void> {
  // The turn is taken at once, since a slow store may answer a later save first.
  const writing = withFile(path, async (target, isPlain) => {
    const bytes = await content;
    // Renaming would put a plain file in the place of a pipe or a device.
    await (isPlain ? replaceFile(target, bytes) : writeFile(target, bytes)).catch((cause: unknown) => {
      const reason = `Cannot write the cookie file ${path}: ${messageOf(cause)}`;
      throw new URLError(reason, { code: "FILE_UNWRITABLE", cause });
    });
  });
  await Promise.all([content, writing]);
}
