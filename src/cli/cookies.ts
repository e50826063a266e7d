// -b FILE and -c FILE.
import { existsSync } from "node:fs";
import type { Cookie, CookieJar } from "tough-cookie";
import { writeCookieFile } from "../policies/cookies/file.ts";
import { formatCookieFile, parseCookieFile } from "../policies/cookies/format.ts";
import { isLive, newJar } from "../policies/cookies/jar.ts";
import { CommandError, describe, EXIT, warn } from "./errors.ts";
import type { Flags } from "./flags/index.ts";
import { readBytes } from "./input.ts";
import { standardSink } from "./output.ts";

export { HTTPCookieProcessor } from "../policies/cookies/processor.ts";

/** As curl does, it ignores a line that it cannot read. A `Set-Cookie` line with no domain is for `host`. */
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

/** The cookies whose path was given with a closing slash. */
const slashed = new WeakSet<Cookie>();

/** The path as curl keeps it, which ends in a slash where the server named none. */
function curlPath(cookie: Cookie): string | null {
  const { path, pathIsDefault } = cookie;
  return (pathIsDefault || slashed.has(cookie)) && path !== "/" ? `${path}/` : path;
}

/** To curl, `/a/` and `/a` are the same path. */
function ignoringClosingSlash(jar: CookieJar): CookieJar {
  const put = jar.store.putCookie.bind(jar.store);
  const putCookie = (...args: Parameters<typeof put>): void => {
    const [cookie] = args;
    if (!slashed.has(cookie) && cookie.path?.endsWith("/") && cookie.path !== "/") {
      cookie.path = cookie.path.slice(0, -1);
      slashed.add(cookie);
    }
    return put(...args);
  };
  Object.assign(jar.store, { putCookie });
  return jar;
}

/** curl sends the longest path first, then the longest domain, the longest name, and the newest. */
function inCurlOrder(jar: CookieJar): CookieJar {
  const longer = (one: string | null, other: string | null): number => (other?.length ?? 0) - (one?.length ?? 0);
  const compare = (one: Cookie, other: Cookie): number =>
    longer(curlPath(one), curlPath(other)) ||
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
  const jar = earlier ?? (flags.curl ? inCurlOrder(ignoringClosingSlash(newJar())) : newJar());
  const host = /^(?:\w+:\/+)?(?:[^/]*@)?([^/:?#]*)/.exec(hostHeader || (flags.jobs[0]?.url ?? ""))?.[1] ?? "";
  for (const file of flags.cookie?.filter((text) => !text.includes("=")) ?? []) {
    for (const cookie of (await load(file, host, flags)).filter(isLive)) {
      if (cookie.isPersistent() || !flags.junkSessionCookies) await jar.store.putCookie(cookie);
    }
  }
  return jar;
}

export async function writeJar(jar: CookieJar, file: string, { curl }: Flags): Promise<void> {
  const cookies = (await jar.store.getAllCookies()).filter(isLive);
  // curl writes the newest first.
  if (curl) cookies.sort((one, other) => other.creationIndex - one.creationIndex);
  const asInCurl = (cookie: Cookie): Cookie => Object.assign(cookie.clone() as Cookie, { path: curlPath(cookie) });
  const content = formatCookieFile(curl ? cookies.map(asInCurl) : cookies);
  await (standardSink(file)?.write(content) ?? writeCookieFile(file, content));
}
