// Keeps the path and the query of an HTTP URL as they were written.
//
// `new URL` rewrites a URL as a browser does, but a server that has signed one checks the very bytes that it signed.
// The only character that RFC 3986 allows and `new URL` escapes is `'` in a query, and `'` and `%27` are not equivalent
// (section 2.2), so that is always kept. Dot segments, backslashes and characters that no URL may hold, such as `"` and
// `{`, are kept only under `pathAsIs`, because strict servers refuse them.

import { parseUrl } from "./url.ts";

/** A URL in the two forms in which it may be sent. */
export interface WrittenUrl {
  href: string;
  /** Under `pathAsIs`. */
  asIs: string;
}

const MAY_BE_REWRITTEN = /['"<>`{}^|\\]|(^|\/)(\.|%2e)/i;
const AUTHORITY = /^(?:https?:)?[/\\]{2,}[^/\\]*/i;

/** A request line cannot hold spaces, control characters or anything beyond ASCII. */
function escapeUnsendable(text: string): string {
  return text.replace(/[^!-~]+/g, (run) => Buffer.from(run).toString("hex").toUpperCase().replace(/../g, "%$&"));
}

/** The absolute path that a reference spells out, if it does. A relative one needs the `folder` that it lies in. */
function pathIn(reference: string, folder: string | undefined): string | undefined {
  const authority = AUTHORITY.exec(reference)?.[0];
  if (authority !== undefined) return `/${reference.slice(authority.length + 1)}`;
  if (reference.startsWith("/")) return reference;
  return folder === undefined || /^($|\\|https?:)/i.test(reference) ? undefined : folder + reference;
}

/**
 * `url` as `given` spelled it, or `undefined` where parsing has lost nothing. A relative path is kept only below a
 * `baseUrl`: in a redirect, its dot segments say where it leads.
 */
export function writtenUrl(given: string | URL, url: URL, baseUrl?: string | URL): WrittenUrl | undefined {
  const { href, protocol } = url;
  if (typeof given !== "string" || given === href) return undefined;
  const text = baseUrl === undefined ? given : fillEmptyReference(given, String(baseUrl));
  if (!MAY_BE_REWRITTEN.test(text) || (protocol !== "http:" && protocol !== "https:")) return undefined;
  const [, reference = "", query] = /^[\0- ]*([^?#]*)(\?[^#]*)?/.exec(trimEnd(text)) ?? [];
  const [, parsedQuery = "", fragment = ""] = /^[^?#]*(\?[^#]*)?(.*)/.exec(href) ?? [];
  // In a scheme that it does not know, `new URL` escapes a query in the same way, except for `'`.
  const legalQuery = query === undefined ? parsedQuery : new URL(`x:/${query}#`).href.slice(3, -1);
  const folder = baseUrl === undefined ? undefined : parseUrl(baseUrl).pathname.replace(/\/?$/, "/");
  const asIs = escapeUnsendable((pathIn(reference, folder) ?? url.pathname) + (query ?? parsedQuery));
  return { href: url.origin + url.pathname + legalQuery + fragment, asIs: url.origin + asIs + fragment };
}

/** A reference that is empty, or only a fragment, stands for the path and the query of `base`. */
export function fillEmptyReference(reference: string, base: string): string {
  return reference === "" || reference[0] === "#" ? base.split("#", 1)[0] + reference : reference;
}

/** Drops the trailing spaces and control characters that `new URL` drops. */
function trimEnd(text: string): string {
  let end = text.length;
  while (end > 0 && text.charCodeAt(end - 1) <= 0x20) end--;
  return text.slice(0, end);
}

/** `href` with more fields in its query. */
export function withQuery(href: string, fields: string): string {
  const [, start = "", query = "", fragment = ""] = /^([^?#]*)\??([^#]*)(.*)/.exec(href) ?? [];
  const joined = query === "" ? fields.replace(/^\?/, "") : `${query}&${fields}`;
  return `${start}?${joined.replace(/[# ]/g, encodeURIComponent)}${fragment}`;
}
