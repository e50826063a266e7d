// The headers of a request, from -H and the flags that stand for one.
import { storedEtag, type TimeCondition } from "./condition.ts";
import { CommandError, warn } from "./errors.ts";
import type { Flags } from "./flags/index.ts";
import { asBytes, readBytes, readText } from "./input.ts";

/** Keeps the order and the spelling. `null` leaves out a default header. */
export class HeaderList {
  entries: [string, string | null][] = [];

  get(name: string): string | null | undefined {
    return this.entries.find(([other]) => other.toLowerCase() === name.toLowerCase())?.[1];
  }

  /** What -H gives wins over every other flag. */
  addDefault(name: string, value: string | null | undefined): void {
    if (value !== undefined && this.get(name) === undefined) this.entries.push([name, value && asBytes(value)]);
  }

  replace(name: string, value: string): void {
    this.entries = this.entries.filter(([other]) => other.toLowerCase() !== name.toLowerCase());
    this.entries.push([name, value]);
  }

  copy(): HeaderList {
    return Object.assign(new HeaderList(), { entries: [...this.entries] });
  }
}

/** `bytes` has one to a character. The message says where the line is, and never shows it: it may hold a secret. */
function parseHeader(bytes: string, where: string, flags: Flags): [string, string | null][] {
  const [, name, value, empty] = /^[ \t]*([^ \t:;]+)[ \t]*(?::[ \t]*(.*?)|(;))[ \t\r\n]*$/s.exec(bytes) ?? [];
  if (name !== undefined) return [[name, empty ? "" : value || null]];
  const problem = `${where} is not a header. Write "Name: value".`;
  if (!flags.curl) throw new CommandError(problem);
  warn(problem, flags);
  return [];
}

async function givenHeaders(argument: string, where: string, flags: Flags): Promise<[string, string | null][]> {
  if (argument === "") return [];
  if (!argument.startsWith("@")) return parseHeader(asBytes(argument), where, flags);
  const path = argument.slice(1);
  const text = flags.curl
    ? (await readBytes(path)).toString("latin1").replace(/^\xef\xbb\xbf/, "")
    : asBytes(await readText(path, flags));
  return text
    .split(/\r\n?|\n/)
    .flatMap((line, at) => (/^\s*(#|$)/.test(line) ? [] : parseHeader(line, `Line ${at + 1} of ${path}`, flags)));
}

/** The headers in the arguments of `flag`. */
export async function readHeaders(args: string[], flag: string, flags: Flags): Promise<[string, string | null][]> {
  const entries: [string, string | null][] = [];
  for (const [index, argument] of args.entries()) {
    entries.push(...(await givenHeaders(argument, `${flag} number ${index + 1}`, flags)));
  }
  return entries;
}

export async function buildHeaders(flags: Flags, condition: TimeCondition | undefined): Promise<HeaderList> {
  const headers = new HeaderList();
  headers.entries = await readHeaders(flags.header ?? [], "-H", flags);
  // A request may have only one (RFC 9112, section 3.2), and curl takes the first.
  const host = headers.get("Host");
  if (flags.curl && host) headers.replace("Host", host);
  const { userAgent, referer, cookie = [] } = flags;
  headers.addDefault("User-Agent", userAgent === "" ? null : userAgent);
  headers.addDefault("Referer", referer?.replace(/;auto$/, "") || undefined);
  headers.addDefault("If-None-Match", await storedEtag(flags));
  if (flags.curl && !flags.compressed) headers.addDefault("Accept-Encoding", null);
  headers.addDefault("Cookie", cookie.filter((text) => text.includes("=")).join(flags.curl ? ";" : "; ") || undefined);
  if (flags.data.some(({ flag }) => flag === "json")) headers.addDefault("Accept", "application/json");
  if (condition) {
    headers.addDefault(
      `If-${condition.newer ? "Modified" : "Unmodified"}-Since`,
      new Date(condition.time).toUTCString(),
    );
  }
  // A browser's line offers zstd, which older versions of Node cannot decode.
  const codings = headers.get("Accept-Encoding");
  const wantsPlain = flags.compressed ?? flags.jobs.some(({ output }) => output === undefined);
  if (wantsPlain && codings?.includes(",") && !("createZstdDecompress" in process.getBuiltinModule("node:zlib"))) {
    headers.replace("Accept-Encoding", codings.replace(/,\s*zstd[^,]*|^zstd[^,]*,\s*/, ""));
  }
  return headers;
}
