// The cookies.txt format. Names, values and paths are bytes, held one to a character as in a header, whatever their
// encoding. No message quotes the file, since any part of a broken line may be a secret.
import { isIPv6 } from "node:net";
import { Cookie, canonicalDomain } from "tough-cookie";
import { URLError } from "../../core/errors.ts";
import { printable } from "../../core/redact.ts";
import { decodeTextFile, markedEncoding, unmarkedUtf16 } from "../../message/bytes.ts";

const HEADER = "# Netscape HTTP Cookie File";
const HTTP_ONLY = "#HttpOnly_";
const LAYOUT = "A line has seven fields, with tabs between: domain, subdomains, path, secure, expiry, name and value.";
const LATEST = Date.UTC(9999, 11, 31, 23, 59, 59);
const CONTROL = /[\0-\x1f\x7f]/;

/** The date at a time in milliseconds, held to the range that a cookie's date can have. */
export function dateAt(time: number): Date {
  return new Date(Math.min(Math.max(time, 0), LATEST));
}

/** tough-cookie stores the cookies of `example.com.`, but never finds them again. */
export function withoutFinalDot(host: string): string {
  return host.replace(/(?<=[^.])\.$/, "");
}

const utf8Bytes = (text: string): string => Buffer.from(text).toString("latin1");

/** Text that a program put into the jar may not be bytes yet. */
export function asByteString(text: string): string {
  return text.replace(/[^;]+/g, (part) => (/[^\0-\xff]/.test(part) ? utf8Bytes(part) : part));
}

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
  if (line.includes("\t")) return line.split("\t").map(trim);
  // A terminal or an editor has turned the tabs into spaces.
  return /^([^ ]+) +([^ ]+) +([^ ]+) +([^ ]+) +([^ ]+) +([^ ]+)(?: +(.*))?$/.exec(line)?.slice(1) ?? [line];
}

function domainOf(field: string): string | undefined {
  // Wget writes the port after the host.
  const host = field.replace(/^([^:]+|\[.+\]):\d+$/, "$1");
  try {
    const domain = canonicalDomain(decodeTextFile(Buffer.from(host, "latin1"))) ?? "";
    return /^[\w-][\w.-]*$/.test(domain) || isIPv6(domain) ? withoutFinalDot(domain) : undefined;
  } catch {
    return undefined;
  }
}

/** The cookie on a line, or what is wrong with the line. */
function parseLine(line: string, httpOnly: boolean): Cookie | string {
  const fields = fieldsOf(line);
  if (fields.length < 6 || fields.length > 7) return `it has ${fields.length} field${fields.length > 1 ? "s" : ""}`;
  const [host = "", subdomains = "", path = "", secure = "", expiry = "", key = "", value = ""] = fields;
  const domain = domainOf(host);
  if (domain === undefined) return "the first field is not a domain";
  if (!/^(true|false)$/i.test(subdomains)) return "the second field is neither TRUE nor FALSE";
  if (!/^(true|false)$/i.test(secure)) return "the fourth field is neither TRUE nor FALSE";
  if (!/^(-?\d+(\.\d+)?)?$/.test(expiry)) return "the expiry is not a number of seconds";
  if (CONTROL.test(path + key + value)) return "it holds a control character";
  return new Cookie({
    key,
    value,
    domain,
    // As in curl, the flag decides, and a dot before the domain does not.
    hostOnly: /^false$/i.test(subdomains),
    path: path.startsWith("/") ? path : "/",
    secure: /^true$/i.test(secure),
    httpOnly,
    // Browsers' exports mark a session cookie with -1, curl with 0, and Python with nothing.
    expires: Number(expiry) > 0 ? dateAt(Number(expiry) * 1000) : "Infinity",
  });
}

/** The cookies in a file, expired ones included. `name` is for messages. */
export function parseCookieFile(bytes: Buffer, name: string): Cookie[] {
  const refuse = (reason: string, hint: string): URLError => new URLError(reason, { code: "INVALID_FILE", hint });
  const text = textOf(bytes);
  const convert = "Export the cookies in the Netscape format.";
  if (/^\s*(\{|\[\s*[{\]"])/.test(text)) throw refuse(`The cookie file ${name} is JSON, not cookies.txt`, convert);
  if (text.startsWith("SQLite format")) throw refuse(`The cookie file ${name} is a browser's database`, convert);

  return text.split(/\r\n?|\n/).flatMap((untrimmed, index) => {
    const line = trim(untrimmed);
    const httpOnly = line.startsWith(HTTP_ONLY);
    if (line === "" || line === "\x1a" || (line.startsWith("#") && !httpOnly)) return [];
    const outcome = parseLine(httpOnly ? line.slice(HTTP_ONLY.length) : line, httpOnly);
    if (typeof outcome !== "string") return [outcome];
    throw refuse(`Cannot read line ${index + 1} of the cookie file ${name}: ${outcome}`, LAYOUT);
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
