// A standard `Response` over one of ours. A web stream costs more than a whole small request, so the body is read
// straight from our response unless the caller asks for `body` or `clone()`. From then on the stream alone is read.

import { INSPECT } from "../core/redact.ts";
import type { HTTPMessage } from "../message/headers.ts";
import type { URLResponse } from "../message/response.ts";
import { asFetchError } from "./errors.ts";
import { isDisturbed, isUnusable } from "./options.ts";

/** Node's types give the members of these as fields, which a subclass could not override by accessors or methods. */
const StandardResponse: new () => object = Response;
const StandardHeaders: new () => object = Headers;

function immutable(): never {
  throw new TypeError("The headers of a response are immutable");
}

class ImmutableHeaders extends StandardHeaders {
  append = immutable;
  set = immutable;
  delete = immutable;
}

function headersOf(message: HTTPMessage): Headers {
  const headers = new ImmutableHeaders() as unknown as Headers;
  for (const [name, value] of message) {
    try {
      Headers.prototype.append.call(headers, name, value);
    } catch {
      // Our parser takes lines that `Headers` cannot hold. They must not cost the caller the others.
    }
  }
  return headers;
}

function streamOf(source: URLResponse, signal: AbortSignal | undefined): ReadableStream<Uint8Array> {
  const chunks = source[Symbol.asyncIterator]();
  return new ReadableStream({
    type: "bytes",
    async pull(controller): Promise<void> {
      const { done, value } = await chunks.next().catch((error) => Promise.reject(asFetchError(error, signal)));
      // A copy, since a byte stream takes over the whole buffer, which other chunks share.
      if (!done) return controller.enqueue(new Uint8Array(value));
      controller.close();
      (controller.byobRequest as { respond(count: number): void } | null | undefined)?.respond(0);
    },
    cancel: () => source.close(),
  });
}

/** What `body` is once it has been read. */
function spentStream(): ReadableStream<Uint8Array> {
  const stream = new ReadableStream<Uint8Array>();
  stream.getReader().cancel();
  return stream;
}

/** Always UTF-8, whatever the headers say. */
function decode(bytes: Buffer): string {
  const text = bytes.toString();
  return text.charCodeAt(0) === 0xfeff ? text.slice(1) : text;
}

export class FetchResponse extends StandardResponse implements Response {
  readonly #source: URLResponse;
  readonly #signal: AbortSignal | undefined;
  /** `null` where there is no body, and `undefined` until a stream is asked for. */
  #stream: ReadableStream<Uint8Array> | null | undefined;
  #readDirectly = false;
  #headers: Headers | undefined;

  constructor(source: URLResponse, signal: AbortSignal | undefined, stream?: ReadableStream<Uint8Array> | null) {
    super();
    this.#source = source;
    this.#signal = signal;
    this.#stream = stream;
  }

  get type(): Response["type"] {
    return "basic";
  }

  get url(): string {
    const { url } = this.#source;
    const hash = url.indexOf("#");
    return hash < 0 ? url : url.slice(0, hash);
  }

  get redirected(): boolean {
    return this.#source.redirects.length > 0;
  }

  get status(): number {
    return this.#source.status;
  }

  get statusText(): string {
    return this.#source.reason;
  }

  get ok(): boolean {
    return this.#source.ok;
  }

  get headers(): Headers {
    this.#headers ??= headersOf(this.#source.headers);
    return this.#headers;
  }

  get body(): ReadableStream<Uint8Array> | null {
    if (this.#stream === undefined) {
      this.#stream = this.#readDirectly ? spentStream() : streamOf(this.#source, this.#signal);
    }
    return this.#stream;
  }

  get bodyUsed(): boolean {
    return this.#stream ? isDisturbed(this.#stream) : this.#readDirectly;
  }

  clone(): Response {
    this.#checkUsable();
    const [own = null, other = null] = this.body?.tee() ?? [];
    this.#stream = own;
    return new FetchResponse(this.#source, this.#signal, other);
  }

  async text(): Promise<string> {
    return decode(await this.#read());
  }

  async json(): Promise<unknown> {
    return JSON.parse(decode(await this.#read()));
  }

  async bytes(): Promise<Uint8Array> {
    return new Uint8Array(await this.#read());
  }

  async arrayBuffer(): Promise<ArrayBuffer> {
    return new Uint8Array(await this.#read()).buffer;
  }

  async blob(): Promise<Awaited<ReturnType<Response["blob"]>>> {
    return (await this.#buffered()).blob();
  }

  async formData(): Promise<Awaited<ReturnType<Response["formData"]>>> {
    return (await this.#buffered()).formData();
  }

  /** With secrets masked. */
  [INSPECT](_depth: number, options: object, inspect: (value: unknown, options: object) => string): string {
    return `Response ${inspect({ ...this.#source.toJSON(), bodyUsed: this.bodyUsed }, options)}`;
  }

  #checkUsable(): void {
    if (this.#stream ? isUnusable(this.#stream) : this.#readDirectly) {
      throw new TypeError("Body is unusable: it is locked or has already been read");
    }
  }

  /** The bytes may share their buffer with others. */
  async #read(): Promise<Buffer> {
    this.#checkUsable();
    try {
      if (this.#stream !== undefined) return Buffer.from(await new Response(this.#stream).arrayBuffer());
      this.#readDirectly = true;
      const source = this.#source;
      // Given a count, `read` makes no copy.
      return await (source.complete ? source.read(Number.MAX_SAFE_INTEGER) : source.bytes());
    } catch (error) {
      throw asFetchError(error, this.#signal);
    }
  }

  async #buffered(): Promise<Response> {
    return new Response(await this.#read(), { headers: this.headers });
  }
}
