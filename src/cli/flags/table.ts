// How a flag is described, and the kinds of values that flags take.
import type { BaseHandler } from "../../opener/handler.ts";
import type { RequestOptions } from "../../opener/options.ts";

/**
 * One flag, listed under its long name. With no `arg` it is a switch, which has a `--no-` form too. Its value is found
 * under the name in camel case: `flags.maxTime`.
 */
export interface Flag {
  short?: string;
  /** What it takes, as the help shows it. */
  arg?: string;
  help: string;
  /** Makes the value from the argument. A mistake throws a `BadValue`. */
  parse?: (text: string, earlier: never, name: string) => unknown;
  /** Another place for the value, shared by flags of which the last one given wins. */
  into?: string;
  /** What a switch stores in place of `true`. Its `--no-` form takes that back. */
  value?: unknown;
  /** The help shows the `--no-` form, since the switch is on by default. */
  negated?: boolean;
  /** It holds for the whole command, and not only up to `--next`. */
  global?: boolean;
}

export type FlagTable = Readonly<Record<string, Flag>>;

/** What a group's flags add to each transfer. */
export interface Setup {
  options?: RequestOptions;
  handlers?: BaseHandler[];
}

type Camel<Name> = Name extends `${infer Head}-${infer Rest}` ? `${Head}${Capitalize<Camel<Rest>>}` : Name & string;
type ValueOf<F> = F extends { parse: (...args: never[]) => infer Value }
  ? Value
  : F extends { value: infer Value }
    ? Value
    : F extends { arg: string }
      ? string
      : boolean;

export type ValuesOf<Table> = {
  -readonly [Name in keyof Table as Table[Name] extends { into: infer Key extends string }
    ? Key
    : Camel<Name>]?: ValueOf<Table[Name]>;
};

/** Says what to give instead. It never shows the argument, which may be a secret. */
export class BadValue extends Error {}

/** Gives milliseconds. */
export function seconds(text: string): number {
  if (/^\+?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i.test(text) && Number(text) < 2 ** 53 / 1000) return Number(text) * 1000;
  throw new BadValue("a number of seconds, such as 2.5");
}

export function count(text: string): number {
  if (/^\+?\d+$/.test(text) && Number(text) < 2 ** 63) return Number(text);
  throw new BadValue("a whole number");
}

export function size(text: string): number {
  const [, digits, unit = ""] = /^(\d+(?:\.\d+(?=[kmgtp]))?)(?:([kmgtp])|b?)$/i.exec(text) ?? [];
  const bytes = Math.floor(Number(digits) * 1024 ** ["", "k", "m", "g", "t", "p"].indexOf(unit.toLowerCase()));
  if (bytes < 2 ** 63) return bytes;
  throw new BadValue("a number of bytes, such as 500, 20K or 10M");
}

export function fileName(text: string): string {
  if (text !== "") return text;
  throw new BadValue("the name of a file");
}

export function oneOf<const Choice extends string>(...choices: Choice[]): (text: string) => Choice {
  return (text) => {
    const choice = choices.find((each) => each.toLowerCase() === text.toLowerCase());
    if (choice === undefined) throw new BadValue(`one of ${choices.join(", ")}`);
    return choice;
  };
}

/** For a flag that may be given many times. */
export function list(text: string, earlier: string[] = []): string[] {
  return [...earlier, text];
}

/** One of several flags whose order among each other matters, by its long name. */
export interface Piece {
  flag: string;
  value: string;
}

/** For flags that share a list by `into`. */
export function pieces(value: string, earlier: Piece[] | undefined, flag: string): Piece[] {
  return [...(earlier ?? []), { flag, value }];
}
