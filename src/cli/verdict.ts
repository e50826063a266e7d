// Judges a response by its head: whether it is a failure, and whether its body is wanted.
import { redactText } from "../core/redact.ts";
import { canDecode } from "../message/codings.ts";
import { HTTPError } from "../message/http-error.ts";
import { contentCodings, parseContentRange } from "../message/ranges.ts";
import type { URLResponse } from "../message/response.ts";
import { isUnmet } from "./condition.ts";
import { CommandError, describe, EXIT } from "./errors.ts";
import type { Flags } from "./flags/index.ts";
import type { Session } from "./session.ts";
import { httpVersionOf, type Trace } from "./trace.ts";

const EXPLANATION = { bytes: 16 * 1024, characters: 300, wait: 1000 };

/** Calls a transfer off where there is nothing to fetch. That is no failure. */
export class NotWanted extends Error {}

export function isFailure({ status }: URLResponse, flags: Flags): boolean {
  return status >= 400 && (flags.fail !== false || flags.failWithBody === true);
}

/** The start of the body as one line, from as much as comes at once. */
async function explanationIn(response: URLResponse): Promise<string> {
  let bytes = Buffer.alloc(0);
  const timer = setTimeout(() => response.close(), EXPLANATION.wait);
  try {
    for await (const chunk of response) {
      bytes = Buffer.concat([bytes, chunk]);
      if (bytes.length >= EXPLANATION.bytes) break;
    }
  } catch {
    // The status is the failure to report.
  }
  clearTimeout(timer);
  if (bytes.includes(0)) return "";
  let text = bytes.toString("utf8", 0, EXPLANATION.bytes);
  if (/html/.test(response.headers.contentType ?? ""))
    text = (await import("../html/html-to-text.ts")).htmlToText(text);
  return redactText(text.replace(/\s+/g, " ").trim(), EXPLANATION.characters);
}

async function failureOf(response: URLResponse, flags: Flags): Promise<Error> {
  const error = new HTTPError(response);
  // Whoever gives -f asks for no body.
  const explanation = flags.fail === undefined ? await explanationIn(response) : "";
  return explanation ? new CommandError(`${describe(error)}: ${explanation}`, EXIT.http) : error;
}

/** The bytes are appended to a file, so they must begin exactly at `offset`. */
function checkResumed({ status, headers }: URLResponse, offset: number): void {
  const start =
    parseContentRange(headers.get("content-range"))?.start ?? /(\d+)-/.exec(headers.get("content-range") ?? "")?.[1];
  if (status < 300 && Number(start) === offset) return;
  if (status === 200 && headers.contentLength === offset) throw new NotWanted();
  throw new CommandError(`The server did not go on from byte ${offset}, so the download cannot be resumed`, EXIT.range);
}

function checkCodings({ status, headers }: URLResponse): void {
  const unknown = contentCodings(headers).find((coding) => !canDecode(coding));
  if (unknown === undefined || status === 204 || status === 304 || headers.contentLength === 0) return;
  throw new CommandError(
    `--compressed cannot undo the coding "${unknown}". Leave it out to get the bytes as sent.`,
    61,
  );
}

/** Throws unless the body is to be kept. */
export async function vet(
  response: URLResponse,
  { flags, condition }: Session,
  trace: Trace,
  offset = 0,
): Promise<void> {
  const { status, headers } = response;
  const isHttp = httpVersionOf(response) !== undefined;
  if (offset > 0 && status === 416) {
    const total = Number(/\/\s*(\d+)/.exec(headers.get("content-range") ?? "")?.[1] ?? offset);
    // The range starts at the very end, so the file is whole already.
    if (total === offset) throw new NotWanted();
    throw new CommandError(`Cannot go on from byte ${offset}, since the file has only ${total}`, EXIT.range);
  }
  if (isFailure(response, flags) && !flags.failWithBody) throw await failureOf(response, flags);
  if (condition ? isUnmet(response, condition, flags) : status === 304 && (flags.curl || flags.etagCompare)) {
    trace.isUnmet = true;
    throw new NotWanted();
  }
  if (flags.head && httpVersionOf(response) === "0.9") throw new CommandError("The answer has no head", EXIT.reply);
  if (flags.head) return;
  if (offset > 0 && isHttp) checkResumed(response, offset);
  if (flags.compressed && !flags.raw && isHttp) checkCodings(response);
  if (flags.maxFilesize && (headers.contentLength ?? 0) > flags.maxFilesize) {
    throw new CommandError(`The body has ${headers.contentLength} bytes, which is more than --max-filesize allows`, 63);
  }
}
