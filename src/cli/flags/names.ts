// Finds the flag that a word stands for.
import { printable } from "../../core/redact.ts";
import { CommandError } from "../errors.ts";
import { FLAGS } from "./index.ts";
import { CURL_LETTERS, CURL_NAMES } from "./known.ts";
import type { Flag } from "./table.ts";

export interface Found {
  name: string;
  flag: Flag;
  /** False for the `--no-` form. */
  isOn: boolean;
}

/** Neither we nor curl have this flag. */
export class UnknownFlag extends CommandError {}

/** The edits that turn one word into the other. */
function distance(one: string, other: string): number {
  let row = Array.from({ length: other.length + 1 }, (_, at) => at);
  for (const [line, letter] of [...one].entries()) {
    const next = [line + 1];
    for (let at = 0; at < other.length; at++) {
      const replace = (row[at] as number) + Number(letter !== other[at]);
      next.push(Math.min(replace, (row[at + 1] as number) + 1, (next[at] as number) + 1));
    }
    row = next;
  }
  return row.at(-1) as number;
}

function unknown(word: string): CommandError {
  const [near] = [1, 2].flatMap((edits) => [...FLAGS.keys()].filter((name) => distance(word, name) === edits));
  const advice = near === undefined || word.length < 3 ? "" : ` (Did you mean --${near}?)`;
  return new UnknownFlag(`unknown option '--${printable(word)}'${advice}`);
}

function lookUp(name: string, isOn: boolean): Found {
  const flag = FLAGS.get(name);
  if (flag === undefined) throw new CommandError(`curl's --${name} is not supported`);
  if (!isOn && flag.arg !== undefined) throw new CommandError(`--${name} is not a switch, so it has no --no- form`);
  return { name, flag, isOn };
}

/** With `mayBeShortened`, the start of a name will do if it fits only one, as in curl. */
export function findLong(word: string, mayBeShortened: boolean): Found {
  const name = word.replace(/^no-/, "");
  if (FLAGS.has(name) || CURL_NAMES.includes(name)) return lookUp(name, name === word);
  const [only, ...others] = mayBeShortened ? CURL_NAMES.filter((each) => each.startsWith(name.toLowerCase())) : [];
  if (only === undefined) throw unknown(word);
  if (others.length > 0 && only !== name.toLowerCase()) {
    throw new CommandError(`--${printable(word)} is the start of several flags`);
  }
  return lookUp(only, name === word);
}

export function findShort(letter: string): Found {
  for (const [name, flag] of FLAGS) if (flag.short === letter) return { name, flag, isOn: !flag.negated };
  const name = CURL_LETTERS[letter];
  if (name === undefined) throw new UnknownFlag(`unknown option '-${printable(letter)}'`);
  return lookUp(name, true);
}
