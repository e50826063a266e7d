// An exchange on an HTTP/1.1 connection, which it owns from `start` until it releases or closes it.

import { systemCode } from "../../../core/errors.ts";
import { toBuffer } from "../../../message/bytes.ts";
import type { CloseReason } from "../close-reasons.ts";
import { Exchange } from "../exchange.ts";
import type { PendingRequest } from "../pending.ts";
import { mayReplay } from "../replay.ts";
import type { Framing, ResponseHead } from "../wire/head.ts";
import { type ResponseEvents, ResponseParser } from "../wire/parser.ts";
import type { RequestHead } from "../wire/writer.ts";
import type { Connection, ConnectionUser } from "./connection.ts";

/** Pieces of a body below this size are joined within a read, so that tiny chunks cost no object each. */
const SMALL_PIECE = 4096;
/** A view keeps its whole slab alive. Where the framing outweighs the body by this much, the body is copied out. */
const MAX_PADDING = 1024 * 1024;

/** The pool, or an `HTTPConnection`. */
export interface ExchangeOwner {
  /** The request was lost in a way that allows sending it again: find it another connection. */
  replay?(exchange: Http1Exchange): void;
  /** The request is out, or no more of it will be sent. */
  onSent?(): void;
}

export class Http1Exchange extends Exchange implements ConnectionUser, ResponseEvents {
  readonly #requestHead: RequestHead;
  readonly #owner: ExchangeOwner;
  /** Made for each try. */
  #parser!: ResponseParser;
  #connection: Connection | undefined;
  /** Why the connection cannot be reused even if both messages are whole. */
  #closeReason: CloseReason | undefined;
  #wireBytes = 0;
  // The part of the current read that is body and not yet pushed.
  #piece: Buffer | undefined;
  #pieceStart = 0;
  #pieceEnd = 0;
  #owned = false;

  constructor(pending: PendingRequest, head: RequestHead, owner: ExchangeOwner) {
    super(pending);
    this.#owner = owner;
    this.#requestHead = head;
  }

  start(connection: Connection): void {
    this.#connection = connection;
    this.#parser = new ResponseParser(this, this.outgoing.method, this.url, this.options);
    this.begin(connection.reused);
    if (connection.closed) return this.#lost(new Error("The socket was closed"));
    connection.user = this;
    connection.debug = this.route.debug;

    const head = this.#requestHead;
    const { data = "" } = this.outgoing;
    const { socket } = connection;
    if (this.sendsAtOnce(head)) {
      // A string with as many bytes as characters is ASCII.
      if (typeof data === "string" && data.length === head.length) socket.write(head.text + data, "latin1");
      else socket.write(Buffer.concat([Buffer.from(head.text, "latin1"), toBuffer(data)]));
      this.sentAtOnce();
    } else {
      connection.outliveWriteErrors();
      socket.write(head.text, "latin1");
      this.upload(socket, head);
    }
  }

  onBytes(buffer: Buffer, length: number, owned: boolean): number {
    this.moveReceiving("bytes");
    this.#owned = owned && this.#wireBytes < this.#parser.received * 2 + MAX_PADDING;
    this.#wireBytes += length;
    try {
      if (this.#parser.feed(buffer, length) < length) this.#closeReason ??= "unexpected bytes";
      if (this.receiving === "stale") this.#replay();
      else this.#afterParsing();
    } catch (error) {
      this.#pushPiece();
      this.fail(error);
    }
    return this.#parser.done ? 0 : this.#parser.received;
  }

  onWriteFailed(): void {
    this.onUploadEnd(false);
  }

  onClosed(cause: unknown): void {
    this.#lost(cause);
  }

  onInterim({ status }: ResponseHead): void {
    if (status === 100) this.proceed();
  }

  onHead(head: ResponseHead, { length, keepAlive, idleTime }: Framing): void {
    // A 408 that closes a reused connection is the server's idle timeout, not our response (RFC 9110, 15.5.9).
    if (head.status === 408 && !keepAlive && this.#mayReplay(false)) return this.moveReceiving("idleTimeout");
    this.#closeReason = keepAlive && this.#requestHead.keepAlive ? undefined : "not keep-alive";
    if (this.#connection) this.#connection.idleTime = idleTime;
    this.beginResponse(head, typeof length === "number" ? length : undefined);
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

  protected pause(): void {
    this.#connection?.pause();
  }

  protected resume(): void {
    this.#connection?.resume();
  }

  protected override onSent(): void {
    this.#owner.onSent?.();
  }

  protected free(reason: CloseReason | undefined = this.#closeReason): void {
    if (reason === undefined) this.#connection?.release();
    else this.#connection?.close(reason);
    this.#connection = undefined;
  }

  #pushPiece(): void {
    const buffer = this.#piece;
    if (buffer === undefined) return;
    this.#piece = undefined;
    if (this.#owned) return this.queue?.push(buffer.subarray(this.#pieceStart, this.#pieceEnd));
    const copy = Buffer.allocUnsafe(this.#pieceEnd - this.#pieceStart);
    buffer.copy(copy, 0, this.#pieceStart, this.#pieceEnd);
    this.queue?.push(copy);
  }

  #afterParsing(): void {
    if (this.queue === undefined) return this.watchdog.touch();
    this.#pushPiece();
    this.advance(this.queue, this.#parser.done, this.#parser.trailers);
  }

  #mayReplay(answered: boolean): boolean {
    const written = this.sending !== "unsent";
    const reused = this.#connection?.reused ?? false;
    return this.#owner.replay !== undefined && mayReplay(this.outgoing, { reused, written, answered });
  }

  #replay(): void {
    this.#connection?.close("server idle timeout");
    this.#connection = this.#piece = undefined;
    this.rewind();
    this.#owner.replay?.(this);
  }

  #lost(cause: unknown): void {
    if (this.#mayReplay(this.receiving !== "waiting")) return this.#replay();
    this.#connection = undefined;
    if (this.queue === undefined) this.stopUpload();
    else this.onUploadEnd(false);
    if (this.queue === undefined && systemCode(cause)?.startsWith("ERR_SSL_")) {
      import("../../../net/tls/handshake.ts").then(({ tlsFailure }) => this.fail(tlsFailure(cause, this.url)));
    } else {
      try {
        this.#parser.finish(cause);
        this.#afterParsing();
      } catch (error) {
        this.fail(error);
      }
    }
  }
}
