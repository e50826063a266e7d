import { type FlagTable, list } from "./table.ts";

export const REQUEST = {
  url: { arg: "<url>", parse: list, help: "A URL, as if given without a flag" },
  request: { short: "X", arg: "<method>", help: "The method" },
  header: { short: "H", arg: "<line>", parse: list, help: '"Name: value" adds, "Name:" removes, @file reads' },
  "user-agent": { short: "A", arg: "<name>", help: "The User-Agent header" },
  referer: { short: "e", arg: "<url>", help: "The Referer header" },
  head: { short: "I", help: "Ask for the headers only, and print them" },
  range: { short: "r", arg: "<range>", help: "Ask for these bytes, such as 0-499" },
  "time-cond": { short: "z", arg: "<date|file>", help: "Only if changed since then; -date: only if not" },
  cookie: { short: "b", arg: "<data|file>", parse: list, help: 'Send "name=value", or those of a cookies.txt' },
  "cookie-jar": { short: "c", arg: "<file>", help: "Save the cookies afterwards" },
  globoff: { short: "g", help: "Take {} and [] in a URL as they are" },
} as const satisfies FlagTable;
