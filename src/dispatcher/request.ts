// `dispatcher.request()`, for libraries that call it on undici's global dispatcher.
import type { EventEmitter } from "node:events";
import { Readable } from "node:stream";
import { branded } from "../core/node-codes.ts";
import { rawOfRecord } from "./handler.ts";
import type { Controller, DispatchOptions, Handler, HeaderRecord } from "./types.ts";

export interface RequestArguments extends DispatchOptions {
  signal?: AbortSignal | EventEmitter | null | undefined;
  opaque?: unknown;
  /** With `"raw"`, `headers` is a list of names and values by turns. */
  responseHeaders?: "raw" | null | undefined;
}

export interface ResponseData {
  statusCode: number;
  statusText: string;
  headers: HeaderRecord | string[];
  /** Filled once the body has been read. */
  trailers: HeaderRecord;
  body: Readable;
  opaque: unknown;
  context: unknown;
}

export interface Dispatching {
  dispatch(options: DispatchOptions, handler: Handler): unknown;
}

const MAX_DUMPED = 128 * 1024;

class Body extends Readable {
  readonly #controller: Controller;
  readonly #type: string;
  #isTaken = false;
  #web: ReadableStream | undefined;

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

  /** The same bytes as a web stream. */
  get body(): ReadableStream {
    this.#web ??= Readable.toWeb(this) as ReadableStream;
    return this.#web;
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
    const chunks: (Buffer | string)[] = await this.toArray();
    // They are strings after `setEncoding`.
    const asBytes = (chunk: Buffer | string): Buffer =>
      typeof chunk === "string" ? Buffer.from(chunk, this.readableEncoding ?? "utf8") : chunk;
    return new Uint8Array(Buffer.concat(chunks.map(asBytes)));
  }

  async arrayBuffer(): Promise<ArrayBufferLike> {
    return (await this.bytes()).buffer;
  }

  async text(): Promise<string> {
    const bytes = await this.bytes();
    const encoding = this.readableEncoding ?? "utf8";
    return encoding === "utf8" ? new TextDecoder().decode(bytes) : Buffer.from(bytes).toString(encoding);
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

/** For an `EventEmitter`, which gives no reason. */
function abortError(): Error {
  return branded(Object.assign(new Error("Request aborted"), { name: "AbortError", code: "UND_ERR_ABORTED" }));
}

export function headersFor(
  options: RequestArguments,
  controller: Controller,
  headers: HeaderRecord,
): HeaderRecord | string[] {
  if (options.responseHeaders !== "raw") return headers;
  // An interceptor that answers by itself may have no raw headers.
  return (controller.rawHeaders ?? rawOfRecord(headers)).map((field) => field.toString("latin1"));
}

/** Gives the function that stops listening. */
export function onAbort(signal: RequestArguments["signal"], abort: (reason: unknown) => void): () => void {
  const listener = (): void => abort((signal as AbortSignal).reason ?? abortError());
  if ((signal as AbortSignal | undefined)?.aborted) listener();
  if (signal && "addEventListener" in signal) {
    signal.addEventListener("abort", listener);
    return () => signal.removeEventListener("abort", listener);
  }
  signal?.on("abort", listener);
  return () => signal?.off("abort", listener);
}

export function request(dispatcher: Dispatching, options: RequestArguments): Promise<ResponseData> {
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
      onResponseStart(controller, statusCode, record, statusText): void {
        body = new Body(controller, String(record["content-type"] ?? ""));
        const headers = headersFor(options, controller, record);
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
