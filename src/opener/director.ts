import { URLError } from "../core/errors.ts";
import { INSPECT } from "../core/redact.ts";
import { isBounded } from "../core/watchdog.ts";
import { discardData } from "../message/request-data.ts";
import { URLResponse } from "../message/response.ts";
import { beginCall, bounded, joinCall, throwIfOver } from "./call.ts";
import { Chains } from "./chains.ts";
import { announceError, announceRequest, announceResponse } from "./events.ts";
import type { BaseHandler, Opener } from "./handler.ts";
import type { DefaultOptions, RequestOptions } from "./options.ts";
import { Request } from "./request.ts";
import { USER_AGENT } from "./version.ts";

/** Awaiting only what is a promise saves a turn of the microtask queue for each hook. */
function isPending<T>(outcome: T | Promise<T>): outcome is Promise<T> {
  return typeof (outcome as Partial<Promise<T>> | undefined)?.then === "function";
}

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

/** Makes a response the answer to `request`, whoever built it. */
function adopt(request: Request, outcome: unknown): URLResponse {
  const response = checkedResponse(outcome);
  response.url ||= request.fullUrl;
  if (response.redirects.length === 0) response.redirects = request.redirects;
  response.bind(request.options);
  return response;
}

/**
 * Opens URLs by running a chain of handlers in three stages: request, open and response. {@link buildOpener} makes one
 * with the default handlers; a new one has none.
 */
export class OpenerDirector implements Opener, AsyncDisposable {
  /** Options for every call. A call's own win over them; `headers`, `query` and `tls` are merged. */
  defaults: DefaultOptions = {};
  /** Headers for every request that lacks them, after those of `defaults`. */
  addHeaders: [string, string][] = [
    ["User-Agent", USER_AGENT],
    ["Accept", "*/*"],
  ];
  #handlers: readonly BaseHandler[] = [];
  #chains = new Chains([]);

  /** The handlers, in the order in which they run. */
  get handlers(): readonly BaseHandler[] {
    return this.#handlers;
  }

  addHandler(...handlers: BaseHandler[]): void {
    for (const handler of handlers) {
      if (typeof handler?.addParent !== "function") throw new TypeError("A handler must be an instance of BaseHandler");
      handler.addParent(this);
    }
    this.#handlers = [...new Set([...this.#handlers, ...handlers])].sort((a, b) => a.handlerOrder - b.handlerOrder);
    this.#chains = new Chains(this.#handlers);
  }

  /** Opens a URL, and resolves once the head of its response is here. It rejects, and never throws. */
  open(url: string | URL | Request, options?: RequestOptions): Promise<URLResponse> {
    let request: Request;
    try {
      if (url instanceof Request) {
        request = url.clone();
        if (options !== undefined) request.apply(options);
        if (request.call?.opener === this) return this.#run(request, false);
      } else {
        request = new Request(url, options, this.defaults.baseUrl);
      }
      beginCall(request, this);
    } catch (error) {
      discardData(options?.data ?? undefined);
      return Promise.reject(error);
    }
    const opening = this.#run(request, true);
    return isBounded(request.options) ? bounded(request, opening) : opening;
  }

  /**
   * Offers a problem to the error hooks, and resolves with the first response that one gives. A response goes to
   * `httpError<nnn>` and then `httpErrorDefault`; an error goes to `anyError` and `<scheme>Error`.
   */
  async error(scheme: string, request: Request, problem: URLResponse | URLError): Promise<URLResponse | undefined> {
    const hooks =
      problem instanceof URLResponse
        ? this.#chains.forStatus(problem.status).map((hook) => () => hook(request, problem))
        : this.#chains.forScheme(scheme).error.map((hook) => () => hook(request, problem));
    for (const hook of hooks) {
      const outcome = await hook();
      if (outcome) return adopt(request, outcome);
    }
    return undefined;
  }

  /** Closes what the handlers hold, such as idle connections. Nothing needs it for the process to exit. */
  close(): void {
    for (const handler of this.#handlers) handler.close();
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

  /** One hop. A redirect or a retry is a hop inside it, whose response has been through the last stage already. */
  async #run(first: Request, isFirstHop: boolean): Promise<URLResponse> {
    const { call } = first;
    let request = first;
    let response: URLResponse | undefined;
    try {
      throwIfOver(request);
      checkScheme(request);
      for (const hook of this.#chains.forScheme(request.type).request) {
        const outcome = hook(request);
        const next = isPending(outcome) ? await outcome : outcome;
        if (next && next !== request) request = joinCall(next, request);
      }
      // A hook may have changed the URL.
      checkScheme(request);
      const chain = this.#chains.forScheme(request.type);

      announceRequest(request);
      try {
        for (const hook of chain.open) {
          const outcome = hook(request);
          const opened = isPending(outcome) ? await outcome : outcome;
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

      for (const hook of chain.response) {
        if (response.finishedFor === call) break;
        const outcome = hook(request, response);
        const next = isPending(outcome) ? await outcome : outcome;
        if (next && next !== response) response = adopt(request, next);
      }
      response.finishedFor = call;
      return response;
    } catch (error) {
      if ((error as { response?: unknown } | undefined)?.response !== response) response?.close();
      throw error;
    } finally {
      if (isFirstHop) discardData(first.data);
    }
  }
}

function unopened(request: Request): URLError {
  const hint = `Add a handler that opens ${request.type}: URLs, or use buildOpener() for the default ones.`;
  return new URLError("No handler opened the URL", { code: "UNKNOWN_SCHEME", url: request.fullUrl, hint });
}
