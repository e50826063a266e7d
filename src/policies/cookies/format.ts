// The cookies.txt format. No message quotes the file, since any part of a broken line may be a secret.
import { Cookie } from "tough-cookie";
import { URLError } from "../../core/errors.ts";
import { printable } from "../../core/redact.ts";
import { decodeTextFile, markedEncoding, unmarkedUtf16 } from "../../message/bytes.ts";
import { asByteString, CONTROL, dateAt, domainOf, pathOf, utf8Bytes } from "./fields.ts";
import { LWP_PREFIX, parseLwpLine } from "./lwp.ts";
import { parseSetCookie } from "./set-cookie.ts";

const HEADER = "# Netscape HTTP Cookie File";
const HTTP_ONLY = "#HttpOnly_";
const LAYOUT = "A line has seven fields, with tabs between: domain, subdomains, path, secure, expiry, name and value.";
const LWP_LAYOUT = 'A line of an LWP file is like: Set-Cookie3: name=value; path="/"; domain="example.com".';
const HEADER_HINT = "Add a Domain to it, or save the cookies as cookies.txt.";
const SET_COOKIE = /^set-cookie:/i;
const FLAG = /^(true|false)$/i;
const EXPIRY = /^(-?\d+(\.\d+)?)?$/;

function textOf(bytes: Buffer): string {
  const encoding = markedEncoding(bytes) ?? unmarkedUtf16(bytes);
  if (encoding?.startsWith("utf-16")) return utf8Bytes(decodeTextFile(bytes));
  // Files that were joined have a mark at the start of each.
  return bytes.toString("latin1").replace(/^\xef\xbb\xbf/gm, "");
}

/** `String.trim` would take the byte A0 too. */
function trim(text: string): string {
  let end = text.length;
  while (text[end - 1] === " " || text[end - 1] === "\t") end--;
  return text.slice(0, end).replace(/^[ \t]+/, "");
}

function fieldsOf(line: string): string[] {
  if (!trim(line).includes("\t")) {
    // A terminal or an editor has turned the tabs into spaces.
    return /^([^ ]+) +([^ ]+) +([^ ]+) +([^ ]+) +([^ ]+) +([^ ]+)(?: +(.*))?$/.exec(trim(line))?.slice(1) ?? [line];
  }
  const fields = line.split("\t").map(trim);
  // In a line of the right shape, an empty field means what it says.
  if (fields.length === 7 && FLAG.test(fields[1] ?? "") && FLAG.test(fields[3] ?? "")) return fields;
  // Otherwise someone has lined the columns up with more tabs, which curl reads as one.
  const filled = fields.filter(Boolean);
  // Old files have no path, and Python writes no expiry for a session cookie.
  if (FLAG.test(filled[2] ?? "")) filled.splice(2, 0, "");
  if (filled.length < 7 && filled.length < fields.length && !EXPIRY.test(filled[4] ?? "")) filled.splice(4, 0, "");
  return filled;
}

/** The cookie on a line, or what is wrong with the line. */
function parseLine(line: string, httpOnly: boolean): Cookie | string {
  const fields = fieldsOf(line);
  if (fields.length < 6 || fields.length > 7) return `it has ${fields.length} field${fields.length > 1 ? "s" : ""}`;
  const [host = "", subdomains = "", path = "", secure = "", expiry = "", key = "", value = ""] = fields;
  const domain = domainOf(host);
  if (domain === undefined) return "the first field is not a domain";
  if (!FLAG.test(subdomains)) return "the second field is neither TRUE nor FALSE";
  if (!FLAG.test(secure)) return "the fourth field is neither TRUE nor FALSE";
  if (!EXPIRY.test(expiry)) return "the expiry is not a number of seconds";
  if (CONTROL.test(path + key + value)) return "it holds a control character";
  return new Cookie({
    key,
    value,
    domain,
    // As in curl, the flag decides, and a dot before the domain does not.
    hostOnly: /^false$/i.test(subdomains),
    path: pathOf(path),
    secure: /^true$/i.test(secure),
    httpOnly,
    // Browsers' exports mark a session cookie with -1, curl with 0, and Python with nothing.
    expires: Number(expiry) > 0 ? dateAt(Number(expiry) * 1000) : "Infinity",
  });
}

/** A `Set-Cookie` header in a file. curl would send one with no `Domain` to whichever host is asked. */
function parseHeaderLine(line: string): Cookie | string {
  const cookie = parseSetCookie(line.replace(SET_COOKIE, ""), "", false);
  if (cookie === undefined) return "it is not a valid Set-Cookie header";
  const domain = domainOf(cookie.domain ?? "");
  if (domain === undefined) return "its Set-Cookie header does not say which host it is for";
  return Object.assign(cookie, { domain, hostOnly: false, path: cookie.path ?? "/" });
}

/** The cookie on a line of any of the three kinds, or what is wrong with the line; and a hint for that case. */
function parseAnyLine(line: string): [outcome: Cookie | string, hint: string] {
  if (line.startsWith(LWP_PREFIX)) return [parseLwpLine(trim(line)), LWP_LAYOUT];
  if (SET_COOKIE.test(line)) return [parseHeaderLine(line), HEADER_HINT];
  const httpOnly = line.startsWith(HTTP_ONLY);
  return [parseLine(httpOnly ? line.slice(HTTP_ONLY.length) : line, httpOnly), LAYOUT];
}

/** The cookies in a file, expired ones included. `name` is for messages. */
export function parseCookieFile(bytes: Buffer, name: string): Cookie[] {
  const refuse = (reason: string, hint: string): URLError => new URLError(reason, { code: "INVALID_FILE", hint });
  const text = textOf(bytes);
  const convert = "Export the cookies in the Netscape format.";
  if (/^\s*(\{|\[\s*[{\]"])/.test(text)) throw refuse(`The cookie file ${name} is JSON, not cookies.txt`, convert);
  if (text.startsWith("SQLite format")) throw refuse(`The cookie file ${name} is a browser's database`, convert);

  // What `curl --dump-header` writes.
  const isResponseHead = text.startsWith("HTTP/");
  return text.split(/\r\n?|\n/).flatMap((indented, index) => {
    // The end of the line is kept, since the tab before an empty value counts.
    const line = indented.replace(/^[ \t]+/, "");
    const isComment = line.startsWith("#") && !line.startsWith(HTTP_ONLY);
    if (line === "" || trim(line) === "\x1a" || isComment || (isResponseHead && !SET_COOKIE.test(line))) return [];
    const [outcome, hint] = parseAnyLine(line);
    if (typeof outcome !== "string") return [outcome];
    throw refuse(`Cannot read line ${index + 1} of the cookie file ${name}: ${outcome}`, hint);
  });
}

function formatLine(cookie: Cookie): string {
  const expiry = cookie.expiryTime() ?? Number.POSITIVE_INFINITY;
  const fields = [
    `${cookie.httpOnly ? HTTP_ONLY : ""}${cookie.hostOnly ? "" : "."}${cookie.domain}`,
    cookie.hostOnly ? "FALSE" : "TRUE",
    cookie.path ?? "/",
    cookie.secure ? "TRUE" : "FALSE",
    Number.isFinite(expiry) ? String(Math.ceil(dateAt(expiry).getTime() / 1000)) : "0",
    cookie.key,
    cookie.value,
  ];
  if (!fields.some((field) => CONTROL.test(field))) return fields.map(asByteString).join("\t");
  const reason = `A cookie of ${printable(String(cookie.domain))} holds a control character, which cookies.txt cannot`;
  throw new URLError(reason, { code: "INVALID_ARGUMENT" });
}

export function formatCookieFile(cookies: readonly Cookie[]): Buffer {
  return Buffer.from([HEADER, "", ...cookies.map(formatLine), ""].join("\n"), "latin1");
}
