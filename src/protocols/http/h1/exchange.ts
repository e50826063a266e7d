// An exchange on an HTTP/1.1 connection, which it owns from `start` until it releases or closes it.

import { systemCode } from "../../../core/errors.ts";
import { toBuffer } from "../../../message/bytes.ts";
import { type Caller, Exchange } from "../exchange.ts";
import { mayReplay } from "../replay.ts";
import type { HTTPOptions } from "../route.ts";
import type { Framing, ResponseHead } from "../wire/head.ts";
import { type ResponseEvents, ResponseParser } from "../wire/parser.ts";
import type { Outgoing, RequestHead } from "../wire/writer.ts";
import type { Connection, ConnectionUser } from "./connection.ts";

/** Pieces of a body below this size are joined within a read, so that tiny chunks cost no object each. */
const SMALL_PIECE = 4096;
/** A view keeps its whole slab alive. Where the framing outweighs the body by this much, the body is copied out. */
const MAX_PADDING = 1024 * 1024;

export class Http1Exchange extends Exchange implements ConnectionUser, ResponseEvents {
  readonly #requestHead: RequestHead;
  /** Made for each try, so that a request which waits its turn holds none. */
  #parser!: ResponseParser;
  #connection: Connection | undefined;
  #answered = false;
  #keepAlive = false;
  /** Set where the answer is only the server's farewell to a connection that it took for idle. */
  #isFarewell = false;
  #wireBytes = 0;
  // The part of the current read that is body and not yet pushed.
  #piece: Buffer | undefined;
  #pieceStart = 0;
  #pieceEnd = 0;
  #owned = false;

  constructor(outgoing: Outgoing, head: RequestHead, options: HTTPOptions, caller: Caller) {
    super(outgoing, options, caller);
    this.#requestHead = head;
  }

  start(connection: Connection): void {
    this.#connection = connection;
    this.#parser = new ResponseParser(this, this.outgoing.method, this.url, this.options);
    this.begin(connection.reused);
    if (connection.closed) return this.#lost(new Error("The socket was closed"), false);
    connection.user = this;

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
    this.#answered = true;
    this.#owned = owned && this.#wireBytes < this.#parser.received * 2 + MAX_PADDING;
    this.#wireBytes += length;
    try {
      if (this.#parser.feed(buffer, length) < length) this.#keepAlive = false;
      if (this.#isFarewell) this.#startAgain();
      else this.#afterParsing();
    } catch (error) {
      this.#pushPiece();
      this.fail(error);
    }
    return this.#parser.done ? 0 : this.#parser.received;
  }

  onWriteFailed(): void {
    this.stopUpload();
    this.onUploadEnd(false);
  }

  onClosed(cause: unknown): void {
    this.#lost(cause, true);
  }

  onInterim({ status }: ResponseHead): void {
    if (status === 100) this.proceed();
  }

  onHead(head: ResponseHead, { length, keepAlive, idleTime }: Framing): void {
    if (head.status === 408 && !keepAlive && this.#mayReplay(true, false)) {
      this.#isFarewell = true;
      return;
    }
    this.#keepAlive = keepAlive && this.#requestHead.keepAlive;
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

  protected free(clean: boolean): void {
    if (clean && this.#keepAlive) this.#connection?.release();
    else this.#connection?.close();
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

  #mayReplay(written: boolean, answered: boolean): boolean {
    const reused = this.#connection?.reused ?? false;
    return this.caller?.replay !== undefined && mayReplay(this.outgoing, { reused, written, answered });
  }

  #startAgain(): void {
    this.#connection?.close();
    this.#connection = this.#piece = undefined;
    this.#answered = this.#isFarewell = false;
    this.stopUpload();
    this.caller?.replay?.();
  }

  #lost(cause: unknown, written: boolean): void {
    if (this.#mayReplay(written, this.#answered)) return this.#startAgain();
    this.#connection = undefined;
    this.stopUpload();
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
