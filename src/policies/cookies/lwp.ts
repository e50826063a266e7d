// Reads the lines that Python's LWPCookieJar and Perl's HTTP::Cookies write:
//
//   Set-Cookie3: id="a b"; path="/"; domain=".example.com"; path_spec; secure; expires="2100-01-01 00:00:00Z"; version=0
import { Cookie } from "tough-cookie";
import { CONTROL, dateAt, domainOf, pathOf } from "./fields.ts";

export const LWP_PREFIX = "Set-Cookie3:";

/** A name, and perhaps a value. Inside quotes, a backslash escapes the next character. */
const PAIR = /[ \t]*([^=;]+)(?:=[ \t]*(?:"((?:\\.|[^"\\])*)"[ \t]*|([^";][^;]*)?))?(?:;|$)/gy;

function pairsOf(text: string): [string, string][] | undefined {
  const matches = [...text.matchAll(PAIR)];
  if (matches.reduce((length, [whole]) => length + whole.length, 0) < text.length) return undefined;
  return matches.map(([, name = "", quoted, plain = ""]) => [name, quoted?.replace(/\\(.)/g, "$1") ?? plain]);
}

/** The cookie on a line, or what is wrong with the line. */
export function parseLwpLine(line: string): Cookie | string {
  const [pair, ...rest] = pairsOf(line.slice(LWP_PREFIX.length)) ?? [];
  if (pair === undefined) return "it is not a list of names and values";
  const [key, value] = pair;
  const attributes = new Map(rest.map(([name, text]) => [name.trim().toLowerCase(), text]));
  const host = attributes.get("domain") ?? "";
  const domain = domainOf(host);
  const path = pathOf(attributes.get("path") ?? "");
  const expiry = attributes.get("expires");
  // The time is in UTC, with or without the Z.
  const time = expiry === undefined ? undefined : Date.parse(expiry.replace(/^(\S+) (\S+?)Z?$/, "$1T$2Z"));
  if (domain === undefined) return "it names no domain";
  if (Number.isNaN(time)) return "the expiry is not a date";
  if (CONTROL.test(path + key + value)) return "it holds a control character";
  return new Cookie({
    key,
    value,
    domain,
    hostOnly: !host.startsWith("."),
    path,
    secure: attributes.has("secure"),
    httpOnly: attributes.has("httponly"),
    expires: time === undefined ? "Infinity" : dateAt(time),
  });
}
