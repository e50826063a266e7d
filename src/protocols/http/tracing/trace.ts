// Publishes one request on undici's channels, in the shape that undici documents. It loads with the first subscriber.
//
// A trace begins with `create`, and ends with exactly one of `trailers` and `error`. It must not hold the response,
// since a response that the caller has dropped has to be collected for its trace to end.

import { captureContext, runIn } from "../../../core/context.ts";
import { messageOf, URLError } from "../../../core/errors.ts";
import type { BodyObserver, BodyQueue } from "../../../message/body-queue.ts";
import { sameName } from "../../../message/field-lines.ts";
import { HTTPMessage } from "../../../message/headers.ts";
import type { ConnectionPool } from "../pool.ts";
import type { HTTPResponse } from "../response.ts";
import type { Route } from "../route.ts";
import type { TransportOptions } from "../transport.ts";
import { type Outgoing, type SendObserver, writeHead } from "../wire/writer.ts";
import { channels } from "./channels.ts";

/** The `request` of every message. Subscribers to `create` may change its headers, by `addHeader` or in place. */
class TracedRequest {
  readonly origin: string;
  readonly method: string;
  readonly path: string;
  /** Names and values by turns. */
  headers: string[];
  /** `null` if there is none. */
  readonly body: unknown;
  completed = false;
  aborted = false;

  constructor({ url, method, target, headers, data }: Outgoing) {
    const { protocol, host } = new URL(url);
    this.origin = `${protocol}//${host}`;
    this.method = method;
    // The target for a proxy is the whole URL.
    this.path = target.replace(/^[a-z][^:/]*:\/\/[^/?]*/i, "");
    this.headers = headers.fields.slice();
    this.body = data ?? null;
  }

  addHeader(name: string, value: string): this {
    // Two of these make the header invalid, and the server would start a new trace (W3C Trace Context, section 3.2).
    const isSingle = sameName(name, "traceparent");
    const index = isSingle ? this.headers.findIndex((each, at) => at % 2 === 0 && sameName(each, name)) : -1;
    if (index < 0) this.headers.push(name, value);
    else this.headers[index + 1] = value;
    return this;
  }
}

function messageFrom(fields: string[]): HTTPMessage {
  const headers = new HTTPMessage();
  for (let index = 0; index < fields.length; index += 2) headers.append(String(fields[index]), fields[index + 1]);
  return headers;
}

function rawFields(headers: HTTPMessage | undefined): Buffer[] {
  return headers?.fields.map((field) => Buffer.from(field, "latin1")) ?? [];
}

/** Tracers end a span without a failure when its error has this name. */
function abortError(reason: unknown): Error {
  return Object.assign(new Error(messageOf(reason)), { name: "AbortError" });
}

class Trace implements SendObserver, BodyObserver {
  readonly request: TracedRequest;
  readonly #signal: AbortSignal | undefined;
  /** Sockets are shared between calls, so their events come outside the context that holds the caller's span. */
  readonly #context = captureContext();
  #isSent = false;
  #hasEnded = false;

  constructor(outgoing: Outgoing, signal: AbortSignal | undefined) {
    this.request = new TracedRequest(outgoing);
    this.#signal = signal;
    this.#publish("create", {});
  }

  onSend(socket: object, opened: Outgoing): void {
    // undici leaves out the empty line that ends the head.
    if (channels.sendHeaders.hasSubscribers)
      this.#publish("sendHeaders", { headers: writeHead(opened).text.slice(0, -2), socket });
  }

  onChunkSent(chunk: Buffer): void {
    if (!this.#isSent) this.#publishChunk("bodyChunkSent", chunk);
  }

  /** A request that is replayed on a new connection counts once. */
  onSent(): void {
    if (!this.#isSent) this.#publish("bodySent", {});
    this.#isSent = true;
  }

  onResponse(response: HTTPResponse): void {
    const { status: statusCode, reason: statusText, headers } = response;
    this.#publish("headers", { response: { statusCode, statusText, headers: rawFields(headers) } });
    response.observe(this);
  }

  onChunk(chunk: Buffer): void {
    this.#publishChunk("bodyChunkReceived", chunk);
  }

  onEnd({ trailers }: BodyQueue): void {
    this.request.completed = true;
    this.#publish("trailers", { trailers: rawFields(trailers) });
    this.#hasEnded = true;
  }

  /** A body that its reader gives up is no failure of the request. A passed limit or a timeout is. */
  onCancel(reason: unknown): void {
    this.onError(reason instanceof URLError || this.#signal?.aborted ? reason : abortError(reason));
  }

  onError(error: unknown): void {
    this.request.aborted = true;
    // The reason of a signal may be any value, and subscribers read its name.
    this.#publish("error", { error: typeof error === "object" && error !== null ? error : abortError(error) });
    this.#hasEnded = true;
  }

  /** Subscribers get a copy, since a reader or a source may change its buffer later. */
  #publishChunk(name: "bodyChunkSent" | "bodyChunkReceived", chunk: Buffer): void {
    if (channels[name].hasSubscribers && chunk.length > 0) this.#publish(name, { chunk: Buffer.from(chunk) });
  }

  #publish(name: keyof typeof channels, details: object): void {
    if (this.#hasEnded || !channels[name].hasSubscribers) return;
    runIn(this.#context, () => channels[name].publish({ request: this.request, ...details }));
  }
}

/** `pool.send`, with a trace. What subscribers add goes into a copy of the headers, so no later hop inherits it. */
export async function sendTraced(
  pool: ConnectionPool,
  route: Route,
  outgoing: Outgoing,
  options: TransportOptions,
): Promise<HTTPResponse> {
  const trace = new Trace(outgoing, options.signal);
  try {
    const headers = messageFrom(trace.request.headers);
    const response = await pool.send(route, { ...outgoing, headers, observer: trace }, options);
    trace.onResponse(response);
    return response;
  } catch (error) {
    trace.onError(error);
    throw error;
  }
}
