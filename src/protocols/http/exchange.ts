// One request and its response: all of it that does not depend on the version of HTTP.
//
// It ends exactly once. Once the response is delivered it holds only the response's queue, so that a response which
// is dropped can be collected.
import type { Writable } from "node:stream";
import { clearTimeout, setTimeout } from "../../core/timers.ts";
import { now, timeoutOf, Watchdog, type Watched } from "../../core/watchdog.ts";
import { type BodyProducer, BodyQueue } from "../../message/body-queue.ts";
import { isBytes } from "../../message/bytes.ts";
import type { HTTPMessage } from "../../message/headers.ts";
import { newTimings, type Timings } from "../../message/response.ts";
import { Upload, type UploadEvents } from "../../message/upload.ts";
import { HTTPResponse } from "./response.ts";
import type { HTTPOptions } from "./route.ts";
import type { ResponseHead } from "./wire/head.ts";
import type { Outgoing, RequestHead } from "./wire/writer.ts";

/** Whoever started the exchange. */
export interface Caller {
  resolve(response: HTTPResponse): void;
  reject(error: unknown): void;
  /** The request was lost in a way that allows sending it again: find it another connection. */
  replay?(): void;
  /** The request is out, or no more of it will be sent. */
  onSent?(): void;
}

/** A body up to this size goes out together with the head. */
const SMALL_BODY = 64 * 1024;
/** How long a server has to answer `Expect: 100-continue` before the body is sent anyway. */
const CONTINUE_WAIT = 1000;
/** When a body counts as one that nobody reads: if reading never began, and if it has stopped. */
export const UNREAD_TIME = 25;
const STALLED_READER_TIME = 1000;

export abstract class Exchange implements BodyProducer, UploadEvents, Watched {
  readonly url: string;
  readonly outgoing: Outgoing;
  readonly options: HTTPOptions;
  readonly timings: Timings = newTimings();
  readonly watchdog: Watchdog;
  ended = false;
  protected caller: Caller | undefined;
  /** Set once the head of the response has come. */
  protected queue: BodyQueue | undefined = undefined;
  /** Whether the request went out whole, or is still going. */
  protected sentWhole = true;
  readonly #createdAt = now();
  #sentAt = 0;
  #head: ResponseHead | undefined;
  #upload: Upload | undefined;
  #continueTimer: NodeJS.Timeout | undefined;
  #waitsOnUpload = false;
  #unreadSince: number | undefined;
  #pulled = false;

  constructor(outgoing: Outgoing, options: HTTPOptions, caller: Caller) {
    this.url = outgoing.url;
    this.outgoing = outgoing;
    this.options = options;
    this.caller = caller;
    this.watchdog = new Watchdog(this, options);
  }

  protected abstract pause(): void;
  protected abstract resume(): void;
  /** Gives up the connection or the stream. It is `clean` if both messages were whole. */
  protected abstract free(clean: boolean): void;

  /** Begins the wait for a free connection. */
  queued(): void {
    this.watchdog.wait("queue", timeoutOf(this.options), this.#createdAt);
  }

  /** Whether nobody reads the body, so that others should not have to wait for it. */
  isUnread(time: number): boolean {
    return time - (this.#unreadSince ?? time) >= (this.#pulled ? STALLED_READER_TIME : UNREAD_TIME);
  }

  /** Ends the exchange from outside: by a timeout, an abort, or a failure to connect. */
  interrupt(error: unknown): void {
    if (this.queue === undefined || this.queue.settled) this.fail(error);
    else this.queue.interrupt(error);
  }

  // The request

  protected begin(reused: boolean): void {
    const { timings } = this;
    this.#sentAt = now();
    this.sentWhole = true;
    timings.reused = reused;
    timings.wait = Math.max(0, this.#sentAt - this.#createdAt - timings.dns - timings.connect - timings.tls);
  }

  protected sendsAtOnce({ length, expectsContinue }: Pick<RequestHead, "length" | "expectsContinue">): boolean {
    if (length === 0) return isBytes(this.outgoing.data ?? "");
    const isSmall = typeof length === "number" && length <= SMALL_BODY && isBytes(this.outgoing.data);
    return isSmall && !expectsContinue && this.options.onProgress === undefined;
  }

  protected sentAtOnce(): void {
    this.watchdog.wait("response", timeoutOf(this.options), this.#sentAt);
    this.caller?.onSent?.();
  }

  protected upload(sink: Writable, { length, expectsContinue }: Pick<RequestHead, "length" | "expectsContinue">): void {
    this.#upload = new Upload(this.outgoing, length, sink, this);
    if (!expectsContinue) return this.#upload.start(this.options.onProgress);
    this.watchdog.wait("response");
    this.#continueTimer = setTimeout(() => this.proceed(), Math.min(CONTINUE_WAIT, timeoutOf(this.options) / 2));
  }

  /** Sends the body that was held back for a 100. */
  protected proceed(): void {
    if (this.#continueTimer === undefined) return;
    clearTimeout(this.#continueTimer);
    this.#continueTimer = undefined;
    this.#upload?.start(this.options.onProgress);
  }

  protected stopUpload(): void {
    if (this.#upload === undefined) return;
    clearTimeout(this.#continueTimer);
    this.#upload.stop();
    this.#upload = this.#continueTimer = undefined;
    this.sentWhole = this.#waitsOnUpload = false;
  }

  onUploadWait(onPeer: boolean): void {
    this.#waitsOnUpload = onPeer;
    this.#updateWait();
  }

  onUploadEnd(whole: boolean): void {
    this.#upload = undefined;
    this.#waitsOnUpload = false;
    this.sentWhole = whole;
    if (this.queue?.complete) this.#end(whole);
    else this.#updateWait();
    this.caller?.onSent?.();
  }

  onUploadError(error: unknown): void {
    this.fail(error);
  }

  // The response

  protected beginResponse(head: ResponseHead, expected: number | undefined): BodyQueue {
    this.#head = head;
    this.queue = new BodyQueue(this);
    this.queue.expected = expected;
    // A success may come while the server still reads. Anything else means that it wants no more.
    if (head.status >= 300 || this.#continueTimer !== undefined) this.stopUpload();
    return this.queue;
  }

  /** Acts on all that one read brought. The response is made last, when most small bodies are already whole. */
  protected advance(queue: BodyQueue, done: boolean, trailers?: HTTPMessage): void {
    const time = now();
    this.timings.total = time - this.#createdAt;
    if (done) {
      queue.trailers = trailers;
      queue.end();
      if (this.#upload === undefined) this.#end(this.sentWhole);
    } else {
      if (queue.full) this.pause();
      this.#unreadSince = queue.starved ? undefined : (this.#unreadSince ?? time);
      this.#updateWait();
    }
    this.#deliver(time);
  }

  #deliver(time: number): void {
    const head = this.#head;
    const { caller, queue } = this;
    if (head === undefined || queue === undefined) return;
    this.#head = this.caller = undefined;
    this.timings.firstByte = time - this.#sentAt;
    const { version, status, reason, headers } = head;
    const response = new HTTPResponse(queue, { url: this.url, version, status, reason, headers }, this.timings);
    response.bind(this.options);
    caller?.resolve(response);
  }

  pull(): void {
    this.#pulled = true;
    this.#unreadSince = undefined;
    this.resume();
    this.#updateWait();
  }

  cancel(): void {
    this.#end(false);
  }

  /** The peer's silence counts only while someone waits for the peer, not for the caller's own stream or loop. */
  #updateWait(): void {
    const { queue, watchdog } = this;
    if (this.#waitsOnUpload) watchdog.wait("request");
    else if (queue?.starved) watchdog.wait("body");
    else if (queue !== undefined) watchdog.rest(this.#upload === undefined ? "body" : "request");
    else if (this.#upload === undefined) watchdog.wait("response");
    // The caller's stream may itself wait for the response, and then nothing else keeps the process alive.
    else watchdog.wait("request", Number.POSITIVE_INFINITY);
  }

  // The end

  /** Where the head was sound, the caller gets the response, the bytes that came, and then the error. */
  protected fail(error: unknown): void {
    this.queue?.fail(error);
    this.#deliver(now());
    const { caller } = this;
    this.caller = undefined;
    this.#end(false);
    caller?.reject(error);
  }

  #end(clean: boolean): void {
    if (this.ended) return;
    this.ended = true;
    this.watchdog.stop();
    this.stopUpload();
    this.free(clean);
  }
}
