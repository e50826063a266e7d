// A standard `Response` over one of ours. A web stream costs more than a whole small request, so the body is read
// straight from our response unless the caller asks for `body` or `clone()`. From then on the stream alone is read.

import { INSPECT } from "../core/redact.ts";
import type { URLResponse } from "../message/response.ts";
import { isDisturbed, isUnusable } from "./body.ts";
import { forwardBorrowedMembers } from "./borrowed.ts";
import { BuiltInResponse } from "./built-in.ts";
import { asFetchError, type Failures } from "./errors.ts";
import { headersOf } from "./headers.ts";
import { spentStream, streamOf } from "./stream.ts";

/** Node's types give the members as fields, which a subclass could not override by accessors or methods. */
const Base: new () => object = BuiltInResponse;

interface Call extends Failures {
  hops: { type: Response["type"] };
}

/** Always UTF-8, whatever the headers say. */
function decode(bytes: Buffer): string {
  const text = bytes.toString();
  return text.charCodeAt(0) === 0xfeff ? text.slice(1) : text;
}

export class FetchResponse extends Base implements Response {
  static {
    // Some libraries know a response by the name of its class.
    Object.defineProperty(FetchResponse, "name", { value: "Response" });
    forwardBorrowedMembers(Base.prototype, FetchResponse.prototype, (value) => #source in Object(value));
  }

  readonly #source: URLResponse;
  readonly #call: Call;
  /** `null` where there is no body, and `undefined` until a stream is asked for. */
  #stream: ReadableStream<Uint8Array> | null | undefined;
  #readDirectly = false;
  #headers: Headers | undefined;

  constructor(source: URLResponse, call: Call, stream?: ReadableStream<Uint8Array> | null) {
    super();
    this.#source = source;
    this.#call = call;
    this.#stream = stream;
  }

  get type(): Response["type"] {
    return this.#call.hops.type;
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
      this.#stream = this.#readDirectly ? spentStream() : streamOf(this.#source, this.#call);
    }
    return this.#stream;
  }

  get bodyUsed(): boolean {
    return this.#stream ? isDisturbed(this.#stream) : this.#readDirectly;
  }

  clone(): Response {
    if (this.#isUnusable) throw new TypeError("Response.clone: Body has already been consumed.");
    const [own = null, other = null] = this.body?.tee() ?? [];
    this.#stream = own;
    return new FetchResponse(this.#source, this.#call, other);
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
    return this.#withHeaders(await this.#read()).blob();
  }

  async formData(): Promise<Awaited<ReturnType<Response["formData"]>>> {
    return this.#withHeaders(await this.#read()).formData();
  }

  /** With secrets masked. */
  [INSPECT](_depth: number, options: object, inspect: (value: unknown, options: object) => string): string {
    return `Response ${inspect({ ...this.#source.toJSON(), bodyUsed: this.bodyUsed }, options)}`;
  }

  get #isUnusable(): boolean {
    return this.#stream ? isUnusable(this.#stream) : this.#readDirectly;
  }

  /** Throws at once what is known at once, as the standard does. The bytes may share their buffer with others. */
  #read(): Promise<Buffer> {
    if (this.#isUnusable) throw new TypeError("Body is unusable: Body has already been read");
    if (this.#stream !== null && this.#call.signal?.aborted) throw this.#call.signal.reason;
    return this.#stream === undefined ? this.#readSource() : readStream(this.#stream);
  }

  async #readSource(): Promise<Buffer> {
    this.#readDirectly = true;
    try {
      const bytes = this.#source.sharedBytes();
      return "then" in bytes ? await bytes : bytes;
    } catch (error) {
      throw asFetchError(error, "terminated", this.#call);
    }
  }

  #withHeaders(bytes: Buffer): Response {
    return new BuiltInResponse(this.#stream === null ? null : bytes, { headers: this.headers });
  }
}

async function readStream(stream: ReadableStream<Uint8Array> | null): Promise<Buffer> {
  return Buffer.from(await new BuiltInResponse(stream).arrayBuffer());
}
