// Carries a broken body on from where it broke. Bytes are joined only where both answers are shown to be of the same
// version of the same thing. In any doubt, the error that broke the body stands.
import { IncompleteRead } from "../../core/errors.ts";
import { type HTTPMessage, tokensOf } from "../../message/headers.ts";
import type { URLResponse } from "../../message/response.ts";
import type { Request } from "../../opener/request.ts";
import { dateIn } from "./rules.ts";

/** The bytes of the whole that a response holds: from `start` to before `end`. */
interface Span {
  start: number;
  end: number | undefined;
  total: number | undefined;
}

/** What a later answer must agree with. */
export interface Version extends Span {
  validator: { name: "etag" | "last-modified"; value: string };
  coding: string | undefined;
}

/** What a {@link ResumingBody} asks of its handler. */
export interface Resumer {
  /** Waits, and opens `request`. Throws `error` where there is to be no further try. */
  reopen(request: Request, error: unknown): Promise<URLResponse>;
  /** The error as the caller is to see it. */
  finalError(error: unknown): unknown;
}

function spanOf({ status, headers }: URLResponse): Span | undefined {
  if (tokensOf(headers.get("transfer-encoding")).some((coding) => coding !== "chunked")) return undefined;
  const length = headers.contentLength;
  if (status === 200) return { start: 0, end: length, total: length };
  const range = status === 206 && /^bytes[ =](\d+)-(\d+)\/(\d+)$/i.exec(headers.get("content-range") ?? "");
  if (!range) return undefined;
  const [start, end, total] = [Number(range[1]), Number(range[2]) + 1, Number(range[3])];
  return start < end && end <= total && (length ?? end - start) === end - start ? { start, end, total } : undefined;
}

function strongValidator(headers: HTTPMessage, scheme: string): Version["validator"] | undefined {
  const tag = headers.get("etag");
  if (tag !== undefined) return /^"[^"]*"$/.test(tag) ? { name: "etag", value: tag } : undefined;
  const value = headers.get("last-modified");
  // Within the second of its last change, a file can change again under the same date. FTP does not tell its time.
  const isSettled = scheme === "ftp" || dateIn(headers, "date") - dateIn(headers, "last-modified") >= 1000;
  return value !== undefined && isSettled ? { name: "last-modified", value } : undefined;
}

/** `undefined` where the body could not be resumed safely. */
export function versionOf(response: URLResponse, scheme: string): Version | undefined {
  const validator = strongValidator(response.headers, scheme);
  const span = validator && spanOf(response);
  if (validator === undefined || span === undefined) return undefined;
  const coding = response.headers.get("content-encoding");
  // What is compressed on the fly, and so has no length, may come out differently each time.
  return coding !== undefined && span.total === undefined ? undefined : { ...span, validator, coding };
}

/** Not a generator, since closing one has to wait for its pending read. */
export class ResumingBody implements AsyncIterableIterator<Buffer> {
  readonly #request: Request;
  readonly #version: Version;
  readonly #resumer: Resumer;
  #piece: URLResponse;
  #isFirstPiece = true;
  /** Where in the whole the next byte of the piece lies. */
  #pieceAt: number;
  #pieceEnd: number | undefined;
  /** Where in the whole the next byte for the reader lies. */
  #position: number;
  #closer: AbortController | undefined;
  #closed = false;

  constructor(request: Request, version: Version, resumer: Resumer, source: URLResponse) {
    this.#request = request;
    this.#version = version;
    this.#resumer = resumer;
    this.#piece = source;
    this.#position = this.#pieceAt = version.start;
  }

  async next(): Promise<IteratorResult<Buffer>> {
    for (;;) {
      try {
        return await this.#read();
      } catch (error) {
        if (this.#closed) throw error;
        await this.#resume(error).catch((last: unknown) => Promise.reject(this.#resumer.finalError(last)));
      }
    }
  }

  async return(): Promise<IteratorResult<Buffer>> {
    this.#closed = true;
    this.#closer?.abort();
    this.#piece.close();
    return { done: true, value: undefined };
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  async #read(): Promise<IteratorResult<Buffer>> {
    const chunks = this.#piece[Symbol.asyncIterator]();
    const { start, end = Number.POSITIVE_INFINITY } = this.#version;
    while (this.#isFirstPiece || this.#position < end) {
      const { done, value } = await chunks.next();
      if (done && this.#isFirstPiece) break;
      const from = this.#pieceAt;
      this.#pieceAt += done ? 0 : value.length;
      if (done || this.#pieceAt > (this.#pieceEnd ?? Number.POSITIVE_INFINITY)) {
        throw new IncompleteRead(this.#position - start, end - start, { url: this.#request.fullUrl });
      }
      // A server may send more than was asked for, at either end.
      const fresh = this.#isFirstPiece ? value : value.subarray(this.#position - from, end - from);
      this.#position += fresh.length;
      if (fresh.length > 0) return { value: fresh };
    }
    return this.return();
  }

  async #resume(error: unknown): Promise<void> {
    this.#piece.close();
    this.#piece = await this.#resumer.reopen(this.#requestForRest(), error);
    const span = spanOf(this.#piece);
    if (this.#closed || span === undefined || !this.#fits(span, this.#piece)) {
      this.#piece.close();
      throw error;
    }
    this.#isFirstPiece = false;
    this.#pieceAt = span.start;
    this.#pieceEnd = span.end;
    this.#version.total ??= span.total;
    this.#version.end ??= span.total;
  }

  #requestForRest(): Request {
    const { end, total, validator } = this.#version;
    const request = this.#request.clone();
    request.addHeader("Range", `bytes=${this.#position}-${end === undefined || end === total ? "" : end - 1}`);
    request.addHeader("If-Range", validator.value);
    this.#closer ??= new AbortController();
    // The caller's signal closes this body, and so reaches this request too.
    Object.assign(request.options, {
      signal: this.#closer.signal,
      decompress: false,
      onProgress: undefined,
      maxBodySize: undefined,
      redirect: "manual",
      throwHttpErrors: false,
    });
    return request;
  }

  /** Some servers pass over `If-Range`, so the answer has to show for itself that nothing has changed. */
  #fits(span: Span, { status, headers }: URLResponse): boolean {
    const { validator, coding, total } = this.#version;
    const stated = headers.get(validator.name);
    // A 206 must repeat the tag, but may leave out the date.
    const mayLack = status === 206 && validator.name === "last-modified";
    return (
      (stated === validator.value || (stated === undefined && mayLack)) &&
      headers.get("content-encoding") === coding &&
      span.total !== undefined &&
      span.total === (total ?? span.total) &&
      span.total >= this.#position &&
      span.start <= this.#position
    );
  }
}
