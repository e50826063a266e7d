// -b FILE and -c FILE.
import { existsSync } from "node:fs";
import type { Cookie, CookieJar } from "tough-cookie";
import { saveCookies } from "../policies/cookies/file.ts";
import { formatCookieFile, parseCookieFile } from "../policies/cookies/format.ts";
import { isLive, newJar } from "../policies/cookies/jar.ts";
import { CommandError, describe, EXIT, warn } from "./errors.ts";
import type { Flags } from "./flags/index.ts";
import { readBytes } from "./input.ts";
import { standardSink } from "./output.ts";

export { HTTPCookieProcessor } from "../policies/cookies/processor.ts";

/** As curl does, it passes over a line that it cannot read. A `Set-Cookie` line with no domain is for `host`. */
function readLeniently(bytes: Buffer, file: string, host: string, flags: Flags): Cookie[] {
  return bytes
    .toString("latin1")
    .split(/\r?\n/)
    .flatMap((line, at) => {
      const lacksDomain = /^set-cookie:/i.test(line) && !/;\s*domain\s*=/i.test(line);
      try {
        const cookies = parseCookieFile(Buffer.from(lacksDomain ? `${line}; Domain=${host}` : line, "latin1"), file);
        return lacksDomain ? cookies.map((cookie) => Object.assign(cookie, { hostOnly: true })) : cookies;
      } catch {
        if (/\t|^set-cookie/i.test(line)) warn(`Line ${at + 1} of ${file} is not a cookie, and is left out`, flags);
        return [];
      }
    });
}

/** A missing file is an empty one, as it is on the first run of `-b FILE -c FILE`. */
async function load(file: string, host: string, flags: Flags): Promise<Cookie[]> {
  if (file === "" || (file !== "-" && !existsSync(file))) return [];
  const bytes = await readBytes(file);
  try {
    return parseCookieFile(bytes, file === "-" ? "on standard input" : file);
  } catch (error) {
    if (flags.curl) return readLeniently(bytes, file, host, flags);
    throw new CommandError(describe(error), EXIT.read);
  }
}

/** curl sends the longest path first, then the longest domain, the longest name, and the newest. */
function inCurlOrder(jar: CookieJar): CookieJar {
  const longer = (one: string | null, other: string | null): number => (other?.length ?? 0) - (one?.length ?? 0);
  const compare = (one: Cookie, other: Cookie): number =>
    longer(one.path, other.path) ||
    longer(one.domain, other.domain) ||
    longer(one.key, other.key) ||
    other.creationIndex - one.creationIndex;
  const getCookieString = async (url: string): Promise<string> =>
    (await jar.getCookies(url))
      .sort(compare)
      .map((cookie) => cookie.cookieString())
      .join("; ");
  return Object.assign(jar, { getCookieString });
}

/** Adds the files of -b to the jar. `hostHeader` is the user's own. */
export async function readJar(
  flags: Flags,
  earlier: CookieJar | undefined,
  hostHeader?: string | null,
): Promise<CookieJar> {
  const jar = earlier ?? (flags.curl ? inCurlOrder(newJar()) : newJar());
  const host = /^(?:\w+:\/+)?(?:[^/]*@)?([^/:?#]*)/.exec(hostHeader || (flags.jobs[0]?.url ?? ""))?.[1] ?? "";
  for (const file of flags.cookie?.filter((text) => !text.includes("=")) ?? []) {
    for (const cookie of (await load(file, host, flags)).filter(isLive)) {
      if (cookie.isPersistent() || !flags.junkSessionCookies) await jar.store.putCookie(cookie);
    }
  }
  return jar;
}

export async function writeJar(jar: CookieJar, file: string): Promise<void> {
  const sink = standardSink(file);
  if (sink === undefined) return saveCookies(jar, file);
  await sink.write(formatCookieFile((await jar.store.getAllCookies()).filter(isLive)));
}
