// An exchange on one HTTP/2 stream. It has a seat in a session from `start` until it ends, or is sent again.

import { Writable } from "node:stream";
import { IncompleteRead, systemCode, URLError } from "../../../core/errors.ts";
import type { Place } from "../../../core/list.ts";
import { clearTimeout, setTimeout } from "../../../core/timers.ts";
import { now, timeoutOf } from "../../../core/watchdog.ts";
import type { BodyQueue } from "../../../message/body-queue.ts";
import { NO_BYTES, toBuffer } from "../../../message/bytes.ts";
import type { HTTPMessage } from "../../../message/headers.ts";
import { reasonFor } from "../../../message/reasons.ts";
import { canReplay } from "../../../message/request-data.ts";
import { loadTls } from "../../../net/tls/load.ts";
import type { CloseReason } from "../close-reasons.ts";
import { Exchange } from "../exchange.ts";
import type { PendingRequest } from "../pending.ts";
import { mayReplay } from "../replay.ts";
import { checkInterimCount, DEFAULT_MAX_HEADER_SIZE } from "../wire/parser.ts";
import { type Outgoing, type RequestHead, writeHead } from "../wire/writer.ts";
import { causeOf, errorFor, isUnprocessed } from "./failures.ts";
import type { Session, SessionUser } from "./session.ts";
import { requestFields } from "./wire/fields.ts";
import { ErrorCode } from "./wire/frames.ts";
import type { Stream, StreamEvents, StreamFailure } from "./wire/stream.ts";

/** A server that refuses one request this often will not take it at all. */
const MAX_REFUSALS = 10;
/** Frames below this size are joined within a read, so that tiny ones cost no object each. */
const SMALL_PIECE = 4096;
const UPLOADED = { length: "raw", expectsContinue: false } as const;

/** The pool. */
export interface ExchangeOwner {
  /** Finds the exchange a stream again, ahead of the requests that wait. */
  requeue(exchange: Http2Exchange): void;
  sendInHttp1(exchange: Http2Exchange): void;
}

export class Http2Exchange extends Exchange implements SessionUser, StreamEvents {
  readonly #owner: ExchangeOwner;
  #requestHead: RequestHead;
  /** The request of this try, once a body that needs it has been opened. */
  #opened: Outgoing | undefined = undefined;
  #session: Session | undefined = undefined;
  #seat: Place<SessionUser> | undefined = undefined;
  #stream: Stream | undefined = undefined;
  /** Whether the connection had worked before this try, so that its death may have nothing to do with the request. */
  #wasProven = false;
  #wasLost = false;
  #refusals = 0;
  #refusalTimer: NodeJS.Timeout | undefined = undefined;
  #interimCount = 0;
  #stopWatchingSendQueue: (() => void) | undefined = undefined;
  // The part of the current read that is body and not yet in the queue.
  #piece: Buffer | undefined = undefined;
  #pieceStart = 0;
  #pieceEnd = 0;

  /** Throws if the request cannot be written. */
  constructor(pending: PendingRequest, owner: ExchangeOwner) {
    const head = writeHead(pending.outgoing);
    super(pending);
    this.#requestHead = head;
    this.#owner = owner;
  }

  get maxHeaderSize(): number {
    return this.options.maxHeaderSize ?? DEFAULT_MAX_HEADER_SIZE;
  }

  // The request

  /** The frames wait in the session for its next `flush`. */
  start(session: Session): void {
    this.#session = session;
    this.#seat = session.join(this);
    session.debug = this.route.debug;
    if (this.#opened === undefined && this.needsOpening) return this.#open();

    const outgoing = this.#opened ?? this.outgoing;
    const head = this.#requestHead;
    const length = typeof head.length === "number" ? head.length : undefined;
    const fields = requestFields(outgoing, this.route.secure, length);
    const { connection } = session;
    this.begin(session.used, session.info);
    this.#wasProven = session.answered;
    session.onRequest();
    const atOnce = length !== undefined && this.sendsAtOnce(head, outgoing) && connection.hasWindowFor(length);
    // Even a small body is uploaded if it must wait for the window, and the upload tells of its own chunks.
    this.announce(session.socket, atOnce ? head : UPLOADED, outgoing);
    // Whoever was told may have aborted the call.
    if (this.ended) return;
    if (atOnce) {
      this.#stream = connection.open(this, fields, length === 0 ? NO_BYTES : toBuffer(outgoing.data));
      return this.sentAtOnce(length);
    }
    this.#stream = connection.open(this, fields, undefined);
    this.#stopWatchingSendQueue = session.watchSendQueue(timeoutOf(this.options), () => this.onSendProgress());
    // HTTP/2 frames the body itself.
    const plan = { length: length ?? "raw", expectsContinue: head.expectsContinue } as const;
    this.upload(sinkFor(session, this.#stream, length), plan, outgoing);
  }

  /** The seat is kept meanwhile, so that no more sources are open than there are streams. */
  #open(): void {
    this.openBody((opened) => {
      this.#requestHead = writeHead(opened);
      this.#opened = opened;
      // The connection may have ended by now, so the pool chooses again.
      this.#leave();
      this.#owner.requeue(this);
    });
  }

  onSendProgress(): void {
    this.watchdog.touch();
  }

  override onUploadEnd(whole: boolean): void {
    const session = this.#session;
    if (whole && this.#stream !== undefined) session?.connection.end(this.#stream);
    super.onUploadEnd(whole);
    session?.flush();
  }

  // The response

  get backlog(): number {
    const { queue } = this;
    return queue === undefined || queue.starved ? 0 : queue.size;
  }

  onInterim(status: number): void {
    this.moveReceiving("bytes");
    try {
      checkInterimCount(++this.#interimCount, this.options, this.url);
    } catch (error) {
      return this.fail(error);
    }
    this.watchdog.touch();
    if (status === 100) this.proceed();
  }

  onHead(status: number, headers: HTTPMessage, length: number | undefined): void {
    const session = this.#session as Session;
    session.attend(this);
    // RFC 9110, section 15.5.20: this connection does not lead to the origin, though a new one may.
    if (status === 421) session.retire("not keep-alive");
    this.beginResponse({ version: 20, status, reason: reasonFor(status), headers }, length);
    if (this.sending === "stopped") session.connection.stopSending(this.#stream as Stream);
  }

  onData(buffer: Buffer, start: number, end: number): void {
    this.#session?.attend(this);
    if (this.#piece === buffer && end - start < SMALL_PIECE) {
      buffer.copyWithin(this.#pieceEnd, start, end);
      this.#pieceEnd += end - start;
      return;
    }
    this.#writePiece();
    this.#piece = buffer;
    this.#pieceStart = start;
    this.#pieceEnd = end;
  }

  afterFrames(): void {
    this.#takeIn(false);
  }

  onEnd(trailers: HTTPMessage | undefined): void {
    this.#takeIn(true, trailers);
  }

  #takeIn(done: boolean, trailers?: HTTPMessage): void {
    this.#writePiece();
    this.advance(this.queue as BodyQueue, this.#session?.readAt ?? now(), done, trailers);
  }

  #writePiece(): void {
    if (this.#piece !== undefined) this.queue?.write(this.#piece, this.#pieceStart, this.#pieceEnd);
    this.#piece = undefined;
  }

  /** The socket is shared, so it is never paused. The stream's window closes instead, as `backlog` grows. */
  protected pause(): void {}

  protected resume(): void {
    if (this.#stream === undefined) return;
    this.#session?.connection.replenish(this.#stream);
    this.#session?.flush();
  }

  // The end

  override interrupt(error: unknown): void {
    // The connection may be dead, and must not take every later request down with it.
    const timedOut = error instanceof URLError && error.code === "TIMEOUT";
    if (timedOut || this.#session?.isSuspect) this.#session?.retire("timeout");
    super.interrupt(error);
  }

  override withdraw(): PendingRequest | undefined {
    this.stopUpload();
    return super.withdraw();
  }

  onSessionClosed(): void {
    if (this.receiving === "received") this.onUploadEnd(false);
  }

  onFailure(failure: StreamFailure): void {
    this.#writePiece();
    const { queue } = this;
    if (queue === undefined) return this.#onUnanswered(failure);
    const { received } = this.#stream as Stream;
    const wasCut = failure.kind === "reset" || failure.kind === "lost" || failure.kind === "unprocessed";
    // As in HTTP/1.1, a body is whole once it has all the bytes that were promised.
    if (this.receiving === "received" || (wasCut && received === queue.expected)) {
      // RFC 9113, section 8.1: after a whole response, NO_ERROR means that the server needs no more of the request.
      if (failure.kind === "reset" && failure.errorCode === ErrorCode.NO_ERROR) this.declineUpload();
      else this.onUploadEnd(false);
      this.advance(queue, now(), true);
    } else if (wasCut || failure.kind === "short") {
      this.fail(new IncompleteRead(received, queue.expected, { url: this.url, cause: causeOf(failure) }));
    } else {
      this.fail(errorFor(failure, this.url, this.maxHeaderSize));
    }
  }

  #onUnanswered(failure: StreamFailure): void {
    if (this.#maySendAgain(failure)) {
      const pauses = this.#refusals > 1 && failure.kind === "reset" && failure.errorCode === ErrorCode.REFUSED_STREAM;
      if (!pauses) this.#leave();
      this.rewind();
      if (this.#opened !== undefined) this.#requestHead = writeHead(this.outgoing);
      this.#opened = undefined;
      if (pauses) return this.#requeueLater();
      // IIS asks for HTTP/1.1 where it wants NTLM or a client certificate.
      const wantsHttp1 = "errorCode" in failure && failure.errorCode === ErrorCode.HTTP_1_1_REQUIRED;
      return wantsHttp1 ? this.#owner.sendInHttp1(this) : this.#owner.requeue(this);
    }
    if (failure.kind === "lost" && systemCode(failure.cause)?.startsWith("ERR_SSL_")) {
      this.stopUpload();
      loadTls().then(({ tlsFailure }) => this.fail(tlsFailure(failure.cause, this.url)));
    } else {
      this.fail(errorFor(failure, this.url, this.maxHeaderSize));
    }
  }

  /**
   * gRPC's server refuses streams within its limit while it still works on closed ones, and tries in quick succession
   * would all meet that. The seat is kept meanwhile, or the next in line would take it and be refused too.
   */
  #requeueLater(): void {
    this.watchdog.wait("queue");
    const requeue = (): void => {
      this.#leave();
      this.#owner.requeue(this);
    };
    this.#refusalTimer = setTimeout(requeue, 2 ** (this.#refusals - 1)).unref();
  }

  /** RFC 9113, section 8.7. It counts the try. */
  #maySendAgain(failure: StreamFailure): boolean {
    const answered = this.receiving !== "waiting";
    if (failure.kind === "lost") {
      const reused = this.#wasProven && !this.#wasLost;
      this.#wasLost = true;
      return mayReplay(this.outgoing, { reused, written: true, answered });
    }
    if (answered || !isUnprocessed(failure) || !canReplay(this.outgoing.data)) return false;
    // A server that takes only so many requests on a connection has refused none: the queue ahead of ours is shorter.
    return (failure.kind === "unprocessed" && failure.othersProcessed) || this.#refusals++ < MAX_REFUSALS;
  }

  protected free(_reason: CloseReason | undefined): void {
    this.#leave();
  }

  /** A stream that has not ended both ways is reset. */
  #leave(): void {
    const session = this.#session;
    const seat = this.#seat;
    if (this.#stream !== undefined) session?.connection.cancel(this.#stream);
    this.#stopWatchingSendQueue?.();
    clearTimeout(this.#refusalTimer);
    this.#session = this.#seat = this.#stream = this.#piece = this.#stopWatchingSendQueue = undefined;
    if (seat !== undefined) session?.leave(seat);
  }
}

/** Where the length is known, the last bytes end the stream: a server may answer, and leave, as soon as it has them. */
function sinkFor(session: Session, stream: Stream, length: number | undefined): Writable {
  let left = length ?? Number.POSITIVE_INFINITY;
  return new Writable({
    write(bytes: Buffer, _encoding: string, onSent: () => void): void {
      left -= bytes.length;
      session.connection.send(stream, bytes, left === 0, onSent);
      session.flush();
    },
  });
}
