// Checks the arguments of `fetch`. Making a `Request` costs more than a small call, so the usual arguments get cheap
// checks. The built-in `Request` sees only what is rare or has failed one, and so gives its own error in its own words.
import { redactHeader, redactUrl } from "../core/redact.ts";
import { parseUrl } from "../opener/url.ts";
import { bodyOfRequest } from "./body.ts";
import { BuiltInRequest, globalOrigin } from "./built-in.ts";

/** Node's types lack some members. */
export type Init = RequestInit & { cache?: string | undefined; priority?: string | undefined };
/** By the name in lower case. A `null` leaves out a default header. */
export type HeaderLines = Map<string, [name: string, value: string | null]>;

const TOKEN = /^[\w!#$%&'*+.^`|~-]+$/;
const FORBIDDEN_METHOD = /^(connect|trace|track)$/i;
const BODILESS_METHOD = /^(get|head)$/i;
const INVALID_IN_VALUE = /[\0\r\n\u0100-\uffff]/;
/** What the opener keeps or refuses in a URL, where the URL Standard escapes or drops it. */
const READ_DIFFERENTLY = /['\0\t\r\n]/;
const OUTER_SPACE = /^[\t\n\r ]+|(?<![\t\n\r ])[\t\n\r ]+$/g;

const MEMBERS = (
  "body cache credentials duplex headers integrity keepalive method mode priority redirect referrer referrerPolicy " +
  "signal window"
).split(" ") as (keyof Init)[];

/** The signal of a `Request` follows the caller's only for as long as that `Request` lives. */
const ownersOfSignals = new WeakMap<AbortSignal, Request>();

/** Throws what the built-in `fetch` would for `init`. Nothing is sent. */
function probe(init: unknown): Request {
  return new BuiltInRequest("http://localhost/", init as RequestInit);
}

function refuse(init: unknown, fallback: string): never {
  probe(init);
  throw new TypeError(fallback);
}

/** Also true of the `Request` of another copy of undici. */
export function isRequest(input: unknown): input is Request {
  return typeof input === "object" && typeof (input as Partial<Request> | null)?.url === "string";
}

export function checkedInit(init: unknown): Init {
  if (init === undefined || init === null) return {};
  return typeof init === "object" || typeof init === "function" ? init : refuse(init, '"init" must be an object');
}

/** The root of the origin that was last asked for. It saves parsing each of its URLs here as well as in the opener. */
let lastRoot: URL | undefined;

/**
 * What to open, and a URL with its origin. For a scheme other than HTTP's, that is the whole URL. The opener itself
 * resolves against its `baseUrl`, and reads IPv6 zones.
 */
export function urlOf(text: string, baseUrl: string | URL | undefined): [target: string, url: URL] {
  if (lastRoot !== undefined && text.startsWith(lastRoot.href) && !READ_DIFFERENTLY.test(text)) return [text, lastRoot];
  try {
    const url = new URL(text, baseUrl === undefined ? globalOrigin() : undefined);
    if (url.protocol === "http:" || url.protocol === "https:") lastRoot = new URL(url.origin);
    return [url.href, url];
  } catch (cause) {
    try {
      return [text, parseUrl(text, baseUrl)];
    } catch {
      const input = redactUrl(text);
      throw new TypeError(`Failed to parse URL from ${input}`, { cause: Object.assign(cause as Error, { input }) });
    }
  }
}

export function methodOf({ method: given = "GET", body }: Init): string {
  const method = `${given}`;
  if (!TOKEN.test(method) || FORBIDDEN_METHOD.test(method)) refuse({ method }, "fetch does not send this method");
  if (body !== undefined && body !== null && BODILESS_METHOD.test(method)) {
    refuse({ method, body: "" }, "A GET or HEAD request cannot have a body");
  }
  return method;
}

function refuseHeader(name: string, value: string): never {
  try {
    refuse({ headers: [[name, value]] }, "A header is not valid");
  } catch (error) {
    const shown = redactHeader(name, value);
    const { message } = error as Error;
    // The built-in's message quotes the value.
    throw shown === value ? error : new TypeError(message.replace(`"${value}"`, () => `"${shown}"`));
  }
}

function pairsOf(headers: unknown): Iterable<unknown[]> {
  if (typeof headers !== "object" || headers === null) return probe({ headers }).headers;
  if (!(Symbol.iterator in headers)) return Object.entries(headers);
  const pairs = [...(headers as Iterable<unknown>)];
  const isPlain = pairs.every((pair) => Array.isArray(pair) && pair.length === 2);
  return isPlain ? (pairs as unknown[][]) : probe({ headers: pairs }).headers;
}

export function linesOf(headers: Init["headers"]): HeaderLines {
  const lines: HeaderLines = new Map();
  if (headers === undefined) return lines;
  for (const pair of pairsOf(headers)) {
    const name = `${pair[0]}`;
    const value = `${pair[1]}`.replace(OUTER_SPACE, "");
    if (!TOKEN.test(name) || INVALID_IN_VALUE.test(value)) refuseHeader(name, value);
    const key = name.toLowerCase();
    const earlier = lines.get(key);
    if (earlier === undefined) lines.set(key, [name, value]);
    else earlier[1] += `${key === "cookie" ? ";" : ","} ${value}`;
  }
  return lines;
}

const isOneOf = (value: unknown, ...usual: unknown[]): boolean => value === undefined || usual.includes(value);

/** Checks the members that take one of a few values. `acceptsCache` waives the check of `cache`. */
export function checkMembers(init: Init, acceptsCache: boolean): void {
  const cache = acceptsCache ? undefined : init.cache;
  const { credentials, duplex, mode, priority, redirect, referrerPolicy, signal, window } = init;
  const isUsual =
    isOneOf(redirect, "follow", "manual", "error") &&
    isOneOf(cache, "default", "no-store") &&
    isOneOf(credentials, "same-origin", "include", "omit") &&
    isOneOf(duplex, "half") &&
    isOneOf(mode, "cors") &&
    isOneOf(referrerPolicy, "") &&
    isOneOf(window, null) &&
    priority === undefined &&
    (signal === undefined || signal === null || typeof signal.addEventListener === "function");
  if (isUsual) return;
  const method = mode === "no-cors" ? init.method : undefined;
  probe({ cache, credentials, duplex, method, mode, priority, redirect, referrerPolicy, signal, window });
}

/** The URL that the request names as its referrer, if any. */
export function referrerOf({ referrer }: Init): URL | undefined {
  const href = referrer === undefined || referrer === "about:client" ? "about:client" : probe({ referrer }).referrer;
  if (href === "about:client") return globalOrigin();
  return href === "" ? undefined : new URL(href);
}

/** What `request` holds, but for its body, with `init` laid over it. */
export function initOf(request: Request, init: Init): Init {
  if (request.signal) ownersOfSignals.set(request.signal, request);
  // Any member of `init` makes it a request of the caller's own, which does not keep the other's referrer.
  const own = MEMBERS.some((name) => init[name] !== undefined) ? undefined : request;
  // Not by spreading: the members of `init` may be inherited, as they are where it is a `Request` itself.
  const { body, credentials, duplex, priority, window } = init;
  return {
    body,
    credentials,
    duplex,
    priority,
    window,
    method: init.method ?? request.method,
    headers: init.headers ?? request.headers,
    // Every `Request` says "follow" unless told otherwise, which must not overrule the opener's default.
    redirect: init.redirect ?? (request.redirect === "follow" ? undefined : request.redirect),
    signal: init.signal === undefined ? request.signal : init.signal,
    cache: init.cache ?? request.cache,
    integrity: init.integrity ?? request.integrity,
    mode: init.mode ?? request.mode,
    referrer: init.referrer ?? own?.referrer,
    referrerPolicy: init.referrerPolicy ?? own?.referrerPolicy,
  } as Init;
}

/** Takes the body of `request`, which uses that up, unless `init` has one. */
export function takeBody(request: Request, init: Init): Init["body"] | Promise<ArrayBuffer> {
  if ((init.body ?? undefined) !== undefined || !request.body) return init.body;
  methodOf({ ...init, body: "" });
  return bodyOfRequest(request);
}
