import { randomUUID } from "node:crypto";
import { open, readFile, realpath, rename, rm, stat, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { type Cookie, CookieJar } from "tough-cookie";
import { messageOf, URLError, unreadableFile } from "../../core/errors.ts";
import { formatCookieFile, parseCookieFile } from "./format.ts";

function pathOf(file: string | URL): string {
  if (file instanceof URL) return fileURLToPath(file);
  if (typeof file !== "string") throw new TypeError("The cookie file must be a path or a file: URL");
  return file;
}

function isLive(cookie: Cookie): boolean {
  return (cookie.expiryTime() ?? Number.POSITIVE_INFINITY) > Date.now();
}

/**
 * Reads a cookies.txt file, as curl, Wget, Python and browser extensions write it, into a new jar. Session cookies are
 * kept. It rejects with `FILE_NOT_FOUND`, or with `INVALID_FILE` and the number of a line that cannot be read.
 */
export async function loadCookies(file: string | URL): Promise<CookieJar> {
  const path = pathOf(file);
  const bytes = await readFile(path).catch((cause: unknown) => {
    throw unreadableFile(`the cookie file ${path}`, cause);
  });
  const jar = new CookieJar();
  for (const cookie of parseCookieFile(bytes, path).filter(isLive)) await jar.store.putCookie(cookie);
  return jar;
}

async function replaceFile(path: string, bytes: Buffer): Promise<void> {
  // Renaming would put a plain file in the place of a pipe, a device or a link.
  if ((await stat(path).catch(() => undefined))?.isFile() === false) return writeFile(path, bytes);
  const target = await realpath(path).catch(() => path);
  const draft = join(dirname(target), `.cookies-${randomUUID()}.tmp`);
  const handle = await open(draft, "wx", 0o600);
  try {
    try {
      await handle.writeFile(bytes);
      await handle.sync();
    } finally {
      await handle.close();
    }
    await rename(draft, target);
  } catch (error) {
    await rm(draft, { force: true });
    throw error;
  }
}

/** Writes a jar as cookies.txt, session cookies included. The file is replaced atomically, and has mode 0600. */
export async function saveCookies(jar: CookieJar, file: string | URL): Promise<void> {
  if (typeof jar?.store?.getAllCookies !== "function")
    throw new TypeError("saveCookies takes a CookieJar, then a file");
  const path = pathOf(file);
  const bytes = formatCookieFile((await jar.store.getAllCookies()).filter(isLive));
  await replaceFile(path, bytes).catch((cause: unknown) => {
    throw new URLError(`Cannot write the cookie file ${path}: ${messageOf(cause)}`, { code: "FILE_UNWRITABLE", cause });
  });
}
