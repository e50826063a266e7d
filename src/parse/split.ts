// URLs to parts and back. Nothing is decoded, and nothing is normalized but the scheme.
import { checkOptions, checkString, kindOf } from "./arguments.ts";
import { addressOf, checkNetloc, credentialsOf, cut } from "./netloc.ts";
import { WITH_NETLOC, WITH_PARAMS } from "./schemes.ts";

/** Options of {@link urlsplit} and {@link urlparse}. */
export interface SplitOptions {
  /** The scheme of a URL that has none. */
  scheme?: string;
  /** With `false`, a `#` is part of the path or query. */
  allowFragments?: boolean;
}

interface Parts {
  scheme: string;
  netloc: string;
  path: string;
  query: string;
  fragment: string;
}

type PartsWithParams = Parts & { params: string };

const SPLIT_FIELDS = ["scheme", "netloc", "path", "query", "fragment"] as const;
const PARSE_FIELDS = ["scheme", "netloc", "path", "params", "query", "fragment"] as const;

/** The parts of `scheme://netloc/path?query#fragment`. A missing part is `""`. */
export class SplitResult {
  readonly scheme: string;
  readonly netloc: string;
  readonly path: string;
  readonly query: string;
  readonly fragment: string;

  constructor(parts: Parts) {
    this.scheme = parts.scheme;
    this.netloc = parts.netloc;
    this.path = parts.path;
    this.query = parts.query;
    this.fragment = parts.fragment;
  }

  /** The user name, still percent-encoded. */
  get username(): string | null {
    return credentialsOf(this.netloc)[0] ?? null;
  }

  /** The password, still percent-encoded. */
  get password(): string | null {
    return credentialsOf(this.netloc)[1] ?? null;
  }

  /** The host without brackets, in lower case up to any `%`, since an IPv6 zone keeps its case. */
  get hostname(): string | null {
    return addressOf(this.netloc)[0].replace(/^[^%]+/, (name) => name.toLowerCase()) || null;
  }

  /** The port that the URL spells out. Reading it throws a `URIError` if that is not a number from 0 to 65535. */
  get port(): number | null {
    const [, port] = addressOf(this.netloc);
    if (!port) return null;
    if (/^\d+$/.test(port) && Number(port) <= 65535) return Number(port);
    throw new URIError("Invalid URL: its port is not a number from 0 to 65535");
  }

  /** The URL, put together again. */
  toString(): string {
    return urlunparse(this);
  }
}

/** The parts of `scheme://netloc/path;params?query#fragment`. A missing part is `""`. */
export class ParseResult extends SplitResult {
  readonly params: string;

  constructor(parts: PartsWithParams) {
    super(parts);
    this.params = parts.params;
  }
}

/** After RFC 3986, appendix B. It matches every string. */
const GENERIC_SYNTAX = /^(?:([a-zA-Z][a-zA-Z\d+.-]*):)?(?:\/\/([^/?#]*))?(.*)$/s;

function withoutStrayControls(text: string): string {
  return text.replace(/^[\0- ]+|[\t\r\n]/g, "");
}

/**
 * Splits an absolute or relative URL into five parts. Only text after `//` is a netloc.
 *
 * @example urlsplit("https://example.com:8080/a?b=1").port // 8080
 */
export function urlsplit(url: string, options: SplitOptions = {}): SplitResult {
  checkString(url, "the URL");
  const { scheme: fallback = "", allowFragments = true } = checkOptions(options, 'scheme: "https"');
  const [, written, netloc = "", rest = ""] = GENERIC_SYNTAX.exec(withoutStrayControls(url)) ?? [];
  checkNetloc(netloc);
  const scheme = written?.toLowerCase() ?? withoutStrayControls(fallback).replace(/[\0- ]+$/, "");
  const [resource, fragment = ""] = allowFragments ? cut(rest, "#") : [rest];
  const [path, query = ""] = cut(resource, "?");
  return new SplitResult({ scheme, netloc, path, query, fragment });
}

/** Like {@link urlsplit}, and also takes the `;params` off the last segment of the path. */
export function urlparse(url: string, options: SplitOptions = {}): ParseResult {
  const parts = urlsplit(url, options);
  const { path, scheme } = parts;
  const at = WITH_PARAMS.has(scheme) ? path.indexOf(";", path.lastIndexOf("/") + 1) : -1;
  if (at < 0) return new ParseResult({ ...parts, params: "" });
  return new ParseResult({ ...parts, path: path.slice(0, at), params: path.slice(at + 1) });
}

function named(parts: object, fields: readonly string[]): Partial<PartsWithParams> {
  if (typeof parts !== "object" || parts === null) {
    throw new TypeError(`Expected the parts of a URL as an object or an array, got ${kindOf(parts)}`);
  }
  if (!Array.isArray(parts)) return parts;
  if (parts.length !== fields.length) {
    throw new TypeError(`Expected ${fields.length} parts (${fields.join(", ")}), got ${parts.length}`);
  }
  return Object.fromEntries(fields.map((field, index) => [field, parts[index]]));
}

function assemble({ scheme, netloc, path, params, query, fragment }: Partial<PartsWithParams>): string {
  const marked = (mark: string, part?: string): string => (part ? mark + part : "");
  const fullPath = (path ?? "") + marked(";", params);
  const rootless = fullPath !== "" && !fullPath.startsWith("/");
  // Without the "//" of an empty netloc, a path that starts with "//" would be read as a host.
  const slashes = netloc || fullPath.startsWith("//") || (scheme && WITH_NETLOC.has(scheme) && !rootless);
  const authority = slashes ? `//${netloc ?? ""}${rootless ? "/" : ""}` : "";
  return (scheme ? `${scheme}:` : "") + authority + fullPath + marked("?", query) + marked("#", fragment);
}

/**
 * Puts a URL together from an object like that of {@link urlsplit}, or from an array of the five parts.
 *
 * @example urlunsplit({ ...urlsplit("http://a/b?c"), query: "" }) // "http://a/b"
 */
export function urlunsplit(parts: Partial<Parts> | readonly string[]): string {
  return assemble(named(parts, SPLIT_FIELDS));
}

/** Puts a URL together from an object like that of {@link urlparse}, or from an array of the six parts. */
export function urlunparse(parts: Partial<PartsWithParams> | readonly string[]): string {
  return assemble(named(parts, PARSE_FIELDS));
}
