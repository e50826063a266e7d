import type { Readable } from "node:stream";
import { URLError, type URLErrorDetails } from "../core/errors.ts";
import { INSPECT, printable } from "../core/redact.ts";
import type { HTTPMessage } from "./headers.ts";
import type { ServerSentEvent } from "./readers/events.ts";
import type { StandardSchema } from "./readers/schema.ts";
import { reasonFor } from "./reasons.ts";
import type { URLResponse } from "./response.ts";
import type { Timings } from "./timings.ts";

/**
 * The server answered with a status that is no success. It reads like the response that it carries.
 *
 * @example
 * if (error instanceof HTTPError) console.log(error.status, await error.text());
 */
export class HTTPError extends URLError implements AsyncIterable<Buffer>, AsyncDisposable {
  override name = "HTTPError";
  declare readonly status: number;
  declare readonly url: string;
  /** The server's reason phrase. */
  override readonly reason: string;
  /** For logs: the start of a text body, as far as it has arrived, with the call's secrets masked. */
  declare readonly bodyStart?: string;
  readonly #response: URLResponse;

  constructor(response: URLResponse, details: Pick<URLErrorDetails, "code" | "hint" | "cause"> = {}) {
    const { status, url } = response;
    const usual = reasonFor(status);
    const sent = response.reason || usual;
    const phrase = printable(sent === usual ? sent : (response.mask?.(sent) ?? sent), 100);
    super(`HTTP ${status} ${phrase}`.trimEnd(), { code: "HTTP_STATUS", ...details, status, url });
    this.reason = phrase;
    this.#response = response;
    this.#noteBody();
  }

  get response(): URLResponse {
    return this.#response;
  }

  get headers(): HTTPMessage {
    return this.#response.headers;
  }

  get redirects(): readonly string[] {
    return this.#response.redirects;
  }

  get timings(): Timings {
    return this.#response.timings;
  }

  /** @internal */
  get wasRead(): boolean {
    return this.#response.wasRead;
  }

  read(count?: number): Promise<Buffer> {
    return this.#response.read(count);
  }

  readLine(): Promise<Buffer> {
    return this.#response.readLine();
  }

  lines(): AsyncIterableIterator<string> {
    return this.#response.lines();
  }

  bytes(): Promise<Buffer> {
    return this.#response.bytes();
  }

  text(): Promise<string> {
    return this.#response.text();
  }

  json<T = unknown>(schema?: StandardSchema<T>): Promise<T> {
    return this.#response.json(schema);
  }

  /** See {@link URLResponse.jsonLines}. */
  jsonLines<T = unknown>(schema?: StandardSchema<T>): AsyncIterableIterator<T> {
    return this.#response.jsonLines(schema);
  }

  /** See {@link URLResponse.events}. */
  events(): AsyncIterableIterator<ServerSentEvent> {
    return this.#response.events();
  }

  stream(): Readable {
    return this.#response.stream();
  }

  close(): void {
    this.#response.close();
  }

  [Symbol.asyncIterator](): AsyncIterableIterator<Buffer> {
    return this.#response[Symbol.asyncIterator]();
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

  /** @internal */
  override toJSON(): object {
    this.#noteBody();
    return super.toJSON();
  }

  /** @internal Given the error itself, Node prints it as usual. */
  [INSPECT](): this {
    if (#response in this) this.#noteBody();
    return this;
  }

  /** A plain property, since Node prints an uncaught error without its hooks. More of the body may come later. */
  #noteBody(): void {
    const start = this.#response.peekText?.();
    if (start !== undefined) Reflect.set(this, "bodyStart", start);
  }
}
