import { InvalidURL } from "../core/errors.ts";
import { inheritZone, parseZonedUrl } from "../message/zone.ts";

function invalid(text: string): InvalidURL {
  if (text === "") return new InvalidURL("The URL is empty");
  if (/^[a-z][a-z\d+.-]*:/i.test(text)) {
    // Each of these characters ends the host, so that the start of the password is read as a port.
    const hint = /^[^/]*\/\/[^/?#@:]*:[^/?#@]*[/?#].*@/.test(text)
      ? 'In a password, write / as %2F, ? as %3F and # as %23, or give it in "auth".'
      : "Check its host and its port.";
    return new InvalidURL("The URL is not valid", { url: text, hint });
  }
  const hint = /^([./\\~]|$)/.test(text)
    ? 'For a local file, use a file: URL; for a path on a server, set "baseUrl" in the defaults of an opener.'
    : "Put one in front, such as https://.";
  return new InvalidURL("The URL has no scheme", { url: text, hint });
}

/** A base is taken as a folder, so that `users` under `/api/v1` is `/api/v1/users`. */
function baseFor(text: string, baseUrl: string | URL): URL {
  const base = parseUrl(baseUrl);
  // Its credentials are among the opener's defaults, and must not be taken for the call's own.
  if (base.username !== "" || base.password !== "") base.username = base.password = "";
  if (!/^([?#]|$)/.test(text) && !base.pathname.endsWith("/")) base.pathname += "/";
  return base;
}

/** Always gives a new `URL`. */
export function parseUrl(url: string | URL, baseUrl?: string | URL): URL {
  const text = textOf(url);
  return parse(text, baseUrl === undefined ? undefined : baseFor(text, baseUrl));
}

/** Resolves a reference as a link on the page at `base` would be (RFC 3986, section 5). */
export function resolveUrl(reference: string | URL, base: URL): URL {
  return parse(textOf(reference), base);
}

function textOf(url: string | URL): string {
  if (typeof url !== "string" && !(url instanceof URL)) {
    throw new TypeError(`The URL must be a string, a URL or a Request, not ${url === null ? "null" : typeof url}`);
  }
  const text = typeof url === "string" ? url : url.href;
  // The standard parser would drop line breaks and tabs, and so open another URL than was meant.
  if (/[\0\t\r\n]/.test(text) && !/^\s*data:/i.test(text)) {
    throw new InvalidURL("The URL holds a line break or another control character", { url: text });
  }
  return text;
}

function parse(text: string, base: URL | undefined): URL {
  try {
    return base === undefined ? new URL(text) : inheritZone(new URL(text, base), base);
  } catch {
    const zoned = parseZonedUrl(text, base);
    if (zoned !== undefined) return zoned;
    // Node's error is not kept as the cause, since it holds the URL with its password.
    throw invalid(text.trim());
  }
}

/** An origin is a scheme, a host and a port (RFC 9110, section 4.3.1). `URL.origin` is `"null"` for unknown schemes. */
export function sameOrigin(one: URL, other: URL): boolean {
  return one.protocol === other.protocol && one.host === other.host;
}
