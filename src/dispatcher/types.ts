// The part of undici's dispatcher interface that we use. Naming undici's own types would make it a dependency.
import type { Duplex } from "node:stream";

/** By the name in lower case. A header with several lines has a list. */
export type HeaderRecord = Record<string, string | string[]>;

/** The options of one request, as undici's `fetch`, `request` and `upgrade` give them. */
export interface DispatchOptions {
  origin?: string | URL | undefined;
  path: string;
  method: string;
  headers?: unknown;
  body?: unknown;
  query?: object | undefined;
  /** The name for TLS, where `origin` is an address. */
  servername?: string | null | undefined;
  /** The protocol to ask for, such as `websocket`. */
  upgrade?: string | boolean | null | undefined;
  /** Closes the connection after the response. */
  reset?: boolean | undefined;
  headersTimeout?: number | null | undefined;
  bodyTimeout?: number | null | undefined;
  maxRedirections?: number | undefined;
}

export interface Controller {
  readonly aborted: boolean;
  readonly paused: boolean;
  readonly reason: unknown;
  /** Names and values by turns. */
  readonly rawHeaders: Buffer[] | null;
  readonly rawTrailers: Buffer[] | null;
  abort(reason?: unknown): void;
  pause(): void;
  resume(): void;
}

/** The interface of undici 7 and 8. */
export interface Handler {
  onRequestStart?(controller: Controller, context: unknown): void;
  onRequestUpgrade?(controller: Controller, status: number, headers: HeaderRecord, socket: Duplex): void;
  onResponseStarted?(): void;
  onResponseStart?(controller: Controller, status: number, headers: HeaderRecord, statusText: string): void;
  onResponseData?(controller: Controller, chunk: Buffer): void;
  onResponseEnd?(controller: Controller, trailers: HeaderRecord): void;
  onResponseError?(controller: Controller, error: unknown): void;
}

/** The interface of undici 6, which the `fetch` of Node 20 to 24 and that of undici 7 still use. `false` asks for a pause. */
export interface LegacyHandler {
  onConnect?(abort: (reason?: unknown) => void, context: unknown): void;
  onUpgrade?(status: number, rawHeaders: Buffer[], socket: Duplex): void;
  onResponseStarted?(): void;
  onHeaders?(status: number, rawHeaders: Buffer[], resume: () => void, statusText: string): boolean | undefined;
  onData?(chunk: Buffer): boolean | undefined;
  onComplete?(rawTrailers: Buffer[]): void;
  onError?(error: unknown): void;
}
