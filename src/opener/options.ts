import { isConnectTo, isResolve } from "../message/destination.ts";
import type { Fields } from "../message/form.ts";
import type { HeadersInput } from "../message/headers.ts";
import { isOptions, type RequestData } from "../message/request-data.ts";
import { checkTls, copyTls } from "../net/tls/options.ts";
import type { FTPURLOptions } from "../protocols/ftp/options.ts";
import type { TransportOptions } from "../protocols/http/transport.ts";
import { type Auth, isAuth, isProxyAuth, type ProxyAuth } from "./auth-options.ts";
import { checkUnknownName } from "./option-names.ts";
import type { RetryOption } from "./retry-options.ts";

export type { Auth };

/** The options that can stand in `opener.defaults` too. They follow a call through its redirects and retries. */
export interface SharedOptions extends TransportOptions, RetryOption {
  /**
   * Headers to send. Names go out as spelled, and in order; `null` leaves out one that would be added by default.
   * Default: `User-Agent`, `Accept` and `Accept-Encoding`.
   *
   * @example
   * await urlopen(url, { headers: { Accept: "text/csv", "User-Agent": null } });
   */
  headers?: HeadersInput | undefined;
  /**
   * Credentials, which go only to the origin of the URL that was asked for. Default: those in the URL, if any.
   *
   * @example
   * await urlopen(url, { auth: { user: "ada", password, scheme: "digest" } });
   * await urlopen(url, { auth: { bearer: token } });
   * await urlopen(url, { auth: { aws: { accessKeyId, secretAccessKey, region: "eu-west-1", service: "s3" } } });
   */
  auth?: Auth | undefined;
  /**
   * Milliseconds for the whole call, from its start: redirects, retries and body included. Past it, the call rejects
   * with `DEADLINE`. Default: none; `timeout` still limits each silence.
   *
   * @example
   * await urlopen(url, { deadline: 10_000 });
   */
  deadline?: number | undefined;
  /**
   * Sends the path and the query of an HTTP URL as written: with dot segments, backslashes, and characters such as `"`
   * that would be escaped. Give the URL as a string, since a `URL` has lost them. Default: `false`.
   *
   * @example
   * await urlopen("https://bucket.example.com/logs/../a.txt", { pathAsIs: true });
   */
  pathAsIs?: boolean | undefined;
  /**
   * What the HTTP request line names in place of the URL's path and query. It does not follow a redirect. Default: none.
   *
   * @example
   * await urlopen("https://example.com/", { method: "OPTIONS", requestTarget: "*" });
   */
  requestTarget?: string | undefined;
  /** What to do with a redirect: `"manual"` returns the 3xx, and `"error"` rejects. Default: `"follow"`. */
  redirect?: "follow" | "manual" | "error" | undefined;
  /** The most redirects to follow. One more rejects with `TOO_MANY_REDIRECTS`. Default: 20. */
  maxRedirects?: number | undefined;
  /**
   * Whether a failing status rejects with an `HTTPError`. Default: `true`.
   *
   * @example
   * const response = await urlopen(url, { throwHttpErrors: false });
   * if (response.status === 404) console.log("Not there");
   */
  throwHttpErrors?: boolean | undefined;
  /** Whether to ask for a compressed body and decode it. `false` gives the bytes as they were sent. Default: `true`. */
  decompress?: boolean | undefined;
  /** The most content codings, one inside the other. Default: 5. */
  maxContentCodings?: number | undefined;
  /**
   * How to open an `ftp:` URL. Default: as the opener's `FTPHandler` says.
   *
   * @example
   * await urlopen(url, { method: "PUT", data, ftp: { secure: "explicit", createDirs: true } });
   */
  ftp?: FTPURLOptions | undefined;
  /** The most bytes in one FTP or NNTP reply. Default: 1 MiB. */
  maxReplySize?: number | undefined;
  /**
   * A proxy's URL, or `false` for none. Default: as the opener's `ProxyHandler` decides, from `https_proxy` and the like.
   *
   * @example
   * await urlopen(url, { proxy: "socks5h://127.0.0.1:1080" });
   */
  proxy?: string | URL | false | undefined;
  /**
   * Credentials for the proxy, and how they are sent. Default: those in its URL, by Basic or as its challenge asks.
   *
   * @example
   * await urlopen(url, { proxyAuth: { user: "CORP\\ada", password, scheme: "ntlm" } });
   */
  proxyAuth?: ProxyAuth | undefined;
  /** Headers for an HTTP proxy, sent with CONNECT and with a request that it forwards. Default: none. */
  proxyHeaders?: HeadersInput | undefined;
  /** Asks an HTTP proxy for a tunnel for `http:` and `ftp:` too, which it would otherwise forward. Default: `false`. */
  proxyTunnel?: boolean | undefined;
  /** The version of HTTP in which CONNECT is sent. Default: `"1.1"`. */
  proxyHttpVersion?: "1.0" | "1.1" | undefined;
  /**
   * The schemes that the call may open, on every hop. Default: all.
   *
   * @example
   * await urlopen(untrustedUrl, { schemes: ["https"] });
   */
  schemes?: readonly string[] | undefined;
  /** @internal Where there is no `baseUrl`, the default credentials go only to the origin of this URL. */
  homeUrl?: URL | undefined;
  /**
   * Whether HTTP requests are published on undici's diagnostics channels, where OpenTelemetry, Sentry and the inspector
   * find them and add their headers. The `urlopen:` channels are not affected. Default: `true`.
   *
   * @example
   * opener.defaults.tracing = false;
   */
  tracing?: boolean | undefined;
}

/** What `opener.defaults` takes. */
export interface DefaultOptions extends SharedOptions {
  /**
   * Relative URLs are resolved against this, taken as a folder. Default credentials and cookies go only to its origin.
   * Default: none, so that a relative URL is an error.
   *
   * @example
   * opener.defaults = { baseUrl: "https://api.example.com/v1" };
   * await opener.open("users/7"); // https://api.example.com/v1/users/7
   */
  baseUrl?: string | URL | undefined;
  /**
   * Fields added to each `http:` or `https:` URL that has none of the same name; with a `baseUrl`, only at its origin.
   * Default: none.
   */
  query?: Fields | undefined;
}

/** The options of one call. */
export interface RequestOptions extends SharedOptions {
  /** The HTTP method. Default: `GET`, or `POST` where there is a body. */
  method?: string | undefined;
  /**
   * Fields added to the query of the URL. Default: none.
   *
   * @example
   * await urlopen(url, { query: { q: "a b", tag: ["x", "y"] } }); // ?q=a+b&tag=x&tag=y
   */
  query?: Fields | undefined;
  /**
   * The body: text, bytes, a `Blob`, a stream or an iterable. Its type is that of a Blob, or else
   * `application/x-www-form-urlencoded`, unless `headers` gives one. Default: no body.
   *
   * @example
   * await urlopen(url, { method: "PUT", data: "a,b\n", headers: { "Content-Type": "text/csv" } });
   */
  data?: RequestData | null | undefined;
  /**
   * A value to send as JSON, in place of `data`.
   *
   * @example
   * await urlopen(url, { json: { name: "Ada" } });
   */
  json?: unknown;
  /**
   * Fields to send urlencoded, or a `FormData` to stream as multipart, in place of `data`.
   *
   * @example
   * await urlopen(url, { form: { name: "Ada" } });
   */
  form?: Fields | FormData | undefined;
  /** The host of the page on whose behalf this request is made (RFC 2965, section 3.3.6). Default: the URL's own. */
  originReqHost?: string | undefined;
  /** Whether the user had no chance to approve this URL, as with an image in a page. Default: `false`. */
  unverifiable?: boolean | undefined;
}

type Rule = [accepts: (value: unknown) => boolean, wanted: string];

const oneOf = (...choices: unknown[]): Rule => [
  (value) => choices.includes(value),
  choices.map((choice) => JSON.stringify(choice)).join(" or "),
];
const ofType = (type: string): Rule => [(value) => typeof value === type && value !== null, `of type ${type}`];
const TIME: Rule = [(value) => typeof value === "number" && value > 0, "a number of milliseconds above 0, or Infinity"];
const COUNT: Rule = [(value) => typeof value === "number" && value >= 0, "a number, 0 or more"];
const FIELDS: Rule = [
  (value) => typeof value === "string" || (typeof value === "object" && value !== null),
  "an object, a list of pairs or a string",
];
/** For an option that is checked where it is used. */
const ANY: Rule = [() => true, ""];
const FLAG = oneOf(true, false);

const PORT: Rule = [
  (value) => Number.isInteger(value) && (value as number) >= 0 && (value as number) < 65536,
  "a port",
];
const isIP = (value: unknown): number => process.getBuiltinModule("node:net").isIP(value as string);

/** Every option has a rule, so that a name without one is unknown. */
const RULES = new Map<string, Rule>(
  Object.entries({
    method: ofType("string"),
    headers: ofType("object"),
    query: FIELDS,
    form: FIELDS,
    auth: [
      isAuth,
      '{ user, password }, with scheme "basic", "digest", "ntlm" or "any" if any, or { bearer }, or { aws: { accessKeyId, secretAccessKey, region, service } }',
    ],
    proxyAuth: [isProxyAuth, '{ user, password }, or { scheme } with "basic", "digest", "ntlm" or "any", or both'],
    proxyHeaders: ofType("object"),
    proxyTls: ofType("object"),
    proxyTunnel: FLAG,
    proxyHttpVersion: oneOf("1.0", "1.1"),
    requestTarget: ofType("string"),
    raw: FLAG,
    ignoreContentLength: FLAG,
    expectTimeout: [COUNT[0], "a number of milliseconds, 0 or more"],
    timeout: TIME,
    connectTimeout: TIME,
    deadline: [(value) => typeof value === "number" && !Number.isNaN(value), "a number of milliseconds"],
    signal: [(value) => typeof (value as AbortSignal | null)?.addEventListener === "function", "an AbortSignal"],
    tls: ofType("object"),
    ftp: ofType("object"),
    redirect: oneOf("follow", "manual", "error"),
    throwHttpErrors: FLAG,
    decompress: FLAG,
    pathAsIs: FLAG,
    tracing: FLAG,
    proxy: [(value) => value === false || typeof value === "string" || value instanceof URL, "a URL, or false"],
    schemes: [Array.isArray, "a list of schemes"],
    httpVersion: oneOf("1.0", "1.1", "2"),
    maxRedirects: COUNT,
    maxBodySize: COUNT,
    maxLineSize: COUNT,
    maxHeaderSize: COUNT,
    maxReplySize: COUNT,
    maxInterimResponses: COUNT,
    maxContentCodings: COUNT,
    maxConnectionAge: TIME,
    maxConnections: [(value) => typeof value === "number" && value >= 1, "a number, 1 or more"],
    onProgress: ofType("function"),
    lookup: ofType("function"),
    dnsCache: [COUNT[0], "a number of milliseconds, 0 or more"],
    // Node throws on these with its socket half made, and never frees it.
    localAddress: [(value) => isIP(value) !== 0, "an IP address"],
    localPort: PORT,
    maxLocalPort: PORT,
    localInterface: ofType("string"),
    family: oneOf(4, 6),
    connectTo: [isConnectTo, 'like { "host:port": "host:port" }'],
    resolve: [(value) => isResolve(value, isIP), 'like { "host:port": ["address"] }'],
    unixSocket: ofType("string"),
    maxEventSize: COUNT,
    data: ANY,
    json: ANY,
    baseUrl: ANY,
    opener: ANY,
    pool: ANY,
    retry: ANY,
    background: ANY,
    allowHttp09: ANY,
    proxyProtocol: ANY,
    originReqHost: ANY,
    unverifiable: ANY,
    onHeadText: ANY,
    allowCutHead: ANY,
    replaysAnyMethod: ANY,
    onTunnelHeadText: ANY,
    onUpgrade: ANY,
    onDialStep: ANY,
    deadlineAt: ANY,
    scopedAddress: ANY,
    homeUrl: ANY,
  } satisfies Record<keyof RequestOptions | keyof DefaultOptions | "opener", Rule>),
);

export function checkOptionsObject(options: unknown): void {
  if (!isOptions(options)) throw new TypeError('The options must be an object. A body goes in its "data".');
}

export function isOptionName(name: string): boolean {
  return RULES.has(name);
}

export function checkDefaults(defaults: DefaultOptions): void {
  const { method, data, json, form } = defaults as RequestOptions;
  if ((method ?? data ?? json ?? form) === undefined) return;
  throw new TypeError('"method", "data", "json" and "form" belong to one call, and cannot stand in the defaults');
}

/** Checks each option that `source` gives, and sets it on `target`. */
export function assignOptions<T extends object>(target: T, source: object): T {
  checkOptionsObject(source);
  for (const name in source) {
    const value = (source as Record<string, unknown>)[name];
    if (value === undefined) continue;
    const rule = RULES.get(name);
    if (rule && !rule[0](value)) throw new TypeError(`The option "${name}" must be ${rule[1]}`);
    if (!rule) checkUnknownName(name, RULES);
    const isTls = name === "tls" || name === "proxyTls";
    if (isTls) checkTls(value as object);
    (target as Record<string, unknown>)[name] = isTls ? copyTls(value as object) : value;
    // A later change to the table must not put a connection in the wrong pool, or pass a guard unchecked.
    if (name === "connectTo" || name === "resolve") (target as Record<string, unknown>)[name] = structuredClone(value);
  }
  return target;
}
