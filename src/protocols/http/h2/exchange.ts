// An exchange on one HTTP/2 stream.
import { type ClientHttp2Stream, constants, type IncomingHttpStatusHeader } from "node:http2";
import { Readable } from "node:stream";
import { HTTPException, IncompleteRead, limitExceeded, messageOf, systemCode, URLError } from "../../../core/errors.ts";
import { setImmediate } from "../../../core/timers.ts";
import { now } from "../../../core/watchdog.ts";
import type { BodyQueue } from "../../../message/body-queue.ts";
import { toBuffer } from "../../../message/bytes.ts";
import type { HTTPMessage } from "../../../message/headers.ts";
import { canReplay } from "../../../message/request-data.ts";
import { tlsFailure } from "../../../net/tls/handshake.ts";
import type { CloseReason } from "../close-reasons.ts";
import { Exchange } from "../exchange.ts";
import type { PendingRequest } from "../pending.ts";
import { mayReplay } from "../replay.ts";
import { RemoteDisconnected } from "../wire/errors.ts";
import { checkInterimCount, DEFAULT_MAX_HEADER_SIZE } from "../wire/parser.ts";
import type { RequestHead } from "../wire/writer.ts";
import { messageFrom, requestHeaders, responseHead, sizeOf } from "./headers.ts";
import type { Session } from "./session.ts";

const {
  NGHTTP2_CANCEL,
  NGHTTP2_ENHANCE_YOUR_CALM,
  NGHTTP2_FLAG_END_STREAM,
  NGHTTP2_HTTP_1_1_REQUIRED,
  NGHTTP2_REFUSED_STREAM,
} = constants;
/** A server that refuses one request this often will not take it at all. */
const MAX_REFUSALS = 10;

/**
 * The library's streams outlive their use, until a full collection. Closures on them would keep each exchange that long
 * too, so all streams share one set of listeners, which find the exchange by a link that is cut at its end.
 */
type Stream = ClientHttp2Stream & { exchange?: Http2Exchange | undefined };

export class Http2Exchange extends Exchange {
  /** Set where the server has asked for this request in HTTP/1.1, as IIS does for a login or a client certificate. */
  needsHttp1 = false;
  readonly #head: Pick<RequestHead, "length" | "expectsContinue">;
  readonly #headers: Record<string, string>;
  readonly #replay: (exchange: Http2Exchange) => void;
  #session: Session | undefined;
  #stream: Stream | undefined;
  #failure: unknown;
  #reusedLive = false;
  #refusals = 0;
  #replayed = false;
  #interimCount = 0;
  #received = 0;
  #sawEnd = false;
  #trailers: HTTPMessage | undefined;

  constructor(pending: PendingRequest, head: RequestHead, replay: (exchange: Http2Exchange) => void) {
    super(pending);
    this.#replay = replay;
    // HTTP/2 frames the body itself.
    this.#head = head.length === "chunked" ? { length: "raw", expectsContinue: head.expectsContinue } : head;
    this.#headers = requestHeaders(this.outgoing, this.route.secure, head.length);
  }

  start(session: Session): void {
    this.begin(session.used);
    this.#reusedLive = session.answered;
    const atOnce = this.sendsAtOnce(this.#head);
    const endStream = atOnce && this.#head.length === 0;
    let stream: ClientHttp2Stream;
    try {
      stream = session.http2.request(this.#headers, { endStream });
    } catch (cause) {
      session.retire();
      return this.fail(this.#broken(cause));
    }
    session.used = true;
    session.silentSince ??= now();
    session.exchanges.add(this);
    this.#session = session;
    this.#stream = stream;
    this.#listen(stream);
    if (!atOnce) return this.upload(stream, this.#head);
    if (!endStream) stream.end(toBuffer(this.outgoing.data));
    this.sentAtOnce();
  }

  override interrupt(error: unknown): void {
    // The connection may be dead, and must not take every later request down with it.
    if ((error instanceof URLError && error.code === "TIMEOUT") || this.#session?.isSuspect) this.#session?.retire();
    super.interrupt(error);
  }

  override onUploadEnd(whole: boolean): void {
    if (whole) this.#stream?.end();
    // A write fails only on a stream that is closing, and `#onEnd` then learns why.
    if (whole || this.#stream?.destroyed !== false) super.onUploadEnd(whole);
  }

  protected pause(): void {
    if (!this.#sawEnd) this.#stream?.pause();
  }

  protected resume(): void {
    this.#stream?.resume();
  }

  protected free(reason: CloseReason | undefined): void {
    const stream = this.#stream;
    const session = this.#session;
    this.#detach();
    if (stream === undefined || stream.destroyed || (reason === undefined && this.#sawEnd)) return session?.leave(this);
    // `close()` would end our side first, and the server would take a cut upload for a whole one.
    setImmediate(() => {
      stream.destroy(Object.assign(new Error("Cancelled"), { name: "AbortError", code: "ABORT_ERR" }));
      session?.leave(this);
    });
  }

  static #listeners = {
    // A stream that is reset without an error code ends like a whole one, but is closed before its end is pushed.
    push(this: Stream, chunk: Buffer | null): boolean {
      if (chunk === null && !this.closed && this.exchange) this.exchange.#onLastFrame(this);
      return Readable.prototype.push.call(this, chunk);
    },
    error(this: Stream, error: Error): void {
      if (this.exchange) this.exchange.#failure = error;
    },
    headers(this: Stream, headers: IncomingHttpStatusHeader): void {
      if (this.exchange) this.exchange.#onInterim(headers[":status"]);
    },
    response(this: Stream, headers: IncomingHttpStatusHeader, flags: number, raw: string[] = []): void {
      // Not before: this event may come after the first data, which the stream holds until someone listens.
      this.on("data", Http2Exchange.#listeners.data);
      if (this.exchange) this.exchange.#onHead(headers[":status"] ?? 0, flags, raw);
    },
    data(this: Stream, chunk: Buffer): void {
      if (this.exchange) this.exchange.#onData(chunk);
    },
    trailers(this: Stream, _headers: unknown, _flags: number, raw: string[] = []): void {
      if (this.exchange === undefined) return;
      this.exchange.#trailers = messageFrom(raw);
      this.exchange.#onLastFrame(this);
    },
    end(this: Stream): void {
      if (this.exchange === undefined) return;
      if (this.exchange.#sawEnd) this.exchange.#onEnd(this);
    },
    close(this: Stream): void {
      if (this.exchange) this.exchange.#onEnd(this);
    },
  };

  #listen(stream: Stream): void {
    const { push, error, headers, response, trailers, end, close } = Http2Exchange.#listeners;
    stream.exchange = this;
    stream.push = push;
    stream.on("error", error).on("headers", headers).on("response", response).on("trailers", trailers);
    stream.on("end", end).on("close", close);
  }

  #detach(): void {
    if (this.#stream) this.#stream.exchange = undefined;
    this.#stream = this.#session = this.#failure = undefined;
  }

  /** All of the body is in memory now, and is taken out of the stream, which would lose it if the connection ended. */
  #onLastFrame(stream: ClientHttp2Stream): void {
    this.#sawEnd = true;
    if (stream.isPaused()) stream.resume();
  }

  #onInterim(status: number | undefined): void {
    try {
      checkInterimCount(++this.#interimCount, this.options, this.url);
    } catch (error) {
      return this.fail(error);
    }
    this.watchdog.touch();
    if (status === 100) this.proceed();
  }

  #onHead(status: number, flags: number, raw: string[]): void {
    if (this.#session) {
      this.#session.answered = true;
      this.#session.silentSince = undefined;
    }
    // The library holds to the limit only once the server has acknowledged our settings.
    if (sizeOf(raw) > this.#maxHeaderSize) return this.#headTooLarge();
    const head = responseHead(status, raw);
    const hasBody = this.outgoing.method !== "HEAD" && status !== 204 && status !== 304;
    if (flags & NGHTTP2_FLAG_END_STREAM) this.#sawEnd = true;
    this.advance(this.beginResponse(head, hasBody ? head.headers.contentLength : 0), false);
  }

  #onData(chunk: Buffer): void {
    const queue = this.queue as BodyQueue;
    this.#received += chunk.length;
    if (this.#session) this.#session.silentSince = undefined;
    // A chunk is a view of all that one read brought, other responses included.
    queue.push(chunk.length * 2 < chunk.buffer.byteLength && chunk.length < 8192 ? Buffer.from(chunk) : chunk);
    this.advance(queue, false);
  }

  #onEnd(stream: ClientHttp2Stream): void {
    const { queue } = this;
    const cause = this.#session?.failure ?? this.#failure;
    if (queue === undefined) return this.#unanswered(stream, cause);
    // After a whole response, a reset with no error code says that the rest is not needed (RFC 9113, section 8.1).
    if (stream.destroyed && stream.rstCode === 0 && cause === undefined) this.declineUpload();
    else if (stream.destroyed) this.onUploadEnd(false);
    const isWhole =
      queue.expected === undefined ? this.#sawEnd && stream.readableLength === 0 : this.#received === queue.expected;
    if (isWhole) this.advance(queue, true, this.#trailers);
    else this.fail(new IncompleteRead(this.#received, queue.expected, { url: this.url, cause }));
  }

  #isPastGoAway({ id = Number.POSITIVE_INFINITY }: ClientHttp2Stream): boolean {
    return id > (this.#session?.lastStreamId ?? id);
  }

  #unanswered(stream: ClientHttp2Stream, cause: unknown): void {
    const session = this.#session as Session;
    const { rstCode } = stream;
    this.needsHttp1 = rstCode === NGHTTP2_HTTP_1_1_REQUIRED;
    const unprocessed = this.needsHttp1 || rstCode === NGHTTP2_REFUSED_STREAM || this.#isPastGoAway(stream);
    const isLost = session.http2.destroyed || (rstCode === NGHTTP2_CANCEL && !session.usable);
    const loss = { reused: this.#reusedLive && !this.#replayed, written: true, answered: this.#interimCount > 0 };
    if (
      unprocessed
        ? canReplay(this.outgoing.data) && this.#refusals++ < MAX_REFUSALS
        : isLost && mayReplay(this.outgoing, loss)
    ) {
      this.#replayed ||= !unprocessed;
      this.#detach();
      this.#sawEnd = false;
      session.leave(this);
      this.rewind();
      return this.#replay(this);
    }
    const { url } = this;
    if (rstCode === NGHTTP2_ENHANCE_YOUR_CALM && !isLost) return this.#headTooLarge();
    if (systemCode(cause)?.startsWith("ERR_SSL_")) return this.fail(tlsFailure(cause, url));
    if (systemCode(cause) === "ERR_HTTP2_ERROR" || /PROTOCOL_ERROR/.test(messageOf(cause)))
      return this.fail(this.#broken(cause));
    const reason = isLost ? "The server closed the connection" : `The server reset the stream (code ${rstCode})`;
    this.fail(new RemoteDisconnected(reason, { code: "CONNECTION_CLOSED", step: "response", url, cause }));
  }

  get #maxHeaderSize(): number {
    return this.options.maxHeaderSize ?? DEFAULT_MAX_HEADER_SIZE;
  }

  #headTooLarge(): void {
    this.fail(limitExceeded("The size of the head in bytes", "maxHeaderSize", this.#maxHeaderSize, this.url));
  }

  #broken(cause: unknown): URLError {
    const hint = 'If the server does not speak HTTP/2, leave out "httpVersion".';
    return new HTTPException(`HTTP/2 failed: ${messageOf(cause)}`, { url: this.url, hint, cause });
  }
}
