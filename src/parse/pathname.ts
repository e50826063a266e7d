// Local paths, and the part of a `file:` URL that follows the scheme.
import { checkOptions, checkString } from "./arguments.ts";
import { quote, unquote } from "./quote.ts";

/** Options of {@link pathnameToUrl} and {@link urlToPathname}. */
export interface PathnameOptions {
  /** Whether paths are those of Windows. The default follows the platform. */
  windows?: boolean;
}

function isWindows(options: PathnameOptions): boolean {
  return checkOptions(options, "windows: true").windows ?? globalThis.process?.platform === "win32";
}

/** `rest` follows a drive's colon, and has `/` between its segments. */
function onDrive(letter: string, rest: string): string {
  const segments = rest.split("/").filter(Boolean);
  // "C:" alone means the drive's current folder, so a root keeps its slash.
  return `${letter.toUpperCase()}:${rest ? "/" : ""}${segments.join("/")}`;
}

/**
 * Turns a local path into a `file:` URL without the `file:`. A relative path stays relative.
 *
 * @example pathnameToUrl("C:\\Program Files", { windows: true }) // "///C:/Program%20Files"
 */
export function pathnameToUrl(path: string, options: PathnameOptions = {}): string {
  checkString(path, "the path");
  let plain = path;
  if (isWindows(options)) {
    plain = path.replaceAll("\\", "/").replace(/^\/\/\?\/(UNC\/)?/i, (_, share) => (share ? "//" : ""));
    const [, letter, rest = plain] = /^([a-z]):(.*)/is.exec(plain) ?? [];
    if (rest.includes(":")) throw new URIError(`Invalid Windows path, with a colon that follows no drive: ${path}`);
    if (letter) return `///${onDrive(letter, quote(rest))}`;
  }
  // An empty host goes first where the path's own start would be read as one.
  return (plain.startsWith("//") ? "//" : "") + quote(plain);
}

/**
 * Turns a `file:` URL, with or without the `file:`, into a local path. All of it counts as the path, even `?` and `#`.
 *
 * @example urlToPathname("///C:/Program%20Files", { windows: true }) // "C:\\Program Files"
 */
export function urlToPathname(url: string, options: PathnameOptions = {}): string {
  checkString(url, "the URL");
  const path = unquote(url.replace(/^(file:)?(\/\/(localhost)?(?=\/))?/i, ""));
  if (!isWindows(options)) return path;
  const slashed = path.replaceAll("\\", "/");
  const [, letter, rest = slashed] = /^\/*([a-z])[:|](.*)/is.exec(slashed) ?? [];
  if (/[:|]/.test(rest)) throw new URIError('Invalid file URL for Windows: it has a ":" or "|" that follows no drive');
  return (letter ? onDrive(letter, rest) : rest.replace(/^\/{3}/, "//")).replaceAll("/", "\\");
}
