// One request and its response on an HTTP/1.1 connection.
//
// It owns the connection from `start` until it releases or closes it, and it ends exactly once. Once the response is
// delivered it holds only the response's queue, so that a response which is dropped can be collected.
import { type BodyProducer, BodyQueue } from "../../message/body-queue.ts";
import { isBytes, toBuffer } from "../../message/bytes.ts";
import { systemCode } from "../../message/errors.ts";
import { newTimings, type Timings } from "../../message/response.ts";
import { now, timeoutOf, Watchdog, type Watched } from "../../message/watchdog.ts";
import { mayReplay } from "../replay.ts";
import { HTTPResponse } from "../response.ts";
import type { HTTPOptions } from "../route.ts";
import { Upload, type UploadEvents } from "../upload.ts";
import type { Framing, ResponseHead } from "../wire/head.ts";
import { type ResponseEvents, ResponseParser } from "../wire/parser.ts";
import type { Outgoing, RequestHead } from "../wire/writer.ts";
import type { Connection, ConnectionUser } from "./connection.ts";

/** Whoever started the exchange. */
export interface ExchangeCaller {
  resolve(response: HTTPResponse): void;
  reject(error: unknown): void;
  /** A reused connection died, and the request can be sent again: find it a new one. */
  replay?(exchange: Exchange): void;
  /** The request is out, or no more of it will be sent. */
  onSent?(): void;
}

/** A body up to this size goes out in one write with the head. */
const SMALL_BODY = 64 * 1024;
/** Pieces of a body below this size are joined within a read, so that tiny chunks cost no object each. */
const SMALL_PIECE = 4096;
/** How long a server has to answer `Expect: 100-continue` before the body is sent anyway. */
const CONTINUE_WAIT = 1000;

export class Exchange implements ConnectionUser, ResponseEvents, BodyProducer, UploadEvents, Watched {
  readonly url: string;
  readonly options: HTTPOptions;
  readonly timings: Timings = newTimings();
  readonly watchdog: Watchdog;
  ended = false;
  /** Since when nobody has waited for the body, or `undefined` while somebody does. */
  unreadSince: number | undefined = undefined;
  /** Whether anybody has begun to read the body. */
  pulled = false;
  readonly #outgoing: Outgoing;
  readonly #requestHead: RequestHead;
  readonly #parser: ResponseParser;
  readonly #createdAt = now();
  #sentAt = 0;
  #caller: ExchangeCaller | undefined;
  #connection: Connection | undefined;
  #answered = false;
  #keepAlive: boolean;
  #upload: Upload | undefined;
  #continueTimer: NodeJS.Timeout | undefined;
  #waitsOnUpload = false;
  #head: ResponseHead | undefined;
  #queue: BodyQueue | undefined;
  // The part of the current read that is body and not yet pushed.
  #piece: Buffer | undefined;
  #pieceStart = 0;
  #pieceEnd = 0;
  #owned = false;

  constructor(outgoing: Outgoing, head: RequestHead, options: HTTPOptions, caller: ExchangeCaller) {
    this.url = outgoing.url;
    this.options = options;
    this.#outgoing = outgoing;
    this.#requestHead = head;
    this.#keepAlive = head.keepAlive;
    this.#caller = caller;
    this.#parser = new ResponseParser(this, outgoing.method, outgoing.url, options);
    this.watchdog = new Watchdog(this, options);
  }

  /** Begins the wait for a free connection. */
  queued(): void {
    this.watchdog.wait("queue", timeoutOf(this.options), this.#createdAt);
  }

  start(connection: Connection): void {
    const { timings } = this;
    this.#connection = connection;
    this.#sentAt = now();
    timings.reused = connection.reused;
    timings.wait = Math.max(0, this.#sentAt - this.#createdAt - timings.dns - timings.connect - timings.tls);
    if (connection.closed) return this.#lost(new Error("The socket was closed"), false);
    connection.user = this;

    const { text, length, expectsContinue } = this.#requestHead;
    const { data = "" } = this.#outgoing;
    const { socket } = connection;
    const isSmall = typeof length === "number" && length <= SMALL_BODY && isBytes(data);
    if (isSmall && !expectsContinue && (length === 0 || this.options.onProgress === undefined)) {
      // A string with as many bytes as characters is ASCII.
      if (typeof data === "string" && data.length === length) socket.write(text + data, "latin1");
      else socket.write(Buffer.concat([Buffer.from(text, "latin1"), toBuffer(data)]));
      this.watchdog.wait("response", timeoutOf(this.options), this.#sentAt);
      this.#caller?.onSent?.();
      return;
    }
    connection.outliveWriteErrors();
    socket.write(text, "latin1");
    this.#upload = new Upload(this.#outgoing, socket, this);
    if (!expectsContinue) return this.#startUpload();
    this.#continueTimer = setTimeout(() => this.#startUpload(), Math.min(CONTINUE_WAIT, timeoutOf(this.options) / 2));
  }

  /** Ends the exchange with `error`, from outside: a timeout, an abort, or a failure to connect. */
  interrupt(error: unknown): void {
    this.#fail(error);
    if (!this.#queue?.settled) this.#queue?.interrupt(error);
  }

  // The connection

  onBytes(buffer: Buffer, length: number, owned: boolean): number {
    this.#answered = true;
    this.#owned = owned;
    try {
      if (this.#parser.feed(buffer, length) < length) this.#keepAlive = false;
    } catch (error) {
      this.#failBody(error);
      return 0;
    }
    this.#advance();
    return this.#parser.done ? 0 : this.#parser.received;
  }

  onClosed(cause: unknown): void {
    this.#lost(cause, true);
  }

  #lost(cause: unknown, written: boolean): void {
    const reused = this.#connection?.reused ?? false;
    this.#connection = undefined;
    this.#stopUpload();
    if (this.#caller?.replay && mayReplay(this.#outgoing, { reused, written, answered: this.#answered })) {
      this.#keepAlive = this.#requestHead.keepAlive;
      this.#caller.replay(this);
    } else if (this.#queue === undefined && systemCode(cause)?.startsWith("ERR_SSL_")) {
      import("../../net/tls.ts").then(({ tlsFailure }) => this.#fail(tlsFailure(cause, this.url)));
    } else {
      try {
        this.#parser.finish(cause);
        this.#advance();
      } catch (error) {
        this.#failBody(error);
      }
    }
  }

  // The parser

  onInterim({ status }: ResponseHead): void {
    if (status === 100 && this.#continueTimer !== undefined) this.#startUpload();
  }

  onHead(head: ResponseHead, { length, keepAlive, idleTime }: Framing): void {
    this.#head = head;
    this.#queue = new BodyQueue(this);
    if (typeof length === "number") this.#queue.expected = length;
    this.#keepAlive &&= keepAlive;
    if (this.#connection) this.#connection.idleTime = idleTime;
    // A success may come while the server still reads. Anything else means that it wants no more.
    if (head.status >= 300 || this.#continueTimer !== undefined) this.#stopUpload();
  }

  onData(buffer: Buffer, start: number, end: number): void {
    if (this.#piece === buffer && end - start < SMALL_PIECE) {
      buffer.copyWithin(this.#pieceEnd, start, end);
      this.#pieceEnd += end - start;
      return;
    }
    this.#pushPiece();
    this.#piece = buffer;
    this.#pieceStart = start;
    this.#pieceEnd = end;
  }

  #pushPiece(): void {
    const buffer = this.#piece;
    if (buffer === undefined) return;
    this.#piece = undefined;
    if (this.#owned) return this.#queue?.push(buffer.subarray(this.#pieceStart, this.#pieceEnd));
    const copy = Buffer.allocUnsafe(this.#pieceEnd - this.#pieceStart);
    buffer.copy(copy, 0, this.#pieceStart, this.#pieceEnd);
    this.#queue?.push(copy);
  }

  /** Acts on all that one read brought. The response is made last, when most small bodies are already whole. */
  #advance(): void {
    const queue = this.#queue;
    if (queue === undefined) return this.watchdog.touch();
    this.#pushPiece();
    const time = now();
    if (this.#head !== undefined || !queue.complete) this.timings.total = time - this.#createdAt;
    if (this.#parser.done) {
      queue.trailers = this.#parser.trailers;
      queue.end();
      if (this.#upload === undefined) this.#end(this.#keepAlive);
    } else {
      if (queue.full) this.#connection?.pause();
      this.unreadSince = queue.starved ? undefined : (this.unreadSince ?? time);
      this.#updateWait();
    }
    this.#deliver(time);
  }

  #deliver(time: number): void {
    const head = this.#head;
    const caller = this.#caller;
    if (head === undefined || this.#queue === undefined) return;
    this.#head = this.#caller = undefined;
    this.timings.firstByte = time - this.#sentAt;
    const { version, status, reason, headers } = head;
    const response = new HTTPResponse(this.#queue, { url: this.url, version, status, reason, headers }, this.timings);
    response.bind(this.options);
    caller?.resolve(response);
  }

  // The reader

  pull(): void {
    this.pulled = true;
    this.unreadSince = undefined;
    this.#connection?.resume();
    this.#updateWait();
  }

  cancel(): void {
    this.#end(false);
  }

  // The upload

  #startUpload(): void {
    clearTimeout(this.#continueTimer);
    this.#continueTimer = undefined;
    this.#upload?.start(this.#requestHead.length, this.options.onProgress);
  }

  #stopUpload(): void {
    if (this.#upload === undefined) return;
    clearTimeout(this.#continueTimer);
    this.#upload.stop();
    this.#upload = this.#continueTimer = undefined;
    this.#keepAlive = this.#waitsOnUpload = false;
  }

  onUploadWait(onPeer: boolean): void {
    this.#waitsOnUpload = onPeer;
    if (this.#connection?.writeFailed) this.#stopUpload();
    this.#updateWait();
  }

  onUploadEnd(whole: boolean): void {
    this.#upload = undefined;
    this.#waitsOnUpload = false;
    this.#keepAlive &&= whole && !this.#connection?.writeFailed;
    if (this.#parser.done) this.#end(this.#keepAlive);
    else this.#updateWait();
    this.#caller?.onSent?.();
  }

  onUploadError(error: unknown): void {
    this.#fail(error);
    this.#queue?.fail(error);
  }

  /** The peer's silence counts only while someone waits for the peer, not for the caller's own stream or loop. */
  #updateWait(): void {
    const queue = this.#queue;
    if (this.#waitsOnUpload) this.watchdog.wait("request");
    else if (this.#upload !== undefined && !queue?.starved) this.watchdog.rest("request");
    else if (queue === undefined) this.watchdog.wait("response");
    else if (queue.starved) this.watchdog.wait("body");
    else this.watchdog.rest("body");
  }

  // The end

  /** Where the head was sound, the caller gets the response, the bytes that came, and then the error. */
  #failBody(error: unknown): void {
    this.#pushPiece();
    this.#queue?.fail(error);
    this.#deliver(now());
    this.#fail(error);
  }

  #fail(error: unknown): void {
    const caller = this.#caller;
    this.#caller = undefined;
    this.#end(false);
    caller?.reject(error);
  }

  #end(reusable: boolean): void {
    if (this.ended) return;
    this.ended = true;
    this.watchdog.stop();
    this.#stopUpload();
    if (reusable) this.#connection?.release();
    else this.#connection?.close();
    this.#connection = undefined;
  }
}
