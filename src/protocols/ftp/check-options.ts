// Checks FTP's options before anything is sent: a misspelled `append` would otherwise overwrite a file.
import { isIP } from "node:net";
import { oneLine } from "../../net/line/text.ts";
import type { FTPCommand, FTPDataOptions, FTPURLOptions } from "./options.ts";

type Rule = [accepts: (value: unknown) => boolean, wanted: string];

const oneOf = (...choices: unknown[]): Rule => [
  (value) => choices.includes(value),
  choices.map((choice) => JSON.stringify(choice)).join(" or "),
];
const FLAG = oneOf(true, false);
const isCommand = (value: unknown): boolean => typeof value === "string" && value.trim() !== "";
const isPort = (value: number): boolean => Number.isInteger(value) && value > 0 && value < 65536;

export function textOfCommand(command: FTPCommand): string {
  return typeof command === "string" ? command : command?.command;
}

function isCommands(value: unknown): boolean {
  const isList = (list: unknown): boolean => Array.isArray(list) && list.map(textOfCommand).every(isCommand);
  return Object.entries(Object(value)).every(
    ([name, list]) => /^(afterLogin|beforeTransfer|afterTransfer)$/.test(name) && isList(list ?? []),
  );
}

const DATA_RULES: Record<keyof FTPDataOptions, Rule> = {
  // Any value has always been taken for its truth.
  active: [() => true, "true or false"],
  activeAddress: [(value) => isIP(value as string) !== 0, "an IP address"],
  activePorts: [
    (value) => Array.isArray(value) && value.length === 2 && value.every(isPort) && value[0] <= value[1],
    "the lowest port and the highest, such as [50000, 50100]",
  ],
  eprt: FLAG,
  epsv: FLAG,
  pret: FLAG,
  secureData: FLAG,
  followsCurl: FLAG,
};

const URL_RULES: Record<keyof FTPURLOptions, Rule> = {
  ...DATA_RULES,
  secure: oneOf("explicit", "opportunistic", false),
  account: [(value) => typeof value === "string", "a string"],
  alternativeToUser: [isCommand, "a command"],
  pathMethod: oneOf("multicwd", "singlecwd", "nocwd"),
  createDirs: FLAG,
  type: oneOf("a", "i", "d"),
  lineEnds: oneOf("lf"),
  listCommand: [isCommand, "a command"],
  append: FLAG,
  resumeFrom: [
    (value) => value === "auto" || (Number.isSafeInteger(value) && (value as number) >= 0),
    'a whole number of bytes, or "auto"',
  ],
  commands: [isCommands, "{ afterLogin, beforeTransfer, afterTransfer }, each a list of commands"],
  onLine: [(value) => typeof value === "function", "a function"],
};

/** The options that `rules` knows and `source` gives, checked. */
function pick<T>(rules: Record<keyof T, Rule>, source: T): T {
  const picked: Record<string, unknown> = {};
  for (const [name, [accepts, wanted]] of Object.entries<Rule>(rules)) {
    const value = source[name as keyof T];
    if (value === undefined) continue;
    if (!accepts(value)) throw new TypeError(`The option "${name}" must be ${wanted}`);
    picked[name] = value;
  }
  return picked as T;
}

export function dataOptionsOf(options: FTPDataOptions): FTPDataOptions {
  return pick(DATA_RULES, options);
}

export function commandsIn({ commands = {} }: FTPURLOptions): string[] {
  return Object.values(commands).flatMap((list: FTPCommand[] = []) => list.map(textOfCommand));
}

/** Those of a call, over those of its handler. */
export function urlOptionsOf(handler: FTPURLOptions, call: FTPURLOptions = {}, url: string): FTPURLOptions {
  const unknown = Object.keys(call).find((name) => !Object.hasOwn(URL_RULES, name));
  if (unknown !== undefined) throw new TypeError(`There is no option "ftp.${unknown}"`);
  const options = { ...pick(URL_RULES, handler), ...pick(URL_RULES, call) };
  for (const command of [...commandsIn(options), options.listCommand, options.alternativeToUser]) {
    oneLine(command ?? "", "A command", url);
  }
  return options;
}
