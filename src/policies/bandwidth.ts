import { URLError } from "../core/errors.ts";
import { BodyReader } from "../message/body-reader.ts";
import { canReplay, discardData, isOneShot, type RequestData } from "../message/request-data.ts";
import type { URLResponse } from "../message/response.ts";
import { sized } from "../message/sources/parts.ts";
import { BaseHandler } from "../opener/handler.ts";
import type { Request } from "../opener/request.ts";

/** The options of {@link BandwidthHandler}. Speeds are in bytes a second. */
export interface BandwidthHandlerOptions {
  /** The most for each body, sent or received. Default: no limit. */
  maxSpeed?: number | undefined;
  /** A body that moves more slowly than this for a whole `period` fails with `TIMEOUT`. Default: no limit. */
  minSpeed?: number | undefined;
  /** The milliseconds over which `minSpeed` is measured. Default: 30,000. */
  period?: number | undefined;
}

/** A body is passed on in pieces of this many milliseconds' worth, so that it flows evenly. */
const PIECE_TIME = 100;

/**
 * Slows bodies down to a speed, and gives up on those that are too slow.
 *
 * @example
 * const opener = buildOpener(new BandwidthHandler({ maxSpeed: 500_000, minSpeed: 1000, period: 20_000 }));
 */
export class BandwidthHandler extends BaseHandler {
  /** Ahead of decompression, since it counts the bytes as sent. */
  override handlerOrder = 385;
  readonly #maxSpeed: number;
  readonly #minSpeed: number;
  readonly #period: number;
  /** A redirect or a retry brings back a body that is paced already. */
  readonly #paced = new WeakSet<object>();

  constructor({ maxSpeed = Number.POSITIVE_INFINITY, minSpeed, period = 30_000 }: BandwidthHandlerOptions = {}) {
    super();
    for (const [name, value] of Object.entries({ maxSpeed, minSpeed, period })) {
      if (value === undefined || (typeof value === "number" && value > 0)) continue;
      throw new TypeError(`The option "${name}" must be a number above 0`);
    }
    this.#maxSpeed = maxSpeed;
    this.#minSpeed = minSpeed ?? 0;
    this.#period = period;
  }

  /** Opens nothing. It comes after the request hooks, so that one which signs a body reads it at full speed. */
  override async defaultOpen(request: Request): Promise<void> {
    // Speed is judged as bytes come, so a total silence needs the timeout.
    if (this.#minSpeed > 0) request.options.timeout = Math.min(request.options.timeout ?? this.#period, this.#period);
    const { data } = request;
    if (data === undefined || this.#paced.has(data as object) || !canReplay(data)) return;
    const probe = new BodyReader(request.fullUrl, data);
    await probe.open().finally(() => probe.close());
    const length = request.getHeader("Content-Length") ?? probe.length;
    request.data = this.#pacedBody(request, data, probe.length);
    this.#paced.add(request.data as object);
    if (length !== undefined && !request.hasHeader("Transfer-Encoding"))
      request.addHeader("Content-Length", `${length}`);
  }

  override anyResponse(request: Request, response: URLResponse): void {
    if (!response.fromCache) response.transformBody(this.#pace.bind(this, request, "body"));
  }

  /** An upload reports whatever its source throws as `UPLOAD_FAILED`. */
  override anyError(_request: Request, { code, cause }: URLError): void {
    if (code === "UPLOAD_FAILED" && cause instanceof URLError && cause.code === "TIMEOUT") throw cause;
  }

  /** It can be sent as often as `data` could be. */
  #pacedBody(request: Request, data: RequestData, length: number | undefined): RequestData {
    const read = (): AsyncGenerator<Buffer> => this.#pace(request, "request", new BodyReader(request.fullUrl, data));
    if (!isOneShot(data)) return length === undefined ? read : sized(length, read);
    const chunks = read();
    const end = chunks.return.bind(chunks);
    // A generator that never started runs no clean-up of its own.
    return Object.assign(chunks, { return: () => end(undefined).finally(() => discardData(data)) });
  }

  async *#pace(request: Request, step: "request" | "body", source: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
    const pieceSize = Math.ceil((this.#maxSpeed * PIECE_TIME) / 1000);
    let due = performance.now();
    let [bytes, waited, since] = [0, 0, performance.now()];
    /** Only time spent waiting for the server counts, and not that of our own pauses or of a slow caller. */
    const judge = (count: number): void => {
      bytes += count;
      waited += performance.now() - since;
      if (waited < this.#period) return;
      if ((bytes * 1000) / waited < this.#minSpeed) {
        const reason = `The speed was below ${this.#minSpeed} bytes a second for ${this.#period} ms`;
        throw new URLError(reason, { code: "TIMEOUT", step, url: request.fullUrl });
      }
      bytes = waited = 0;
    };
    for await (const chunk of source) {
      if (step === "body") judge(chunk.length);
      for (let at = 0; at < chunk.length; at += pieceSize) {
        const piece = chunk.subarray(at, at + pieceSize);
        // A stall earns little credit, or a burst would follow it.
        due = Math.max(due, performance.now() - PIECE_TIME) + (piece.length * 1000) / this.#maxSpeed;
        const pause = due - performance.now();
        if (pause >= 1) await request.wait(pause);
        since = performance.now();
        yield piece;
        if (step === "request") judge(piece.length);
      }
      since = performance.now();
    }
  }
}
