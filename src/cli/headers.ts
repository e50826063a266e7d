// The headers of a request, from -H and the flags that stand for one.
import { stat } from "node:fs/promises";
import { CommandError } from "./errors.ts";
import type { Flags } from "./flags/index.ts";
import { asBytes, readText } from "./input.ts";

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

/** The message says where the line is, and never shows it: it may hold a secret. */
function parseHeader(line: string, where: string): [string, string | null] {
  const [, name, value, empty] = /^\s*([^\s:;]+)\s*(?::(.*)|(;)\s*)$/s.exec(line) ?? [];
  if (name === undefined) throw new CommandError(`${where} is not a header. Write "Name: value".`);
  return [name, empty ? "" : asBytes(value?.trim() ?? "") || null];
}

async function givenHeaders(argument: string, index: number, flags: Flags): Promise<[string, string | null][]> {
  if (!argument.startsWith("@")) return argument === "" ? [] : [parseHeader(argument, `-H number ${index + 1}`)];
  const path = argument.slice(1);
  const lines = (await readText(path, flags)).split("\n");
  return lines.flatMap((line, at) => (/^\s*(#|$)/.test(line) ? [] : [parseHeader(line, `Line ${at + 1} of ${path}`)]));
}

/** What -z asks: that the resource be newer than `time`, or else no newer. */
export interface TimeCondition {
  time: number;
  newer: boolean;
}

/** `undefined` where -z names a file that is not there yet, as on the first run of `-z FILE -o FILE`. */
export async function timeCondition(argument: string | undefined): Promise<TimeCondition | undefined> {
  if (argument === undefined) return undefined;
  const text = argument.replace(/^[-+=]/, "");
  const file = await stat(text).catch(() => undefined);
  const dated = text.replace(/^(\d{4})(\d\d)(\d\d)\b/, "$1-$2-$3");
  // `Date.parse` finds a date in nearly anything, such as "report 2024".
  const isDate = /^(\d{4}-\d\d-\d\d($|[T ])|.*\b(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[ -]\d)/i.test(
    dated,
  );
  const hasZone = /(GMT|UTC?|\dZ|[ECMP][SD]T|:\d\d ?[+-]\d\d:?\d\d)/i.test(dated);
  const time =
    file?.mtimeMs ?? (isDate ? Date.parse(hasZone ? dated : `${dated.replace(/(\d)T/, "$1 ")} GMT`) : Number.NaN);
  return Number.isNaN(time) ? undefined : { time, newer: !argument.startsWith("-") };
}

export async function buildHeaders(flags: Flags, condition: TimeCondition | undefined): Promise<HeaderList> {
  const headers = new HeaderList();
  for (const [index, argument] of (flags.header ?? []).entries()) {
    headers.entries.push(...(await givenHeaders(argument, index, flags)));
  }
  const { userAgent, referer, range, cookie = [] } = flags;
  headers.addDefault("User-Agent", userAgent === "" ? null : userAgent);
  headers.addDefault("Referer", referer?.replace(/;auto$/, "") || undefined);
  headers.addDefault("Range", range && `bytes=${/^\d+$/.test(range) ? `${range}-` : range}`);
  headers.addDefault("Cookie", cookie.filter((text) => text.includes("=")).join("; ") || undefined);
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
