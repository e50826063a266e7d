// Timeouts, sizes, speeds and retries.
import type { BaseHandler } from "../../opener/handler.ts";
import { BandwidthHandler } from "../../policies/bandwidth.ts";
import { RetryHandler } from "../../policies/retry/handler.ts";
import { describe, warn } from "../errors.ts";
import type { Flags } from "../flags/index.ts";
import type { Setup } from "../flags/table.ts";
import { retriesWhole } from "../retry.ts";
import { traceOf } from "../trace.ts";

const CURL_CONNECT_TIMEOUT = 300_000;

function retryHandler(flags: Flags): RetryHandler {
  const { retry, retryDelay, retryMaxTime } = flags;
  return new RetryHandler({
    retries: retry,
    maxTime: retryMaxTime || undefined,
    ...(retryDelay ? { delay: retryDelay, maxDelay: retryDelay } : {}),
    onRetry: ({ request, error, tries, delay }) => {
      const trace = traceOf(request);
      trace.retries = tries;
      trace.bar?.clear();
      warn(`Retry ${tries} of ${retry} in ${(delay / 1000).toFixed(1)} s: ${describe(error)}`, flags);
    },
  });
}

/** As in curl, 0 is no limit. */
export function setUpLimits(flags: Flags): Setup {
  const { curl, timeout = curl ? 0 : undefined, limitRate, speedTime, speedLimit = speedTime ? 1 : 0 } = flags;
  const handlers: BaseHandler[] = flags.retry && !retriesWhole(flags) ? [retryHandler(flags)] : [];
  const speeds = { maxSpeed: limitRate || undefined, minSpeed: (speedTime !== 0 && speedLimit) || undefined };
  if (speeds.maxSpeed ?? speeds.minSpeed)
    handlers.push(new BandwidthHandler({ ...speeds, period: speedTime || undefined }));
  const options = {
    deadline: flags.maxTime || undefined,
    connectTimeout: flags.connectTimeout || (curl ? CURL_CONNECT_TIMEOUT : undefined),
    timeout: timeout === 0 ? Number.POSITIVE_INFINITY : timeout,
    maxBodySize: flags.maxFilesize || undefined,
  };
  return { options, handlers };
}
