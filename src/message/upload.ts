// Sends the body of a request to a stream, at the pace of the peer. It serves HTTP and FTP.
import type { Writable } from "node:stream";
import { messageOf, URLError } from "../core/errors.ts";
import { abandon, type Chunks, iterate } from "./body-queue.ts";
import { type Bytes, toBuffer } from "./bytes.ts";
import { openData, type Progress, type RequestData } from "./request-data.ts";

/** What is sent, and the URL that errors name. */
export interface UploadSource {
  url: string;
  data: RequestData | undefined;
}

/** A number is the announced length. `"chunked"` adds HTTP/1.1's chunk framing, and `"raw"` adds none. */
export type UploadLength = number | "chunked" | "raw";

const LAST_CHUNK = "0\r\n\r\n";

export interface UploadEvents {
  /** Whether we now wait for the peer to take bytes, rather than for the caller to give them. */
  onUploadWait(onPeer: boolean): void;
  /** `whole` is `false` if the peer stopped taking it. */
  onUploadEnd(whole: boolean): void;
  onUploadError(error: unknown): void;
}

/** Large chunks go out in pieces, so that `timeout` measures silence and progress moves. */
const PIECE = 256 * 1024;

export class Upload {
  readonly #source: UploadSource;
  readonly #length: UploadLength;
  readonly #sink: Writable;
  readonly #events: UploadEvents;
  #stopped = false;
  #chunks: Chunks | undefined;
  #iterator: AsyncIterator<Bytes> | Iterator<Bytes> | undefined;

  constructor(source: UploadSource, length: UploadLength, sink: Writable, events: UploadEvents) {
    this.#source = source;
    this.#length = length;
    this.#sink = sink;
    this.#events = events;
  }

  /** Ends in exactly one of `onUploadEnd` and `onUploadError`, unless it is stopped. */
  start(onProgress: ((progress: Progress) => void) | undefined): void {
    this.#send(onProgress).then(
      (whole) => this.#finish() && this.#events.onUploadEnd(whole),
      (error: unknown) => this.#finish() && this.#events.onUploadError(error),
    );
  }

  stop(): void {
    this.#stopped = true;
    if (this.#iterator !== undefined) abandon(this.#chunks, this.#iterator);
    this.#iterator = undefined;
  }

  #finish(): boolean {
    const wasRunning = !this.#stopped;
    this.stop();
    return wasRunning;
  }

  async #next(): Promise<Buffer | undefined> {
    const { url, data = "" } = this.#source;
    try {
      if (this.#chunks === undefined) {
        this.#chunks = await openData(data, url);
        this.#iterator = iterate(this.#chunks);
        if (this.#stopped) this.stop();
      }
      const next = await this.#iterator?.next();
      if (next !== undefined && !next.done) return toBuffer(next.value);
      this.#iterator = undefined;
      return undefined;
    } catch (cause) {
      if (cause instanceof URLError && cause.code === "BODY_NOT_REPLAYABLE") throw cause;
      throw this.#failure(`Cannot read the body: ${messageOf(cause)}`, cause);
    }
  }

  async #send(onProgress: ((progress: Progress) => void) | undefined): Promise<boolean> {
    const length = this.#length;
    const total = typeof length === "number" ? length : undefined;
    let transferred = 0;
    for (;;) {
      this.#events.onUploadWait(false);
      const chunk = await this.#next();
      if (this.#stopped) return false;
      if (chunk === undefined) break;
      if (total !== undefined && transferred + chunk.length > total) {
        throw this.#failure(`The body is longer than the ${total} bytes of its Content-Length`);
      }
      for (let start = 0; start < chunk.length; start += PIECE) {
        const piece = chunk.subarray(start, start + PIECE);
        if (!(await this.#write(piece, length === "chunked"))) return false;
        transferred += piece.length;
        onProgress?.({ direction: "upload", transferred, total });
      }
    }
    if (total !== undefined && transferred < total) {
      throw this.#failure(`The body ended after ${transferred} of the ${total} bytes of its Content-Length`);
    }
    return length === "chunked" ? this.#write(LAST_CHUNK, false) : true;
  }

  /** Resolves once the bytes have left us, so that the source may then use its buffer again. */
  #write(bytes: Buffer | string, asChunk: boolean): Promise<boolean> {
    const sink = this.#sink;
    this.#events.onUploadWait(true);
    return new Promise((resolve) => {
      const written = (error?: Error | null): void => resolve(!error && !this.#stopped);
      if (!asChunk) return void sink.write(bytes, written);
      sink.cork();
      sink.write(`${bytes.length.toString(16)}\r\n`);
      sink.write(bytes);
      sink.write("\r\n", written);
      sink.uncork();
    });
  }

  #failure(reason: string, cause?: unknown): URLError {
    return new URLError(reason, { code: "UPLOAD_FAILED", step: "request", url: this.#source.url, cause });
  }
}
