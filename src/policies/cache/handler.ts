import { messageOf, URLError } from "../../core/errors.ts";
import { now } from "../../core/watchdog.ts";
import { HTTPMessage } from "../../message/headers.ts";
import type { URLResponse } from "../../message/response.ts";
import { BaseHandler, type Opener } from "../../opener/handler.ts";
import type { RequestOptions, SharedOptions } from "../../opener/options.ts";
import type { Request } from "../../opener/request.ts";
import { HTTPResponse } from "../../protocols/http/response.ts";
import { Entries, type Entry, type Found, type Query } from "./entries.ts";
import { identityOf } from "./identity.ts";
import { MemoryStore } from "./memory-store.ts";
import { canRecord, record } from "./record.ts";
import * as rules from "./rules.ts";
import type { CacheStore } from "./store.ts";

/** The options of {@link CacheHandler}. */
export interface CacheHandlerOptions {
  /** Default: a new {@link MemoryStore}. */
  store?: CacheStore | undefined;
  /** Follows the rules for a shared cache: `s-maxage` counts, and `private` responses are not stored. */
  shared?: boolean | undefined;
  /** The first value of {@link CacheHandler.offline}. */
  offline?: boolean | undefined;
  /** Hears of each failure of the store, which never fails a call. Default: one process warning. */
  onStoreError?: ((error: unknown) => void) | undefined;
}

/** The cache's own requests go through the opener, to get the defaults, logins and cookies that a call would. */
interface OwnOptions extends SharedOptions {
  cacheTask?: "has" | "delete" | "refresh";
}

/** A GET that was left to the network. */
interface Exchange extends Found {
  asked: rules.Directives;
  requestedAt: number;
  /** Whether the request carries our conditions, so that a 304 is for us. */
  validating: boolean;
}

const SAFE_METHODS = new Set(["GET", "HEAD", "OPTIONS", "TRACE"]);
const LOCAL_SCHEMES = new Set(["file", "data"]);
const CALLERS_CONDITIONS = ["Range", "If-Match", "If-None-Match", "If-Modified-Since", "If-Unmodified-Since"];
const OUTAGE_STATUSES = new Set([500, 502, 503, 504]);
const OUTAGE_CODE = /^(HOST_NOT_FOUND|CONNECTION_(REFUSED|FAILED|CLOSED)|TIMEOUT|PROXY_FAILED|BAD_RESPONSE)$/;
const REFRESH_DEADLINE = 300_000;

const withoutFragment = (url: string): string => url.split("#", 1)[0] as string;
const taskOf = (request: Request): OwnOptions["cacheTask"] => (request.options as OwnOptions).cacheTask;

/**
 * Answers from a cache where RFC 9111 allows it. `response.fromCache` tells when it did.
 *
 * @example
 * const opener = buildOpener(new CacheHandler({ store: new DiskStore(".cache") }));
 */
export class CacheHandler extends BaseHandler {
  /** After cookies, and before progress and decompression, so that bodies are stored as they were sent. */
  override handlerOrder = 350;
  /** While `true`, whatever is stored is served however old it is, and all else fails with `NOT_CACHED`. */
  offline: boolean;
  readonly #shared: boolean;
  readonly #entries: Entries;
  readonly #exchanges = new WeakMap<Request, Exchange>();
  readonly #refreshes = new Map<string, AbortController>();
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
    this.#entries = new Entries(store, (error) => {
      if (onStoreError !== undefined) onStoreError(error);
      else if (!warned) process.emitWarning(`The cache's store failed: ${messageOf(error)}`, "CacheWarning");
      warned = true;
    });
  }

  override addParent(opener: Opener): void {
    // It tells the logins of password managers apart by their opener.
    if ((this.#opener ?? opener) !== opener) {
      throw new TypeError("A CacheHandler serves one opener. Give each its own, and let them share the store.");
    }
    this.#opener = opener;
    super.addParent(opener);
  }

  /** Whether a GET with these options would be answered offline, fresh or not. It sends nothing. */
  async has(url: string | URL, options?: RequestOptions): Promise<boolean> {
    try {
      await this.#ask("has", url, options);
      return true;
    } catch (error) {
      if (error instanceof URLError && error.code === "NOT_CACHED") return false;
      throw error;
    }
  }

  /** Drops what is stored for a URL, in every variant and for every user. It sends nothing. */
  delete(url: string | URL, options?: RequestOptions): Promise<void> {
    return this.#ask("delete", url, options);
  }

  /** Calls off the revalidations that are running in the background. */
  override close(): void {
    for (const controller of this.#refreshes.values()) controller.abort();
  }

  override async defaultOpen(request: Request): Promise<URLResponse | undefined> {
    const task = taskOf(request);
    if (task === "delete") return this.#invalidate(request, [request.fullUrl]).then(() => new HTTPResponse());
    const isReadable = /^https?$/.test(request.type) && /^(GET|HEAD)$/.test(request.getMethod()) && !request.data;
    if (task === "has" || (this.offline && !LOCAL_SCHEMES.has(request.type))) {
      const found = isReadable ? await this.#entries.find(await this.#queryOf(request)) : undefined;
      const response = found?.entry && (await this.#answer(request, found.entry));
      if (response !== undefined) return response;
      throw new URLError("The cache is offline, and has no answer", { code: "NOT_CACHED", url: request.fullUrl });
    }
    return isReadable ? this.#lookUp(request) : undefined;
  }

  override async httpResponse(request: Request, response: URLResponse): Promise<URLResponse | undefined> {
    if (!SAFE_METHODS.has(request.getMethod()) && response.status < 400) {
      const named = ["Location", "Content-Location"].flatMap((name) => response.headers.getAll(name));
      const urls = named
        .filter((url) => URL.canParse(url, request.fullUrl))
        .map((url) => new URL(url, request.fullUrl));
      const affected = urls.filter(({ origin }) => origin === request.url.origin).map(String);
      await this.#invalidate(request, [request.fullUrl, ...affected]);
    }
    if (request.getMethod() === "HEAD" && response.status === 200 && !response.fromCache) {
      const { entry } = await this.#entries.find(await this.#queryOf(request));
      if (entry && rules.isOtherVersion(entry.headers, response.headers)) await this.#entries.remove(entry);
    }
    const exchange = this.#exchanges.get(request);
    if (exchange === undefined || response.fromCache) return undefined;
    const { entry, validating } = exchange;
    if (response.status === 304 && validating && entry) return this.#confirm(request, response, exchange, entry);
    if (OUTAGE_STATUSES.has(response.status) && entry !== undefined) {
      const stale = await this.#coverError(request);
      if (stale !== undefined) response.close();
      return stale;
    }

    const head = this.#headOf(response, response.headers, exchange);
    if (canRecord(response) && this.#mayStore(request, head)) {
      const key = await this.#entries.place(await this.#queryOf(request), head, exchange);
      if (key !== undefined) await record(this.#entries, { ...head, key }, response);
    } else if (entry !== undefined && [200, 404, 410].includes(response.status)) {
      await this.#entries.remove(entry);
    }
    return undefined;
  }

  override httpsResponse(request: Request, response: URLResponse): Promise<URLResponse | undefined> {
    return this.httpResponse(request, response);
  }

  override async anyError(request: Request, error: URLError): Promise<URLResponse | undefined> {
    return OUTAGE_CODE.test(error.code) ? this.#coverError(request) : undefined;
  }

  async #ask(cacheTask: "has" | "delete", url: string | URL, options: RequestOptions | undefined): Promise<void> {
    const own: OwnOptions = { ...options, cacheTask, throwHttpErrors: false };
    (await this.parent.open(url, own)).close();
  }

  async #queryOf(request: Request): Promise<Query> {
    const headers = new HTTPMessage(request.headerItems());
    return { url: withoutFragment(request.fullUrl), identity: await identityOf(request, this.parent), headers };
  }

  async #lookUp(request: Request): Promise<URLResponse | undefined> {
    // A request that is sent again, after a challenge or a failure, still has the conditions that we gave it.
    for (const [name, value] of (request.state.get(this) as [string, string][] | undefined) ?? []) {
      if (request.getHeader(name) === value && !request.headers.has(name)) request.removeHeader(name);
    }
    const asked = rules.directivesIn({ headers: request.allHeaders });
    const found = await this.#entries.find(await this.#queryOf(request));
    const isBypass = asked.has("no-store") || CALLERS_CONDITIONS.some((name) => request.hasHeader(name));
    let entry = isBypass ? undefined : found.entry;
    const use = entry && taskOf(request) !== "refresh" ? rules.useOf(entry, asked, this.#shared) : "validate";
    if (entry !== undefined && use !== "validate") {
      const response = await this.#answer(request, entry);
      if (response && use === "refresh" && !asked.has("only-if-cached")) void this.#refresh(request, entry);
      if (response) return response;
      entry = undefined;
    }
    if (asked.has("only-if-cached")) return new HTTPResponse("", { status: 504 });
    if (asked.has("no-store") || request.getMethod() !== "GET") return undefined;

    const conditions = entry === undefined ? [] : rules.conditionsFor(entry);
    for (const [name, value] of conditions) request.addUnredirectedHeader(name, value);
    if (conditions.length > 0) request.state.set(this, conditions);
    const validating = conditions.length > 0;
    this.#exchanges.set(request, { generation: found.generation, entry, asked, requestedAt: Date.now(), validating });
    return undefined;
  }

  /** The response for an entry, or nothing if its body is gone. `confirmed` are its headers just after a 304. */
  async #answer(request: Request, entry: Entry, confirmed?: HTTPMessage): Promise<URLResponse | undefined> {
    const body = request.getMethod() === "HEAD" ? "" : await this.#entries.body(entry);
    if (body === undefined) return this.#entries.remove(entry).then(() => undefined);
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
    const response = await this.#answer(request, entry, headers);
    if (response === undefined) {
      // With no-store, so that a store which fails to remove the entry cannot make this a loop.
      const again = request.clone();
      for (const [name] of rules.conditionsFor(old)) again.removeHeader(name);
      again.addUnredirectedHeader("Cache-Control", "no-store");
      return this.parent.open(again);
    }
    response.timings = notModified.timings;
    if (!this.#mayStore(request, entry)) await this.#entries.remove(old);
    else {
      const key = await this.#entries.place(await this.#queryOf(request), entry, exchange);
      if (key !== undefined) await this.#entries.commit({ ...entry, key });
    }
    return response;
  }

  async #coverError(request: Request): Promise<URLResponse | undefined> {
    const { entry, asked } = this.#exchanges.get(request) ?? {};
    return entry && asked && rules.mayCoverError(entry, asked, this.#shared) ? this.#answer(request, entry) : undefined;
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
    const { entry } = await this.#entries.find(await this.#queryOf(request));
    await Promise.all([...new Set(urls.map(withoutFragment))].map((url) => this.#entries.drop(url)));
    if (entry !== undefined) await this.#entries.remove(entry);
  }

  async #refresh(request: Request, { key }: Entry): Promise<void> {
    if (this.#refreshes.has(key)) return;
    const controller = new AbortController();
    this.#refreshes.set(key, controller);
    // A hop of the same call: a new call would add default credentials, which a redirect may have shed.
    const copy = request.clone();
    copy.method = "GET";
    Object.assign(copy.options, {
      cacheTask: "refresh",
      background: true,
      signal: controller.signal,
      deadlineAt: now() + REFRESH_DEADLINE,
      onProgress: undefined,
      redirect: "manual",
      throwHttpErrors: false,
    });
    try {
      const response = await this.parent.open(copy);
      if (response.fromCache) response.close();
      else for await (const _chunk of response);
    } catch {
      // Nobody waits for this. The entry stays stale, and the next call tries again.
    } finally {
      this.#refreshes.delete(key);
    }
  }
}
