// One request from undici, played to its handler: `onRequestStart`, and then the head, the chunks and the end of the
// response, or its socket. It ends in exactly one of `onResponseEnd`, `onRequestUpgrade` and `onResponseError`.
import type { Socket } from "node:net";
import { URLError } from "../core/errors.ts";
import { withNodeCode } from "../core/node-codes.ts";
import { clearTimeout, MAX_TIMER_DELAY, setTimeout } from "../core/timers.ts";
import { timeoutOf, Watchdog } from "../core/watchdog.ts";
import { HTTPMessage } from "../message/headers.ts";
import { HTTPError } from "../message/http-error.ts";
import { discardData } from "../message/request-data.ts";
import type { URLResponse } from "../message/response.ts";
import type { Opener } from "../opener/handler.ts";
import type { DefaultOptions } from "../opener/options.ts";
import { HTTPResponse } from "../protocols/http/response.ts";
import { rawOf, recordOf } from "./handler.ts";
import { dropEmptyStream, keepSmallBody, optionsOf, urlOf } from "./options.ts";
import type { ForeignHops } from "./redirects.ts";
import type { Controller, DispatchOptions, Handler } from "./types.ts";

export type DispatchOpener = Pick<Opener, "open"> & { defaults?: DefaultOptions };

/** Where a handler has decoded the body after all, the caller must not decode it again. */
function headersOf(response: URLResponse): HTTPMessage {
  const isDecoded = response instanceof HTTPResponse && response.decompressed;
  // A transfer coding is undone in any case, and leaves the content coding as it is.
  if (!isDecoded || /gzip|deflate|br|zstd/i.test(response.headers.get("Transfer-Encoding") ?? ""))
    return response.headers;
  return new HTTPMessage([...response.headers].filter(([name]) => !/^content-(encoding|length)$/i.test(name)));
}

export class Dispatch implements Controller {
  aborted = false;
  paused = false;
  reason: unknown = null;
  rawHeaders: Buffer[] | null = null;
  rawTrailers: Buffer[] | null = null;
  readonly #given: DispatchOptions;
  readonly #handler: Handler;
  readonly #onEnd: (dispatch: Dispatch) => void;
  readonly #cancel = new AbortController();
  #ended = false;
  #wake: (() => void) | undefined;
  #watchdog: Watchdog | undefined;
  #response: URLResponse | undefined;
  /** Ours from the 101 until the handler has it. */
  #socket: Socket | undefined;

  constructor(given: DispatchOptions, handler: Handler, onEnd: (dispatch: Dispatch) => void) {
    this.#given = given;
    this.#handler = handler;
    this.#onEnd = onEnd;
  }

  start(opener: DispatchOpener, hops: ForeignHops): void {
    this.#run(opener, hops).catch((error: unknown) => {
      if (error instanceof HTTPError) error.close();
      // For what has come since an abort.
      this.#free();
      this.fail(error instanceof URLError ? withNodeCode(error) : error);
    });
  }

  abort(reason?: unknown): void {
    if (this.#ended) return;
    this.aborted = true;
    this.reason = reason ?? new DOMException("This operation was aborted", "AbortError");
    this.fail(this.reason);
  }

  pause(): void {
    this.paused = true;
  }

  resume(): void {
    this.paused = false;
    this.#wake?.();
  }

  fail(error: unknown): void {
    if (this.#ended) return;
    this.#end();
    this.#cancel.abort(error);
    this.#free();
    this.resume();
    this.#handler.onResponseError?.(this, error);
  }

  #end(): void {
    this.#ended = true;
    this.#watchdog?.stop();
    this.#onEnd(this);
  }

  #free(): void {
    this.#response?.close();
    this.#socket?.destroy();
  }

  async #run(opener: DispatchOpener, hops: ForeignHops): Promise<void> {
    const given = this.#given;
    const { defaults = {} } = opener;
    const url = urlOf(given);
    const options = optionsOf(given, timeoutOf(defaults));
    const { signal } = this.#cancel;
    options.signal = signal;
    if (defaults.signal) this.#follow(defaults.signal, url);
    if (given.upgrade) options.onUpgrade = (socket) => this.#takeSocket(socket);
    options.homeUrl = hops.take(url);
    this.#handler.onRequestStart?.(this, null);
    if (this.#ended) return discardData(options.data ?? undefined);
    if (options.data !== undefined) await Promise.all([keepSmallBody(options, url), dropEmptyStream(options, signal)]);

    const response = await this.#within(opener.open(url, options), given.headersTimeout, "response");
    this.#response = response;
    signal.throwIfAborted();
    hops.note(response, url, options.homeUrl);
    const headers = headersOf(response);
    this.rawHeaders = rawOf(headers.fields);
    if (response.status === 101) return this.#upgrade(headers, url);
    this.#socket?.destroy();
    this.#handler.onResponseStarted?.();
    this.#handler.onResponseStart?.(this, response.status, recordOf(headers), response.reason);
    await this.#relayBody(response);
  }

  /** Not by `AbortSignal.any`, which on Node 20 leaves something in a long-lived signal for each request. */
  #follow(signal: AbortSignal, url: string): void {
    if (signal.aborted) this.#cancel.abort(signal.reason);
    else this.#watchdog = new Watchdog({ url, interrupt: (reason) => this.fail(reason) }, { signal });
  }

  /** A handler of the opener may have refused an earlier 101, and asked again. */
  #takeSocket(socket: Socket): void {
    this.#socket?.destroy();
    this.#socket = socket;
    if (this.#ended) socket.destroy();
  }

  #upgrade(headers: HTTPMessage, url: string): void {
    const socket = this.#socket;
    if (socket === undefined || this.#handler.onRequestUpgrade === undefined) {
      throw new URLError("The server switched protocols unasked", { code: "BAD_RESPONSE", url });
    }
    this.#handler.onRequestUpgrade(this, 101, recordOf(headers), socket);
    this.#socket = undefined;
    this.#end();
  }

  /** Reads only while the handler is not paused, so a slow reader holds the server back. */
  async #relayBody(response: URLResponse): Promise<void> {
    const chunks = response[Symbol.asyncIterator]();
    while (!this.#ended) {
      // The end needs no room, and some callers never resume after the last chunk.
      if (this.paused && !response.closed) {
        await new Promise<void>((resolve) => {
          this.#wake = resolve;
        });
        continue;
      }
      const { done, value } = await this.#within(chunks.next(), this.#given.bodyTimeout, "body");
      if (this.#ended) return;
      if (done) break;
      this.#handler.onResponseData?.(this, value);
    }
    if (this.#ended) return;
    const trailers = response instanceof HTTPResponse ? response.trailers : new HTTPMessage();
    this.rawTrailers = rawOf(trailers.fields);
    this.#handler.onResponseEnd?.(this, recordOf(trailers));
    this.#end();
  }

  /** Holds a wait to the request's own `headersTimeout` or `bodyTimeout`. */
  #within<T>(waiting: Promise<T>, limit: number | null | undefined, step: "response" | "body"): Promise<T> {
    if (!limit || limit > MAX_TIMER_DELAY) return waiting;
    const expire = (): void =>
      this.fail(withNodeCode(new URLError(`Nothing came for ${limit} ms`, { code: "TIMEOUT", step })));
    const timer = setTimeout(expire, limit);
    return waiting.finally(() => clearTimeout(timer));
  }
}
