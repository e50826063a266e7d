import type { Readable } from "node:stream";
import { limitExceeded, messageOf, URLError } from "../core/errors.ts";
import { INSPECT, redactText, redactUrl } from "../core/redact.ts";
import type { WaitOptions } from "../core/watchdog.ts";
import { type BodyObserver, BodyQueue, type Chunks, queueFrom } from "./body-queue.ts";
import { type Bytes, isBytes, toBuffer } from "./bytes.ts";
import { decodeJsonText, decodeText } from "./charset.ts";
import { exclusiveOf } from "./chunks.ts";
import type { ConnectionInfo } from "./connection.ts";
import { type HeadersInput, HTTPMessage } from "./headers.ts";
import { DEFAULT_MAX_LINE_SIZE, readLines } from "./lines.ts";
import { reasonFor } from "./reasons.ts";

/** What a response can be made of. A stream or an iterable is read only as the caller reads. */
export type ResponseBody = Bytes | Blob | Chunks | null | undefined;

/** The second argument of `new URLResponse`. */
export interface URLResponseInit {
  /** Default: the URL of the request that it answers. */
  url?: string | URL | undefined;
  /** Default: 200. */
  status?: number | undefined;
  /** Default: the usual phrase for the status. */
  reason?: string | undefined;
  headers?: HeadersInput | undefined;
}

/** Milliseconds spent in each step of the request that gave a response. A step that did not happen is 0. */
export interface Timings {
  /** Waiting for a free connection. */
  wait: number;
  dns: number;
  connect: number;
  tls: number;
  /** From starting to send the request to the head of the response. */
  firstByte: number;
  /** From the start to the last byte of the body, or to the head until that has come. */
  total: number;
  /** Whether the connection had served an earlier request. */
  reused: boolean;
}

/** The limits on reading a body. */
export interface ReadOptions extends WaitOptions {
  /** The most bytes in a body, after decompression. Default: 256 MiB when it is read whole, and none when streamed. */
  maxBodySize?: number | undefined;
  /** The longest line from `lines()` or `readLine()`. Default: 64 MiB. */
  maxLineSize?: number | undefined;
}

const DEFAULT_MAX_BODY_SIZE = 256 * 1024 * 1024;
const NO_OPTIONS: ReadOptions = {};
const NO_REDIRECTS: readonly string[] = Object.freeze([]);

export function newTimings(): Timings {
  return { wait: 0, dns: 0, connect: 0, tls: 0, firstByte: 0, total: 0, reused: false };
}

function queueOf(body: ResponseBody | BodyQueue): BodyQueue {
  if (body instanceof BodyQueue) return body;
  if (body === undefined || body === null || isBytes(body)) {
    const queue = new BodyQueue();
    // A new view is not marked as exclusive, so each response that is made of one buffer gives its own copy.
    queue.push(toBuffer(body ?? "").subarray());
    queue.end();
    return queue;
  }
  if (typeof body === "object" && (Symbol.asyncIterator in body || Symbol.iterator in body)) return queueFrom(body);
  if (typeof body.stream === "function") return queueFrom(body.stream());
  throw new TypeError("The body of a response must be a string, bytes, a Blob, a stream or an iterable");
}

/**
 * The answer to a URL of any scheme. Its body is read once, in any of the ways below; a body that is cut is an error
 * in each of them.
 *
 * @example
 * new URLResponse("Hello", { url: request.fullUrl, headers: { "Content-Type": "text/plain" } });
 */
export class URLResponse implements AsyncIterable<Buffer>, AsyncDisposable {
  /** The URL that gave this answer, after any redirects. */
  url: string;
  status: number;
  reason: string;
  /** The headers as they were sent, also where the body has been decompressed. */
  headers: HTTPMessage;
  /** The URLs that redirected on the way here, in order. */
  redirects: readonly string[] = NO_REDIRECTS;
  timings: Timings;
  /** The addresses of the connection that it came on, if it came over TCP. Responses on one connection share the object. */
  connection: ConnectionInfo | undefined = undefined;
  /** Whether the answer came from a cache. */
  fromCache = false;
  /** @internal The call whose response stage this has been through. */
  finishedFor: object | undefined = undefined;
  #queue: BodyQueue;
  #options = NO_OPTIONS;
  #delivered = 0;
  #readWhole = false;
  #closed = false;

  constructor(body?: ResponseBody, init?: URLResponseInit);
  /** @internal */
  constructor(body: BodyQueue | ResponseBody, init?: URLResponseInit, timings?: Timings);
  constructor(body?: ResponseBody | BodyQueue, init: URLResponseInit = {}, timings: Timings = newTimings()) {
    this.url = String(init.url ?? "");
    this.status = init.status ?? 200;
    this.reason = init.reason ?? reasonFor(this.status);
    this.headers = init.headers instanceof HTTPMessage ? init.headers : new HTTPMessage(init.headers);
    this.timings = timings;
    this.#queue = queueOf(body);
    this.#queue.belongTo(this);
  }

  /** Whether the status is from 200 to 299. */
  get ok(): boolean {
    return this.status >= 200 && this.status < 300;
  }

  /** Whether the last byte of the body has arrived, so that reading the rest takes no waiting. */
  get complete(): boolean {
    return this.#queue.complete;
  }

  /** Whether nothing more can be read: the body is at its end, or `close()` was called. */
  get closed(): boolean {
    return this.#closed || (this.#queue.complete && this.#queue.size === 0);
  }

  /** The next `count` bytes, or all the rest. Fewer come only at the end, and none after it. */
  async read(count?: number): Promise<Buffer> {
    if (count === undefined) return this.closed && !this.#closed ? Buffer.alloc(0) : this.bytes();
    if (!Number.isInteger(count) || count < 0) throw new TypeError("read() takes a whole number of bytes, or nothing");
    await this.#open().fill(count);
    return this.#take(count);
  }

  /** The bytes of the next line, with its line end. Empty at the end of the body. */
  async readLine(): Promise<Buffer> {
    const limit = this.#options.maxLineSize ?? DEFAULT_MAX_LINE_SIZE;
    const parts: Buffer[] = [];
    for (let length = 0; ; ) {
      const queue = this.#open();
      if (!queue.has(1)) await queue.fill(1);
      const chunk = queue.peek();
      const newline = chunk.indexOf(10);
      length += newline < 0 ? chunk.length : newline;
      if (length > limit) throw this.#giveUp(limitExceeded("The length of a line", "maxLineSize", limit, this.url));
      parts.push(this.#takeShared(newline < 0 ? chunk.length : newline + 1));
      if (newline >= 0 || chunk.length === 0) return exclusiveOf(Buffer.concat(parts));
    }
  }

  /** The lines of the body as they arrive, decoded like `text()`, without their LF or CRLF. */
  lines(): AsyncIterableIterator<string> {
    return readLines(this, this.#options.maxLineSize ?? DEFAULT_MAX_LINE_SIZE);
  }

  /** The rest of the body. */
  async bytes(): Promise<Buffer> {
    const bytes = exclusiveOf(await this.#whole());
    if (bytes.length === bytes.buffer.byteLength) return bytes;
    // People pass `bytes.buffer` on, so it holds this body and nothing else.
    return Buffer.from(new Uint8Array(bytes).buffer);
  }

  /** The rest of the body as text, in the encoding that a browser would find, or else UTF-8. */
  async text(): Promise<string> {
    const bytes = this.#whole();
    return decodeText(bytes instanceof Promise ? await bytes : bytes, this.headers);
  }

  /** The rest of the body, parsed as JSON. */
  async json<T = unknown>(): Promise<T> {
    const bytes = this.#whole();
    const decoded = decodeJsonText(bytes instanceof Promise ? await bytes : bytes, this.headers);
    const text = typeof decoded === "string" ? decoded : await decoded;
    try {
      return JSON.parse(text);
    } catch (error) {
      // The parser's error is not kept as the cause, since it quotes the body, which may hold a token.
      const position = /at position (\d+)/.exec(messageOf(error))?.[1];
      const what = position === undefined ? "The body is not JSON" : `The body is not JSON at position ${position}`;
      const start = text === "" ? "it is empty" : `it begins: ${redactText(text.trimStart(), 60)}`;
      const reason = `${what}: its type is ${this.headers.contentType ?? "not given"}, and ${start}`;
      throw new URLError(reason, { code: "INVALID_JSON", url: this.url, status: this.status });
    }
  }

  /** The chunks of the body as they arrive. Leaving the loop early closes the response. */
  [Symbol.asyncIterator](): AsyncIterableIterator<Buffer> {
    const iterator: AsyncIterableIterator<Buffer> = {
      next: async () => {
        const queue = this.#open();
        if (!queue.has(1)) await queue.fill(1);
        const value = this.#take(queue.peek().length);
        return value.length === 0 ? { done: true, value: undefined } : { done: false, value };
      },
      return: async () => {
        this.close();
        return { done: true, value: undefined };
      },
      [Symbol.asyncIterator]: () => iterator,
    };
    return iterator;
  }

  /** The rest of the body as a Node stream. Destroying it closes the response. */
  stream(): Readable {
    const chunks = this[Symbol.asyncIterator]();
    const stream: Readable = new (process.getBuiltinModule("node:stream").Readable)({
      read: () => {
        chunks.next().then(
          ({ done, value }) => stream.push(done ? null : value),
          (error: Error) => stream.destroy(error),
        );
      },
      destroy: (error, callback) => {
        this.close();
        callback(error);
      },
    });
    return stream;
  }

  /**
   * For handlers: passes the unread body through `transform`, which gets it as a response of its own. That source
   * is closed when this response ends or is closed.
   */
  transformBody(transform: (source: URLResponse) => Chunks): void {
    const source = new URLResponse(this.#queue, this, this.timings);
    this.#queue = queueFrom(transform(source), closerOf(source));
    this.#queue.watch(this.#options, this.url);
    this.#queue.belongTo(this);
  }

  /** Gives up the rest of the body, and frees the connection or file behind it. */
  close(): void {
    this.#closed = true;
    if (!this.#queue.settled) this.#queue.interrupt(new TypeError("The response was closed"));
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.close();
  }

  /** @deprecated Use `headers`. */
  info(): HTTPMessage {
    return this.headers;
  }

  /** @deprecated Use `url`. */
  getUrl(): string {
    return this.url;
  }

  /** @deprecated Use `status`. */
  getCode(): number {
    return this.status;
  }

  /** @internal Puts the body under the limits, the deadline and the signal of a call. */
  bind(options: ReadOptions): void {
    this.#options = options;
    this.#queue.watch(options, this.url);
  }

  /** @internal */
  observe(observer: BodyObserver): void {
    this.#queue.observe(observer);
  }

  /** @internal */
  onFailure(listener: (error: unknown) => void): void {
    this.#queue.onFailure(listener);
  }

  /** The URL, the status and the headers, with secrets masked, for logs. */
  toJSON(): object {
    return { url: redactUrl(this.url), status: this.status, reason: this.reason, headers: this.headers.toJSON() };
  }

  /** @internal */
  [INSPECT](_depth: number, options: object, inspect: (value: unknown, options: object) => string): string {
    return `${this.constructor.name} ${inspect(this.toJSON(), options)}`;
  }

  #open(): BodyQueue {
    const { signal } = this.#options;
    if (signal?.aborted) throw signal.reason;
    if (this.#closed) throw new TypeError("The response was closed");
    if (this.#readWhole && !this.#queue.settled) throw new TypeError("The body is already being read");
    return this.#queue;
  }

  /** Without a promise where the body is already here, as most small ones are. */
  #whole(): Buffer | Promise<Buffer> {
    const queue = this.#open();
    if (this.closed && (this.#readWhole || this.#delivered > 0)) throw new TypeError("The body has already been read");
    if (queue.starved) throw new TypeError("The body is already being read: await one read at a time");
    this.#readWhole = true;
    const limit = this.#options.maxBodySize ?? DEFAULT_MAX_BODY_SIZE;
    if ((queue.expected ?? 0) - this.#delivered > limit) throw this.#tooLarge(limit);
    return queue.has(limit + 1) ? this.#takeAll(limit) : queue.fill(limit + 1).then(() => this.#takeAll(limit));
  }

  #takeAll(limit: number): Buffer {
    if (this.#queue.size > limit) throw this.#tooLarge(limit);
    return this.#takeShared(limit);
  }

  #take(count: number): Buffer {
    return exclusiveOf(this.#takeShared(count));
  }

  #takeShared(count: number): Buffer {
    const bytes = this.#queue.takeShared(count);
    this.#delivered += bytes.length;
    const limit = this.#options.maxBodySize;
    if (limit !== undefined && this.#delivered > limit) throw this.#tooLarge(limit);
    return bytes;
  }

  #tooLarge(limit: number): URLError {
    return this.#giveUp(limitExceeded("The size of the body in bytes", "maxBodySize", limit, this.url));
  }

  #giveUp(error: URLError): URLError {
    this.#queue.interrupt(error);
    return error;
  }
}

/** Made out here, since a closure inside the class would hold the outer response and keep it from being collected. */
function closerOf(source: URLResponse): () => void {
  return () => source.close();
}
