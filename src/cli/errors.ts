// Turns a failure into one line on standard error and one of curl's exit codes.
import { type ErrorCode, messageOf, URLError } from "../core/errors.ts";
import { printable } from "../core/redact.ts";
import { inTermsOfFlags } from "./advice.ts";
import { ftpStatusOf } from "./ftp/exit-codes.ts";
import { stderr } from "./log.ts";

export const EXIT = {
  other: 1,
  usage: 2,
  http: 22,
  write: 23,
  read: 26,
  range: 33,
  url: 3,
  reply: 8,
  partial: 18,
  offset: 36,
} as const;

/** A failure that the command itself finds. */
export class CommandError extends Error {
  readonly status: number;

  constructor(message: string, status: number = EXIT.usage) {
    super(message);
    this.status = status;
  }
}

/** The reader of standard output has left, as `head` does. That is no failure. */
export class OutputClosed extends Error {}

const STATUS_BY_CODE: Readonly<Record<string, number>> = {
  UNKNOWN_SCHEME: 1,
  SCHEME_NOT_ALLOWED: 1,
  BAD_REDIRECT: 1,
  INVALID_METHOD: 2,
  INVALID_HEADER: 2,
  INVALID_ARGUMENT: 2,
  INVALID_URL: 3,
  HOST_NOT_FOUND: 6,
  CONNECTION_REFUSED: 7,
  CONNECTION_FAILED: 7,
  BAD_RESPONSE: 8,
  UNEXPECTED_REPLY: 8,
  INCOMPLETE_READ: 18,
  HTTP_STATUS: 22,
  FILE_UNWRITABLE: 23,
  UPLOAD_FAILED: 26,
  INVALID_FILE: 26,
  TIMEOUT: 28,
  DEADLINE: 28,
  TLS_FAILED: 35,
  FILE_NOT_FOUND: 37,
  FILE_UNREADABLE: 37,
  TOO_MANY_REDIRECTS: 47,
  CONNECTION_CLOSED: 56,
  PROXY_FAILED: 56,
  TLS_OPTIONS: 58,
  TLS_CERTIFICATE: 60,
  DECODING_FAILED: 61,
  LIMIT_EXCEEDED: 63,
  BODY_NOT_REPLAYABLE: 65,
  CHECKSUM_MISMATCH: 120,
} satisfies Partial<Record<ErrorCode, number>>;

/** By the reply of an NNTP server. */
const STATUS_BY_REPLY: Readonly<Record<number, number>> = { 430: 78, 481: 67 };

/** Where curl tells apart what shares a code in the library. The pattern is tried on the error's message. */
const STATUS_BY_MESSAGE: readonly [code: ErrorCode, pattern: RegExp, status: number][] = [
  ["BAD_RESPONSE", /^The answer is (not HTTP|in HTTP)/, 1],
  ["BAD_RESPONSE", /^The chunked body/, 56],
  ["BAD_RESPONSE", /^Cannot undo the transfer coding/, 61],
  ["BAD_REDIRECT", /which is not a valid URL/, 3],
  ["LIMIT_EXCEEDED", /^The number of codings/, 61],
  ["LIMIT_EXCEEDED", /^(?!The size of the body)/, 56],
  ["PROXY_FAILED", /^The proxy socks/, 97],
  ["CONNECTION_FAILED", /\((EADDRINUSE|there is no interface)/, 45],
  ["TLS_OPTIONS", /^No version of TLS/, 35],
  ["TLS_OPTIONS", /^tls\.ciphers/, 59],
  ["UPLOAD_FAILED", /^HTTP\/1\.0/, 25],
];

export function codeOf(error: unknown): unknown {
  return (error as { code?: unknown } | undefined)?.code;
}

function statusOf(error: unknown): number {
  if (error instanceof CommandError) return error.status;
  if (!(error instanceof URLError)) return error instanceof TypeError ? EXIT.usage : EXIT.other;
  const { code, step, cause } = error;
  const ofFtp = ftpStatusOf(error);
  if (ofFtp !== undefined) return ofFtp;
  if (code === "TEMPORARY_FAILURE" || code === "PERMANENT_FAILURE") return STATUS_BY_REPLY[error.status ?? 0] ?? 8;
  if (code === "CONNECTION_CLOSED" && step === "response" && cause === undefined) return 52;
  if (code === "CONNECTION_FAILED" && (cause as { syscall?: string } | undefined)?.syscall === "bind") return 45;
  if (code === "TLS_OPTIONS" || code.startsWith("FILE_")) {
    if (/the CA (file|folder)/.test(error.reason)) return 77;
    if (/^Cannot read the (cert|key) file /.test(error.reason)) return 58;
  }
  if (code === "PROXY_FAILED" && cause instanceof URLError && cause.name !== "RemoteDisconnected") {
    return cause.code === "HOST_NOT_FOUND" ? 5 : cause.code === "BAD_RESPONSE" ? 56 : statusOf(cause);
  }
  const [, , special] = STATUS_BY_MESSAGE.find(([each, pattern]) => each === code && pattern.test(error.message)) ?? [];
  return special ?? STATUS_BY_CODE[code] ?? EXIT.other;
}

/** To curl, a proxy with a bad URL is one that it cannot reach or find. */
function statusInCurl(error: unknown): number {
  if (codeOf(error) !== "INVALID_URL" || !messageOf(error).startsWith("The proxy's URL")) return statusOf(error);
  return /^(https?|socks(4a?|5h?)):/i.test((error as URLError).url ?? "") ? 5 : 7;
}

export function describe(error: unknown): string {
  const message = messageOf(error);
  return printable(error instanceof URLError ? inTermsOfFlags(message) : message, 2000);
}

/** Prints the failure, unless told to be silent, and gives its exit code. */
export function report(
  error: unknown,
  flags?: { silent?: boolean; showError?: boolean; fail?: boolean; curl?: boolean },
): number {
  // With -f, a failing status has its own exit code even where a proxy gives it.
  const isStatus = flags?.fail && codeOf(error) === "PROXY_FAILED" && ((error as URLError).status ?? 0) >= 400;
  const status = isStatus ? EXIT.http : flags?.curl ? statusInCurl(error) : statusOf(error);
  if (!flags?.silent || flags.showError) stderr.write(`urlopen: (${status}) ${describe(error)}\n`);
  return status;
}

/** Tells of something that does not end the transfer. */
export function warn(message: string, flags: { silent?: boolean }): void {
  if (!flags.silent) stderr.write(`urlopen: ${printable(message, 2000)}\n`);
}

/** The words of one of Node's file errors, without its code and the call that failed. */
export function plainCause(error: unknown): string {
  return describe(error).replace(/^E[A-Z]+: ([^,]+),.*/, "$1");
}
