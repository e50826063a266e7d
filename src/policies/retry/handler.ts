import { URLError } from "../../core/errors.ts";
import { tokensOf } from "../../message/headers.ts";
import { HTTPError } from "../../message/http-error.ts";
import { URLResponse } from "../../message/response.ts";
import { versionOf } from "../../message/resuming.ts";
import { BaseHandler, type ResponseOutcome } from "../../opener/handler.ts";
import type { Request } from "../../opener/request.ts";
import type { RetryHandlerOptions } from "../../opener/retry-options.ts";
import { faultIn, retryOptionsOf } from "./options.ts";
import { type Beginning, type Resumer, ResumingBody } from "./resume.ts";
import { backoff, isTransient, retryAfter } from "./rules.ts";

/** What is remembered of one call. */
interface Tally {
  retries: number;
  startedAt: number;
  /** From here on, a response is a piece of a body that is being resumed already. */
  resuming: boolean;
  /** The first GET of the call that was redirected. */
  redirected?: Request;
}

const DEFAULT_STATUSES = [408, 429, 500, 502, 503, 504];
const NO_RETRIES: RetryHandlerOptions = { retries: 0 };
const RESUMABLE_SCHEMES = new Set(["http", "https", "ftp"]);

/** A response with the same body. What is read from it can still be read from `response`. */
function copyOf(response: URLResponse): URLResponse {
  const seen: Buffer[] = [];
  let chunks: AsyncIterator<Buffer>;
  async function* replay(keep: boolean): AsyncGenerator<Buffer> {
    if (!keep) yield* seen.splice(0);
    for (let next = await chunks.next(); !next.done; next = await chunks.next()) {
      if (keep) seen.push(next.value);
      yield next.value;
    }
  }
  response.transformBody((source) => {
    chunks = source[Symbol.asyncIterator]();
    return replay(false);
  });
  return new URLResponse(replay(true), response);
}

/**
 * Tries again after a transient failure, and resumes the body of a GET that breaks off.
 *
 * @example
 * const opener = buildOpener(new RetryHandler({ retries: 5 }));
 */
export class RetryHandler extends BaseHandler {
  /** Ahead of all that reads or changes a body, since ranges count the bytes as sent. */
  override handlerOrder = 100;
  /** In `extend`, it takes the place of the parent's `RetryHandler`. */
  override handlerKey = "retry";
  readonly #options: RetryHandlerOptions;

  constructor(options: RetryHandlerOptions = {}) {
    super();
    if (typeof options !== "object") throw new TypeError("RetryHandler takes an object, such as { retries: 5 }");
    const fault = faultIn(options);
    if (fault !== undefined) throw new TypeError(fault);
    this.#options = { ...options };
  }

  override anyRequest(request: Request): void {
    if (this.#optionsFor(request).maxTime !== undefined) this.#tally(request);
  }

  override anyError(request: Request, error: URLError): ResponseOutcome {
    return this.#afterError(request.clone(), error, false);
  }

  /** Statuses are taken here, after the response hooks, so that a cookie which comes with a 503 is kept. */
  override httpErrorDefault(request: Request, response: URLResponse): ResponseOutcome {
    const { statuses = DEFAULT_STATUSES, shouldRetry } = this.#optionsFor(request);
    const isUsual = statuses.includes(response.status);
    if (!isUsual && shouldRetry === undefined) return undefined;
    // A cache says with a 504 that it has no copy, and waiting will not give it one.
    if (tokensOf(request.getHeader("Cache-Control")).includes("only-if-cached")) return undefined;
    const delay = this.#delayFor(request, retryAfter(response.headers));
    if (delay === undefined) return undefined;
    const error = new HTTPError(response);
    // A hook may read the body, and then leave the response to the caller after all.
    const shown = shouldRetry ? Object.assign(new HTTPError(copyOf(response)), error) : error;
    return this.#retryIfWanted(request.clone(), shown, delay, isUsual, response);
  }

  override anyResponse(request: Request, response: URLResponse): void {
    const isRedirect = response.status > 300 && response.status < 400;
    if ((response.complete && !isRedirect) || request.getMethod() !== "GET") return;
    if (this.#optionsFor(request) === NO_RETRIES) return;
    const tally = this.#tally(request);
    if (isRedirect) tally.redirected ??= request;
    if (response.fromCache || !RESUMABLE_SCHEMES.has(request.type) || tally.resuming) return;
    const found = versionOf(response, request.fullUrl);
    if (found) response.transformBody(this.#resumable.bind(this, { ...found, request, redirected: tally.redirected }));
  }

  #resumable(beginning: Beginning, source: URLResponse): ResumingBody {
    const resumer: Resumer = {
      reopen: async (request, error) => {
        const response = error instanceof URLError ? await this.#afterError(request, error, true) : undefined;
        if (response === undefined) throw error;
        return response;
      },
      finalError: (error) => this.#withTries(beginning.request, error),
    };
    return new ResumingBody(beginning, resumer, source);
  }

  /** The call's `retry` is merged over our options. It is taken by the first of several handlers, and by no other. */
  #optionsFor(request: Request): RetryHandlerOptions {
    const asked = retryOptionsOf(request.options.retry);
    if (asked === undefined) return this.#options;
    if (!request.state.has(RetryHandler)) request.state.set(RetryHandler, this);
    return request.state.get(RetryHandler) === this ? { ...this.#options, ...asked } : NO_RETRIES;
  }

  #tally({ state }: Request): Tally {
    if (!state.has(this))
      state.set(this, { retries: 0, startedAt: performance.now(), resuming: false } satisfies Tally);
    return state.get(this) as Tally;
  }

  /** The wait before the next try, or `undefined` where there is to be none. */
  #delayFor(request: Request, asked: number): number | undefined {
    const { retries = 3, delay = 500, maxDelay = 30_000, maxRetryAfter = 60_000, methods } = this.#optionsFor(request);
    const method = request.getMethod().toUpperCase();
    const isAllowed = methods?.some((allowed) => allowed.toUpperCase() === method) ?? request.idempotent;
    const next = this.#tally(request).retries + 1;
    if (!isAllowed || !request.replayable || next > retries || asked > maxRetryAfter) return undefined;
    const wait = Math.max(asked, backoff(next, delay, maxDelay));
    const { maxTime = Number.POSITIVE_INFINITY } = this.#optionsFor(request);
    if (performance.now() + wait - this.#tally(request).startedAt > maxTime) return undefined;
    // The failure itself tells the caller more than a deadline that passes in the wait.
    return wait < request.timeLeft ? wait : undefined;
  }

  #afterError(request: Request, error: URLError, isResuming: boolean): Promise<URLResponse | undefined> | undefined {
    const { statuses = DEFAULT_STATUSES, shouldRetry } = this.#optionsFor(request);
    const isUsual = isTransient(error, statuses);
    const delay = isUsual || shouldRetry !== undefined ? this.#delayFor(request, 0) : undefined;
    if (delay === undefined) return undefined;
    if (isResuming) this.#tally(request).resuming = true;
    return this.#retryIfWanted(request, error, delay, isUsual);
  }

  /** `isUsual` says whether such a failure is retried where `shouldRetry` has no opinion. */
  async #retryIfWanted(
    request: Request,
    error: URLError,
    delay: number,
    isUsual: boolean,
    failed?: URLResponse,
  ): Promise<URLResponse | undefined> {
    const { shouldRetry, onRetry } = this.#optionsFor(request);
    const tally = this.#tally(request);
    const retry = { request, error, tries: tally.retries + 1, delay };
    if (!((shouldRetry && (await shouldRetry(retry))) ?? isUsual)) return undefined;
    tally.retries++;
    try {
      await onRetry?.(retry);
    } finally {
      failed?.close();
      if (error instanceof HTTPError) error.close();
    }
    await request.wait(delay);
    try {
      return await this.parent.open(request);
    } catch (last) {
      throw this.#withTries(request, last);
    }
  }

  /** The error keeps its class and its code, so that callers treat it as they would without retries. */
  #withTries(request: Request, error: unknown): unknown {
    const tries = this.#tally(request).retries + 1;
    if (tries === 1 || !(error instanceof URLError) || error.tries !== undefined) return error;
    if (error === request.options.signal?.reason) return error;
    const message = `${error.message.replace(/\.$/, "")}. Tried ${tries} times.`;
    return Object.assign(error, { tries, message, stack: error.stack?.replace(error.message, () => message) });
  }
}
