// An exchange on an HTTP/1.1 connection, which it owns from `start` until it releases or closes it.

import { runIn } from "../../../core/context.ts";
import { HTTPException, systemCode } from "../../../core/errors.ts";
import { setImmediate } from "../../../core/timers.ts";
import { now, timeoutOf } from "../../../core/watchdog.ts";
import { toBuffer } from "../../../message/bytes.ts";
import { parseChallenges } from "../../../message/challenge.ts";
import { isIntercepted } from "../../../net/interception.ts";
import { passOn } from "../../../net/read-buffers.ts";
import { watchSendQueue } from "../../../net/send-queue.ts";
import type { CloseReason } from "../close-reasons.ts";
import { Exchange } from "../exchange.ts";
import { type Holder, MAX_DRAINED_SIZE } from "../hold.ts";
import type { PendingRequest } from "../pending.ts";
import { mayReplay } from "../replay.ts";
import { BadStatusLine } from "../wire/errors.ts";
import type { Framing, ResponseHead } from "../wire/head.ts";
import { type ResponseEvents, ResponseParser } from "../wire/parser.ts";
import { type Outgoing, type RequestHead, writeHead } from "../wire/writer.ts";
import type { Connection, ConnectionUser } from "./connection.ts";

/**
 * A body of this size may have left us whole, and yet have been refused unread. Squid and HAProxy then say "keep-alive",
 * but never answer the next request.
 */
const LARGE_BODY = 64 * 1024;
const MAY_NEED_CONNECTION = /^(digest|ntlm|negotiate)$/;

/** The pool, or an `HTTPConnection`. */
export interface ExchangeOwner {
  /** The request was lost in a way that allows sending it again: find it another connection. */
  replay?(exchange: Http1Exchange): void;
  /** The request is out, or no more of it will be sent. */
  onSent?(): void;
  /** Keeps the connection of a challenge for the call that got it. See `../hold.ts`. */
  hold?(connection: Connection, holder: Holder): { readonly isActive: boolean };
  /** The version that the request line names. */
  readonly version?: string | undefined;
}

export class Http1Exchange extends Exchange implements ConnectionUser, ResponseEvents {
  readonly #requestHead: RequestHead;
  readonly #owner: ExchangeOwner;
  /** Made for each try. */
  #parser!: ResponseParser;
  #connection: Connection | undefined;
  /** Why the connection cannot be reused even if both messages are whole. */
  #closeReason: CloseReason | undefined;
  #isUpgraded = false;
  #bodyMayBeLarge = false;
  #hold: { readonly isActive: boolean } | undefined;
  #stopWatchingSendQueue: (() => void) | undefined;
  // The part of the current read that is body and not yet pushed.
  #piece: Buffer | undefined;
  #pieceStart = 0;
  #pieceEnd = 0;

  constructor(pending: PendingRequest, head: RequestHead, owner: ExchangeOwner) {
    super(pending);
    this.#owner = owner;
    this.#requestHead = head;
  }

  start(connection: Connection): void {
    this.#connection = connection;
    this.#parser = new ResponseParser(this, this.outgoing.method, this.url, this.options);
    this.begin(connection.reused, connection.info);
    if (connection.closed) return this.#lost(new Error("The socket was closed"));
    connection.user = this;
    connection.debug = this.route.debug;
    // A mocking tool picks its answers by the async context of the write, as msw's `boundary` does.
    if (isIntercepted()) runIn(this.context, this.#send.bind(this, connection));
    else this.#send(connection);
  }

  #send(connection: Connection): void {
    if (this.#requestHead.length !== "raw" && this.needsOpening) this.#openAndWrite(connection);
    else this.#write(connection, this.outgoing, this.#requestHead);
  }

  #openAndWrite(connection: Connection): void {
    this.openBody((opened) => this.#write(connection, opened, writeHead(opened, false, this.#owner.version)));
  }

  #write(connection: Connection, outgoing: Outgoing, head: RequestHead): void {
    const { data = "" } = outgoing;
    const { socket } = connection;
    this.#bodyMayBeLarge = head.length === "chunked" || (head.length !== "raw" && head.length >= LARGE_BODY);
    this.announce(socket, head, outgoing);
    if (this.sendsAtOnce(head, outgoing)) {
      // A string with as many bytes as characters is ASCII.
      if (typeof data === "string" && data.length === head.length) socket.write(head.text + data, "latin1");
      else socket.write(Buffer.concat([Buffer.from(head.text, "latin1"), toBuffer(data)]));
      this.sentAtOnce(head.length as number);
    } else {
      this.#writeInParts(connection, outgoing, head);
    }
    connection.startReading();
  }

  #writeInParts(connection: Connection, outgoing: Outgoing, head: RequestHead): void {
    const { socket } = connection;
    connection.outliveWriteErrors();
    // A first chunk that a stream has ready leaves in one write with the head.
    socket.cork();
    setImmediate(() => socket.uncork());
    socket.write(head.text, "latin1");
    this.#stopWatchingSendQueue = watchSendQueue(socket, timeoutOf(this.options), () => this.watchdog.touch());
    this.upload(socket, head, outgoing);
  }

  protected override get isWritable(): boolean {
    return this.#connection !== undefined;
  }

  onBytes(buffer: Buffer, length: number): boolean {
    if (this.sending === "opening") return this.#onUnexpectedBytes();
    const isFirstRead = this.receiving === "waiting";
    this.moveReceiving("bytes");
    try {
      const parsed = this.#parser.feed(buffer, length);
      if (this.#isUpgraded) this.#handOver(buffer.subarray(parsed, length));
      else if (parsed < length) this.#closeReason ??= "unexpected bytes";
      if (this.receiving === "stale") this.#replay("server idle timeout");
      else this.#afterParsing();
    } catch (error) {
      // On a reused connection, what is no status line is the late body of an earlier response, such as one to HEAD.
      if (isFirstRead && error instanceof BadStatusLine && this.#mayReplay(false)) return this.#onUnexpectedBytes();
      this.#pushPiece();
      this.fail(error);
    }
    return !this.#parser.done;
  }

  /** After a 101, the socket and the bytes that came behind the head belong to the new protocol. */
  #handOver(rest: Buffer): void {
    const socket = this.#connection?.detach(rest);
    this.#connection = undefined;
    this.stopUpload();
    if (socket !== undefined) this.options.onUpgrade?.(socket);
  }

  #onUnexpectedBytes(): false {
    this.#connection?.close("unexpected bytes");
    if (this.#mayReplay(false)) this.#replay("unexpected bytes");
    else this.#lost(new Error("The server sent bytes before the request"));
    return false;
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
    // An HTTP/0.9 server closes after each response, so it cannot be what answers on a reused connection.
    if (head.version === 9 && this.#connection?.reused) {
      throw new BadStatusLine("The answer on a reused connection is not HTTP", { url: this.url });
    }
    // RFC 9110, section 7.8. It is no answer to the request, and would pass for an empty success.
    if (head.status === 101 && !this.outgoing.headers.has("upgrade")) {
      throw new HTTPException("The server switched protocols unasked", { url: this.url });
    }
    // A 408 that closes a reused connection is the server's idle timeout, not our response (RFC 9110, 15.5.9).
    if (head.status === 408 && !keepAlive && this.#mayReplay(false)) return this.moveReceiving("stale");
    this.#closeReason = keepAlive && this.#requestHead.keepAlive ? undefined : "not keep-alive";
    const isChallenge = head.status === 401 || head.status === 407;
    if (this.#bodyMayBeLarge && !this.#mustReadOn(head)) this.#closeReason ??= "upload incomplete";
    this.#isUpgraded = head.status === 101 && this.options.onUpgrade !== undefined;
    if (this.#connection) this.#connection.idleTime = idleTime;
    const expected = typeof length === "number" ? length : undefined;
    this.beginResponse(head, expected);
    if (isChallenge) this.#holdConnection(expected);
  }

  /** A server whose challenge is answered on this connection must read all of the upload. Squid does not. */
  #mustReadOn({ status, headers }: ResponseHead): boolean {
    if (status !== 401 || this.route.proxy !== undefined) return status < 300;
    return parseChallenges(headers.getAll("www-authenticate")).some(({ scheme }) => MAY_NEED_CONNECTION.test(scheme));
  }

  #holdConnection(bodyLength = 0): void {
    const { holder } = this.outgoing;
    const willSurvive = this.#closeReason === undefined && this.sending === "sent" && bodyLength <= MAX_DRAINED_SIZE;
    if (willSurvive && holder && this.#connection) this.#hold = this.#owner.hold?.(this.#connection, holder);
  }

  /** The body of a challenge is read to its end all the same, since the answer needs the connection. */
  override cancel(): void {
    if (!this.#hold?.isActive || this.ended) return super.cancel();
    this.moveReceiving("drain");
    this.watchdog.rest("body");
    this.resume();
  }

  onHoldEnd(): void {
    if (this.receiving === "draining") super.cancel();
  }

  onData(buffer: Buffer, start: number, end: number): void {
    // The chunks of one read are moved together over their framing, so that the read gives one piece.
    if (this.#piece === buffer) {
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
    this.#stopWatchingSendQueue?.();
    if (reason === undefined) this.#connection?.release();
    else this.#connection?.close(reason);
    this.#connection = undefined;
  }

  #pushPiece(): void {
    const buffer = this.#piece;
    if (buffer === undefined) return;
    this.#piece = undefined;
    if (this.queue !== undefined) passOn(this.queue, buffer, this.#pieceStart, this.#pieceEnd);
  }

  #afterParsing(): void {
    if (this.queue === undefined) return this.watchdog.touch();
    this.#pushPiece();
    this.advance(this.queue, now(), this.#parser.done, this.#parser.trailers);
  }

  #mayReplay(answered: boolean): boolean {
    const written = this.sending !== "unsent" && this.sending !== "opening";
    const reused = this.#connection?.reused ?? false;
    return (
      this.#owner.replay !== undefined &&
      mayReplay(this.outgoing, { reused, written, answered }, this.options.replaysAnyMethod)
    );
  }

  #replay(reason: CloseReason): void {
    this.#stopWatchingSendQueue?.();
    this.#connection?.close(reason);
    this.#connection = this.#piece = undefined;
    this.rewind();
    this.#owner.replay?.(this);
  }

  #lost(cause: unknown): void {
    // A mocked error is the answer, and a replay would use up the next mock.
    const isMocked = cause !== undefined && isIntercepted();
    if (!isMocked && this.#mayReplay(this.receiving !== "waiting")) return this.#replay("closed by server");
    this.#connection = undefined;
    if (this.queue === undefined) this.stopUpload();
    // While we wait for the source, nothing is lost yet. If it gives more, that write fails.
    else if (this.sending !== "reading") this.onUploadEnd(false);
    if (this.queue === undefined && (isMocked || systemCode(cause)?.startsWith("ERR_SSL_"))) {
      import("./late-failure.ts").then(({ lateFailure }) => this.fail(lateFailure(cause, this.url)));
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
