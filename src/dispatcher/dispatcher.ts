import { EventEmitter } from "node:events";
import type { Duplex } from "node:stream";
import { openerForFetch } from "../client/urlopen.ts";
import { URLError } from "../core/errors.ts";
import { branded } from "../core/node-codes.ts";
import type { Opener } from "../opener/handler.ts";
import { Dispatch, type DispatchOpener } from "./dispatch.ts";
import { asHandler } from "./handler.ts";
import { ForeignHops } from "./redirects.ts";
import { type RequestArguments, type ResponseData, request } from "./request.ts";
import {
  type PipelineHandler,
  pipeline,
  type StreamData,
  type StreamFactory,
  stream,
  type UpgradeArguments,
  type UpgradeData,
  upgrade,
} from "./streams.ts";
import type { DispatchOptions, Handler, LegacyHandler } from "./types.ts";

type DispatchFunction = (options: DispatchOptions, handler: Handler) => boolean;
type Interceptor = (dispatch: DispatchFunction) => DispatchFunction;
type Callback = (error: null, result: null) => void;
type DataCallback<T> = (error: unknown, data: T | { opaque: unknown }) => void;

/** undici's `Dispatcher` as Node's types have it. They do not where a project uses the DOM's `fetch` types. */
type NodeDispatcher =
  Required<RequestInit> extends { dispatcher: infer Dispatcher extends object }
    ? Dispatcher
    : { dispatch(options: object, handler: object): boolean; close(): Promise<void>; destroy(): Promise<void> };

/** With a callback there is no promise, and a failure still comes with the caller's `opaque`. */
function settle<T>(
  work: Promise<T>,
  options: { opaque?: unknown },
  callback?: DataCallback<T>,
): Promise<T> | undefined {
  if (callback === undefined) return work;
  work.then(
    (data) => callback(null, data),
    (error: unknown) => callback(error, { opaque: options?.opaque ?? null }),
  );
  return undefined;
}

/** It emits nothing, but callers may listen, as they can on undici's. */
class OpenerDispatcher extends EventEmitter {
  closed = false;
  destroyed = false;
  readonly #opener: DispatchOpener | undefined;
  readonly #hops = new ForeignHops();
  readonly #running = new Set<Dispatch>();
  readonly #waitingForIdle: (() => void)[] = [];

  constructor(opener: DispatchOpener | undefined) {
    super();
    this.#opener = opener;
  }

  /** The pool does the queueing, so there is never a "drain" to wait for. */
  dispatch(options: DispatchOptions, handler: Handler | LegacyHandler): boolean {
    const dispatch = new Dispatch(options, asHandler(handler), (ended) => this.#forget(ended));
    if (this.closed) {
      dispatch.fail(this.#unusable());
      return false;
    }
    this.#running.add(dispatch);
    dispatch.start(this.#opener ?? openerForFetch(), this.#hops);
    return true;
  }

  request(options: RequestArguments, callback?: DataCallback<ResponseData>): Promise<ResponseData> | undefined {
    return settle(request(this, options), options, callback);
  }

  stream(
    options: RequestArguments,
    factory: StreamFactory,
    callback?: DataCallback<StreamData>,
  ): Promise<StreamData> | undefined {
    return settle(stream(this, options, factory), options, callback);
  }

  pipeline(options: RequestArguments, handler: PipelineHandler): Duplex {
    return pipeline(this, options, handler);
  }

  upgrade(options: UpgradeArguments, callback?: DataCallback<UpgradeData>): Promise<UpgradeData> | undefined {
    return settle(upgrade(this, options), options, callback);
  }

  /** Takes no more requests, and waits for those under way. The opener stays open, since it is the caller's. */
  close(callback?: Callback): Promise<void> | undefined {
    this.closed = true;
    const idle = new Promise<void>((resolve) => {
      if (this.#running.size === 0) resolve();
      else this.#waitingForIdle.push(resolve);
    });
    return callback === undefined ? idle : void idle.then(() => callback(null, null));
  }

  /** Takes no more requests, and fails those under way. */
  destroy(error?: Error | Callback | null, callback?: Callback): Promise<void> | undefined {
    if (typeof error === "function") return this.destroy(null, error);
    this.closed = this.destroyed = true;
    for (const dispatch of this.#running) dispatch.fail(error ?? this.#unusable());
    return this.close(callback);
  }

  /** A view of this dispatcher whose requests pass through interceptors of undici 7 or 8, the last one first. */
  compose(...interceptors: (Interceptor | Interceptor[] | null | undefined)[]): this {
    let dispatch: DispatchFunction = this.dispatch.bind(this);
    for (const interceptor of interceptors.flat()) {
      if (interceptor === null || interceptor === undefined) continue;
      const intercepted = typeof interceptor === "function" ? interceptor(dispatch) : undefined;
      if (typeof intercepted !== "function")
        throw new TypeError("An interceptor takes a dispatch function, and gives one");
      dispatch = (options, handler) => intercepted(options, asHandler(handler, true));
    }
    return new Proxy(this, {
      get(target, key): unknown {
        const value = key === "dispatch" ? dispatch : Reflect.get(target, key);
        // These two need the private fields, which the view lacks.
        return key === "close" || key === "destroy" ? (value as () => void).bind(target) : value;
      },
    });
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.close();
  }

  #unusable(): URLError {
    const state = this.destroyed ? "destroyed" : "closed";
    return branded(new URLError(`The dispatcher is ${state}`, { code: `UND_ERR_${state.toUpperCase()}` }));
  }

  #forget(dispatch: Dispatch): void {
    this.#running.delete(dispatch);
    if (this.#running.size === 0) for (const resolve of this.#waitingForIdle.splice(0)) resolve();
  }
}

/**
 * Makes an undici dispatcher that sends through `opener`, for the built-in `fetch`, `WebSocket` and `EventSource`, and
 * for undici 7 and 8. Without one, each request goes through the opener that is installed at that time.
 *
 * The result takes the `Dispatcher` type of whichever undici it is given to.
 *
 * @example
 * const socket = new WebSocket("wss://example.com/feed", { dispatcher: createDispatcher(opener) });
 */
export function createDispatcher<T extends object = NodeDispatcher>(opener?: Pick<Opener, "open">): T {
  if (opener !== undefined && typeof opener?.open !== "function") {
    throw new TypeError("createDispatcher() takes an opener, as from buildOpener(), or nothing");
  }
  return new OpenerDispatcher(opener) as unknown as T;
}
