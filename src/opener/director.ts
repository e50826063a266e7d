// An opener: its handlers, and the start of each call. `hop.ts` runs their hooks.

import { addCallSite } from "../core/call-site.ts";
import type { URLError } from "../core/errors.ts";
import { isPending } from "../core/pending.ts";
import { INSPECT } from "../core/redact.ts";
import { discardData } from "../message/request-data.ts";
import { URLResponse } from "../message/response.ts";
import { beginCall, type Call } from "./call.ts";
import { Chains } from "./chains.ts";
import { bounded, boundedHook } from "./deadline.ts";
import type { BaseHandler, Opener } from "./handler.ts";
import { adopt, Hop, runRequestStage } from "./hop.ts";
import type { DefaultOptions, RequestOptions } from "./options.ts";
import { type PlainHandler, toHandler } from "./plain-handler.ts";
import { Request } from "./request.ts";
import { USER_AGENT } from "./version.ts";
import { fromWebRequest, isWebRequest } from "./web-request.ts";

/**
 * Opens URLs by running a chain of handlers in three stages: request, open and response. {@link buildOpener} makes one
 * with the default handlers; a new one has none.
 */
export class OpenerDirector implements Opener, AsyncDisposable {
  /** Options for every call. Default: none. A call's own win over them; `headers`, `query` and `tls` are merged. */
  defaults: DefaultOptions = {};
  /** Headers for every request that lacks them, after those of `defaults`. Default: `User-Agent` and `Accept`. */
  addHeaders: [string, string][] = [
    ["User-Agent", USER_AGENT],
    ["Accept", "*/*"],
  ];
  #handlers: readonly BaseHandler[] = [];
  #chains = new Chains([]);
  /** The handlers that belong to an opener which this one extends, and those openers. */
  #inherited: { handlers: Set<BaseHandler>; from: Set<OpenerDirector> } | undefined;

  /** The handlers, in the order in which they run. */
  get handlers(): readonly BaseHandler[] {
    return this.#handlers;
  }

  addHandler(...handlers: (BaseHandler | PlainHandler)[]): void {
    const added = handlers.map(toHandler).filter((handler) => !this.#inherited?.handlers.has(handler));
    for (const handler of added) handler.addParent(this);
    this.#sortIn(added);
  }

  /** Opens a URL, and resolves once the head of its response is here. It rejects, and never throws. */
  open(url: string | URL | Request | globalThis.Request, options?: RequestOptions): Promise<URLResponse> {
    const heir = this.#heirOf(url);
    if (heir !== undefined) return heir.open(url, options);
    let request: Request;
    try {
      request = this.#take(url, options);
    } catch (error) {
      discardData(options?.data ?? undefined);
      return Promise.reject(error);
    }
    const call = request.call as Call;
    const hop = new Hop(this, this.#chains, request, !call.isOpened);
    if (call.isOpened) return hop.run();
    call.isOpened = true;
    call.deadline = request.options.deadline;
    call.signal = request.options.signal;
    const isLimited = call.deadline !== undefined || call.signal !== undefined;
    const opening = hop.run();
    if (!isLimited) return opening;
    // The caller awaits this promise rather than `opening`, so only from here can its frames be seen.
    return bounded(request, opening).catch((error: unknown) => {
      throw error === call.signal?.reason ? error : addCallSite(error, request.getMethod());
    });
  }

  /**
   * Gives the request that `open` would send, with the defaults and all that request hooks add, such as cookies. Nothing
   * is sent, and no other hook or diagnostics channel hears of it. Passing the result to `open` goes on with its call.
   *
   * @example
   * const request = await opener.prepare("users/7");
   * console.log(request.fullUrl, request.headerItems());
   */
  async prepare(url: string | URL | Request | globalThis.Request, options?: RequestOptions): Promise<Request> {
    return this.#heirOf(url)?.prepare(url, options) ?? runRequestStage(this.#take(url, options), this.#chains);
  }

  /**
   * Offers a problem to the error hooks, and resolves with the first response that one gives. A response goes to
   * `httpError<nnn>` and then `httpErrorDefault`; an error goes to `anyError` and `<scheme>Error`.
   */
  async error(scheme: string, request: Request, problem: URLResponse | URLError): Promise<URLResponse | undefined> {
    const heir = this.#heirOf(request);
    if (heir !== undefined) return heir.error(scheme, request, problem);
    const hooks =
      problem instanceof URLResponse
        ? this.#chains.forStatus(problem.status).map((hook) => () => hook(request, problem))
        : this.#chains.forScheme(scheme).error.map((hook) => () => hook(request, problem));
    for (const hook of hooks) {
      const outcome = hook();
      const answer = isPending(outcome) ? await boundedHook(request, outcome) : outcome;
      if (answer) return adopt(request, answer);
    }
    return undefined;
  }

  /** Closes what the handlers hold, such as idle connections. Nothing needs it for the process to exit. */
  close(): void {
    for (const handler of this.#handlers) if (!this.#inherited?.handlers.has(handler)) handler.close();
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.close();
  }

  /** @internal */
  [INSPECT](): string {
    return this.toJSON();
  }

  /** @internal The defaults and the handlers may hold passwords, so only their names show. */
  toJSON(): string {
    return `OpenerDirector [ ${this.#handlers.map((handler) => handler.constructor.name).join(", ")} ]`;
  }

  /**
   * @internal Runs handlers of `parent` too. They keep that as their `parent`, which sends the requests of our calls
   * back here. So nothing changes in them, or for their own opener.
   */
  inherit(parent: OpenerDirector, handlers: readonly BaseHandler[]): void {
    this.addHeaders = parent.addHeaders.map(([name, value]) => [name, value]);
    if (handlers.length === 0) return;
    this.#inherited = { handlers: new Set(handlers), from: new Set([parent, ...(parent.#inherited?.from ?? [])]) };
    this.#sortIn(handlers);
  }

  /** The opener whose call a request belongs to, if that one has inherited our handlers. */
  #heirOf(url: unknown): OpenerDirector | undefined {
    const opener = url instanceof Request ? url.call?.opener : undefined;
    return opener instanceof OpenerDirector && opener.#inherited?.from.has(this) ? opener : undefined;
  }

  #sortIn(handlers: readonly BaseHandler[]): void {
    this.#handlers = [...new Set([...this.#handlers, ...handlers])].sort((a, b) => a.handlerOrder - b.handlerOrder);
    this.#chains = new Chains(this.#handlers);
  }

  /** The opener's own copy of a request. Unless it belongs to a call of this opener already, it begins one. */
  #take(given: string | URL | Request | globalThis.Request, options: RequestOptions | undefined): Request {
    const url = isWebRequest(given) ? fromWebRequest(given, options, this.defaults.signal) : given;
    const request = url instanceof Request ? url.clone() : new Request(url, options, this.defaults.baseUrl);
    if (url instanceof Request && options !== undefined) request.apply(options);
    if (request.call?.opener !== this) beginCall(request, this);
    return request;
  }
}
