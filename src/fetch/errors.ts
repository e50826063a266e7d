import { URLError } from "../core/errors.ts";
import { HTTPError } from "../message/http-error.ts";

/** What the errors of a call depend on. */
export interface Failures {
  signal: AbortSignal | undefined;
  /** Gives the `cause` to show for one of our errors. Default: that error. */
  causeOf?: ((error: URLError) => Error) | undefined;
}

/**
 * The standard knows two failures: the reason of an abort, and a `TypeError`. A handler's own error stays as it is.
 * Libraries tell a network failure from a bug by the very messages of Node's own `fetch`.
 */
export function asFetchError(error: unknown, message: "fetch failed" | "terminated", call: Failures): unknown {
  // Nobody will read the body of a redirect that was refused.
  if (error instanceof HTTPError) error.close();
  if (call.signal?.aborted) return call.signal.reason;
  return error instanceof URLError ? new TypeError(message, { cause: call.causeOf?.(error) ?? error }) : error;
}
