// Sends the body of a request to a stream, at the pace of the peer. It serves HTTP and FTP.
//
// A server takes a request as whole as soon as it has the announced number of bytes, or the last chunk (RFC 9112,
// sections 6.3 and 7.1). So those leave only once the source has ended there. All else is sent as soon as it is read.
import type { Writable } from "node:stream";
import { nextTurn } from "../core/timers.ts";
import { BodyReader, uploadFailed } from "./body-reader.ts";
import type { Progress, RequestData } from "./request-data.ts";

/** What is sent, and the URL that errors name. */
export interface UploadSource {
  url: string;
  /** A `BodyReader` is read on from where it stands, and closed at the end. */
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
  /** These bytes of the body have left. */
  onUploadChunk?(chunk: Buffer): void;
}

/** Large chunks go out in pieces, so that `timeout` measures silence and progress moves. */
const PIECE = 256 * 1024;
/**
 * A peer that keeps up takes each write at once, and then the event loop would never turn. It gets a turn after so many
 * bytes, so that the rest of the program goes on, and a refusal or an abort is seen.
 */
const BYTES_PER_TURN = 1024 * 1024;
/** The end of a body that waits for its source to end. It is copied, since the source may reuse its buffer. */
const TAIL = 16 * 1024;

export class Upload {
  readonly #url: string;
  readonly #reader: BodyReader;
  readonly #length: UploadLength;
  readonly #sink: Writable;
  readonly #events: UploadEvents;
  #onProgress: ((progress: Progress) => void) | undefined;
  #transferred = 0;
  #turnAt = BYTES_PER_TURN;
  #stopped = false;

  constructor({ url, data }: UploadSource, length: UploadLength, sink: Writable, events: UploadEvents) {
    this.#url = url;
    this.#reader = data instanceof BodyReader ? data : new BodyReader(url, data);
    this.#length = length;
    this.#sink = sink;
    this.#events = events;
  }

  /** Ends in exactly one of `onUploadEnd` and `onUploadError`, unless it is stopped. */
  start(onProgress: ((progress: Progress) => void) | undefined): void {
    this.#onProgress = onProgress;
    this.#send().then(
      (whole) => this.#finish() && this.#events.onUploadEnd(whole),
      (error: unknown) => this.#finish() && this.#events.onUploadError(error),
    );
  }

  stop(): void {
    this.#stopped = true;
    this.#reader.close();
  }

  #finish(): boolean {
    const wasRunning = !this.#stopped;
    this.stop();
    return wasRunning;
  }

  get #total(): number | undefined {
    return typeof this.#length === "number" ? this.#length : undefined;
  }

  /** Resolves with whether the peer took all of it, as do the steps below. */
  async #send(): Promise<boolean> {
    const total = this.#total;
    for (;;) {
      this.#events.onUploadWait(false);
      const chunk = await this.#reader.read();
      if (this.#stopped) return false;
      if (chunk === undefined) break;
      if (this.#transferred + chunk.length === total) return this.#sendLast(chunk, total);
      if (total !== undefined && this.#transferred + chunk.length > total) throw this.#reader.tooLong(total);
      if (!(await this.#sendBytes(chunk))) return false;
    }
    if (total !== undefined && this.#transferred < total) throw this.#reader.tooShort(this.#transferred, total);
    return this.#length === "chunked" ? this.#write(LAST_CHUNK, false) : true;
  }

  /** Sends the chunk that completes the announced length, but its last byte only if the source has no more. */
  async #sendLast(chunk: Buffer, total: number): Promise<boolean> {
    const tail = Buffer.from(chunk.subarray(-TAIL));
    if (!(await this.#sendBytes(chunk.subarray(0, -tail.length)))) return false;
    this.#events.onUploadWait(false);
    const next = this.#reader.read();
    const settled = next.then(
      () => true,
      () => true,
    );
    // A live source may end much later, and the peer should not wait that long for more than one byte.
    const isPrompt = this.#reader.isStored || (await Promise.race([settled, nextTurn()]));
    const early = isPrompt ? 0 : tail.length - 1;
    if (!(await this.#sendBytes(tail.subarray(0, early)))) return false;
    if (early > 0) this.#events.onUploadWait(false);
    if ((await next) !== undefined) throw this.#reader.tooLong(total);
    return this.#sendBytes(tail.subarray(early));
  }

  async #sendBytes(bytes: Buffer): Promise<boolean> {
    const { length } = bytes;
    for (let start = 0; start < length; start += PIECE) {
      // Never after the last bytes, where the close that follows the peer's answer would look like a cut.
      if (this.#transferred >= this.#turnAt) {
        this.#turnAt = this.#transferred + BYTES_PER_TURN;
        await nextTurn();
      }
      if (this.#stopped) return false;
      this.#checkIntact(bytes, length);
      const size = Math.min(PIECE, length - start);
      const piece = bytes.subarray(start, start + size);
      if (!(await this.#write(piece, this.#length === "chunked"))) return false;
      this.#transferred += size;
      this.#onProgress?.({ direction: "upload", transferred: this.#transferred, total: this.#total });
      this.#checkIntact(bytes, length);
      this.#events.onUploadChunk?.(piece);
    }
    return !this.#stopped;
  }

  #checkIntact(bytes: Buffer, length: number): void {
    // On Node 20, optimised code may still give the old length of a transferred buffer.
    if (bytes.length === length && bytes[length - 1] !== undefined) return;
    throw uploadFailed("The buffer of the body was transferred or shrunk while it was being sent", this.#url);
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
}
