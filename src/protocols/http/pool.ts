// The one way into the engine. All that depends on the version of HTTP is behind it.
import { Http1Pool } from "./h1/pool.ts";
import type { Http2Pool } from "./h2/pool.ts";
import { IdleConnections } from "./idle.ts";
import { PendingRequest } from "./pending.ts";
import type { HTTPResponse } from "./response.ts";
import type { Route } from "./route.ts";
import type { TransportOptions } from "./transport.ts";
import type { Outgoing } from "./wire/writer.ts";

/** The options of a {@link ConnectionPool}. */
export interface ConnectionPoolOptions {
  /**
   * The most idle connections, over all origins. Past it, the one that has been idle longest is closed.
   * Default: 960, or on Linux half of the process's limit on open files if that is less.
   */
  maxIdleConnections?: number | undefined;
}

/**
 * Keeps HTTP/1.1 and HTTP/2 connections open between calls. All openers share one, unless they are given their own.
 *
 * @example
 * const opener = buildOpener();
 * opener.defaults.pool = new ConnectionPool();
 * opener.close(); // Leaves the connections of other openers alone.
 */
export class ConnectionPool implements AsyncDisposable {
  readonly #idle: IdleConnections;
  readonly #http1: Http1Pool;
  #http2: Http2Pool | undefined;

  constructor({ maxIdleConnections }: ConnectionPoolOptions = {}) {
    if (maxIdleConnections !== undefined && !(typeof maxIdleConnections === "number" && maxIdleConnections >= 0)) {
      throw new TypeError('The option "maxIdleConnections" must be a number, 0 or more');
    }
    this.#idle = new IdleConnections(maxIdleConnections);
    this.#http1 = new Http1Pool(this.#idle);
  }

  /** @internal Sends one request, and resolves with the head of its response. */
  send(route: Route, outgoing: Outgoing, options: TransportOptions): Promise<HTTPResponse> {
    return new Promise((resolve, reject) => {
      const pending = new PendingRequest(route, outgoing, options, resolve, reject);
      try {
        // A proxy that forwards is always spoken to in HTTP/1.1.
        if (options.httpVersion !== "2" || outgoing.version !== undefined || route.proxy !== undefined)
          this.#http1.send(pending, pending.createdAt);
        else if (this.#http2 !== undefined) this.#http2.send(pending);
        else this.#loadHttp2(pending);
      } catch (error) {
        pending.interrupt(error);
      }
    });
  }

  /** Closes the idle connections. Calls that are under way go on, and the pool can still be used. */
  close(): void {
    this.#http1.closeIdle();
    this.#http2?.closeIdle();
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.close();
  }

  #loadHttp2(pending: PendingRequest): void {
    import("./h2/pool.ts")
      .then(({ Http2Pool }) => {
        this.#http2 ??= new Http2Pool(this.#http1, this.#idle);
        if (!pending.ended) this.#http2.send(pending);
      })
      .catch((error: unknown) => pending.interrupt(error));
  }
}

export const sharedPool = new ConnectionPool();
