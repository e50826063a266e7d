// --retry as curl does it: the whole transfer starts again, whatever its method.
import { systemCode, URLError } from "../core/errors.ts";
import { retryAfter } from "../policies/retry/rules.ts";
import type { Flags } from "./flags/index.ts";
import { httpVersionOf, type Trace } from "./trace.ts";

const STATUSES = [408, 429, 500, 502, 503, 504];
const [FIRST_DELAY, MAX_DELAY] = [1000, 600_000];

/** Otherwise `RetryHandler` does it, which repeats only what is safe to repeat, and resumes a body. */
export function retriesWhole({ curl, retryAllErrors }: Flags): boolean {
  return Boolean(curl || retryAllErrors);
}

function mayPass(error: unknown, flags: Flags): boolean {
  if (!(error instanceof URLError)) return false;
  if (error.code === "PROXY_FAILED") return mayPass(error.cause, flags);
  if (error.code === "CONNECTION_REFUSED" || systemCode(error.cause) === "ECONNREFUSED")
    return !!flags.retryConnrefused;
  return ["TIMEOUT", "DEADLINE", "HOST_NOT_FOUND", "TEMPORARY_FAILURE"].includes(error.code);
}

/** The wait before the next try, or `undefined` for none. `elapsed` counts from the start of the first. */
export function retryDelay(error: unknown, trace: Trace, elapsed: number, flags: Flags): number | undefined {
  const { retry = 0, retryAllErrors, retryMaxTime } = flags;
  const { response, retries } = trace;
  if (!retriesWhole(flags) || retries >= retry) return undefined;
  const isBusy = httpVersionOf(response) !== undefined && STATUSES.includes(response?.status ?? 0);
  if (!isBusy && !(error !== undefined && (retryAllErrors || mayPass(error, flags)))) return undefined;
  const asked = isBusy && response ? retryAfter(response.headers) : 0;
  if (retryMaxTime && elapsed + asked >= retryMaxTime) return undefined;
  return Math.max(asked, flags.retryDelay || Math.min(FIRST_DELAY * 2 ** retries, MAX_DELAY));
}
