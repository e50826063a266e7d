// One request and its response: all of it that does not depend on the version of HTTP.
//
// The lifecycle, with the states of `states.ts` as (sending, receiving):
//
// 1. A pool makes the exchange from a `PendingRequest` when a connection is free or can be dialled (unsent, waiting).
// 2. A body that is not plain bytes is opened, to learn its length (opening). Then the request is written. A small one
//    goes in one write (sent). Any other is uploaded chunk by chunk (reading and writing by turns), after a wait for
//    `100 Continue` if it asked for one (held).
// 3. If the connection dies before any answer, and `replay.ts` allows it, the exchange goes back to step 1.
// 4. The head of the response arrives (unread), and the caller gets the response. A status of 300 or more stops the
//    upload (stopped). A success does not, since the server may still be reading.
// 5. The body flows into a `BodyQueue` at the reader's pace (reading), up to its end (received).
// 6. When both directions are over, the exchange ends, exactly once. After (sent, received) the connection can serve
//    another; after anything else it is given up, with a `CloseReason`. A failure comes here from any step.
//
// Once the response is delivered, the exchange holds only its queue, so that a dropped response can be collected.
import type { Socket } from "node:net";
import type { Writable } from "node:stream";
import { type Context, runIn } from "../../core/context.ts";
import { URLError } from "../../core/errors.ts";
import { clearTimeout, MAX_TIMER_DELAY, setTimeout } from "../../core/timers.ts";
import { now, timeoutOf, type Watchdog, type Watched } from "../../core/watchdog.ts";
import { type BodyProducer, BodyQueue } from "../../message/body-queue.ts";
import { BodyReader, uploadFailed } from "../../message/body-reader.ts";
import { isBytes, mayHaveChanged, toBuffer } from "../../message/bytes.ts";
import type { ConnectionInfo } from "../../message/connection.ts";
import type { HTTPMessage } from "../../message/headers.ts";
import { newTimings, type Timings } from "../../message/timings.ts";
import { Upload, type UploadEvents } from "../../message/upload.ts";
import type { CloseReason } from "./close-reasons.ts";
import type { PendingRequest } from "./pending.ts";
import { deliverAfterPoll } from "./poll.ts";
import { HTTPResponse } from "./response.ts";
import type { HTTPOptions, Route } from "./route.ts";
import { MOVES, type ReceiveEvent, type Receiving, type SendEvent, type Sending } from "./states.ts";
import type { ResponseHead } from "./wire/head.ts";
import { openOutgoing } from "./wire/open-outgoing.ts";
import type { Outgoing, RequestHead } from "./wire/writer.ts";

type BodyPlan = Pick<RequestHead, "length" | "expectsContinue">;

/** A body up to this size goes out together with the head. */
const SMALL_BODY = 64 * 1024;
/** How long a server has to answer `Expect: 100-continue` before the body is sent anyway (RFC 9110, section 10.1.1). */
const CONTINUE_WAIT = 1000;
/** How long a whole response, and then the end of its body, is kept back while the upload's source gives nothing. */
const STALLED_SOURCE_TIME = 1000;
/** When a body counts as one that nobody reads: if reading never began, and if it has stopped. */
export const UNREAD_TIME = 25;
const STALLED_READER_TIME = 1000;

export abstract class Exchange implements BodyProducer, UploadEvents, Watched {
  // Declared rather than defined, so that each field is written once.
  declare readonly url: string;
  declare readonly route: Route;
  declare readonly outgoing: Outgoing;
  declare readonly options: HTTPOptions;
  readonly timings: Timings = newTimings();
  declare readonly watchdog: Watchdog;
  /** Dial in this context, since dialling calls the caller's `lookup`. */
  declare readonly context: Context | undefined;
  protected sending: Sending = "unsent";
  protected receiving: Receiving = "waiting";
  /** Set until the caller has the response, or an error. */
  protected pending: PendingRequest | undefined;
  /** Set once the head of the response has come. */
  protected queue: BodyQueue | undefined = undefined;
  readonly #createdAt: number;
  #sentAt = 0;
  #connectionInfo: ConnectionInfo | undefined;
  #head: ResponseHead | undefined;
  /** The body of this try, unless it is plain bytes. */
  #reader: BodyReader | undefined;
  /** Set while sending is held, reading or writing. */
  #upload: Upload | undefined;
  /** Ends the wait for a 100, or for a stalled source. */
  #uploadTimer: NodeJS.Timeout | undefined;
  #unreadSince: number | undefined;

  constructor(pending: PendingRequest) {
    this.url = pending.url;
    this.route = pending.route;
    this.outgoing = pending.outgoing;
    this.options = pending.options;
    this.context = pending.context;
    this.pending = pending;
    this.#createdAt = pending.createdAt;
    this.watchdog = pending.watchdog;
    this.watchdog.watched = this;
  }

  protected abstract pause(): void;
  protected abstract resume(): void;
  /** Gives up the connection or the stream. There is no `reason` if both messages were whole. */
  protected abstract free(reason: CloseReason | undefined): void;
  /** The request is out, or no more of it will be sent. */
  protected onSent(): void {}

  get ended(): boolean {
    return this.receiving === "failed" || (this.receiving === "received" && this.#upload === undefined);
  }

  /** Whether the connection or the stream can still take the body. */
  protected get isWritable(): boolean {
    return true;
  }

  protected moveSending(event: SendEvent): void {
    this.sending = MOVES.sending[this.sending][event] ?? this.sending;
  }

  protected moveReceiving(event: ReceiveEvent): void {
    this.receiving = MOVES.receiving[this.receiving][event] ?? this.receiving;
  }

  /** Whether nobody reads the body, so that others should not have to wait for it. */
  isUnread(time: number): boolean {
    return time - (this.#unreadSince ?? time) >= (this.receiving === "unread" ? UNREAD_TIME : STALLED_READER_TIME);
  }

  /** Ends the exchange from outside: by a timeout, an abort, or a failure to connect. */
  interrupt(error: unknown): void {
    const isLate = error instanceof URLError && (error.code === "TIMEOUT" || error.code === "DEADLINE");
    const { queue } = this;
    const dropsBody = queue?.settled === false;
    this.fail(error, isLate ? "timeout" : "aborted");
    if (dropsBody) queue.interrupt(error);
  }

  // The request

  protected begin(reused: boolean, connection: ConnectionInfo | undefined): void {
    const { timings } = this;
    this.#sentAt = now();
    this.#connectionInfo = connection;
    timings.reused = reused;
    timings.wait = Math.max(0, this.#sentAt - this.#createdAt - timings.dns - timings.connect - timings.tls);
  }

  /** Goes back to (unsent, waiting), for a replay. */
  protected rewind(): void {
    this.stopUpload();
    this.moveSending("replay");
    this.moveReceiving("replay");
  }

  /** Gives an unsent request up, for the other version of HTTP to take. Nothing, if it has failed meanwhile. */
  withdraw(): PendingRequest | undefined {
    const { pending } = this;
    this.pending = undefined;
    this.moveReceiving("fail");
    if (pending !== undefined) this.watchdog.watched = pending;
    return pending;
  }

  /** Whether `openBody` must come before the head. */
  protected get needsOpening(): boolean {
    const { data } = this.outgoing;
    return data !== undefined && (!isBytes(data) || mayHaveChanged(data));
  }

  /** Calls `write` with the request as it goes out on this try, unless the exchange fails or is rewound first. */
  protected openBody(write: (opened: Outgoing) => void): void {
    const reader = new BodyReader(this.url, this.outgoing.data);
    this.#reader = reader;
    this.moveSending("open");
    this.watchdog.wait("request", Number.POSITIVE_INFINITY);
    runIn(this.context, () => openOutgoing(this.outgoing, reader))
      .then((opened) => {
        if (this.#reader !== reader) return;
        this.#sentAt = now();
        write(opened);
      })
      .catch((error: unknown) => this.#reader === reader && this.onUploadError(error));
  }

  /** Small devices read a request once, so a small body must leave in one write with its head. */
  protected sendsAtOnce({ length, expectsContinue }: BodyPlan, { data = "" }: Outgoing = this.outgoing): boolean {
    return typeof length === "number" && length <= SMALL_BODY && isBytes(data) && !expectsContinue;
  }

  /** Call it just before the head is written, for tracing. */
  protected announce(socket: Socket, plan: BodyPlan, opened: Outgoing = this.outgoing): void {
    const { observer, data = "" } = opened;
    if (observer === undefined) return;
    observer.onSend(socket, opened);
    if (isBytes(data) && this.sendsAtOnce(plan, opened)) observer.onChunkSent(toBuffer(data));
  }

  /** `length` is that of the body. */
  protected sentAtOnce(length = 0): void {
    this.#endUpload("finish");
    this.watchdog.wait("response", timeoutOf(this.options), this.#sentAt);
    if (length > 0 && this.options.onProgress !== undefined) this.#reportProgress(length);
    this.onSent();
  }

  #reportProgress(total: number): void {
    const report = (): void => this.options.onProgress?.({ direction: "upload", transferred: total, total });
    runIn(this.context, () => Promise.resolve().then(report)).catch((error: unknown) => this.onUploadError(error));
  }

  protected upload(sink: Writable, { length, expectsContinue }: BodyPlan, opened: Outgoing = this.outgoing): void {
    this.#upload = new Upload(opened, length, sink, this);
    if (!expectsContinue) return this.#startUpload();
    this.moveSending("hold");
    this.watchdog.wait("response");
    const wait = Math.min(this.options.expectTimeout ?? CONTINUE_WAIT, timeoutOf(this.options) / 2, MAX_TIMER_DELAY);
    this.#uploadTimer = setTimeout(() => this.proceed(), wait);
  }

  /** Sends the body that was held back for a 100. */
  protected proceed(): void {
    if (this.sending !== "held") return;
    clearTimeout(this.#uploadTimer);
    this.#startUpload();
  }

  #startUpload(): void {
    this.moveSending("read");
    runIn(this.context, () => this.#upload?.start(this.options.onProgress));
  }

  /** Sends no more of the body, because it is not wanted. That alone is no failure. */
  protected stopUpload(): void {
    this.#endUpload("stop");
  }

  /** The server has said that it needs no more of the body, as HTTP/2 can. Its response stands. */
  protected declineUpload(): void {
    this.#onUploadOver("stop");
  }

  #endUpload(event: SendEvent): void {
    this.moveSending(event);
    if (event === "finish") this.outgoing.observer?.onSent();
    const upload = this.#upload;
    const reader = this.#reader;
    if (upload === undefined && reader === undefined) return;
    this.#upload = this.#reader = undefined;
    clearTimeout(this.#uploadTimer);
    // Closing a source runs the caller's code, such as a generator's `finally`.
    if (upload !== undefined) runIn(this.context, upload.stop.bind(upload));
    if (reader !== undefined) runIn(this.context, reader.close.bind(reader));
  }

  onUploadWait(onPeer: boolean): void {
    this.moveSending(onPeer ? "write" : "read");
    if (this.receiving === "received") this.#uploadTimer?.refresh();
    this.#updateWait();
  }

  /** Unless `whole`, the peer stopped taking the body, and a response that says success becomes an error. */
  onUploadEnd(whole: boolean): void {
    if (this.sending === "held") this.declineUpload();
    else this.#onUploadOver(whole ? "finish" : "cut");
  }

  #onUploadOver(event: SendEvent): void {
    if (this.#upload === undefined) return;
    this.#endUpload(event);
    this.onSent();
    if (this.receiving === "received") this.#complete(now());
    else this.#updateWait();
  }

  onUploadChunk(chunk: Buffer): void {
    this.outgoing.observer?.onChunkSent(chunk);
  }

  onUploadError(error: unknown): void {
    this.fail(error, "upload incomplete");
  }

  // The response

  protected beginResponse(head: ResponseHead, expected: number | undefined): BodyQueue {
    this.moveReceiving("head");
    this.#head = head;
    this.queue = new BodyQueue(this);
    this.queue.expected = expected;
    // A success may come while the server still reads. Anything else means that it wants no more (RFC 9112, 9.5).
    if (head.status >= 300 || head.status === 101) this.stopUpload();
    return this.queue;
  }

  /** Acts on all that one read brought. The response is made last, when most small bodies are already whole. */
  protected advance(queue: BodyQueue, time: number, done: boolean, trailers?: HTTPMessage): void {
    if (this.receiving === "received" || this.receiving === "failed") return;
    this.timings.total = time - this.#createdAt;
    if (done) {
      queue.trailers = trailers;
      // A server that has answered in full without asking for the body does not need it (RFC 9110, section 10.1.1).
      if (this.sending === "held") this.stopUpload();
      this.moveReceiving("finish");
      return this.#upload === undefined ? this.#complete(time) : this.#awaitUpload();
    }
    if (queue.full) this.pause();
    this.#unreadSince = queue.starved ? undefined : (this.#unreadSince ?? time);
    this.#updateWait();
    this.#deliver(time);
  }

  /**
   * A whole success has come before the end of the upload, which may yet fail. The response waits for the
   * upload, unless the source stalls: it may be waiting for that very response, or for the end of its body.
   */
  #awaitUpload(): void {
    this.#unreadSince = undefined;
    this.#uploadTimer = setTimeout(() => this.#onSourceStalled(), STALLED_SOURCE_TIME).unref();
    this.#updateWait();
  }

  #onSourceStalled(): void {
    if (this.sending !== "reading") return;
    // The server has had all that the source gave, has answered, and has ended the conversation.
    if (!this.isWritable) return this.declineUpload();
    if (this.pending === undefined) this.queue?.end();
    else this.#uploadTimer?.refresh();
    this.#deliver(now());
    this.#updateWait();
  }

  /** Both directions are over, and the response is whole. */
  #complete(time: number): void {
    const { sending } = this;
    if (sending === "cut") this.#report(uploadCut(this.url));
    else this.queue?.end();
    this.#release(sending === "sent" ? undefined : "upload incomplete");
    this.#deliver(time);
  }

  #deliver(time: number): void {
    const head = this.#head;
    const { pending, queue } = this;
    if (head === undefined || queue === undefined || pending === undefined) return;
    this.#head = this.pending = undefined;
    this.timings.firstByte = time - this.#sentAt;
    const { version, status, reason, headers } = head;
    const response = new HTTPResponse(queue, { url: this.url, version, status, reason, headers }, this.timings);
    response.bind(this.options);
    response.connection = this.#connectionInfo;
    // Any other response may leave its connection at work, held or handed over, and its caller must see what follows.
    if (queue.complete && response.ok) deliverAfterPoll(pending, response);
    else pending.resolve(response);
  }

  pull(): void {
    this.moveReceiving("pull");
    this.#unreadSince = undefined;
    this.resume();
    this.#updateWait();
  }

  cancel(): void {
    // Closing a response that has come whole leaves the upload to finish.
    if (this.receiving === "received") this.#updateWait();
    else this.#abandon("body cancelled");
  }

  /** The peer's silence counts only while someone waits for the peer, not for the caller's own stream or loop. */
  #updateWait(): void {
    const { queue, watchdog, sending, receiving } = this;
    if (receiving === "draining") return;
    if (sending === "writing") watchdog.wait("request");
    else if (receiving === "received" && !queue?.settled) watchdog.wait("request", Number.POSITIVE_INFINITY);
    else if (queue?.starved) watchdog.wait("body");
    else if (queue !== undefined) watchdog.rest(sending === "reading" ? "request" : "body");
    else if (sending !== "reading") watchdog.wait("response");
    // The caller's stream may itself wait for the response, and then nothing else keeps the process alive.
    else watchdog.wait("request", Number.POSITIVE_INFINITY);
  }

  // The end

  protected fail(error: unknown, reason: CloseReason = "protocol error"): void {
    this.#report(error);
    this.#abandon(reason);
  }

  /** Where the body broke after a sound head, the caller gets the response, the bytes that came, and then the error. */
  #report(error: unknown): void {
    // The caller already has the whole response, so a warning is the only way left to tell of a broken upload.
    if (this.queue?.complete && error instanceof URLError && error.code === "UPLOAD_FAILED") process.emitWarning(error);
    this.queue?.fail(error);
    if (this.receiving !== "received") this.#deliver(now());
    this.pending?.reject(error);
    this.pending = undefined;
  }

  #abandon(reason: CloseReason): void {
    if (this.ended) return;
    this.moveReceiving("fail");
    this.stopUpload();
    this.#release(reason);
  }

  #release(reason: CloseReason | undefined): void {
    this.watchdog.stop();
    this.free(reason);
  }
}

function uploadCut(url: string): URLError {
  const reason = "The server answered with a success, but stopped reading before the end of the request's body";
  return uploadFailed(reason, url);
}
