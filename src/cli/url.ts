// The URL of a transfer, from what was typed. It is handled as text, so that it goes out as it was written.
import { basename } from "node:path";
import { escapeRawBytes } from "../message/bytes.ts";
import { markNumberedHost } from "../message/numbered-host.ts";
import { CommandError, EXIT } from "./errors.ts";
import type { Flags } from "./flags/index.ts";

const HAS_SCHEME = /^([a-z][a-z\d+.-]*:\/|(data|news|snews):)/i;
const NO_HOST = "The URL has no host. For a local file, use a file: URL.";
const PARTS = /^([a-z][a-z\d+.-]*:\/*[^/?#]*)([^?#]*)(.*)$/is;

function invalid(reason: string): CommandError {
  return new CommandError(reason, EXIT.url);
}

/** What stands before the path, the path, and the query with the fragment. */
export function splitUrl(url: string): [start: string, path: string, rest: string] {
  const [, start = url, path = "", rest = ""] =
    (/^(file:(?:\/\/[^/]*)?)([^?#]*)(.*)$/is.exec(url) ?? PARTS.exec(url)) || [];
  return [start, path, rest];
}

/** As in curl, a URL with no scheme is HTTP, unless its host is named after another protocol. */
function withScheme(url: string, { protoDefault, curl }: Flags): string {
  if (/^[a-z]:(\\|\/(?!\/))/i.test(url) && protoDefault === undefined) throw invalid(NO_HOST);
  if (url === "" || HAS_SCHEME.test(url)) return url;
  if (protoDefault !== undefined) return `${protoDefault}://${url}`;
  if (/^[./\\]/.test(url)) throw invalid(NO_HOST);
  const named = /^(?:[^/@]*@)?(ftp|dict|ldap|imap|smtp|pop3)\./i.exec(url)?.[1]?.toLowerCase();
  return `${named !== undefined && (curl || named === "ftp") ? named : "http"}://${url}`;
}

/** RFC 3986, section 5.2.4. Unlike `new URL`, it leaves `%2e` and backslashes alone. */
function withoutDotSegments(url: string): string {
  const [start, path, rest] = splitUrl(url);
  const kept: string[] = [];
  const segments = path.split("/").slice(1);
  for (const [at, segment] of segments.entries()) {
    if (segment === "..") kept.pop();
    if (segment !== "." && segment !== "..") kept.push(segment);
    else if (at === segments.length - 1) kept.push("");
  }
  return path.startsWith("/") ? `${start}/${kept.join("/")}${rest}` : url;
}

/** Refuses what curl refuses, and what a browser's parser would take for another host than curl does. */
function checkAsCurl(url: string): void {
  if (/^data:/i.test(url)) return;
  if (/[\0- \x7f]/.test(url)) throw invalid("The URL holds a space or a control character. Write a space as %20.");
  const [start] = splitUrl(url);
  if (!/^file:/i.test(url) && /^[^/]*\/{4}|\\[^@]*$|@.*@/.test(start)) throw invalid("The URL has no valid host");
  if (/[!{}$'"^`*<>=;,+&()][^@]*$/.test(start.replace(/^[^/]*/, ""))) throw invalid("The URL has no valid host");
}

/** Where a `Location` leads, with its own spelling. A space in its query becomes `+`. */
export function resolveAsCurl(location: string, base: string, { pathAsIs }: Flags): string {
  const spaced = location.replaceAll("\t", "").replace(/\?.*/, (query) => query.replaceAll(" ", "+"));
  const reference = escapeRawBytes(spaced).replaceAll(" ", "%20");
  const [start, path] = splitUrl(base);
  let url = start + path.replace(/[^/]*$/, "") + reference;
  if (HAS_SCHEME.test(reference)) url = reference;
  else if (reference.startsWith("//")) url = start.replace(/\/.*/, "") + reference;
  else if (reference.startsWith("/")) url = start + reference;
  else if (reference.startsWith("?")) url = start + path + reference;
  else if (reference.startsWith("#")) url = base.replace(/#.*/, "") + reference;
  checkAsCurl(url);
  if (!URL.canParse(url)) throw invalid("The redirect leads to a URL that is not valid");
  return pathAsIs && /^(\w+:)?\//.test(reference) ? url : withoutDotSegments(url);
}

/** An upload to a folder goes under the name of its file. */
function withFileName(url: string, file: string): string {
  const [start, path, rest] = splitUrl(url);
  if (path !== "" && !path.endsWith("/")) return url;
  return `${start}${path || "/"}${encodeURIComponent(basename(file))}${rest}`;
}

function withQuery(url: string, query: string): string {
  const [, start, given, fragment] = /^([^?#]*)\??([^#]*)(.*)$/s.exec(url) ?? [];
  return `${start}?${given}${given === "" || given?.endsWith("&") ? "" : "&"}${query}${fragment}`;
}

/** `upload` is the file of -T, unless that is standard input. */
export function targetUrl(typed: string, flags: Flags, upload: string | undefined, query: string | undefined): string {
  let url = markNumberedHost(withScheme(typed, flags));
  if (flags.disallowUsernameInUrl && splitUrl(url)[0].includes("@")) {
    throw new CommandError("The URL holds credentials, which --disallow-username-in-url forbids", 67);
  }
  if (upload !== undefined) url = withFileName(url, upload);
  if (!flags.curl) return url;
  if (query) url = withQuery(url, query);
  checkAsCurl(url);
  // In credentials, a backslash would end the host.
  url = url.replace(/^[^/]*\/+[^/?#]*@/, (userinfo) => userinfo.replaceAll("\\", "%5C"));
  url = url.replace(/^file:\/\/127\.0\.0\.1\//i, "file:///");
  return flags.pathAsIs ? url : withoutDotSegments(url);
}
