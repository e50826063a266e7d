// The start of a call: the opener's defaults are merged into its first request.

import { now } from "../core/watchdog.ts";
import { sameName } from "../message/field-lines.ts";
import { encodeFields, type Fields } from "../message/form.ts";
import { type HeadersInput, headerEntries } from "../message/headers.ts";
import { credentialsIn } from "../message/proxy-url.ts";
import { mergeTls, withoutIdentity } from "../net/tls/options.ts";
import type { Holder } from "../protocols/http/hold.ts";
import { CREDENTIAL_HEADER } from "./credentials.ts";
import { assignOptions, checkDefaults, type DefaultOptions } from "./options.ts";
import type { Request } from "./request.ts";
import { isOriginOfSimpleBase } from "./simple-url.ts";
import { parseUrl, sameOrigin } from "./url.ts";

/** What the requests of one call share. */
export interface Call extends Holder {
  opener: object;
  /** The body that it began with, whose secrets an error must mask. */
  data: unknown;
  state: Map<unknown, unknown> | undefined;
  /** On the clock of `now()`. */
  startedAt: number;
  /** The limits that the caller's promise is under. A handler may give a request others. */
  deadline: number | undefined;
  signal: AbortSignal | undefined;
  /** `false` for a call that has only been prepared. */
  isOpened: boolean;
}

function addDefaultHeaders(request: Request, headers: HeadersInput, withCredentials: boolean): void {
  for (const [name, value] of headerEntries(headers)) {
    if (value === undefined || (!withCredentials && CREDENTIAL_HEADER.test(name))) continue;
    // Values are joined by commas (RFC 9110, section 5.3), but cookies by semicolons (RFC 6265, section 5.4).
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

/** Gives a new request the opener's defaults, and starts the clock of its deadline. */
export function beginCall(request: Request, opener: { defaults: DefaultOptions; addHeaders: HeadersInput }): void {
  const { defaults } = opener;
  const own = request.options;
  const options = Object.assign(assignOptions({} as DefaultOptions, defaults), own);
  checkDefaults(defaults);
  const { baseUrl } = defaults;
  // A simple base has no credentials to read, so it is parsed only to be compared with a URL that may lie elsewhere.
  const isAtSimpleBase = baseUrl !== undefined && isOriginOfSimpleBase(request.simpleOrigin, baseUrl);
  const base = baseUrl === undefined || isAtSimpleBase ? undefined : parseUrl(baseUrl);
  // With a `baseUrl`, the default credentials and query are for its origin alone.
  const home = base ?? own.homeUrl;
  const isBaseOrigin = isAtSimpleBase || home === undefined || sameOrigin(request.url, home);
  const defaultAuth = defaults.auth ?? (base && credentialsIn(base));
  const hasOwnAuth = own.auth !== undefined || request.hasHeader("Authorization");
  if (defaultAuth) options.auth = hasOwnAuth || !isBaseOrigin ? own.auth : defaultAuth;
  if (defaults.tls) options.tls = mergeTls(isBaseOrigin ? defaults.tls : withoutIdentity(defaults.tls), own.tls);
  if (defaults.query !== undefined && isBaseOrigin) addDefaultQuery(request, defaults.query);
  if (own.auth !== undefined) request.omitHeader("Authorization");

  request.options = options;
  const { deadline, signal } = options;
  const startedAt = now();
  if (deadline !== undefined) options.deadlineAt = startedAt + deadline;
  const { data } = request;
  request.call = {
    opener,
    data,
    state: undefined,
    startedAt,
    deadline,
    signal,
    isOpened: false,
    hold: undefined,
    waitsLong: false,
  };
  if (defaults.headers !== undefined) addDefaultHeaders(request, defaults.headers, isBaseOrigin);
  addDefaultHeaders(request, opener.addHeaders, isBaseOrigin);
  request.addDefaultType();
}
