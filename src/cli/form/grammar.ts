// The argument of -F: name=value, name=<file, name=@file,file, and name=( up to =), each with ;settings.
import { CommandError } from "../errors.ts";

export interface Item {
  value: string;
  type?: string;
  filename?: string;
  encoder?: string;
  /** Each is a line, or `@file`. */
  headers: string[];
  /** Whether some text meant nothing, and was dropped. */
  hasStrayText: boolean;
}

const SETTING = /\s*(type|filename|headers|encoder)=/iy;

/** With `isList`, a comma starts another item. */
export function parseItems(text: string, isList: boolean): Item[] {
  const ends = isList ? ";," : ";";
  const words = new RegExp(String.raw`\s*(?:"((?:\\.|[^"\\])*)"([^${ends}]*)|([^${ends}]*))`, "sy");
  let at = 0;
  const take = (pattern: RegExp): RegExpExecArray | null => {
    pattern.lastIndex = at;
    const match = pattern.exec(text);
    if (match) at = pattern.lastIndex;
    return match;
  };
  const word = (item: Item): string => {
    const [, quoted, after = "", bare = ""] = take(words) ?? [];
    item.hasStrayText ||= after.trim() !== "";
    return quoted?.replace(/\\(["\\])/g, "$1") ?? bare.trimEnd();
  };
  const items: Item[] = [];
  do {
    const item: Item = { value: "", headers: [], hasStrayText: false };
    item.value = word(item);
    let last: string | undefined;
    while (text[at++] === ";") {
      const setting = take(SETTING)?.[1]?.toLowerCase();
      const start = at;
      const value = word(item);
      if (setting === "headers") item.headers.push(value);
      else if (setting !== undefined) item[setting as "type" | "filename" | "encoder"] = value;
      // What follows a type is a parameter of it, such as its charset.
      else if (last === "type") item.type += `;${text.slice(start, at).trimEnd()}`;
      else item.hasStrayText ||= value !== "";
      last = setting ?? last;
    }
    items.push(item);
  } while (at <= text.length);
  return items;
}

export function splitField(field: string): [name: string, text: string] {
  const equals = field.indexOf("=");
  if (equals < 0) throw new CommandError("-F takes name=value, name=@file or name=<file");
  return [field.slice(0, equals), field.slice(equals + 1)];
}
