// The start and the bounds of a call: the opener's defaults, and its deadline and signal.

import { setImmediate } from "../core/timers.ts";
import { deadlinePassed, now, Watchdog } from "../core/watchdog.ts";
import { encodeFields, type Fields } from "../message/form.ts";
import { type HeadersInput, headerEntries, sameName } from "../message/headers.ts";
import type { URLResponse } from "../message/response.ts";
import { credentialsIn } from "../net/proxy.ts";
import { mergeTls, withoutIdentity } from "../net/tls/options.ts";
import { assignOptions, type DefaultOptions, type RequestOptions } from "./options.ts";
import { Request } from "./request.ts";
import { parseUrl, sameOrigin } from "./url.ts";

/** The headers that say who we are, and that only their own origin may see. */
export const CREDENTIAL_HEADER = /^(authorization|cookie2?|(x-)?api-?key|x-(auth|access)-token)$/i;

function addDefaultHeaders(request: Request, headers: HeadersInput, withCredentials: boolean): void {
  for (const [name, value] of headerEntries(headers)) {
    if (value === undefined || (!withCredentials && CREDENTIAL_HEADER.test(name))) continue;
    if (value === null) request.omitHeader(name);
    else
      request.addDefaultHeader(
        name,
        Array.isArray(value) ? value.join(sameName(name, "cookie") ? "; " : ", ") : String(value),
      );
  }
}

function addDefaultQuery(request: Request, query: Fields): void {
  if (request.type !== "http" && request.type !== "https") return;
  const given = request.url.searchParams;
  const isNew = (pair: string): boolean => [...new URLSearchParams(pair).keys()].some((name) => !given.has(name));
  request.addQuery(encodeFields(query).split("&").filter(isNew).join("&"));
}

/** Lays the opener's defaults under a new request, and starts the clock of its deadline. */
export function beginCall(request: Request, opener: { defaults: DefaultOptions; addHeaders: HeadersInput }): void {
  const { defaults } = opener;
  const own = request.options;
  const options = Object.assign(assignOptions({} as DefaultOptions, defaults), own);
  const { method, data, json, form } = defaults as RequestOptions;
  if ((method ?? data ?? json ?? form) !== undefined) {
    throw new TypeError('"method", "data", "json" and "form" belong to one call, and cannot stand in the defaults');
  }
  const base = defaults.baseUrl === undefined ? undefined : parseUrl(defaults.baseUrl);
  const isHome = base === undefined || sameOrigin(request.url, base);
  const login = defaults.auth ?? (base && credentialsIn(base));
  const hasOwnLogin = own.auth !== undefined || request.hasHeader("Authorization");
  if (login) options.auth = hasOwnLogin || !isHome ? own.auth : login;
  if (defaults.tls) options.tls = mergeTls(isHome ? defaults.tls : withoutIdentity(defaults.tls), own.tls);
  if (defaults.query !== undefined && isHome) addDefaultQuery(request, defaults.query);
  if (options.deadline !== undefined) options.deadlineAt = now() + options.deadline;
  if (own.auth !== undefined) request.omitHeader("Authorization");

  request.options = options;
  request.call = { opener, state: undefined };
  if (defaults.headers !== undefined) addDefaultHeaders(request, defaults.headers, isHome);
  addDefaultHeaders(request, opener.addHeaders, isHome);
  request.addDefaultType();
}

/** Brings a request that a hook has made afresh into the call of `last`, under its options but not its login. */
export function joinCall(next: Request, last: Request): Request {
  if (!(next instanceof Request)) throw new TypeError("A handler must give a Request here, or nothing");
  if (next.call === last.call) return next;
  const joined = next.clone();
  joined.call = last.call;
  joined.redirects = last.redirects;
  joined.options = { ...last.options, auth: undefined, ...next.options };
  joined.addDefaultType();
  return joined;
}

export function throwIfOver({ options, fullUrl }: Request): void {
  if (options.signal?.aborted) throw options.signal.reason;
  if (options.deadlineAt !== undefined && options.deadlineAt <= now()) throw deadlinePassed(fullUrl);
}

/** Ends the call by its deadline or signal even where a handler, which knows of neither, is what it waits for. */
export function bounded(request: Request, opening: Promise<URLResponse>): Promise<URLResponse> {
  return new Promise((resolve, reject) => {
    const interrupt = (error: unknown): void => {
      opening.then((late) => late.close(), reject);
      // A moment later, so that a protocol's own error, which names the step, comes first.
      setImmediate(reject, error);
    };
    const watchdog = new Watchdog({ url: request.fullUrl, interrupt }, request.options);
    watchdog.wait(undefined, Number.POSITIVE_INFINITY, 0);
    const settle = <T>(finish: (value: T) => void, value: T): void => {
      if (watchdog.stop()) finish(value);
    };
    opening.then(
      (response) => settle(resolve, response),
      (error: unknown) => settle(reject, error),
    );
  });
}
