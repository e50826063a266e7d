// Which failures are transient, and how long to wait before the next try.
import { systemCode, URLError } from "../../core/errors.ts";
import type { HTTPMessage } from "../../message/headers.ts";
import { parseHttpDate } from "../../message/http-date.ts";

const TRANSIENT_CODES = new Set([
  "CONNECTION_REFUSED",
  "CONNECTION_FAILED",
  "CONNECTION_CLOSED",
  "INCOMPLETE_READ",
  "TIMEOUT",
  "TEMPORARY_FAILURE",
]);

/** Whether the same request may well succeed later. `statuses` judges a proxy that refused a tunnel. */
export function isTransient(error: unknown, statuses: readonly number[]): error is URLError {
  if (!(error instanceof URLError)) return false;
  switch (error.code) {
    case "HOST_NOT_FOUND":
      return systemCode(error.cause) === "EAI_AGAIN";
    case "TLS_FAILED":
      return systemCode(error.cause) === "ECONNRESET";
    case "PROXY_FAILED":
      return error.status === undefined ? isTransient(error.cause, statuses) : statuses.includes(error.status);
    default:
      return TRANSIENT_CODES.has(error.code);
  }
}

/** The milliseconds that `Retry-After` asks for, or 0 (RFC 9110, section 10.2.3). A date is compared with the server's clock, not ours. */
export function retryAfter(headers: HTTPMessage): number {
  const [text = ""] = headers.getAll("retry-after");
  if (/^\d+(\.\d+)?$/.test(text)) return Number(text) * 1000;
  // Servers in Go have sent a duration as that language prints it, such as "1m30s".
  const [, hours = 0, minutes = 0, seconds] = /^(?:(\d+)h)?(?:(\d+)m)?(\d+(?:\.\d+)?)s$/.exec(text) ?? [];
  if (seconds !== undefined) return ((Number(hours) * 60 + Number(minutes)) * 60 + Number(seconds)) * 1000;
  return Math.max(0, parseHttpDate(text) - (parseHttpDate(headers.getAll("date")[0]) || Date.now())) || 0;
}

/** Doubles with each retry, from 1. Up to half is taken off at random, so that callers do not come back together. */
export function backoff(retry: number, first: number, longest: number): number {
  return Math.round(Math.min(first * 2 ** Math.min(retry - 1, 64), longest) * (1 - Math.random() / 2));
}
