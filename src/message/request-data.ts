// The body of a request, in whatever form the caller gave it: what can be said of it without reading it.
import { URLError } from "../core/errors.ts";
import { isArrayBuffer } from "../parse/binary.ts";
import { type Bytes, isBytes, isDetached } from "./bytes.ts";
import { noteMadeBody } from "./secrets.ts";
import {
  adapt,
  type ClassicStream,
  isClassicStream,
  isPackageForm,
  typeOfPackageForm,
} from "./sources/classic-stream.ts";
import { abandon, type Chunks, holdErrors } from "./sources/iterable.ts";
import { checkNodeStream, checkWebStream, holdNodeStream, isNodeStream } from "./sources/node-stream.ts";
import { isSized, readBlob, sizeOfPart } from "./sources/parts.ts";

export type Content = Bytes | Blob | Chunks | ClassicStream;

/** A request's body. A stream or a generator can be sent once; a function makes the body afresh for each try. */
export type RequestData = Content | (() => Content | Promise<Content>);

/** How far an upload or a download has come, in bytes. */
export interface Progress {
  direction: "upload" | "download";
  transferred: number;
  /** `undefined` where the length is not known. */
  total: number | undefined;
}

/** The streams and iterators that we have begun to read. */
const opened = new WeakSet<object>();

export function isBlob(data: unknown): data is Blob {
  return typeof (data as Partial<Blob>).stream === "function" && typeof (data as Partial<Blob>).size === "number";
}

export function isOneShot(data: RequestData): data is (Chunks | ClassicStream) & object {
  return typeof data === "object" && (Symbol.asyncIterator in data || "next" in data || isClassicStream(data));
}

export function checkData(data: unknown): asserts data is RequestData {
  if (isBytes(data)) {
    if (isDetached(data))
      throw new TypeError('The buffer of "data" has been transferred or shrunk, and its bytes are gone');
    return;
  }
  if (typeof data === "function") return;
  if (typeof data === "object" && data !== null) {
    if (isBlob(data) || Symbol.asyncIterator in data || isClassicStream(data)) return;
    if (Array.isArray(data) ? data.every(isBytes) : Symbol.iterator in data && !("get" in data)) return;
  }
  throw new TypeError(
    '"data" takes a string, bytes, a Blob, a stream, an iterable of chunks, or a function that gives one of these. ' +
      'To send an object, use "json" or "form".',
  );
}

/** Takes charge of a stream until it is sent, so that it neither loses data nor crashes the process with an error. */
export function holdData(data: RequestData | null | undefined): void {
  if (typeof data !== "object" || data === null || opened.has(data)) return;
  holdErrors(data);
  if (isClassicStream(data)) adapt(data);
  else if (isNodeStream(data)) holdNodeStream(data);
}

/** Whether this can be an object of options, rather than a body that was given in their place. */
export function isOptions(value: unknown): value is object {
  if (typeof value !== "object" || value === null || isArrayBuffer(value)) return false;
  return !(Symbol.iterator in value || Symbol.asyncIterator in value || isBlob(value) || isClassicStream(value));
}

export function typeOfData(data: RequestData): string | undefined {
  if (isPackageForm(data)) return typeOfPackageForm(data);
  return (isBlob(data) && data.type) || undefined;
}

/** The length in bytes, where it is known at once. A `BodyReader` finds that of files and functions too. */
export function lengthOfData(data: RequestData): number | undefined {
  if (typeof data === "string") return Buffer.byteLength(data);
  // Bytes that are gone have no length, and reading them gives the error.
  if (isBytes(data)) return isDetached(data) ? undefined : (data as ArrayBufferView).byteLength;
  return isBlob(data) || isSized(data) ? sizeOfPart(data) : undefined;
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

/** Runs the caller's function, if the body is one. */
export async function contentOf(data: RequestData): Promise<Content> {
  if (typeof data !== "function") return data;
  const made = data();
  // Not awaited unless it must be: a classic stream may begin to emit at the next tick.
  const content = typeof (made as Partial<Promise<Content>> | undefined)?.then === "function" ? await made : made;
  checkData(content);
  holdData(content);
  noteMadeBody(data, content);
  return content as Content;
}

/** Throws if a stream cannot give its whole content. */
export function checkUnread(content: Content, url: string | undefined): void {
  if (!isOneShot(content)) return;
  // A stream that ended without ever giving data was empty, and still is.
  const { readableEnded, readableDidRead } = content as { readableEnded?: boolean; readableDidRead?: boolean };
  if (opened.has(content) || (readableEnded && readableDidRead !== false)) throw notReplayable(url);
  if ((content as { wasRead?: unknown }).wasRead === true) {
    throw new Error("the response has already been read. To send what is left of it, pass response.stream()");
  }
  if (isClassicStream(content)) checkNodeStream(adapt(content));
  else if (isNodeStream(content)) checkNodeStream(content);
  else if ("getReader" in content) checkWebStream(content as ReadableStream);
}

/** An iterable may hand out the same iterator each time, which would be empty at the second. */
function freshChunks(chunks: Iterable<Bytes>, url: string | undefined): Iterable<Bytes> {
  const iterator = chunks[Symbol.iterator]();
  if (opened.has(iterator)) throw notReplayable(url);
  opened.add(iterator);
  return { [Symbol.iterator]: () => iterator };
}

/** Starts one reading of the content. */
export function chunksOf(content: Content, url: string | undefined): Chunks {
  if (isBytes(content)) return [content];
  if (isBlob(content)) return readBlob(content);
  if (Array.isArray(content)) return content;
  if (!isOneShot(content)) return freshChunks(content, url);
  checkUnread(content, url);
  opened.add(content);
  return isClassicStream(content) ? adapt(content) : content;
}

/** Starts one reading of the body. */
export async function openData(data: RequestData, url: string | undefined): Promise<Chunks> {
  checkData(data);
  return chunksOf(await contentOf(data), url);
}

/** Frees a stream that a failed call never began to send. */
export function discardData(data: RequestData | undefined): void {
  if (!data || !isOneShot(data) || opened.has(data)) return;
  opened.add(data);
  abandon(isClassicStream(data) ? adapt(data) : data);
}
