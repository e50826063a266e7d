// The URL and the options of one try at a transfer.

import { createReadStream, statSync } from "node:fs";
import { isDevice, systemPath } from "../core/devices.ts";
import type { RequestData } from "../message/request-data.ts";
import { type SizedBody, sized, sizeOfPart } from "../message/sources/parts.ts";
import { withCrlf } from "../net/line/text.ts";
import type { RequestOptions } from "../opener/options.ts";
import { CommandError, EXIT } from "./errors.ts";
import type { Flags, Job } from "./flags/index.ts";
import type { HeaderList } from "./headers.ts";
import { isStandardInput, openRegular, readBytes } from "./input.ts";
import { slice } from "./range.ts";
import type { Session } from "./session.ts";
import { schemeOf } from "./setup/auth.ts";

/** Above this many bytes, curl asks before it sends a form or data. */
const ASK_FIRST_ABOVE = 1024 * 1024;

export interface Payload {
  data: RequestData;
  length: number | undefined;
}

async function openUpload(path: string): Promise<Payload> {
  if (isStandardInput(path)) return { data: process.stdin, length: undefined };
  const file = await openRegular(path);
  if (file) return { data: file, length: sizeOfPart(file) };
  if (isDevice(path) || !statSync(path).isFile())
    return { data: createReadStream(systemPath(path)), length: undefined };
  // It is empty, or one of the kernel's, whose size only reading shows.
  const data = await readBytes(path);
  return { data, length: data.length };
}

/** With a body, -C and -r say which part of the resource it is. */
function partOf({ data, length }: Payload, { continueAt, range }: Flags, headers: HeaderList): Payload {
  if (continueAt === undefined) {
    if (range) headers.addDefault("Content-Range", `bytes ${range}/${length ?? "*"}`);
    return { data, length };
  }
  if (length === undefined) throw new CommandError("-C needs an upload whose size is known. Send a file.");
  // HTTP cannot ask how much has arrived, so "-" sends all of it.
  const start = continueAt === "-" ? 0 : continueAt;
  if (start > 0 && start >= length) throw new CommandError("-C is at or past the end of the upload", EXIT.partial);
  if (length > 0 && continueAt !== 0) headers.addDefault("Content-Range", `bytes ${start}-${length - 1}/${length}`);
  const rest = Buffer.isBuffer(data)
    ? data.subarray(start)
    : sized(length - start, () => slice(start, length, (data as SizedBody)() as AsyncIterable<Buffer>));
  return { data: rest, length: length - start };
}

async function payloadOf(url: string, job: Job, session: Session, headers: HeaderList): Promise<Payload | undefined> {
  const { flags, body } = session;
  const whole = job.upload === undefined ? body : await openUpload(job.upload);
  if (whole === undefined) return undefined;
  const isHttp = /^http/i.test(url);
  const part = isHttp && (flags.curl || job.upload !== undefined) ? partOf(whole, flags, headers) : whole;
  const payload = flags.crlf && isHttp && !body ? { data: () => withCrlf(part.data, url), length: undefined } : part;
  const { length = Number.POSITIVE_INFINITY } = payload;
  if (flags.form.length > 0 && body) headers.replace("Content-Type", body.type);
  headers.addDefault("Content-Type", body?.type ?? null);
  if (body && !headers.get("Transfer-Encoding")) headers.addDefault("Content-Length", String(length));
  const canAsk = flags.curl && isHttp && flags.httpVersion !== "2" && flags.httpVersion !== "1.0";
  // A challenge in answer to the question would cost the connection that the login needs.
  const awaitsChallenge = schemeOf(flags) !== "basic" || flags.proxyNtlm || flags.proxyDigest || flags.proxyAnyauth;
  const asksFirst = canAsk && length > (body || awaitsChallenge ? ASK_FIRST_ABOVE : 0);
  if (asksFirst) headers.addDefault("Expect", "100-continue");
  return payload;
}

/** The method that the flags imply, whatever -X calls it. */
export function naturalMethod({ head, uploadFile }: Flags, hasBody: boolean): string {
  return hasBody ? (uploadFile ? "PUT" : "POST") : head ? "HEAD" : "GET";
}

/** A download goes on from `offset`. */
export async function buildRequest(url: string, job: Job, session: Session, offset: number): Promise<RequestOptions> {
  const { flags } = session;
  const headers = session.headers.copy();
  const payload = await payloadOf(url, job, session, headers);
  if (!headers.get("Content-Range")) {
    const range = offset > 0 ? `${offset}-` : flags.range;
    headers.addDefault("Range", range && `bytes=${range}`);
  }
  const isPrinted = job.output === undefined || job.output === "-";
  const isShown = !flags.head && (isPrinted || flags.text === true);
  return {
    ...session.options,
    method: flags.request ?? naturalMethod(flags, payload !== undefined),
    headers: headers.entries,
    data: payload?.data,
    query: flags.curl ? undefined : session.query,
    // Left open, a range is decoded only where it turns out to be the whole.
    decompress: flags.compressed ?? (isShown && !flags.raw && (headers.get("Range") ? undefined : true)),
  };
}
