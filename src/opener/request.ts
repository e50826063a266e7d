import { INSPECT, redactUrl } from "../core/redact.ts";
import { now } from "../core/watchdog.ts";
import { FORM_TYPE } from "../message/form.ts";
import { HTTPMessage } from "../message/headers.ts";
import { unmarkNumberedHost } from "../message/numbered-host.ts";
import { credentialsIn, parseProxy } from "../message/proxy-url.ts";
import { canReplay, checkData, holdData, type RequestData, typeOfData } from "../message/request-data.ts";
import { NO_REDIRECTS } from "../message/response.ts";
import { scopedAddressOf } from "../message/zone.ts";
import { isIdempotent } from "../protocols/http/replay.ts";
import { applyOptions } from "./apply-options.ts";
import type { ConnectionAuth } from "./auth-options.ts";
import type { Call } from "./call.ts";
import { dropClientCertificate, dropCredentials } from "./credentials.ts";
import { waitWithin } from "./deadline.ts";
import { assignOptions, type RequestOptions, type SharedOptions } from "./options.ts";
import { isForwarded, targetOf } from "./request-target.ts";
import { type Origin, originOfSimpleUrl, underSimpleBase } from "./simple-url.ts";
import { parseUrl, resolveUrl } from "./url.ts";
import { fillEmptyReference, type WrittenUrl, withQuery, writtenUrl } from "./written-url.ts";

/**
 * A URL with its method, headers, body and options. An opener works on a copy, so one request can be opened many times.
 *
 * @example
 * const request = new Request("https://example.com/items", { method: "PUT", json: { name: "ada" } });
 * request.addHeader("If-Match", '"7"');
 * await urlopen(request);
 */
export class Request {
  // Fields are declared rather than defined, so that a subclass can set `method`, and `clone` can copy them all.

  /** `undefined` leaves the choice to `getMethod()`. */
  declare method: string | undefined;
  /** The headers that follow a redirect. */
  declare headers: HTTPMessage;
  /** The options of the call. A handler may change them for this request and those that follow from it. */
  declare options: SharedOptions;
  /** The proxy that this request goes through. It is chosen again for each hop. */
  declare proxy: URL | undefined;
  /** For a handler whose scheme authenticates a connection, as NTLM does. It holds for this hop. Default: none. */
  declare connectionAuth: ConnectionAuth | undefined;
  /** The URLs that redirected on the way to this request. */
  declare redirects: readonly string[];
  /** Whether the user had no chance to approve this URL, as after a redirect. */
  declare unverifiable: boolean;
  /** @internal Set once an opener has taken the request. */
  declare call: Call | undefined;
  /** @internal Set for as long as `location` is text: see `simple-url.ts`. */
  declare simpleOrigin: Origin | undefined;
  declare private location: URL | string;
  /** Set only where `location` may differ from the URL as it was written. */
  declare private written: WrittenUrl | undefined;
  declare private scheme: string;
  declare private body: RequestData | undefined;
  declare private firstHost: string | undefined;
  declare private unredirected: HTTPMessage | undefined;
  /** In lower case, the default headers that the caller does not want. */
  declare private omitted: readonly string[] | undefined;

  constructor(url: string | URL, options?: RequestOptions);
  /** @internal */
  constructor(url: string | URL, options: RequestOptions | undefined, baseUrl: string | URL | undefined);
  constructor(url: string | URL, options?: RequestOptions, baseUrl?: string | URL) {
    // Keeps a default that a subclass has put on its prototype.
    this.method = (this as { method?: string }).method;
    this.headers = new HTTPMessage();
    this.options = {};
    this.redirects = NO_REDIRECTS;
    this.unverifiable = false;
    this.proxy = this.call = this.body = this.firstHost = this.unredirected = this.omitted = undefined;
    this.connectionAuth = undefined;
    this.setUrl(url, baseUrl);
    if (options !== undefined) this.apply(options, this.addHeader !== Request.prototype.addHeader);
  }

  /** The whole URL as it is sent, with its fragment. Credentials in a URL are moved to `options.auth`. */
  get fullUrl(): string {
    const { location } = this;
    if (this.written === undefined) return typeof location === "string" ? location : location.href;
    return this.options.pathAsIs ? this.written.asIs : this.written.href;
  }

  set fullUrl(url: string | URL) {
    this.setUrl(url, undefined);
  }

  /** The URL in its parts, normalised as by `new URL`. To change it, set `fullUrl`. */
  get url(): Readonly<URL> {
    if (typeof this.location === "string") {
      this.location = new URL(this.location);
      this.simpleOrigin = undefined;
    }
    return this.location;
  }

  /** The scheme, such as `https`. */
  get type(): string {
    return this.scheme;
  }

  /** The host, with its port unless that is the default. */
  get host(): string {
    return this.simpleOrigin?.host ?? unmarkNumberedHost(this.url.host);
  }

  /** Whether an HTTP proxy reads the request and forwards it, as opposed to opening a tunnel for it. */
  get isForwarded(): boolean {
    return isForwarded(this);
  }

  /** The request target (RFC 9112, section 3.2): the path with the query, or the whole URL where a proxy forwards it. */
  get selector(): string {
    return targetOf(this);
  }

  /** The host, without its port, of the request that began the call. */
  get originReqHost(): string {
    return this.firstHost ?? this.url.hostname;
  }

  set originReqHost(host: string) {
    this.firstHost = host;
  }

  /** The body; `json` and `form` stand here in their encoded form. Setting it drops `Content-Length`. */
  get data(): RequestData | undefined {
    return this.body;
  }

  set data(data: RequestData | null | undefined) {
    if (data !== undefined && data !== null) checkData(data);
    holdData(data);
    this.body = data ?? undefined;
    this.removeHeader("Content-Length");
  }

  /** Whether the body can be sent (again) from its start. A stream that has been read cannot. */
  get replayable(): boolean {
    return canReplay(this.body);
  }

  /** Whether sending it twice has the effect of sending it once: by its method (RFC 9110, section 9.2.2) or an `Idempotency-Key`. */
  get idempotent(): boolean {
    return isIdempotent({ method: this.getMethod(), headers: this.allHeaders });
  }

  /** For handlers: a place for what they must remember during one call. Its redirects and retries share it. */
  get state(): Map<unknown, unknown> {
    if (this.call === undefined) throw new TypeError("A request has state only while an opener works on it");
    this.call.state ??= new Map();
    return this.call.state;
  }

  /** The milliseconds until the call's `deadline`, or `Infinity`. */
  get timeLeft(): number {
    if (this.call === undefined) return Number.POSITIVE_INFINITY;
    return Math.max(0, this.call.startedAt + (this.options.deadline ?? Number.POSITIVE_INFINITY) - now());
  }

  /**
   * Moves the deadline of this request, and of those that follow from it, to `milliseconds` from now. To count from the
   * start of the call, set `options.deadline`.
   */
  setDeadline(milliseconds: number): void {
    assignOptions(this.options, { deadline: milliseconds });
    if (this.call !== undefined) this.options.deadline = now() - this.call.startedAt + milliseconds;
  }

  /**
   * Waits for some milliseconds, or for a promise. It rejects as soon as the call's signal fires or its deadline passes.
   *
   * @example
   * await request.wait(500);
   * const token = await request.wait(this.pendingToken);
   */
  wait(milliseconds: number): Promise<void>;
  wait<T>(promise: PromiseLike<T>): Promise<T>;
  wait<T>(what: number | PromiseLike<T>): Promise<unknown> {
    return waitWithin(this, what);
  }

  getMethod(): string {
    return this.method ?? (this.body === undefined ? "GET" : "POST");
  }

  getFullUrl(): string {
    return this.fullUrl;
  }

  /** Sends this request through the proxy at `host`, which speaks `type`: `http`, `https`, `socks5` and so on. */
  setProxy(host: string, type = "http"): void {
    this.proxy = parseProxy(`${type}://${host}`);
  }

  /** Sets a header, in place of any with that name. */
  addHeader(name: string, value: string): void {
    this.unredirected?.delete(name);
    this.headers.set(name, value);
  }

  /** Sets a header for this hop alone. While it stands, it hides one of the same name that follows redirects. */
  addUnredirectedHeader(name: string, value: string): void {
    this.unredirected ??= new HTTPMessage();
    this.unredirected.set(name, value);
  }

  /** Sets a header unless the request has it, or the caller gave it as `null`. */
  addDefaultHeader(name: string, value: string): void {
    if (!this.hasHeader(name) && !this.omits(name)) this.headers.append(name, value);
  }

  hasHeader(name: string): boolean {
    return this.headers.has(name) || (this.unredirected?.has(name) ?? false);
  }

  getHeader(name: string): string | undefined;
  getHeader<T>(name: string, fallback: T): string | T;
  getHeader<T>(name: string, fallback?: T): string | T | undefined {
    return this.unredirected?.get(name) ?? this.headers.get(name) ?? fallback;
  }

  removeHeader(name: string): void {
    this.headers.delete(name);
    this.unredirected?.delete(name);
  }

  /** The headers of both kinds as pairs, in the order in which they go out. */
  headerItems(): [string, string][] {
    return [...this.allHeaders];
  }

  /** @internal Not to be changed: it may be `headers` itself. */
  get allHeaders(): HTTPMessage {
    if (this.unredirected === undefined) return this.headers;
    const all = new HTTPMessage(this.headers);
    const { fields } = this.unredirected;
    for (let index = 0; index < fields.length; index += 2)
      all.set(fields[index] as string, fields[index + 1] as string);
    return all;
  }

  /**
   * A copy that belongs to the same call, for a handler to pass to `this.parent.open`. Given a `url`, it is the next
   * hop, and has neither the unredirected headers nor the proxy. Credentials stay, even for another origin, so
   * prefer {@link redirectTo}.
   */
  clone(url?: string | URL): this {
    const copy: this = Object.assign(Object.create(Object.getPrototypeOf(this)), this);
    copy.headers = new HTTPMessage(this.headers);
    copy.options = { ...this.options };
    if (url === undefined) {
      copy.unredirected = this.unredirected && new HTTPMessage(this.unredirected);
    } else {
      copy.unredirected = copy.proxy = copy.connectionAuth = undefined;
      copy.firstHost = this.originReqHost;
      copy.fullUrl = url;
    }
    return copy;
  }

  /**
   * Like `clone`, for work on the side: the copy is a call of its own, with an empty `state`, its own retries and a
   * deadline that counts from now. It keeps this request's opener and options, and gets no defaults again.
   */
  fork(url?: string | URL): this {
    const copy = this.clone(url);
    copy.call &&= { ...copy.call, state: undefined, startedAt: now(), isOpened: false, hold: undefined };
    copy.redirects = NO_REDIRECTS;
    return copy;
  }

  /**
   * The next hop of the call, at `url`, which may be relative. As in a redirect, credentials and `Host` do not follow to
   * another origin, nor a client certificate to another host, nor `Referer` away from `https:`. The method and the body
   * stay, and this URL is added to `redirects`.
   *
   * Given a `Request`, the hop keeps that one's own headers and credentials, and gets the call's other options.
   *
   * @example
   * return this.parent.open(request.redirectTo("https://mirror.example.com/file"));
   */
  redirectTo(url: string | URL | Request): Request {
    let next: Request;
    if (url instanceof Request) {
      next = this.joinCall(url);
    } else {
      next = this.clone(resolveUrl(url, this.url));
      if (typeof url === "string") next.written = writtenUrl(fillEmptyReference(url, this.fullUrl), next.url);
      next.unverifiable = true;
      dropCredentials(next, this);
    }
    dropClientCertificate(next, this);
    next.redirects = [...this.redirects, this.fullUrl];
    return next;
  }

  /** @internal Brings a request that a hook has made afresh into this one's call, with its options except `auth`. */
  joinCall(next: Request): Request {
    if (!(next instanceof Request)) throw new TypeError("A handler must give a Request here, or nothing");
    if (next.call === this.call) return next;
    const joined = next.clone();
    joined.call = this.call;
    joined.redirects = this.redirects;
    joined.options = { ...this.options, auth: undefined, ...next.options };
    joined.addDefaultType();
    return joined;
  }

  /** @internal Merges `options` into what the request has. */
  apply(options: RequestOptions, viaAddHeader = false): void {
    applyOptions(this, options, viaAddHeader);
  }

  /** @internal The type of a body that nothing has named, added after the opener's default headers. */
  addDefaultType(): void {
    if (this.body !== undefined) this.addDefaultHeader("Content-Type", typeOfData(this.body) ?? FORM_TYPE);
  }

  /** The method, the URL and the headers, with secrets masked, for logs. */
  toJSON(): object {
    return { method: this.getMethod(), url: redactUrl(this.fullUrl), headers: this.allHeaders.toJSON() };
  }

  /** @internal */
  [INSPECT](_depth: number, options: object, inspect: (value: unknown, options: object) => string): string {
    return `${this.constructor.name} ${inspect(this.toJSON(), options)}`;
  }

  /** @internal Whether the caller gave this header as `null`. */
  omits(name: string): boolean {
    return this.omitted?.includes(name.toLowerCase()) === true;
  }

  /** @internal Leaves out a header that would be added by default. */
  omitHeader(name: string): void {
    this.omitted = [...(this.omitted ?? []), name.toLowerCase()];
  }

  /** Returns whether `text` is simple. Otherwise nothing changes. */
  private setSimpleUrl(text: unknown): boolean {
    // A subclass may override `url`, and then that decides where the request and its credentials go.
    const origin = this.constructor === Request ? originOfSimpleUrl(text) : undefined;
    if (origin === undefined) return false;
    this.simpleOrigin = origin;
    this.location = text as string;
    this.written = undefined;
    this.scheme = origin.scheme;
    return true;
  }

  private setUrl(given: string | URL, baseUrl: string | URL | undefined): void {
    if (this.setSimpleUrl(baseUrl === undefined ? given : underSimpleBase(given, baseUrl))) return;
    const url = parseUrl(given, baseUrl);
    // Credentials in a URL must not be sent as part of it (RFC 9110, section 4.2.4), nor show in logs.
    const credentials = credentialsIn(url);
    if (credentials !== undefined) {
      this.options.auth = credentials;
      url.username = url.password = "";
    }
    const scopedAddress = scopedAddressOf(url);
    if (scopedAddress !== undefined) this.options.scopedAddress = scopedAddress;
    this.simpleOrigin = undefined;
    this.location = url;
    this.written = writtenUrl(given, url, baseUrl);
    this.scheme = url.protocol.slice(0, -1);
  }

  /** @internal Adds fields that are already encoded. */
  addQuery(query: string): void {
    if (query === "") return;
    if (typeof this.location === "string" && this.setSimpleUrl(withQuery(this.location, query))) return;
    // Copies of this request share the old one.
    const url = new URL(this.url.href);
    url.search = url.search === "" ? query : `${url.search}&${query}`;
    if (this.written !== undefined || /['"<>]/.test(query)) {
      this.written = writtenUrl(withQuery(this.written?.asIs ?? this.url.href, query), url);
    }
    this.location = url;
  }
}
