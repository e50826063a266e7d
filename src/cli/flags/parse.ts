// Reads a command line as curl does: from left to right, with the files of -K in their places.
import { existsSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { CommandError, warn } from "../errors.ts";
import { readText } from "../input.ts";
import { parseConfig } from "./config.ts";
import { helpText, versionText } from "./help.ts";
import type { Flags, Given } from "./index.ts";
import { withJobs } from "./jobs.ts";
import { type Found, findLong, findShort, UnknownFlag } from "./names.ts";
import { BadValue } from "./table.ts";

const MAX_CONFIG_DEPTH = 5;

/** The command line asks only for this text. */
export class Answer extends Error {}

type Values = Record<string, unknown>;

function findCurlrc(): string | undefined {
  const { CURL_HOME, XDG_CONFIG_HOME, HOME, APPDATA } = process.env;
  const names = process.platform === "win32" ? [".curlrc", "_curlrc"] : [".curlrc"];
  const places: [string | undefined, string[]][] = [
    [CURL_HOME, names],
    [XDG_CONFIG_HOME, ["curlrc", ...names]],
    [HOME || homedir(), names],
    [APPDATA, names],
    [CURL_HOME, [".config/curlrc"]],
    [HOME, [".config/curlrc"]],
  ];
  return places.flatMap(([folder, files]) => (folder ? files.map((file) => join(folder, file)) : [])).find(existsSync);
}

class Parser {
  readonly #global: Values;
  readonly #sections: Values[] = [{}];
  #depth = 0;

  constructor(curl: boolean) {
    this.#global = { curl };
  }

  get sections(): Given[] {
    return this.#sections.map((section) => ({ ...section, ...this.#global }));
  }

  async readArguments(args: string[]): Promise<void> {
    const rest = [...args];
    let flagsEnded = false;
    for (let word = rest.shift(); word !== undefined; word = rest.shift()) {
      if (flagsEnded || !word.startsWith("-")) await this.#apply(findLong("url", false), word);
      else if (word === "--") flagsEnded = true;
      else await this.#readFlag(word, () => rest.shift());
    }
  }

  /** With `isLenient`, a mistake is only a warning, as an unknown flag always is in curl. */
  async readConfig(path: string, isLenient = false): Promise<void> {
    if (++this.#depth > MAX_CONFIG_DEPTH) throw new CommandError("The files of -K name each other too deeply");
    for (const { number, flag, value, hasMore } of parseConfig(await readText(path, this.#global))) {
      const where = `Line ${number} of ${path === "-" ? "standard input" : path}`;
      if (hasMore) warn(`${where}: the value ends at its first space. Put it in double quotes.`, this.#global);
      const unused = value === undefined ? [] : [value];
      try {
        await this.#readFlag(flag, () => unused.shift());
        if (unused[0] && !unused[0].startsWith("#")) throw new CommandError("the flag takes no value");
      } catch (error) {
        if (!(error instanceof CommandError)) throw error;
        if (!isLenient && !(this.#global.curl && error instanceof UnknownFlag))
          throw new CommandError(`${where}: ${error.message}`, error.status);
        warn(`${where}: ${error.message}`, this.#global);
      }
    }
    this.#depth--;
  }

  async #readFlag(word: string, take: () => string | undefined): Promise<void> {
    const takesValue = ({ flag, name }: Found): boolean => flag.arg !== undefined || name === "help";
    if (word.startsWith("--")) {
      const [, name = "", attached] = /^--([^=]*)(?:=(.*))?$/s.exec(word) ?? [];
      const found = findLong(name, this.#global.curl === true);
      if (attached !== undefined && !takesValue(found)) throw new CommandError(`--${found.name} takes no value`);
      return this.#apply(found, takesValue(found) ? (attached ?? take()) : undefined);
    }
    if (word === "-") throw new CommandError("unknown option '-'");
    for (let at = 1; at < word.length; at++) {
      const found = findShort(word.charAt(at));
      if (takesValue(found)) return this.#apply(found, word.slice(at + 1) || take());
      await this.#apply(found, undefined);
    }
  }

  async #apply({ name, flag, isOn }: Found, text: string | undefined): Promise<void> {
    if (flag.arg !== undefined && text === undefined) throw new CommandError(`--${name} needs a value: ${flag.arg}`);
    const section = this.#sections.at(-1) as Values;
    if (name === "help") throw new Answer(helpText(text));
    if (name === "version") throw new Answer(versionText());
    if (name === "curl") throw new CommandError("--curl must be the first argument");
    if (name === "config") return this.readConfig(text as string);
    if (name === "next") {
      if (section.url !== undefined) this.#sections.push({});
      return;
    }
    const values = flag.global ? this.#global : section;
    const key = flag.into ?? name.replace(/-(.)/g, (_, letter: string) => letter.toUpperCase());
    try {
      if (flag.parse) values[key] = flag.parse(text ?? "", values[key] as never, isOn ? name : `no-${name}`);
      else if (flag.value === undefined) values[key] = text ?? isOn;
      else if (isOn) values[key] = flag.value;
      else if (values[key] === flag.value) values[key] = undefined;
    } catch (error) {
      throw error instanceof BadValue ? new CommandError(`--${name} takes ${error.message}`) : error;
    }
  }
}

/** Gives the flags of each part between `--next`s. Throws an `Answer` for `--help` and `--version`. */
export async function parseCommandLine(words: string[], isNamedCurl = false): Promise<Flags[]> {
  const args = words[0] === "--curl" ? words.slice(1) : words;
  const curl = isNamedCurl || args !== words;
  const parser = new Parser(curl);
  const curlrc = curl && !/^(-q|--disable$)/.test(args[0] ?? "") ? findCurlrc() : undefined;
  if (curlrc !== undefined) await parser.readConfig(curlrc, true).catch(ignoreUnreadable);
  await parser.readArguments(args);
  let count = 0;
  return parser.sections.map((given) => {
    const flags = withJobs(given, count);
    count += flags.jobs.length;
    return flags;
  });
}

function ignoreUnreadable(error: unknown): void {
  if (!(error instanceof CommandError)) throw error;
}
