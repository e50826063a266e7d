// References: resolving one against a base, and taking its fragment off.
import { checkOptions, checkString } from "./arguments.ts";
import { HIERARCHICAL } from "./schemes.ts";
import { type SplitOptions, urlparse, urlunparse } from "./split.ts";

/** Unlike RFC 3986, Python collapses repeated slashes where it merges two paths. */
function merge(basePath: string, path: string): string {
  if (path.startsWith("/")) return path;
  const folder = basePath === "" ? "/" : basePath.slice(0, basePath.lastIndexOf("/") + 1);
  return (folder + path).replace(/\/{2,}/g, "/");
}

function withoutDotSegments(path: string): string {
  const kept: string[] = [];
  for (const segment of path.replace(/(^|\/)\.\.?$/, "$&/").split("/")) {
    if (segment === "..") kept.pop();
    else if (segment !== ".") kept.push(segment);
  }
  return kept.join("/") || "/";
}

/**
 * Resolves `url` against `base`, which may be relative too. An absolute `url` replaces the base, host included.
 *
 * @example urljoin("http://a/b/c", "../d") // "http://a/d"
 */
export function urljoin(base: string, url: string, options: Pick<SplitOptions, "allowFragments"> = {}): string {
  checkString(base, "the base URL");
  checkString(url, "the URL");
  const { allowFragments } = checkOptions(options, "allowFragments: false");
  if (!base || !url) return base || url;

  const from = urlparse(base, { allowFragments });
  const to = urlparse(url, { allowFragments, scheme: from.scheme });
  if (to.scheme !== from.scheme || !HIERARCHICAL.has(to.scheme)) return url;
  if (to.netloc) return urlunparse(to);
  if (!to.path && !to.params) return urlunparse({ ...from, query: to.query || from.query, fragment: to.fragment });
  return urlunparse({ ...to, netloc: from.netloc, path: withoutDotSegments(merge(from.path, to.path)) });
}

/** Separates a URL from its fragment, which is `""` if it has none. */
export function urldefrag(url: string): { url: string; fragment: string } {
  checkString(url, "the URL");
  if (!url.includes("#")) return { url, fragment: "" };
  const { fragment, ...rest } = urlparse(url);
  return { url: urlunparse(rest), fragment };
}
