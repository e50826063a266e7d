// Reads the text of a .netrc file. An error never shows a word of it, since any may be a password.
import { URLError } from "../../core/errors.ts";
import type { Credentials } from "../../message/proxy-url.ts";

export interface NetrcEntry extends Credentials {
  /** `undefined` for the `default` entry. */
  machine: string | undefined;
}

const ESCAPES: Readonly<Record<string, string>> = { n: "\n", r: "\r", t: "\t" };
const FIELDS = new Map<string, keyof Credentials | undefined>([
  ["login", "user"],
  ["user", "user"],
  ["password", "password"],
  ["passwd", "password"],
  ["account", undefined],
  // Other programs that share the file add these.
  ["port", undefined],
  ["protocol", undefined],
]);

class Words {
  readonly #text: string;
  readonly #file: string;
  #position = 0;
  #wordStart = 0;

  constructor(text: string, file: string) {
    this.#text = text;
    this.#file = file;
  }

  /** The next keyword, past any comments. */
  keyword(): string | undefined {
    for (this.#take(/\s*/y); this.#text[this.#position] === "#"; ) this.#take(/[^\n]*\s*/y);
    return this.#word()?.toLowerCase();
  }

  /** A value may begin with `#`, as a password can. */
  value(keyword: string): string {
    this.#take(/\s*/y);
    const word = this.#word();
    if (word === undefined) throw this.fault(`"${keyword}" has no value`);
    return word;
  }

  /** A macro runs to the next blank line. */
  skipMacro(): void {
    do this.#take(/[^\n]*\n?[^\S\n]*/y);
    while ((this.#text[this.#position] ?? "\n") !== "\n");
  }

  fault(what: string, hint?: string): URLError {
    const line = this.#text.slice(0, this.#wordStart).split("\n").length;
    return new URLError(`Cannot read line ${line} of ${this.#file}: ${what}`, { code: "INVALID_FILE", hint });
  }

  #word(): string | undefined {
    if (this.#position === this.#text.length) return undefined;
    this.#wordStart = this.#position;
    if (this.#take(/"?/y) === "") return this.#take(/\S+/y);
    let word = "";
    for (;;) {
      word += this.#take(/[^"\\\n]*/y);
      const mark = this.#take(/"|\\[^\n]|/y);
      if (mark === '"') return word;
      if (mark === "") throw this.fault("a quote is not closed");
      word += ESCAPES[mark.slice(1)] ?? mark.slice(1);
    }
  }

  #take(pattern: RegExp): string {
    pattern.lastIndex = this.#position;
    const taken = pattern.exec(this.#text)?.[0] ?? "";
    this.#position += taken.length;
    return taken;
  }
}

/** The entries that hold credentials, in order. `file` is for errors. */
export function parseNetrc(text: string, file: string): NetrcEntry[] {
  const words = new Words(text, file);
  const entries: NetrcEntry[] = [];
  for (let keyword = words.keyword(); keyword !== undefined; keyword = words.keyword()) {
    if (keyword === "machine" || keyword === "default") {
      entries.push({ machine: keyword === "machine" ? words.value(keyword) : undefined, user: "", password: "" });
    } else if (keyword === "macdef") {
      words.skipMacro();
    } else if (FIELDS.has(keyword)) {
      const entry = entries.at(-1);
      if (entry === undefined) throw words.fault(`"${keyword}" comes before any "machine"`);
      const field = FIELDS.get(keyword);
      const value = words.value(keyword);
      if (field !== undefined) entry[field] = value;
    } else {
      const hint = "Put a value that holds spaces in double quotes.";
      throw words.fault("a word is none of machine, default, login, password, account and macdef", hint);
    }
  }
  return entries.filter(({ user, password }) => user !== "" || password !== "");
}
