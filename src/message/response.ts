import type { Readable } from "node:stream";
import { addCallSite } from "../core/call-site.ts";
import { limitExceeded, type URLError } from "../core/errors.ts";
import { INSPECT, redactUrl } from "../core/redact.ts";
import type { BodyObserver, BodyQueue } from "./body-queue.ts";
import { bodyStart } from "./body-start.ts";
import { decodeJsonText, decodeText } from "./charset.ts";
import { exclusiveOf } from "./chunks.ts";
import type { ConnectionInfo } from "./connection.ts";
import { type HeadersInput, HTTPMessage } from "./headers.ts";
import { readLines } from "./lines.ts";
import {
  DEFAULT_MAX_BODY_SIZE,
  DEFAULT_MAX_EVENT_SIZE,
  DEFAULT_MAX_LINE_SIZE,
  type ReadOptions,
} from "./read-options.ts";
import { deferredIterator } from "./readers/deferred.ts";
import type { ServerSentEvent } from "./readers/events.ts";
import { parseJson } from "./readers/json.ts";
import { checkSchema, type StandardSchema, validate } from "./readers/schema.ts";
import { streamOf } from "./readers/stream.ts";
import { reasonFor } from "./reasons.ts";
import { queueFrom, queueOf, type ResponseBody } from "./response-body.ts";
import { maskSecrets, type SentRequest } from "./secrets.ts";
import type { Chunks } from "./sources/iterable.ts";
import { newTimings, type Timings } from "./timings.ts";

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

const NO_OPTIONS: ReadOptions = {};
export const NO_REDIRECTS: readonly string[] = Object.freeze([]);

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
  /** The body as it arrives, before any `transformBody`. */
  readonly #wire: BodyQueue;
  #request: SentRequest | undefined;
  #options = NO_OPTIONS;
  #delivered = 0;
  #readWhole = false;
  #closed = false;

  constructor(body?: ResponseBody, init?: URLResponseInit);
  /** @internal */
  constructor(body: BodyQueue | ResponseBody, init?: URLResponseInit, timings?: Timings);
  constructor(body?: ResponseBody | BodyQueue, init: URLResponseInit = {}, timings: Timings = newTimings()) {
    this.url = typeof init.url === "string" ? init.url : String(init.url ?? "");
    this.status = init.status ?? 200;
    this.reason = init.reason ?? reasonFor(this.status);
    this.headers = init.headers instanceof HTTPMessage ? init.headers : new HTTPMessage(init.headers);
    this.timings = timings;
    this.#queue = this.#wire = queueOf(body);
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

  /** @internal Whether any of the body has been taken, so that it cannot be the source of an upload. */
  get wasRead(): boolean {
    return this.#delivered > 0;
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
    return decodeText("then" in bytes ? await bytes : bytes, this.headers);
  }

  /**
   * The rest of the body, parsed as JSON, or the output of a Standard Schema for that. A mismatch rejects with
   * `SCHEMA_MISMATCH`.
   *
   * @example
   * const user = await response.json(z.object({ name: z.string() }));
   */
  async json<T = unknown>(schema?: StandardSchema<T>): Promise<T> {
    if (schema !== undefined) checkSchema(schema);
    const value = this.parseJson();
    // Awaited, so that a mismatch can see the caller's frames.
    return schema === undefined ? (value as T) : await validate(schema, await value, "The body", this);
  }

  /** The value on each line as it arrives, or the output of a Standard Schema for it. Blank lines are skipped. */
  jsonLines<T = unknown>(schema?: StandardSchema<T>): AsyncIterableIterator<T> {
    return this.#readBy(async () => {
      if (schema !== undefined) checkSchema(schema);
      return (await import("./readers/json-lines.ts")).readJsonLines(this, schema);
    });
  }

  /**
   * The server-sent events of the body, each as soon as it is whole. It does not reconnect.
   *
   * @example
   * for await (const { event, data } of response.events()) console.log(event, data);
   */
  events(): AsyncIterableIterator<ServerSentEvent> {
    const { maxEventSize = DEFAULT_MAX_EVENT_SIZE } = this.#options;
    return this.#readBy(async () => (await import("./readers/events.ts")).readEvents(this, maxEventSize));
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
    return streamOf(this);
  }

  /**
   * For handlers: passes the unread body through `transform`, which gets it as a response of its own. That source
   * is closed when this response ends or is closed.
   */
  transformBody(transform: (source: URLResponse) => Chunks): void {
    const source = new URLResponse(this.#queue, this, this.timings);
    this.#queue = queueFrom(transform(source), closerOf(source));
    this.#queue.method = this.#wire.method;
    this.#queue.watch(this.#options, this.url);
    this.#queue.belongTo(this);
  }

  /**
   * For handlers: calls `listener` once the body has all arrived, has failed or was given up, read or not. A listener
   * that holds the response keeps it from being collected.
   */
  onSettled(listener: () => void): void {
    this.#wire.onSettled(listener);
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
  bind(options: ReadOptions, request?: SentRequest): void {
    this.#options = options;
    this.#request ??= request;
    this.#queue.method = this.#wire.method = this.#request?.getMethod();
    this.#queue.watch(options, this.url);
  }

  /** @internal */
  observe(observer: BodyObserver): void {
    this.#queue.observe(observer);
  }

  /** @internal Like `bytes()`, but without a copy: the bytes may share their memory, and must not be changed. */
  sharedBytes(): Buffer | Promise<Buffer> {
    return this.#whole();
  }

  /** @internal */
  onFailure(listener: (error: unknown) => void): void {
    this.#queue.onFailure(listener);
  }

  /** @internal Whether the last byte has arrived, though it may not have been decompressed yet. */
  get hasArrived(): boolean {
    return this.#wire.complete;
  }

  /** @internal What `json()` gives, without a promise where the body is already here. */
  parseJson(): unknown {
    const bytes = this.#whole();
    return "then" in bytes ? bytes.then((whole) => this.#jsonIn(whole)) : this.#jsonIn(bytes);
  }

  /** @internal The start of the body as text for a log, if it has arrived and is still unread. */
  peekText(): string | undefined {
    return bodyStart(this.#wire, this.headers, this.#request);
  }

  /** @internal Masks the secrets of the call in text from its server. */
  mask(text: string): string {
    return maskSecrets(text, this.#request);
  }

  /** @internal Gives an error the method of the request, and the caller's frames. */
  blame(error: URLError): URLError {
    return addCallSite(error, this.#wire.method);
  }

  /** The URL, the status and the headers, with secrets masked, for logs. */
  toJSON(): object {
    return { url: redactUrl(this.url), status: this.status, reason: this.reason, headers: this.headers.toJSON() };
  }

  /** @internal */
  [INSPECT](_depth: number, options: object, inspect: (value: unknown, options: object) => string): string {
    return `${this.constructor.name} ${inspect(this.toJSON(), options)}`;
  }

  #jsonIn(bytes: Buffer): unknown {
    const text = decodeJsonText(bytes, this.headers);
    return typeof text === "string" ? parseJson(text, this) : text.then((decoded) => parseJson(decoded, this));
  }

  #readBy<T>(reader: () => Promise<AsyncIterator<T>>): AsyncIterableIterator<T> {
    return deferredIterator(reader, { close: () => this.close(), method: this.#wire.method });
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
    return this.blame(error);
  }
}

/** Made out here, since a closure inside the class would hold the outer response and keep it from being collected. */
function closerOf(source: URLResponse): () => void {
  return () => source.close();
}
