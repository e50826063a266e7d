// Continues a body from where it broke, so that its reader sees no break. `message/resuming.ts` decides which responses
// may be joined. In any doubt, the error that broke the body stands.
import { IncompleteRead, URLError } from "../../core/errors.ts";
import type { Span } from "../../message/ranges.ts";
import type { URLResponse } from "../../message/response.ts";
import { continuationOf, headersForRest, resourceOf, type Version, varyingHeaders } from "../../message/resuming.ts";
import type { Request } from "../../opener/request.ts";

/** How servers refuse a signed URL that has expired, or that was good for one request. */
const EXPIRED_STATUSES = new Set([400, 401, 403, 410]);

/** The response that a {@link ResumingBody} begins with. */
export interface Beginning {
  request: Request;
  /** The request that was redirected to `request`, if one was. */
  redirected: Request | undefined;
  version: Version;
  span: Span;
}

/** What a {@link ResumingBody} asks of its handler. */
export interface Resumer {
  /** Waits, and opens `request`. Throws `error` where there is to be no further try. */
  reopen(request: Request, error: unknown): Promise<URLResponse>;
  /** The error as the caller is to see it. */
  finalError(error: unknown): unknown;
}

/** Not a generator, since closing one has to wait for its pending read. */
export class ResumingBody implements AsyncIterableIterator<Buffer> {
  readonly #request: Request;
  readonly #redirected: Request | undefined;
  readonly #version: Version;
  readonly #vary: string[];
  /** The bytes that the reader is to get. */
  readonly #wanted: Span;
  readonly #resumer: Resumer;
  /** The response that is being read. */
  #piece: URLResponse;
  #isFirstPiece = true;
  /** Where in the whole the next byte of the piece lies. */
  #pieceAt: number;
  #pieceEnd: number | undefined;
  /** Where in the whole the next byte for the reader lies. */
  #position: number;
  #closer: AbortController | undefined;
  #closed = false;

  constructor({ request, redirected, version, span }: Beginning, resumer: Resumer, source: URLResponse) {
    this.#request = request;
    this.#redirected = redirected;
    this.#version = version;
    this.#vary = varyingHeaders(source.headers);
    this.#wanted = span;
    this.#resumer = resumer;
    this.#piece = source;
    this.#position = this.#pieceAt = span.start;
    this.#pieceEnd = span.end;
  }

  async next(): Promise<IteratorResult<Buffer>> {
    for (;;) {
      try {
        return await this.#read();
      } catch (error) {
        if (this.#closed) throw error;
        // Only the end of the framing is lost.
        if (this.#position === this.#wanted.end && error instanceof IncompleteRead) return this.return();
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
    const { start, end = Number.POSITIVE_INFINITY } = this.#wanted;
    const pieceEnd = this.#pieceEnd ?? Number.POSITIVE_INFINITY;
    const url = this.#request.fullUrl;
    // A piece is read to its own end, which shows whether it is the range that it claims to be.
    while (this.#position < end || pieceEnd <= end) {
      const { done, value } = await chunks.next();
      if (done && (this.#position === end || this.#pieceEnd === undefined)) break;
      if (done) throw new IncompleteRead(this.#position - start, end - start, { url });
      const from = this.#pieceAt;
      this.#pieceAt += value.length;
      if (this.#pieceAt > pieceEnd) {
        throw new URLError("The body is longer than its Content-Range says", { code: "BAD_RESPONSE", url });
      }
      // A server may send more than was asked for, at either end.
      const fresh = this.#isFirstPiece ? value : value.subarray(this.#position - from, end - from);
      this.#position += fresh.length;
      if (fresh.length > 0) return { value: fresh };
    }
    return this.return();
  }

  async #resume(error: unknown): Promise<void> {
    let request = await this.#reopen(this.#request, error);
    if (this.#redirected && EXPIRED_STATUSES.has(this.#piece.status) && !this.#closed) {
      // The URL that redirected here can sign anew.
      request = await this.#reopen(this.#redirected, error);
    }
    // The bytes that have been read cannot be taken back, so to refuse a sound 206 would fail the call.
    const span = continuationOf(this.#version, this.#position, this.#piece, { trustIfRange: true });
    // With `Content-Range: bytes 3-5/*` and no length from before, nothing would show where the body ends.
    const end = this.#wanted.end ?? span?.total;
    if (this.#closed || span === undefined || end === undefined || !this.#isSameResource(request)) {
      this.#piece.close();
      throw error;
    }
    this.#isFirstPiece = false;
    this.#pieceAt = span.start;
    this.#pieceEnd = span.end;
    this.#version.total ??= span.total;
    this.#wanted.end = end;
  }

  /** Makes the answer to a request for the rest the current piece. Gives that request, which `onRetry` may have changed. */
  async #reopen(like: Request, error: unknown): Promise<Request> {
    const request = like.clone();
    for (const header of headersForRest(this.#version, this.#position, this.#wanted.end)) request.addHeader(...header);
    this.#closer ??= new AbortController();
    // The caller's signal closes this body, and so reaches this request too.
    Object.assign(request.options, {
      signal: this.#closer.signal,
      decompress: false,
      onProgress: undefined,
      maxBodySize: undefined,
      redirect: like === this.#request ? "manual" : "follow",
      throwHttpErrors: false,
    });
    this.#piece.close();
    this.#piece = await this.#resumer.reopen(request, error);
    return request;
  }

  #isSameResource(request: Request): boolean {
    const first = this.#request;
    if (resourceOf(this.#piece.url) !== resourceOf(first.fullUrl)) return false;
    const model = request.redirects.length < first.redirects.length ? (this.#redirected ?? first) : first;
    return this.#vary.every((name) => request.getHeader(name) === model.getHeader(name));
  }
}
