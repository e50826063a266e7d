// One reading of a request's body, for one try. It gives exactly the bytes of the source, or throws.
//
//   1. open()   runs the caller's function, checks the state of a stream, and finds the length. Nothing is read yet,
//               so a stream that a server refuses unseen can still go to the next try.
//   2. read()   gives the chunks. peek() and readWhole() look ahead, and lose nothing.
//   3. close()  frees the source, whether it was read to its end or not.
import type { Readable } from "node:stream";
import { messageOf, URLError } from "../core/errors.ts";
import { nextTurn } from "../core/timers.ts";
import { type Bytes, isBytes, isDetached, toBuffer } from "./bytes.ts";
import {
  type Content,
  checkData,
  checkUnread,
  chunksOf,
  contentOf,
  discardData,
  isBlob,
  lengthOfData,
  type RequestData,
} from "./request-data.ts";
import { isPackageForm, lengthOfPackageForm, typeOfPackageForm } from "./sources/classic-stream.ts";
import { type FileFacts, factsOfFile, isFileStream } from "./sources/file-stream.ts";
import { abandon, type Chunks, iterate } from "./sources/iterable.ts";
import { alteredByEncoding, isNodeStream, lengthOfIncoming, lossyTextOf, ReadTally } from "./sources/node-stream.ts";
import { isSized } from "./sources/parts.ts";

/** A source that always has a chunk ready, however small or empty, would keep the event loop and its timers waiting. */
const CHUNKS_PER_TURN = 1000;
const WRAPPED_SIZE_HINT =
  'fs.openAsBlob() gives a wrong size for a file of 4 GiB or more. Send that as "data: () => createReadStream(path)".';

export function uploadFailed(reason: string, url: string, cause?: unknown, hint?: string): URLError {
  return new URLError(reason, { code: "UPLOAD_FAILED", step: "request", url, cause, hint });
}

function endsInHighSurrogate(text: string): boolean {
  return (text.charCodeAt(text.length - 1) & 0xfc00) === 0xd800;
}

/** Strings that stand together count as one, since a character may be split between them. */
function lengthOfChunks(chunks: Iterable<Bytes>): number {
  let length = 0;
  let half = "";
  for (const chunk of chunks) {
    if (typeof chunk === "string") {
      const text: string = half + chunk;
      half = endsInHighSurrogate(text) ? text.slice(-1) : "";
      length += Buffer.byteLength(text) - Buffer.byteLength(half);
    } else {
      length += Buffer.byteLength(half) + (lengthOfData(chunk) ?? 0);
      half = "";
    }
  }
  return length + Buffer.byteLength(half);
}

/** Turns the strings of a source into bytes. The `length` of a reader holds only for UTF-8. */
type Encode = (text: string) => Buffer;

export class BodyReader implements AsyncIterable<Buffer> {
  /** After `open()`, the length in bytes, if the source shows it. */
  length: number | undefined;
  /** After `open()`, the `Content-Type` of a form that brings its own boundary. */
  formType: string | undefined;
  /** After `open()`, whether the content is all there, in memory or on disk, so that reading ahead waits for nobody. */
  isStored = false;
  readonly #url: string;
  readonly #data: RequestData;
  readonly #encode: Encode;
  #opening: Promise<void> | undefined;
  #content: Content | undefined;
  #file: FileFacts | undefined;
  #lossyText: RegExp | undefined;
  #tally: ReadTally | undefined;
  #chunks: Chunks | undefined;
  #iterator: AsyncIterator<Bytes> | Iterator<Bytes> | undefined;
  #state: "reading" | "ended" | "closed" = "reading";
  /** Chunks that were read ahead. */
  readonly #ahead: Buffer[] = [];
  #skipped = 0;
  #pulls = 0;
  /** The first half of a surrogate pair, whose second half is in the next string. */
  #halfCharacter = "";

  constructor(url: string, data: RequestData | undefined, encode: Encode = Buffer.from) {
    this.#encode = encode;
    this.#url = url;
    this.#data = data ?? "";
  }

  open(): Promise<void> {
    this.#opening ??= this.#open().catch((cause: unknown) => Promise.reject(this.#unreadable(cause)));
    return this.#opening;
  }

  /** The next chunk, which is never empty, or `undefined` at the end. The source may reuse it after the next call. */
  async read(): Promise<Buffer | undefined> {
    return this.#ahead.shift() ?? this.#pull();
  }

  /** The chunk that `read()` will give next. */
  async peek(): Promise<Buffer | undefined> {
    const chunk = await this.read();
    if (chunk !== undefined) this.#ahead.unshift(chunk);
    return chunk;
  }

  /** Drops the bytes before `position`, which `length` then leaves out. Gives how far it got before the source ended. */
  async skipTo(position: number): Promise<number> {
    while (this.#skipped < position) {
      const chunk = await this.read();
      if (chunk === undefined) break;
      const count = Math.min(chunk.length, position - this.#skipped);
      if (count < chunk.length) this.#ahead.unshift(chunk.subarray(count));
      this.#skipped += count;
      if (this.length !== undefined) this.length -= count;
    }
    return this.#skipped;
  }

  /** All of the body, if it ends within `limit` bytes. If not, `read()` still gives it from its start. */
  async readWhole(limit: number): Promise<Buffer | undefined> {
    const chunks: Buffer[] = [];
    for (let count = 0; count <= limit; ) {
      const chunk = await this.read();
      if (chunk === undefined) return Buffer.concat(chunks);
      count += chunk.length;
      chunks.push(count > limit ? chunk : Buffer.from(chunk));
    }
    this.#ahead.unshift(...chunks);
    return undefined;
  }

  /** A stream of the caller's that we never began to read stays as it is, for another try. */
  close(): void {
    if (this.#state === "reading" && this.#iterator !== undefined) abandon(this.#chunks, this.#iterator);
    else if (typeof this.#data === "function") discardData(this.#content);
    this.#state = "closed";
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<Buffer> {
    try {
      for (let chunk = await this.read(); chunk !== undefined; chunk = await this.read()) yield chunk;
    } finally {
      this.close();
    }
  }

  /** The error for a source that has more than the `total` bytes which were announced. */
  tooLong(total: number): URLError {
    const reason = `The body is longer than the ${total} bytes of its Content-Length`;
    if (this.#file && total === this.length)
      return this.#unreadable(new Error("the file grew while it was being sent"));
    const holdsBlob = isSized(this.#data) || isBlob(this.#content ?? "");
    return uploadFailed(reason, this.#url, undefined, holdsBlob ? WRAPPED_SIZE_HINT : undefined);
  }

  /** The error for a source that ended after `count` of the `total` bytes which were announced. */
  tooShort(count: number, total: number): URLError {
    return uploadFailed(`The body ended after ${count} of the ${total} bytes of its Content-Length`, this.#url);
  }

  async #open(): Promise<void> {
    const content = await contentOf(this.#data);
    this.#content = content;
    if (this.#state === "closed") return this.close();
    checkUnread(content, this.#url);
    this.length = lengthOfData(this.#data) ?? lengthOfData(content);
    if (Array.isArray(content) || content instanceof Set) this.length = lengthOfChunks(content);
    this.isStored = this.length !== undefined || isBytes(content);
    if (isPackageForm(content)) {
      this.formType = typeOfPackageForm(content);
      this.length = await lengthOfPackageForm(content);
      // Its parts may be live streams, which the form does not show; but those that have a length do not wait for us.
      this.isStored = this.length !== undefined;
    } else if (typeof content === "object" && isNodeStream(content)) {
      await this.#measure(content);
    }
  }

  async #measure(stream: Readable): Promise<void> {
    this.#lossyText = lossyTextOf(stream);
    if (isFileStream(stream)) {
      this.#file = await factsOfFile(stream);
      this.isStored = this.#file !== undefined;
      // A file that is missing or forbidden fails here, before the server hears of the request.
      if (stream.pending && !this.isStored) await openingOf(stream);
    }
    // Under any other encoding, such as base64, the text that is sent has a length of its own.
    const keepsLength = !stream.readableEncoding || this.#lossyText !== undefined;
    if (keepsLength) this.length = this.#file ? this.#file.length : lengthOfIncoming(stream);
  }

  async #pull(): Promise<Buffer | undefined> {
    if (this.#iterator === undefined) await this.open();
    try {
      while (this.#state === "reading") {
        if (++this.#pulls % CHUNKS_PER_TURN === 0) {
          await nextTurn();
          continue;
        }
        this.#iterator ??= this.#begin();
        const next = await this.#iterator.next();
        const chunk = next.done ? await this.#end() : this.#bytesOf(next.value);
        if (chunk.length > 0) return chunk;
      }
      // A source that was cancelled may look as if it had ended.
      if (this.#state === "closed") throw new Error("the upload was cancelled");
      return undefined;
    } catch (cause) {
      throw this.#unreadable(cause);
    }
  }

  #begin(): AsyncIterator<Bytes> | Iterator<Bytes> {
    const chunks = chunksOf(this.#content as Content, this.#url);
    this.#chunks = chunks;
    if (isNodeStream(chunks)) this.#tally = ReadTally.of(chunks);
    return iterate(chunks);
  }

  async #end(): Promise<Buffer> {
    if (this.#state === "reading") this.#state = "ended";
    this.#tally?.check();
    await this.#file?.checkUnchanged();
    return Buffer.from(this.#halfCharacter);
  }

  #bytesOf(chunk: Bytes): Buffer {
    this.#tally?.add(chunk);
    const half = this.#halfCharacter;
    if (typeof chunk !== "string") {
      if (isBytes(chunk) && isDetached(chunk)) throw new Error("its buffer has been transferred or shrunk");
      this.#halfCharacter = "";
      return half === "" ? toBuffer(chunk) : Buffer.concat([Buffer.from(half), toBuffer(chunk)]);
    }
    if (this.#lossyText?.test(chunk)) throw alteredByEncoding((this.#content as Readable).readableEncoding);
    const text = half + chunk;
    this.#halfCharacter = endsInHighSurrogate(text) ? text.slice(-1) : "";
    return this.#encode(this.#halfCharacter === "" ? text : text.slice(0, -1));
  }

  #unreadable(cause: unknown): URLError {
    if (cause instanceof URLError && cause.code === "BODY_NOT_REPLAYABLE") return cause;
    return uploadFailed(`Cannot read the body: ${messageOf(cause)}`, this.#url, cause);
  }
}

/** The chunks of a source that feeds another body. Errors come unwrapped, since that body's reader wraps them. */
export async function* readSource(data: RequestData, url = "", encode?: Encode): AsyncGenerator<Buffer> {
  checkData(data);
  try {
    yield* new BodyReader(url, data, encode);
  } catch (error) {
    throw error instanceof URLError && error.code === "UPLOAD_FAILED" ? error.cause : error;
  }
}

/** Resolves once a file stream has its descriptor. */
function openingOf(stream: Readable): Promise<void> {
  return new Promise((resolve, reject) => {
    if (stream.errored) reject(stream.errored);
    else if (stream.destroyed) resolve();
    else stream.once("ready", resolve).once("close", resolve).once("error", reject);
  });
}
