import { missingFlag, missingFlagBehind } from "./permissions.ts";
import { redactUrl } from "./redact.ts";

/** The stable codes of this package's errors. `docs/errors.md` explains each. */
export type ErrorCode =
  | "INVALID_URL"
  | "INVALID_METHOD"
  | "INVALID_HEADER"
  | "INVALID_ARGUMENT"
  | "UNKNOWN_SCHEME"
  | "SCHEME_NOT_ALLOWED"
  | "HOST_NOT_FOUND"
  | "CONNECTION_REFUSED"
  | "CONNECTION_FAILED"
  | "CONNECTION_CLOSED"
  | "CONNECTION_STATE"
  | "TIMEOUT"
  | "DEADLINE"
  | "TLS_FAILED"
  | "TLS_CERTIFICATE"
  | "TLS_OPTIONS"
  | "PROXY_FAILED"
  | "BAD_RESPONSE"
  | "INCOMPLETE_READ"
  | "DECODING_FAILED"
  | "INVALID_JSON"
  | "SCHEMA_MISMATCH"
  | "LIMIT_EXCEEDED"
  | "UPLOAD_FAILED"
  | "BODY_NOT_REPLAYABLE"
  | "HTTP_STATUS"
  | "BAD_REDIRECT"
  | "REDIRECT_REFUSED"
  | "TOO_MANY_REDIRECTS"
  | "BAD_LINK"
  | "CIRCULAR_LINK"
  | "ROBOTS_DISALLOWED"
  | "FILE_NOT_FOUND"
  | "FILE_UNREADABLE"
  | "FILE_UNWRITABLE"
  | "INVALID_FILE"
  | "UNEXPECTED_REPLY"
  | "TEMPORARY_FAILURE"
  | "PERMANENT_FAILURE"
  | "CHECKSUM_MISMATCH"
  | "ADDRESS_BLOCKED"
  | "NOT_CACHED"
  | "NO_MOCK";

const STEP_TEXT: Record<Step, string> = {
  queue: "waiting for a free connection",
  dns: "looking up the host",
  connect: "connecting",
  proxy: "talking to the proxy",
  tls: "setting up TLS",
  request: "sending the request",
  response: "waiting for the response",
  body: "reading the body",
};

/** The part of a call in which something happened. */
export type Step = "queue" | "dns" | "connect" | "proxy" | "tls" | "request" | "response" | "body";

/** What a {@link URLError} says beside its reason. */
export interface URLErrorDetails {
  /** One of ours, or a code of your own for an error from your handler. */
  code?: ErrorCode | (string & {}) | undefined;
  url?: string | undefined;
  step?: Step | undefined;
  /** The server's own number: an HTTP status, or an FTP or NNTP reply. */
  status?: number | undefined;
  /** What to try, as a sentence. */
  hint?: string | undefined;
  cause?: unknown;
}

/** A missing permission is the whole explanation, so the usual advice would mislead. */
function hintFor(reason: string, { hint, cause }: URLErrorDetails): string | undefined {
  const flag = missingFlagBehind(cause);
  if (flag === undefined) return hint;
  return reason.includes(flag) ? undefined : `Node's permission model needs ${flag}.`;
}

/** One way in which a value does not fit its schema. */
export interface SchemaIssue {
  /** In the schema library's words. */
  readonly message: string;
  /** The keys that lead to the value. Missing or empty at the top level. */
  readonly path?: readonly (PropertyKey | { readonly key: PropertyKey })[] | undefined;
}

/** Whatever goes wrong in opening or reading a URL. Tell the kinds apart by `code`. */
export class URLError extends Error {
  override name = "URLError";
  readonly code: ErrorCode | (string & {});
  /** What failed, without the URL or the advice. */
  readonly reason: string;
  /** The URL, with its secrets masked. */
  readonly url: string | undefined;
  readonly step: Step | undefined;
  /** The server's own number, if it answered: an HTTP status, or an FTP or NNTP reply. */
  readonly status: number | undefined;
  /** How many times the request was tried, where a `RetryHandler` tried it more than once. */
  declare readonly tries?: number;
  /** The method of the request that failed, once an opener has had the request. */
  declare readonly method?: string;
  /** For `SCHEMA_MISMATCH`, all that the schema found. Logs leave it out, since it may quote the body. */
  declare readonly issues?: readonly SchemaIssue[];

  constructor(reason: string, details: URLErrorDetails = {}) {
    const { step, cause } = details;
    const hint = hintFor(reason, details);
    const url = details.url === undefined ? undefined : redactUrl(details.url);
    const when = step ? ` while ${STEP_TEXT[step]}` : "";
    const where = url ? ` (${url})` : "";
    super(`${reason}${when}${where}${hint ? `. ${hint}` : ""}`, cause === undefined ? undefined : { cause });
    this.code = details.code ?? "URL_ERROR";
    this.reason = reason;
    this.url = url;
    this.step = step;
    this.status = details.status;
  }

  /** @internal An error's message is not enumerable, so `JSON.stringify` would leave it out. */
  toJSON(): object {
    return { ...this, message: this.message };
  }
}

/** The base of the errors in which a message, or the use of a connection, breaks the protocol. */
export class HTTPException extends URLError {
  override name = "HTTPException";

  constructor(reason: string, details: URLErrorDetails = {}) {
    super(reason, { code: "BAD_RESPONSE", ...details });
  }
}

/** A URL, a host or a port cannot be used. */
export class InvalidURL extends HTTPException {
  override name = "InvalidURL";

  constructor(reason: string, details: URLErrorDetails = {}) {
    super(reason, { ...details, code: "INVALID_URL" });
  }
}

/** A body ended before all of it had come. */
export class IncompleteRead extends HTTPException {
  override name = "IncompleteRead";
  /** The bytes that came. */
  readonly received: number;
  /** The bytes that were promised in all, where that is known. */
  readonly expected: number | undefined;

  constructor(received: number, expected: number | undefined, details: URLErrorDetails = {}) {
    const count = expected === undefined ? received : `${received} of ${expected}`;
    super(`The transfer was cut short after ${count} bytes`, { step: "body", ...details, code: "INCOMPLETE_READ" });
    this.received = received;
    this.expected = expected;
  }
}

/** The error for passing a limit: it names the limit and the option that raises it. */
export function limitExceeded(what: string, option: string, limit: number, url: string | undefined): URLError {
  const hint = `Raise the "${option}" option to allow more.`;
  return new URLError(`${what} is over the limit of ${limit}`, { code: "LIMIT_EXCEEDED", url, hint });
}

/** The `code` of one of Node's errors, such as `ENOENT`. */
export function systemCode(error: unknown): string | undefined {
  const code = (error as { code?: unknown } | null | undefined)?.code;
  return typeof code === "string" ? code : undefined;
}

export function messageOf(error: unknown): string {
  const flag = missingFlag(error);
  if (flag !== undefined) return `Node's permission model needs ${flag}`;
  const message = (error as { message?: unknown } | null | undefined)?.message;
  return typeof message === "string" ? message : String(error);
}

/** The error for a local file that cannot be read. `what` names it: "the CA file ca.pem". */
export function unreadableFile(what: string, cause: unknown, url?: string): URLError {
  const missing = systemCode(cause) === "ENOENT" || systemCode(cause) === "ENOTDIR";
  const reason = `Cannot read ${what}: ${missing ? "it does not exist" : messageOf(cause)}`;
  return new URLError(reason, { code: missing ? "FILE_NOT_FOUND" : "FILE_UNREADABLE", url, cause });
}
