// Runs a call through an opener's handlers. Each hop of it has three stages:
// 1. Request: every request hook may change the request.
// 2. Open: the first open hook to give a response wins. If opening fails, the error hooks may still give one.
// 3. Response: every response hook may replace the response. One of them offers a failing status to `error`, where a
//    redirect, a challenge or a retry calls `open` again. That is the next hop of the same call.
//
// Only what is a promise is awaited, which saves a turn of the microtask queue for each hook.

import { addCallSite } from "../core/call-site.ts";
import { URLError } from "../core/errors.ts";
import { isPending } from "../core/pending.ts";
import { INSPECT } from "../core/redact.ts";
import { discardData } from "../message/request-data.ts";
import { URLResponse } from "../message/response.ts";
import { beginCall, type Call } from "./call.ts";
import { type Chain, Chains } from "./chains.ts";
import { applyDeadline, bounded, boundedHook, throwIfOver } from "./deadline.ts";
import { announceError, announceRequest, announceResponse } from "./events.ts";
import type { BaseHandler, Opener, RequestOutcome, ResponseOutcome } from "./handler.ts";
import type { DefaultOptions, RequestOptions } from "./options.ts";
import { type PlainHandler, toHandler } from "./plain-handler.ts";
import { Request } from "./request.ts";
import { USER_AGENT } from "./version.ts";
import { fromWebRequest, isWebRequest } from "./web-request.ts";

function checkedResponse(outcome: unknown): URLResponse {
  if (outcome instanceof URLResponse) return outcome;
  throw new TypeError("A handler must give a URLResponse, or nothing: use new URLResponse(body, { status, headers })");
}

function checkScheme(request: Request): void {
  const { schemes } = request.options;
  if (schemes === undefined || schemes.some((scheme) => scheme.toLowerCase().replace(/:$/, "") === request.type))
    return;
  const hint = `The "schemes" option allows only: ${schemes.join(", ")}.`;
  throw new URLError(`The scheme "${request.type}" is not allowed`, {
    code: "SCHEME_NOT_ALLOWED",
    url: request.fullUrl,
    hint,
  });
}

/** Runs `hooks` from the one at `start`, and gives the request that the last of them leaves. */
function runRequestHooks(first: Request, hooks: Chain["request"], start: number): Request | Promise<Request> {
  let request = first;
  for (let index = start; index < hooks.length; index++) {
    const outcome = hooks[index]?.(request);
    if (isPending(outcome)) return resumeRequestHooks(request, outcome, hooks, index + 1);
    if (outcome) request = request.joinCall(outcome);
  }
  // A hook may have changed the URL or the deadline.
  checkScheme(request);
  if (applyDeadline(request)) throwIfOver(request);
  return request;
}

async function resumeRequestHooks(
  request: Request,
  pending: Promise<Awaited<RequestOutcome>>,
  hooks: Chain["request"],
  start: number,
): Promise<Request> {
  const outcome = await boundedHook(request, pending);
  return runRequestHooks(outcome ? request.joinCall(outcome) : request, hooks, start);
}

/** Makes a response the answer to `request`, whoever built it. */
function adopt(request: Request, outcome: unknown): URLResponse {
  const response = checkedResponse(outcome);
  response.url ||= request.fullUrl;
  if (response.redirects.length === 0) response.redirects = request.redirects;
  response.bind(request.options, request);
  return response;
}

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
    if (call.isOpened) return this.#run(request, false);
    call.isOpened = true;
    call.deadline = request.options.deadline;
    call.signal = request.options.signal;
    const isLimited = call.deadline !== undefined || call.signal !== undefined;
    const opening = this.#run(request, true);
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
    return this.#heirOf(url)?.prepare(url, options) ?? this.#runRequestHooks(this.#take(url, options));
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

  /** The request stage. It makes a promise only if a hook does. */
  #runRequestHooks(first: Request): Request | Promise<Request> {
    throwIfOver(first);
    checkScheme(first);
    return runRequestHooks(first, this.#chains.forScheme(first.type).request, 0);
  }

  /** One hop. A redirect or a retry is a hop inside it, whose response has been through the last stage already. */
  async #run(first: Request, isFirstHop: boolean): Promise<URLResponse> {
    const { call } = first;
    let response: URLResponse | undefined;
    try {
      const prepared = this.#runRequestHooks(first);
      const request = isPending(prepared) ? await prepared : prepared;
      // The caller's promise is bounded by the options of `first`, so a later deadline must reach those too.
      if (request !== first) first.options.deadlineAt = request.options.deadlineAt;
      const chain = this.#chains.forScheme(request.type);

      announceRequest(request);
      try {
        // Counted loops, since an iterator would stay in memory for as long as the call waits.
        for (let index = 0; index < chain.open.length; index++) {
          const outcome = chain.open[index]?.(request);
          const opened = isPending(outcome) ? await boundedHook(request, outcome) : outcome;
          applyDeadline(request);
          if (!opened) continue;
          response = adopt(request, opened);
          break;
        }
        if (response === undefined) throw unopened(request);
        if (response.finishedFor !== call) announceResponse(request, response);
      } catch (error) {
        announceError(request, error);
        response = error instanceof URLError ? await this.error(request.type, request, error) : undefined;
        if (response === undefined) throw error;
      }

      for (let index = 0; index < chain.response.length && response.finishedFor !== call; index++) {
        const outcome: ResponseOutcome = chain.response[index]?.(request, response);
        const next: Awaited<ResponseOutcome> = isPending(outcome) ? await boundedHook(request, outcome) : outcome;
        if (applyDeadline(request)) response.bind(request.options);
        if (next && next !== response) response = adopt(request, next);
      }
      response.finishedFor = call;
      return response;
    } catch (error) {
      if ((error as { response?: unknown } | undefined)?.response !== response) response?.close();
      throw error === first.options.signal?.reason ? error : addCallSite(error, first.getMethod());
    } finally {
      if (isFirstHop) {
        discardData(first.data);
        call?.hold?.release();
      }
    }
  }
}

function unopened(request: Request): URLError {
  const hint = `Add a handler that opens ${request.type}: URLs, or use buildOpener() for the default ones.`;
  return new URLError("No handler opened the URL", { code: "UNKNOWN_SCHEME", url: request.fullUrl, hint });
}
