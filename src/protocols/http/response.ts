import type { BodyQueue } from "../../message/body-queue.ts";
import { HTTPMessage } from "../../message/headers.ts";
import { URLResponse, type URLResponseInit } from "../../message/response.ts";
import type { ResponseBody } from "../../message/response-body.ts";
import type { Timings } from "../../message/timings.ts";

/** The second argument of `new HTTPResponse`. */
export interface HTTPResponseInit extends URLResponseInit {
  /** Default: 11. */
  version?: number | undefined;
}

const VERSION_NAMES: Readonly<Record<number, string>> = { 9: "0.9", 10: "1.0", 11: "1.1", 20: "2" };

/** An answer as an HTTP server sent it. An opener undoes the `Content-Encoding` of these, and of no other response. */
export class HTTPResponse extends URLResponse {
  /** 10 for HTTP/1.0, 11 for HTTP/1.1 and 20 for HTTP/2. */
  readonly version: number;
  /** Whether the body has been decompressed, so that `Content-Encoding` and `Content-Length` no longer describe it. */
  decompressed = false;
  readonly #wire: BodyQueue | undefined;

  constructor(body?: ResponseBody, init?: HTTPResponseInit);
  /** @internal */
  constructor(body: BodyQueue, init: HTTPResponseInit, timings: Timings);
  constructor(body?: ResponseBody | BodyQueue, init: HTTPResponseInit = {}, timings?: Timings) {
    super(body, init, timings);
    this.version = init.version ?? 11;
    this.#wire = timings && (body as BodyQueue);
  }

  /** `"1.0"`, `"1.1"` or `"2"`. */
  get httpVersion(): string {
    return VERSION_NAMES[this.version] ?? "1.1";
  }

  /** The headers that came after the body. Empty until the body has been read. */
  get trailers(): HTTPMessage {
    return this.#wire?.trailers ?? new HTTPMessage();
  }

  /** Python's name for `headers`. */
  get msg(): HTTPMessage {
    return this.headers;
  }

  getHeader(name: string): string | undefined;
  getHeader<T>(name: string, fallback: T): string | T;
  getHeader<T>(name: string, fallback?: T): string | T | undefined {
    return this.headers.get(name) ?? fallback;
  }

  /** Every header as a pair, in the order sent. */
  getHeaders(): [string, string][] {
    return [...this.headers];
  }
}
