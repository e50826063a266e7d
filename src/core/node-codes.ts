// Our errors under the codes that Node's own `fetch` and undici give, for libraries that retry or branch on those.
import { messageOf, systemCode, URLError } from "./errors.ts";

/** The failures for which the built-in shows the system's own error. */
const SYSTEM_FAILURE =
  /^(HOST_NOT_FOUND|CONNECTION_(REFUSED|FAILED|CLOSED)|INCOMPLETE_READ|TLS_(FAILED|CERTIFICATE)|PROXY_FAILED|DECODING_FAILED|UPLOAD_FAILED)$/;
const SYSTEM_FIELDS = ["errno", "syscall", "address", "port", "hostname", "errors"];

/** By our code, and by our reason where undici tells more kinds apart. */
const CODES: [ours: string, reason: RegExp | undefined, theirs: string][] = [
  ["HOST_NOT_FOUND", undefined, "ENOTFOUND"],
  ["CONNECTION_REFUSED", undefined, "ECONNREFUSED"],
  ["CONNECTION_CLOSED", undefined, "UND_ERR_SOCKET"],
  ["INCOMPLETE_READ", undefined, "UND_ERR_SOCKET"],
  ["DECODING_FAILED", undefined, "Z_DATA_ERROR"],
  ["BAD_RESPONSE", /switched protocols/, "UND_ERR_SOCKET"],
  ["BAD_RESPONSE", /not HTTP/, "HPE_INVALID_CONSTANT"],
  ["BAD_RESPONSE", /is in HTTP\//, "HPE_INVALID_VERSION"],
  ["BAD_RESPONSE", /size of a chunk/, "HPE_INVALID_CHUNK_SIZE"],
  ["BAD_RESPONSE", /Content-Length/, "HPE_INVALID_CONTENT_LENGTH"],
  ["LIMIT_EXCEEDED", /size of the (head|trailers)/, "UND_ERR_HEADERS_OVERFLOW"],
  ["LIMIT_EXCEEDED", /size of the body/, "UND_ERR_RES_EXCEEDED_MAX_SIZE"],
  ["INVALID_HEADER", /Content-Length.* bytes/, "UND_ERR_REQ_CONTENT_LENGTH_MISMATCH"],
  ["UPLOAD_FAILED", /of its Content-Length/, "UND_ERR_REQ_CONTENT_LENGTH_MISMATCH"],
  ["INVALID_HEADER", undefined, "UND_ERR_INVALID_ARG"],
  ["INVALID_METHOD", undefined, "UND_ERR_INVALID_ARG"],
];

/** The first error under ours that is not ours. */
function rootOf(error: unknown): unknown {
  return error instanceof URLError ? rootOf(error.cause) : error;
}

function undiciCode({ code, step, reason }: URLError): string | undefined {
  if (code !== "TIMEOUT") return CODES.find(([ours, pattern]) => ours === code && (pattern?.test(reason) ?? true))?.[2];
  if (step === "body") return "UND_ERR_BODY_TIMEOUT";
  return step === "request" || step === "response" ? "UND_ERR_HEADERS_TIMEOUT" : "UND_ERR_CONNECT_TIMEOUT";
}

/** undici 7 and 8 know an instance of their error classes by these symbols. */
export function branded<T extends Error & { code: string }>(error: T): T {
  for (const code of error.code.startsWith("UND_ERR_") ? ["UND_ERR", error.code] : []) {
    Object.defineProperty(error, Symbol.for(`undici.error.${code}`), { value: true });
  }
  return error;
}

/** A `URLError` with Node's code, whose `cause` is `error`. Where Node has no code for the failure, `error` itself. */
export function withNodeCode(error: URLError): URLError {
  const root = SYSTEM_FAILURE.test(error.code) ? rootOf(error) : undefined;
  // Where several addresses failed, Node gives the code of the first.
  const system = root instanceof AggregateError ? root.errors[0] : root;
  const code = systemCode(system) ?? undiciCode(error);
  if (code === undefined) return branded(error);
  const { reason, url, step, status } = error;
  const copy = new URLError(reason, { code, url, step, status, cause: error });
  // Some libraries look for the system's words, such as "connect ECONNREFUSED", in the message.
  copy.message = systemCode(system) === undefined ? error.message : messageOf(system);
  for (const name of SYSTEM_FIELDS) {
    if (name in Object(root)) Object.assign(copy, { [name]: (root as Record<string, unknown>)[name] });
  }
  return branded(copy);
}
