// What the FTP, Gopher and NNTP clients share: their options, and taking turns on one connection.
import { URLError } from "../../core/errors.ts";
import { deadlinePassed, now, timeoutOf, within } from "../../core/watchdog.ts";
import { isSocks, parseProxy } from "../../message/proxy-url.ts";
import type { ReadOptions } from "../../message/read-options.ts";
import type { ConnectOptions, Tunnel } from "../endpoint.ts";
import { socksTunnel } from "../socks.ts";

/** The bounds of one call, in place of those that the client was given. */
export interface CallOptions {
  /** The longest wait on a silent server, in milliseconds. Default: 300,000. */
  timeout?: number | undefined;
  /** Milliseconds for the whole call, the wait for its turn included. Default: none. */
  deadline?: number | undefined;
  /** Ends the call with the signal's reason. */
  signal?: AbortSignal | undefined;
}

/** How a client connects, and the bounds of each of its calls. */
export interface ClientOptions extends ConnectOptions, ReadOptions, CallOptions {
  /** The URL of a SOCKS proxy, such as `socks5h://host:1080`. Default: none. The environment is not read. */
  proxy?: string | URL | false | undefined;
}

/** The same limit as on a response that is read whole. */
export const DEFAULT_MAX_LISTING_SIZE = 256 * 1024 * 1024;

/** Merges the options of a call into the client's, and starts the clock of its deadline. */
export function beginCall<T extends CallOptions, U extends CallOptions>(client: T, call?: U): T & U & ConnectOptions {
  if (call !== undefined && typeof call !== "object") throw new TypeError("The options must be an object");
  const given = Object.entries(call ?? {}).filter(([, value]) => value !== undefined);
  const options = { ...client, ...Object.fromEntries(given) } as T & U & ConnectOptions;
  for (const name of ["timeout", "connectTimeout"] as const) {
    const value = options[name] ?? 1;
    if (typeof value === "number" && value > 0) continue;
    throw new TypeError(`The option "${name}" must be a number of milliseconds above 0, or Infinity`);
  }
  if (options.deadline !== undefined) {
    if (typeof options.deadline !== "number" || Number.isNaN(options.deadline)) {
      throw new TypeError('The option "deadline" must be a number of milliseconds');
    }
    options.deadlineAt = now() + options.deadline;
  }
  return options;
}

export function tunnelOf({ proxy }: ClientOptions): Tunnel | undefined {
  if (!proxy) return undefined;
  const url = parseProxy(proxy);
  if (isSocks(url)) return socksTunnel(url);
  throw new TypeError('The "proxy" of this client must be a SOCKS proxy, such as socks5h://host:1080');
}

export function notConnected(url: string | undefined): URLError {
  return new URLError("The client is not connected", { code: "CONNECTION_STATE", url, hint: "Call connect() first." });
}

export function alreadyConnected(url: string | undefined): URLError {
  return new URLError("The client is already connected", { code: "CONNECTION_STATE", url, hint: "Close it first." });
}

/** Lets calls through one at a time, in the order in which they came. */
export class Turns {
  readonly #activeAt: () => number;
  #last: Promise<unknown> = Promise.resolve();

  /** `timeout` ends a wait for a turn only if the call that has the turn has been silent that long, by `activeAt`. */
  constructor(activeAt: () => number) {
    this.#activeAt = activeAt;
  }

  /** Resolves with the function that ends the turn. */
  async take(options: ConnectOptions, url: string | undefined): Promise<() => void> {
    const earlier = this.#last;
    let release = (): void => {};
    const mine = new Promise<void>((resolve) => {
      release = resolve;
    });
    this.#last = earlier.then(() => mine);
    for (;;) {
      try {
        await within(options, { url, step: "queue" }, (resolve) => void earlier.then(resolve));
        options.signal?.throwIfAborted();
        if ((options.deadlineAt ?? Number.POSITIVE_INFINITY) <= now()) throw deadlinePassed(url, "queue");
        return release;
      } catch (error) {
        const timedOut = error instanceof URLError && error.code === "TIMEOUT" && !options.signal?.aborted;
        if (timedOut && now() - this.#activeAt() < timeoutOf(options)) continue;
        release();
        if (!timedOut) throw error;
        const hint = "A callback or a loop must not await another call on the client that feeds it.";
        throw new URLError(`${error.reason} behind an earlier call`, { code: "TIMEOUT", step: "queue", url, hint });
      }
    }
  }

  async run<T>(options: ConnectOptions, url: string | undefined, work: () => Promise<T>): Promise<T> {
    const release = await this.take(options, url);
    try {
      return await work();
    } finally {
      release();
    }
  }
}
