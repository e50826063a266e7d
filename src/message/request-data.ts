// The body of a request, in whatever form the caller gave it.

import { URLError } from "../core/errors.ts";
import { isArrayBuffer } from "../parse/binary.ts";
import { abandon, type Chunks } from "./body-queue.ts";
import { type Bytes, isBytes } from "./bytes.ts";

type Content = Bytes | Blob | Chunks;

/** A request's body. A stream or a generator can be sent once; a function makes the body afresh for each try. */
export type RequestData = Content | (() => Content | Promise<Content>);

/** How far an upload or a download has come, in bytes. */
export interface Progress {
  direction: "upload" | "download";
  transferred: number;
  /** `undefined` where the length is not known. */
  total: number | undefined;
}

const opened = new WeakSet<object>();

function isBlob(data: unknown): data is Blob {
  return typeof (data as Partial<Blob>).stream === "function" && typeof (data as Partial<Blob>).size === "number";
}

function isOneShot(data: RequestData): data is Chunks & object {
  return typeof data === "object" && (Symbol.asyncIterator in data || "next" in data);
}

export function checkData(data: unknown): asserts data is RequestData {
  if (isBytes(data) || typeof data === "function") return;
  if (typeof data === "object" && data !== null) {
    if (isBlob(data) || Symbol.asyncIterator in data) return;
    if (Array.isArray(data) ? data.every(isBytes) : Symbol.iterator in data && !("get" in data)) return;
  }
  throw new TypeError(
    '"data" takes a string, bytes, a Blob, a stream, an iterable of chunks, or a function that gives one of these. ' +
      'To send an object, use "json" or "form".',
  );
}

/** Whether this can be an object of options, rather than a body that was given in their place. */
export function isOptions(value: unknown): value is object {
  if (typeof value !== "object" || value === null || isArrayBuffer(value)) return false;
  return !(Symbol.iterator in value || Symbol.asyncIterator in value || isBlob(value));
}

export function typeOfData(data: RequestData): string | undefined {
  return (isBlob(data) && data.type) || undefined;
}

/** The length in bytes, where it is known without reading. */
export function lengthOfData(data: RequestData): number | undefined {
  if (isBytes(data)) return typeof data === "string" ? Buffer.byteLength(data) : data.byteLength;
  return isBlob(data) ? data.size : undefined;
}

/** Whether the body can still be sent from its start. */
export function canReplay(data: RequestData | undefined): boolean {
  return data === undefined || typeof data !== "object" || !opened.has(data);
}

export function notReplayable(url: string | undefined): URLError {
  const hint = 'Pass a function that makes the stream, as in "data: () => createReadStream(path)".';
  const reason = "The body has to be sent again, but it could be read only once";
  return new URLError(reason, { code: "BODY_NOT_REPLAYABLE", url, hint });
}

/** Starts one reading of the body. */
export async function openData(data: RequestData, url: string | undefined): Promise<Chunks> {
  const content = typeof data === "function" ? await data() : data;
  checkData(content);
  if (isBytes(content)) return [content];
  if (isBlob(content)) return content.stream();
  if (isOneShot(content)) {
    if (opened.has(content) || (content as { readableEnded?: boolean }).readableEnded) throw notReplayable(url);
    opened.add(content);
  }
  return content;
}

/** Frees a stream that a failed call never began to send. */
export function discardData(data: RequestData | undefined): void {
  if (!data || !isOneShot(data) || opened.has(data)) return;
  opened.add(data);
  abandon(data);
}
