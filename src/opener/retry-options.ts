// The types of the `retry` option, which policies/retry serves.
import type { URLError } from "../core/errors.ts";
import type { InterfaceTyped } from "../message/headers.ts";
import type { Request } from "./request.ts";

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
  /**
   * Asked about each failure for which a retry is left, if `methods` allows the request. `true` retries, `false` does
   * not, and `undefined` leaves it to `statuses` and the usual rules. It may read the body of an `HTTPError`.
   * Default: none.
   *
   * @example
   * shouldRetry: ({ error }) => (error.status === 409 ? true : undefined)
   */
  // biome-ignore lint/suspicious/noConfusingVoidType: a function that returns nothing leaves it to the usual rules
  shouldRetry?: ((retry: Retry) => boolean | undefined | void | Promise<boolean | undefined | void>) | undefined;
  /** Called, and awaited, before each wait. If it throws, the call fails with that. */
  onRetry?: ((retry: Retry) => unknown) | undefined;
}

/** An interface of its own, so that a program can still declare `retry` with the type that its own handler reads. */
export interface RetryOption {
  /**
   * The most retries, or the options of a `RetryHandler`. It wins over the options of one that the opener has. A value
   * of any other shape is left for your own handlers. Default: no retries.
   *
   * @example
   * await urlopen(url, { retry: 3 });
   * await urlopen(url, { retry: { retries: 5, statuses: [503] } });
   */
  retry?: number | RetryHandlerOptions | boolean | string | readonly unknown[] | InterfaceTyped | null | undefined;
}
