// -b FILE and -c FILE.
import { mkdtemp, readFile, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { CookieJar } from "tough-cookie";
import { loadCookies, saveCookies } from "../policies/cookies/file.ts";
import { newJar } from "../policies/cookies/jar.ts";
import { CommandError, codeOf, describe, EXIT } from "./errors.ts";
import { readBytes } from "./input.ts";
import { stdout } from "./output.ts";

export { HTTPCookieProcessor } from "../policies/cookies/processor.ts";

/** Standard input and output may be sockets, which cannot be opened by a path. */
async function withScratchFile<T>(use: (path: string) => Promise<T>): Promise<T> {
  const folder = await mkdtemp(join(tmpdir(), "urlopen-"));
  return use(join(folder, "stdin")).finally(() => rm(folder, { recursive: true, force: true }));
}

function load(file: string): Promise<CookieJar> {
  if (file !== "-") return loadCookies(file);
  return withScratchFile(async (path) => {
    await writeFile(path, await readBytes("-"));
    return loadCookies(path);
  });
}

/** A missing file is an empty one, as it is on the first run of `-b FILE -c FILE`. */
export async function readJar(files: string[]): Promise<CookieJar> {
  const jar = newJar();
  for (const file of files.filter(Boolean)) {
    const loaded = await load(file).catch((error: unknown) => {
      if (codeOf(error) !== "FILE_NOT_FOUND") throw new CommandError(describe(error), EXIT.read);
    });
    for (const cookie of (await loaded?.store.getAllCookies()) ?? []) await jar.store.putCookie(cookie);
  }
  return jar;
}

export function writeJar(jar: CookieJar, file: string): Promise<void> {
  if (file !== "-") return saveCookies(jar, file);
  return withScratchFile(async (path) => {
    await saveCookies(jar, path);
    await stdout.write(await readFile(path));
  });
}
