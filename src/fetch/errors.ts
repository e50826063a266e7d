import { URLError } from "../core/errors.ts";
import { HTTPError } from "../message/http-error.ts";

/** The standard knows two failures: the reason of an abort, and a `TypeError`. A handler's own error stays as it is. */
export function asFetchError(error: unknown, signal: AbortSignal | undefined): unknown {
  // Nobody will read the body of a redirect that was refused.
  if (error instanceof HTTPError) error.close();
  if (signal?.aborted) return signal.reason;
  if (!(error instanceof URLError)) return error;
  // Libraries tell a network failure from a bug by the very messages of Node's own `fetch`.
  return new TypeError(error.step === "body" ? "terminated" : "fetch failed", { cause: error });
}
