// The start and the bounds of a call: the opener's defaults, and its deadline and signal.
import { type HeadersInput, headerEntries } from "../message/headers.ts";
import type { URLResponse } from "../message/response.ts";
import { deadlinePassed, now, Watchdog } from "../message/watchdog.ts";
import { assignOptions, type DefaultOptions } from "./options.ts";
import { Request } from "./request.ts";
import { parseUrl, sameOrigin } from "./url.ts";

/** The headers that say who we are, and that only their own origin may see. */
export const CREDENTIAL_HEADER = /^(authorization|cookie2?|(x-)?api-?key|x-(auth|access)-token)$/i;

function addDefaultHeaders(request: Request, headers: HeadersInput, withCredentials: boolean): void {
  for (const [name, value] of headerEntries(headers)) {
    if (value === undefined || (!withCredentials && CREDENTIAL_HEADER.test(name))) continue;
    if (value === null) request.omitHeader(name);
    else request.addDefaultHeader(name, Array.isArray(value) ? value.join(", ") : String(value));
  }
}

/** Lays the opener's defaults under a new request, and starts the clock of its deadline. */
export function beginCall(request: Request, opener: { defaults: DefaultOptions; addHeaders: HeadersInput }): void {
  const { defaults } = opener;
  const own = request.options;
  const options = Object.assign(assignOptions({} as DefaultOptions, defaults), own);
  const isHome = defaults.baseUrl === undefined || sameOrigin(request.url, parseUrl(defaults.baseUrl));
  const hasOwnLogin = own.auth !== undefined || request.hasHeader("Authorization");
  if (defaults.auth && (hasOwnLogin || !isHome)) options.auth = own.auth;
  if (defaults.tls && own.tls) options.tls = assignOptions({ ...defaults.tls }, own.tls);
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
