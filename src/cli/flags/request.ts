import { CommandError, EXIT } from "../errors.ts";
import { type FlagTable, list } from "./table.ts";

export const SCHEMES: readonly string[] = "http https ftp ftps file data gopher news snews nntp nntps".split(" ");

function scheme(text: string): string {
  if (SCHEMES.includes(text.toLowerCase())) return text;
  throw new CommandError(`--proto-default takes one of ${SCHEMES.join(", ")}`, EXIT.other);
}

/** A number alone means from there on. */
const range = (text: string): string => (/^\d+$/.test(text) ? `${text}-` : text);

export const REQUEST = {
  url: { arg: "<url>", parse: list, help: "A URL, as if given without a flag" },
  request: { short: "X", arg: "<method>", help: "The method" },
  header: { short: "H", arg: "<line>", parse: list, help: '"Name: value" adds, "Name:" removes, @file reads' },
  "user-agent": { short: "A", arg: "<name>", help: "The User-Agent header" },
  referer: { short: "e", arg: "<url>", help: "The Referer header; with ;auto, set on redirects too" },
  head: { short: "I", help: "Ask for the headers only, and print them" },
  range: { short: "r", arg: "<range>", parse: range, help: "Ask for these bytes, such as 0-499" },
  "time-cond": { short: "z", arg: "<date|file>", help: "Only if changed since then; -date: only if not" },
  cookie: { short: "b", arg: "<data|file>", parse: list, help: 'Send "name=value", or those of a cookies.txt' },
  "cookie-jar": { short: "c", arg: "<file>", help: "Save the cookies afterwards" },
  globoff: { short: "g", help: "Take {} and [] in a URL as they are (default without --curl)" },
  "url-query": { arg: "<data>", parse: list, help: "Add to the query, encoded as by --data-urlencode" },
  "path-as-is": { help: "Keep /../ and /./ in the path" },
  "proto-default": { arg: "<scheme>", parse: scheme, help: "The scheme of a URL that has none" },
  proto: { arg: "<schemes>", help: "Allow only these schemes, such as =https or -ftp" },
  "disallow-username-in-url": { help: "Refuse a URL that holds credentials" },
  "etag-compare": { arg: "<file>", help: "Only if the ETag differs from that in the file" },
  "etag-save": { arg: "<file>", help: "Write the response's ETag to a file" },
  "junk-session-cookies": { short: "j", help: "Leave out the session cookies of -b's files" },
} as const satisfies FlagTable;
