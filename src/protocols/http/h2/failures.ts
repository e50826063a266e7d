// What the early end of a stream means for a call.
import { HTTPException, limitExceeded, URLError } from "../../../core/errors.ts";
import { RemoteDisconnected } from "../wire/errors.ts";
import { ErrorCode } from "./wire/frames.ts";
import type { StreamFailure } from "./wire/stream.ts";

const HINT = 'If the server does not speak HTTP/2, or speaks it badly, leave out "httpVersion".';

/**
 * Whether the server has promised that it did nothing with the request (RFC 9113, section 8.7). Only RST_STREAM can
 * promise that by its error code. That of a GOAWAY says nothing about any one stream.
 */
export function isUnprocessed(failure: StreamFailure): boolean {
  if (failure.kind !== "reset") return failure.kind === "unprocessed";
  return failure.errorCode === ErrorCode.REFUSED_STREAM || failure.errorCode === ErrorCode.HTTP_1_1_REQUIRED;
}

/** The `cause` of an error that tells of a cut body. */
export function causeOf(failure: StreamFailure): unknown {
  if (failure.kind === "lost" && failure.cause !== undefined) return failure.cause;
  return new Error(failure.reason);
}

export function errorFor(failure: StreamFailure, url: string, maxHeaderSize: number): URLError {
  const { kind, reason } = failure;
  if (kind === "head too large") {
    return limitExceeded("The size of the head in bytes", "maxHeaderSize", maxHeaderSize, url);
  }
  if (kind === "limit") return new URLError(`HTTP/2 failed: ${reason}`, { code: "LIMIT_EXCEEDED", url, hint: HINT });
  if (kind === "malformed") return new HTTPException(`HTTP/2 failed: ${reason}`, { url, hint: HINT });
  const errorCode = "errorCode" in failure ? failure.errorCode : undefined;
  if (errorCode === ErrorCode.PROTOCOL_ERROR) return new HTTPException(reason, { url, hint: HINT });
  const hint = errorCode === ErrorCode.HTTP_1_1_REQUIRED ? HINT : undefined;
  const cause = kind === "lost" ? failure.cause : undefined;
  return new RemoteDisconnected(reason, { code: "CONNECTION_CLOSED", step: "response", url, hint, cause });
}
