import { URLError } from "../../core/errors.ts";
import { tokensOf } from "../../message/headers.ts";
import { HTTPError } from "../../message/http-error.ts";
import type { URLResponse } from "../../message/response.ts";
import { versionOf } from "../../message/resuming.ts";
import { BaseHandler, type ResponseOutcome } from "../../opener/handler.ts";
import type { Request } from "../../opener/request.ts";
import { type Beginning, type Resumer, ResumingBody } from "./resume.ts";
import { backoff, isTransient, retryAfter } from "./rules.ts";

/** A retry that is about to be waited for. */
export interface Retry {
  /** The request that will be sent. A hook may change it. */
  request: Request;
  /** What went wrong. A status is an `HTTPError`. */
  error: URLError;
  /** The tries that have failed in this call, from 1. */
  tries: number;
  /** The wait, in milliseconds. */
  delay: number;
}

/** The options of {@link RetryHandler}. */
export interface RetryHandlerOptions {
  /** The most retries in one call, over all its redirects and its body. Default: 3. */
  retries?: number | undefined;
  /** The methods to retry. Default: the idempotent ones, and any request with an `Idempotency-Key`. */
  methods?: readonly string[] | undefined;
  /** Default: 408, 429, 500, 502, 503 and 504. */
  statuses?: readonly number[] | undefined;
  /** The milliseconds before the first retry. They double with each, less up to half at random. Default: 500. */
  delay?: number | undefined;
  /** Where the doubling stops. Default: 30,000. */
  maxDelay?: number | undefined;
  /** A response whose `Retry-After` asks for more milliseconds than this is not retried. Default: 60,000. */
  maxRetryAfter?: number | undefined;
  /** No retry starts later than this many milliseconds into the call. Unlike `deadline`, it cuts no try. Default: none. */
  maxTime?: number | undefined;
  /** Called, and awaited, before each wait. If it throws, the call fails with that. */
  onRetry?: ((retry: Retry) => unknown) | undefined;
}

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
const RESUMABLE_SCHEMES = new Set(["http", "https", "ftp"]);

function checkOptions(options: RetryHandlerOptions): void {
  const need = (name: keyof RetryHandlerOptions, wanted: string, accepts: (value: unknown) => boolean): void => {
    if (options[name] === undefined || accepts(options[name])) return;
    throw new TypeError(`The option "${name}" must be ${wanted}`);
  };
  const listOf = (type: string) => (value: unknown) =>
    Array.isArray(value) && value.every((member) => typeof member === type);
  if (typeof options !== "object") throw new TypeError("RetryHandler takes an object, such as { retries: 5 }");
  for (const name of ["retries", "delay", "maxDelay", "maxRetryAfter", "maxTime"] as const) {
    need(name, "a number, 0 or more", (value) => typeof value === "number" && value >= 0);
  }
  need("methods", "a list of methods", listOf("string"));
  need("statuses", "a list of numbers", listOf("number"));
  need("onRetry", "a function", (value) => typeof value === "function");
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
  readonly #options: RetryHandlerOptions;
  readonly #statuses: readonly number[];
  readonly #methods: string[] | undefined;

  constructor(options: RetryHandlerOptions = {}) {
    super();
    checkOptions(options);
    this.#options = { ...options };
    this.#statuses = options.statuses ?? DEFAULT_STATUSES;
    this.#methods = options.methods?.map((method) => method.toUpperCase());
  }

  override anyRequest(request: Request): void {
    if (this.#options.maxTime !== undefined) this.#tally(request);
  }

  override anyError(request: Request, error: URLError): ResponseOutcome {
    const delay = isTransient(error, this.#statuses) ? this.#delayFor(request, 0) : undefined;
    return delay === undefined ? undefined : this.#retry(request.clone(), error, delay);
  }

  /** Statuses are taken here, after the response hooks, so that a cookie which comes with a 503 is kept. */
  override httpErrorDefault(request: Request, response: URLResponse): ResponseOutcome {
    if (!this.#statuses.includes(response.status)) return undefined;
    // A cache says with a 504 that it has no copy, and waiting will not give it one.
    if (tokensOf(request.getHeader("Cache-Control")).includes("only-if-cached")) return undefined;
    const delay = this.#delayFor(request, retryAfter(response.headers));
    return delay === undefined ? undefined : this.#retry(request.clone(), new HTTPError(response), delay);
  }

  override anyResponse(request: Request, response: URLResponse): void {
    const isRedirect = response.status > 300 && response.status < 400;
    if ((response.complete && !isRedirect) || request.getMethod() !== "GET") return;
    const tally = this.#tally(request);
    if (isRedirect) tally.redirected ??= request;
    if (response.fromCache || !RESUMABLE_SCHEMES.has(request.type) || tally.resuming) return;
    const found = versionOf(response, request.fullUrl);
    if (found) response.transformBody(this.#resumable.bind(this, { ...found, request, redirected: tally.redirected }));
  }

  #resumable(beginning: Beginning, source: URLResponse): ResumingBody {
    const resumer: Resumer = {
      reopen: (request, error) => {
        if (!isTransient(error, this.#statuses)) throw error;
        const delay = this.#delayFor(request, 0);
        if (delay === undefined) throw error;
        this.#tally(request).resuming = true;
        return this.#retry(request, error, delay);
      },
      finalError: (error) => this.#withTries(beginning.request, error),
    };
    return new ResumingBody(beginning, resumer, source);
  }

  #tally({ state }: Request): Tally {
    if (!state.has(this))
      state.set(this, { retries: 0, startedAt: performance.now(), resuming: false } satisfies Tally);
    return state.get(this) as Tally;
  }

  /** The wait before the next try, or `undefined` where there is to be none. */
  #delayFor(request: Request, asked: number): number | undefined {
    const { retries = 3, delay = 500, maxDelay = 30_000, maxRetryAfter = 60_000 } = this.#options;
    const method = request.getMethod();
    const isAllowed = this.#methods?.includes(method.toUpperCase()) ?? request.idempotent;
    const next = this.#tally(request).retries + 1;
    if (!isAllowed || !request.replayable || next > retries || asked > maxRetryAfter) return undefined;
    const wait = Math.max(asked, backoff(next, delay, maxDelay));
    const { maxTime = Number.POSITIVE_INFINITY } = this.#options;
    if (performance.now() + wait - this.#tally(request).startedAt > maxTime) return undefined;
    // The failure itself tells the caller more than a deadline that passes in the wait.
    return wait < request.timeLeft ? wait : undefined;
  }

  async #retry(request: Request, error: URLError, delay: number): Promise<URLResponse> {
    const tries = ++this.#tally(request).retries;
    try {
      await this.#options.onRetry?.({ request, error, tries, delay });
    } finally {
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
