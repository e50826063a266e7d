import { messageOf, URLError } from "../../core/errors.ts";
import { escapeRawBytes } from "../../message/bytes.ts";
import { HTTPMessage } from "../../message/headers.ts";
import type { URLResponse } from "../../message/response.ts";
import { BaseHandler, type Opener } from "../../opener/handler.ts";
import type { RequestOptions } from "../../opener/options.ts";
import type { Request } from "../../opener/request.ts";
import { HTTPResponse } from "../../protocols/http/response.ts";
import { Entries, type Entry, type Found, type Query } from "./entries.ts";
import { identityOf } from "./identity.ts";
import { MemoryStore } from "./memory-store.ts";
import { requestTime } from "./order.ts";
import { canRecord, record } from "./record.ts";
import { isRefresh, Refresher } from "./refresh.ts";
import * as rules from "./rules.ts";
import type { CacheStore } from "./store.ts";
import { Values } from "./values.ts";

/** The options of {@link CacheHandler}. */
export interface CacheHandlerOptions {
  /** Default: a new {@link MemoryStore}. */
  store?: CacheStore | undefined;
  /** Follows the rules for a shared cache: `s-maxage` counts, and `private` responses are not stored. Default: `false`. */
  shared?: boolean | undefined;
  /** The first value of {@link CacheHandler.offline}. Default: `false`. */
  offline?: boolean | undefined;
  /** Hears of each failure of the store, which never fails a call. Default: one process warning. */
  onStoreError?: ((error: unknown) => void) | undefined;
}

/** What the cache remembers during one call. */
interface CallState {
  /** The conditions that it added last. */
  conditions: [string, string][];
  /** The URLs whose 304 was of no use, and that must be fetched whole. */
  unconfirmed: Set<string>;
}

/** A GET or a HEAD that was left to the network. */
interface Exchange {
  found: Found;
  /** The stored response, if this request may use it. */
  entry: Entry | undefined;
  asked: rules.Directives;
  requestedAt: number;
  /** Whether the request carries our conditions, so that a 304 is for us. */
  validating: boolean;
}

const SAFE_METHODS = new Set(["GET", "HEAD", "OPTIONS", "TRACE"]);
const LOCAL_SCHEMES = new Set(["file", "data"]);
const CALLERS_CONDITIONS = ["Range", "If-Match", "If-None-Match", "If-Modified-Since", "If-Unmodified-Since"];
const OUTAGE_STATUSES = new Set([500, 502, 503, 504]);
/** These say what the resource is now, so that a stored response is outdated even if they cannot be stored. */
const OUTDATING_STATUSES = new Set([200, 203, 204, 301, 308, 404, 410]);
const OUTAGE_CODE = /^(HOST_NOT_FOUND|CONNECTION_(REFUSED|FAILED|CLOSED)|TIMEOUT|PROXY_FAILED|BAD_RESPONSE)$/;
const REDIRECT_STATUSES = new Set([301, 302, 303, 307, 308]);
const DEFAULT_MAX_REDIRECTS = 20;

const withoutFragment = (url: string): string => url.split("#", 1)[0] as string;
const isCacheable = (request: Request): boolean =>
  /^https?$/.test(request.type) && /^(GET|HEAD)$/.test(request.getMethod()) && !request.data;

/**
 * Answers from a cache where RFC 9111 allows it. `response.fromCache` tells when it did.
 *
 * @example
 * const opener = buildOpener(new CacheHandler({ store: new DiskStore(".cache") }));
 */
export class CacheHandler extends BaseHandler {
  /** After cookies, and before progress and decompression, so that bodies are stored as they were sent. */
  override handlerOrder = 350;
  /** In `extend`, it takes the place of the parent's cache. */
  override handlerKey = "cache";
  /** While `true`, whatever is stored is served however old it is, and all else fails with `NOT_CACHED`. */
  offline: boolean;
  readonly #shared: boolean;
  readonly #entries: Entries;
  readonly #exchanges = new WeakMap<Request, Exchange>();
  readonly #refresher = new Refresher();
  #opener: Opener | undefined;

  constructor(options: CacheHandlerOptions = {}) {
    super();
    const { store = new MemoryStore(), shared = false, offline = false, onStoreError } = options;
    if ("get" in options || [store?.get, store?.set, store?.delete].some((method) => typeof method !== "function")) {
      throw new TypeError("CacheHandler takes { store }, where the store has get, set and delete, as a DiskStore does");
    }
    this.offline = offline;
    this.#shared = shared;
    let warned = false;
    const values = new Values(store, (error) => {
      if (onStoreError !== undefined) onStoreError(error);
      else if (!warned) process.emitWarning(`The cache's store failed: ${messageOf(error)}`, "CacheWarning");
      warned = true;
    });
    this.#entries = new Entries(values);
  }

  override addParent(opener: Opener): void {
    // It tells the credentials of password managers apart by their opener.
    if ((this.#opener ?? opener) !== opener) {
      throw new TypeError("A CacheHandler serves one opener. Give each its own, and let them share the store.");
    }
    this.#opener = opener;
    super.addParent(opener);
  }

  /** Whether a GET with these options would be answered offline, fresh or not. Only request hooks run. */
  async has(url: string | URL, options?: RequestOptions): Promise<boolean> {
    let request = await this.#prepare(url, options);
    for (;;) {
      const response = await this.#stored(request);
      if (response === undefined) return false;
      response.close();
      const { redirect = "follow", maxRedirects = DEFAULT_MAX_REDIRECTS } = request.options;
      const location = escapeRawBytes(response.headers.getAll("Location")[0] ?? "");
      if (!REDIRECT_STATUSES.has(response.status) || location === "" || redirect === "manual") return true;
      if (redirect === "error" || request.redirects.length >= maxRedirects) return false;
      if (!URL.canParse(location, request.fullUrl)) return false;
      request = await this.#prepare(request.redirectTo(location));
    }
  }

  /** Drops what is stored for a URL, in every variant and for every user. Only request hooks run. */
  async delete(url: string | URL, options?: RequestOptions): Promise<void> {
    const request = await this.#prepare(url, options);
    await this.#invalidate(request, [request.fullUrl]);
  }

  /** Cancels the revalidations that are running in the background. */
  override close(): void {
    this.#refresher.cancelAll();
  }

  override async defaultOpen(request: Request): Promise<URLResponse | undefined> {
    if (!this.offline || LOCAL_SCHEMES.has(request.type))
      return isCacheable(request) ? this.#lookUp(request) : undefined;
    const response = await this.#stored(request);
    if (response !== undefined) return response;
    throw new URLError("The cache is offline, and has no answer", { code: "NOT_CACHED", url: request.fullUrl });
  }

  override async httpResponse(request: Request, response: URLResponse): Promise<URLResponse | undefined> {
    // RFC 9111, section 4.4: a request that changes something outdates its URL, and those that the response names.
    if (!SAFE_METHODS.has(request.getMethod()) && response.status < 400) {
      const named = ["Location", "Content-Location"].flatMap((name) => response.headers.getAll(name));
      const urls = named
        .filter((url) => URL.canParse(url, request.fullUrl))
        .map((url) => new URL(url, request.fullUrl));
      const affected = urls.filter(({ origin }) => origin === request.url.origin).map(String);
      await this.#invalidate(request, [request.fullUrl, ...affected]);
    }
    const exchange = this.#exchanges.get(request);
    if (exchange === undefined || response.fromCache) return undefined;
    const { found, entry, validating } = exchange;
    const head = this.#headOf(response, response.headers, exchange);
    if (request.getMethod() === "HEAD") {
      // RFC 9111, section 4.3.5.
      const stored = response.status === 200 ? (await this.#entries.find(found.query)).entry : undefined;
      if (stored && rules.isOtherVersion(stored.headers, head.headers)) await this.#entries.supersede(found, head);
      return undefined;
    }
    if (response.status === 304 && validating && entry) return this.#confirm(request, response, exchange, entry);
    if (OUTAGE_STATUSES.has(response.status) && entry !== undefined) {
      const stale = await this.#coverError(request);
      if (stale !== undefined) response.close();
      return stale;
    }
    if (canRecord(response) && this.#mayStore(request, head)) {
      // The query is made again, since a later handler may have added credentials as it opened the request.
      await record(this.#entries, { ...found, query: await this.#queryOf(request) }, head, response);
    } else if (OUTDATING_STATUSES.has(response.status)) {
      await this.#entries.supersede(found, head);
    }
    return undefined;
  }

  override httpsResponse(request: Request, response: URLResponse): Promise<URLResponse | undefined> {
    return this.httpResponse(request, response);
  }

  override async anyError(request: Request, error: URLError): Promise<URLResponse | undefined> {
    return OUTAGE_CODE.test(error.code) ? this.#coverError(request) : undefined;
  }

  /** The request that a call would send, with the defaults, credentials and cookies that an entry is found by. */
  #prepare(url: string | URL | Request, options?: RequestOptions): Promise<Request> {
    if (this.parent.prepare === undefined) throw new TypeError("has() and delete() need an opener that has prepare()");
    return this.parent.prepare(url, options);
  }

  /** The stored response to a request, however old it is. */
  async #stored(request: Request): Promise<URLResponse | undefined> {
    const found = isCacheable(request) ? await this.#entries.find(await this.#queryOf(request)) : undefined;
    return found?.entry && this.#answer(request, found, found.entry);
  }

  async #queryOf(request: Request): Promise<Query> {
    const headers = new HTTPMessage(request.headerItems());
    return { url: withoutFragment(request.fullUrl), identity: await identityOf(request, this.parent), headers };
  }

  async #lookUp(request: Request): Promise<URLResponse | undefined> {
    const state = this.#stateOf(request);
    // A request that is sent again, after a challenge or a failure, still has the conditions that we gave it.
    for (const [name, value] of state.conditions) {
      if (request.getHeader(name) === value && !request.headers.has(name)) request.removeHeader(name);
    }
    const query = await this.#queryOf(request);
    const asked = rules.directivesIn({ headers: query.headers });
    const found = await this.#entries.find(query);
    const isBypass =
      asked.has("no-store") ||
      state.unconfirmed.has(query.url) ||
      CALLERS_CONDITIONS.some((name) => request.hasHeader(name));
    let entry = isBypass ? undefined : found.entry;
    const use = entry && !isRefresh(request) ? rules.useOf(entry, asked, this.#shared) : "validate";
    if (entry !== undefined && use !== "validate") {
      const response = await this.#answer(request, found, entry);
      if (response && use === "refresh" && !asked.has("only-if-cached"))
        void this.#refresher.run(this.parent, request, entry.bodyKey);
      if (response) return response;
      entry = undefined;
    }
    if (asked.has("only-if-cached")) return new HTTPResponse("", { status: 504 });
    if (request.getMethod() === "HEAD") entry = undefined;
    else if (asked.has("no-store")) return undefined;

    state.conditions = entry === undefined ? [] : rules.conditionsFor(entry);
    for (const [name, value] of state.conditions) request.addUnredirectedHeader(name, value);
    const validating = state.conditions.length > 0;
    this.#exchanges.set(request, { found, entry, asked, requestedAt: requestTime(), validating });
    return undefined;
  }

  #stateOf({ state }: Request): CallState {
    if (!state.has(this)) state.set(this, { conditions: [], unconfirmed: new Set() });
    return state.get(this) as CallState;
  }

  /** The response for an entry, or nothing if its body is gone. `confirmed` are its headers just after a 304. */
  async #answer(
    request: Request,
    { query }: Found,
    entry: Entry,
    confirmed?: HTTPMessage,
  ): Promise<URLResponse | undefined> {
    const body = request.getMethod() === "HEAD" ? "" : await this.#entries.readBody(entry);
    if (body === undefined) return this.#entries.discard(query, entry).then(() => undefined);
    const headers = confirmed ?? new HTTPMessage(entry.headers);
    if (confirmed === undefined) headers.set("Age", String(Math.floor(rules.ageOf(entry) / 1000)));
    const response = new HTTPResponse(body, { ...entry, headers });
    response.fromCache = true;
    return response;
  }

  async #confirm(request: Request, notModified: URLResponse, exchange: Exchange, old: Entry): Promise<URLResponse> {
    notModified.close();
    const headers = rules.updatedHeaders(old.headers, notModified.headers);
    const entry = { ...old, ...this.#headOf(old, headers, exchange) };
    const { found } = exchange;
    // RFC 9111, section 4.3.4: a 304 that names another version confirms nothing that we have.
    const isOther = rules.isOtherVersion(old.headers, notModified.headers);
    const response = isOther ? undefined : await this.#answer(request, found, entry, headers);
    if (isOther) await this.#entries.supersede(found, this.#headOf(old, notModified.headers, exchange));
    if (response === undefined) {
      this.#stateOf(request).unconfirmed.add(found.query.url);
      const again = request.clone();
      for (const [name] of rules.conditionsFor(old)) again.removeHeader(name);
      return this.parent.open(again);
    }
    response.timings = notModified.timings;
    await (this.#mayStore(request, entry) ? this.#entries.renew(found, entry) : this.#entries.supersede(found, entry));
    return response;
  }

  async #coverError(request: Request): Promise<URLResponse | undefined> {
    const exchange = this.#exchanges.get(request);
    if (exchange?.entry === undefined) return undefined;
    // The entry may have been replaced or invalidated while the request was failing.
    const found = await this.#entries.find(exchange.found.query);
    const { entry } = found;
    return entry && rules.mayCoverError(entry, exchange.asked, this.#shared)
      ? this.#answer(request, found, entry)
      : undefined;
  }

  #headOf(source: URLResponse | Entry, headers: HTTPMessage, { requestedAt }: Exchange): rules.Head {
    const { status, reason } = source;
    const version = "version" in source ? source.version : 11;
    return { status, reason, version, headers: rules.storedHeaders(headers), requestedAt, receivedAt: Date.now() };
  }

  #mayStore(request: Request, head: rules.Head): boolean {
    return rules.mayStore(head, this.#shared, request.hasHeader("Authorization"));
  }

  async #invalidate(request: Request, urls: string[]): Promise<void> {
    const query = await this.#queryOf(request);
    await Promise.all(
      [...new Set(urls.map(withoutFragment))].map((url) => this.#entries.invalidate({ ...query, url })),
    );
  }
}
