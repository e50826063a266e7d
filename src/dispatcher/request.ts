// `dispatcher.request()`, for libraries that call it on undici's global dispatcher.
import type { EventEmitter } from "node:events";
import { Readable } from "node:stream";
import type { Controller, DispatchOptions, Handler, HeaderRecord } from "./types.ts";

export interface RequestArguments extends DispatchOptions {
  signal?: AbortSignal | EventEmitter | null | undefined;
  opaque?: unknown;
}

export interface ResponseData {
  statusCode: number;
  statusText: string;
  headers: HeaderRecord;
  /** Filled once the body has been read. */
  trailers: HeaderRecord;
  body: Readable;
  opaque: unknown;
  context: unknown;
}

const MAX_DUMPED = 128 * 1024;

class Body extends Readable {
  readonly #controller: Controller;
  readonly #type: string;
  #isTaken = false;

  constructor(controller: Controller, type: string) {
    super();
    this.#controller = controller;
    this.#type = type;
    // A body that fails before anyone reads it must not crash the process. A later read still gets the error.
    this.on("error", () => {});
  }

  get bodyUsed(): boolean {
    return this.#isTaken || this.readableDidRead;
  }

  override _read(): void {
    this.#controller.resume();
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    this.#controller.abort(error);
    done(error);
  }

  async bytes(): Promise<Uint8Array> {
    if (this.bodyUsed) throw new TypeError("The body has already been read");
    this.#isTaken = true;
    return new Uint8Array(Buffer.concat(await this.toArray()));
  }

  async arrayBuffer(): Promise<ArrayBufferLike> {
    return (await this.bytes()).buffer;
  }

  async text(): Promise<string> {
    return new TextDecoder().decode(await this.bytes());
  }

  async json(): Promise<unknown> {
    return JSON.parse(await this.text());
  }

  async blob(): Promise<Blob> {
    return new Blob([await this.bytes()], { type: this.#type });
  }

  /** Discards the body. Past `limit` bytes, a new connection is cheaper than reading on. */
  async dump({ limit = MAX_DUMPED } = {}): Promise<void> {
    let left = limit;
    try {
      for await (const chunk of this) {
        left -= (chunk as Buffer).length;
        if (left < 0) return;
      }
    } catch {
      // Nobody wanted the body.
    }
  }
}

/** Gives the function that stops listening. */
function onAbort(signal: RequestArguments["signal"], abort: (reason: unknown) => void): () => void {
  const listener = (): void => abort((signal as AbortSignal).reason);
  if ((signal as AbortSignal | undefined)?.aborted) listener();
  if (signal && "addEventListener" in signal) {
    signal.addEventListener("abort", listener);
    return () => signal.removeEventListener("abort", listener);
  }
  signal?.on("abort", listener);
  return () => signal?.off("abort", listener);
}

export function request(
  dispatcher: { dispatch(options: DispatchOptions, handler: Handler): unknown },
  options: RequestArguments,
): Promise<ResponseData> {
  return new Promise((resolve, reject) => {
    const trailers: HeaderRecord = {};
    let context: unknown;
    let body: Body | undefined;
    let stopListening: (() => void) | undefined;
    (options.signal as Partial<AbortSignal> | undefined)?.throwIfAborted?.();
    dispatcher.dispatch(options, {
      // An interceptor that retries may call this for each try.
      onRequestStart(controller, given): void {
        context = given;
        stopListening?.();
        stopListening = onAbort(options.signal, (reason) => controller.abort(reason));
      },
      onResponseStart(controller, statusCode, headers, statusText): void {
        body = new Body(controller, String(headers["content-type"] ?? ""));
        resolve({ statusCode, statusText, headers, trailers, body, opaque: options.opaque ?? null, context });
      },
      onResponseData(controller, chunk): void {
        if (body?.push(chunk) === false) controller.pause();
      },
      onResponseEnd(_, given): void {
        stopListening?.();
        Object.assign(trailers, given);
        body?.push(null);
      },
      onResponseError(_, error): void {
        stopListening?.();
        reject(error);
        body?.destroy(error as Error);
      },
    });
  });
}
