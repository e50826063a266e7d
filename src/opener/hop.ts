// Runs one hop of a call through an opener's hooks, in three stages:
// 1. Request: every request hook may change the request.
// 2. Open: the first open hook to give a response wins. If opening fails, the error hooks may still give one.
// 3. Response: every response hook may replace the response. One of them offers a failing status to `error`, where a
//    redirect, a challenge or a retry calls `open` again. That is the next hop of the same call, and its response has
//    been through the last stage already.
//
// Only what is a promise is awaited, which saves a turn of the microtask queue for each hook.

import { addCallSite } from "../core/call-site.ts";
import { URLError } from "../core/errors.ts";
import { isPending } from "../core/pending.ts";
import { discardData } from "../message/request-data.ts";
import { URLResponse } from "../message/response.ts";
import type { Chain, Chains } from "./chains.ts";
import { applyDeadline, boundedHook, throwIfOver } from "./deadline.ts";
import { announceError, announceRequest, announceResponse } from "./events.ts";
import type { Opener, RequestOutcome, ResponseOutcome } from "./handler.ts";
import type { Request } from "./request.ts";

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

/** The request stage. It makes a promise only if a hook does. */
export function runRequestStage(first: Request, chains: Chains): Request | Promise<Request> {
  throwIfOver(first);
  checkScheme(first);
  return runRequestHooks(first, chains.forScheme(first.type).request, 0);
}

/** Makes a response the answer to `request`, whoever built it. */
export function adopt(request: Request, outcome: unknown): URLResponse {
  const response = checkedResponse(outcome);
  response.url ||= request.fullUrl;
  if (response.redirects.length === 0) response.redirects = request.redirects;
  response.bind(request.options, request);
  return response;
}

function unopened(request: Request): URLError {
  const hint = `Add a handler that opens ${request.type}: URLs, or use buildOpener() for the default ones.`;
  return new URLError("No handler opened the URL", { code: "UNKNOWN_SCHEME", url: request.fullUrl, hint });
}

/** Bun's stack traces follow only `await`, so there a late start would cost errors their caller. */
const MAY_START_LATE = process.versions.bun === undefined;

export class Hop {
  readonly #opener: Opener;
  readonly #chains: Chains;
  readonly #first: Request;
  readonly #beginsCall: boolean;
  /** What the request stage gave. */
  #prepared!: Request | Promise<Request>;
  /** Chosen once the request stage is over. */
  #chain: Chain | undefined;
  /** What the latest open hook gave, and which one is next. */
  #opened: ResponseOutcome = undefined;
  #nextOpenHook = 0;

  constructor(opener: Opener, chains: Chains, first: Request, beginsCall: boolean) {
    this.#opener = opener;
    this.#chains = chains;
    this.#first = first;
    this.#beginsCall = beginsCall;
  }

  /** It rejects, and never throws. */
  run(): Promise<URLResponse> {
    try {
      this.#prepared = runRequestStage(this.#first, this.#chains);
      if (!isPending(this.#prepared)) this.#beginOpening(this.#prepared);
    } catch (error) {
      this.#prepared = Promise.reject(error);
    }
    if (!this.#first.call?.waitsLong || !MAY_START_LATE || !(this.#opened instanceof Promise)) return this.#finish();
    // A suspended function would be a quarter of all that such a call holds, so it begins only after the wait.
    const finish = this.#finishLate.bind(this);
    return this.#opened.then(finish, finish);
  }

  #beginOpening(request: Request): Chain {
    // The caller's promise is bounded by the options of the first request, so a later deadline must reach those too.
    if (request !== this.#first) this.#first.options.deadlineAt = request.options.deadlineAt;
    const chain = this.#chains.forScheme(request.type);
    announceRequest(request);
    this.#chain = chain;
    this.#runOpenHooks(request, chain);
    return chain;
  }

  /** Goes on until a hook gives a response or a promise. A failure is left as a promise too. */
  #runOpenHooks(request: Request, chain: Chain): void {
    try {
      do {
        const hook = chain.open[this.#nextOpenHook++];
        if (hook === undefined) throw unopened(request);
        const outcome = hook(request);
        // It may be listened to twice, which only a real promise allows.
        this.#opened = isPending(outcome) ? Promise.resolve(boundedHook(request, outcome)) : outcome;
        if (!outcome) applyDeadline(request);
      } while (!this.#opened);
    } catch (error) {
      this.#opened = Promise.reject(error);
    }
  }

  #finishLate(): Promise<URLResponse> {
    return this.#finish(true);
  }

  async #finish(isLate = false): Promise<URLResponse> {
    const first = this.#first;
    const { call } = first;
    let response: URLResponse | undefined;
    // It takes a turn until the caller's promise follows this one, and only then can an error name the caller.
    if (isLate) await undefined;
    try {
      const request = this.#chain === undefined ? await this.#prepared : (this.#prepared as Request);
      const chain = this.#chain ?? this.#beginOpening(request);

      try {
        while (response === undefined) {
          const opened = this.#opened instanceof Promise ? await this.#opened : this.#opened;
          applyDeadline(request);
          if (opened) response = adopt(request, opened);
          else this.#runOpenHooks(request, chain);
        }
        if (response.finishedFor !== call) announceResponse(request, response);
      } catch (error) {
        announceError(request, error);
        response = error instanceof URLError ? await this.#opener.error(request.type, request, error) : undefined;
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
      if (this.#beginsCall) {
        discardData(first.data);
        call?.hold?.release();
      }
    }
  }
}
