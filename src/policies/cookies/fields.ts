// The parts of a cookie, as headers and files both need them. Names, values and paths are bytes, held one to a
// character as in a header, whatever their encoding.
import { canonicalDomain } from "tough-cookie";
import { decodeTextFile } from "../../message/bytes.ts";

const LATEST = Date.UTC(9999, 11, 31, 23, 59, 59);
/** What the URL Standard allows in a host's name, or an IPv6 address without its brackets. */
const HOST = /^[^\0- #%/:<>?@[\\\]^|\x7f.][^\0- #%/:<>?@[\\\]^|\x7f]*$|^[\da-f]*:[\da-f]*:[\da-f:.]*$/;

export const CONTROL = /[\0-\x1f\x7f]/;

/** The date at a time in milliseconds, held to the range that a cookie's date can have. */
export function dateAt(time: number): Date {
  return new Date(Math.min(Math.max(time, 0), LATEST));
}

/** tough-cookie stores the cookies of `example.com.`, but never finds them again. */
export function withoutFinalDot(host: string): string {
  return host.replace(/(?<=[^.])\.$/, "");
}

export const utf8Bytes = (text: string): string => Buffer.from(text).toString("latin1");

/** Text that a program put into the jar may not be bytes yet. */
export function asByteString(text: string): string {
  return text.replace(/[^;]+/g, (part) => (/[^\0-\xff]/.test(part) ? utf8Bytes(part) : part));
}

/** The domain that a file names, as the jar spells it, or nothing if it is not one. */
export function domainOf(field: string): string | undefined {
  // Wget writes the port after the host. Python adds ".local" to a host with no dot, which would hide its cookies.
  const host = field.replace(/^([^:]+|\[.+\]):\d+$/, "$1").replace(/^(\.?localhost|\[.+\])\.local$/, "$1");
  try {
    const domain = canonicalDomain(decodeTextFile(Buffer.from(host, "latin1"))) ?? "";
    return HOST.test(domain) ? withoutFinalDot(domain) : undefined;
  } catch {
    return undefined;
  }
}

/** The path that a file names. curl and Python keep the quotes that some servers put around one. */
export function pathOf(field: string): string {
  const path = field.replace(/^"(.*)"$/, "$1");
  return path.startsWith("/") ? path : "/";
}
