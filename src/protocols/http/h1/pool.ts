// The HTTP/1.1 half of a `ConnectionPool`: one `OriginPool` for each set of calls that may share connections.
import { now } from "../../../core/watchdog.ts";
import type { Timings } from "../../../message/timings.ts";
import type { IdleConnections } from "../idle.ts";
import type { PendingRequest } from "../pending.ts";
import { connectionKey } from "../route.ts";
import type { Connection } from "./connection.ts";
import { OriginPool } from "./origin-pool.ts";

export class Http1Pool {
  readonly #origins = new Map<string, OriginPool>();
  readonly #idle: IdleConnections;

  constructor(idle: IdleConnections) {
    this.#idle = idle;
  }

  send(pending: PendingRequest, time: number = now()): void {
    this.#originOf(pending).enqueue(pending, time);
  }

  /** Sends on a connection that was dialled for HTTP/2, where the server chose HTTP/1.1 by ALPN. */
  sendOn(connection: Connection, pending: PendingRequest, timings: Timings): void {
    this.#originOf(pending).sendOn(connection, pending, timings);
  }

  closeIdle(): void {
    for (const origin of this.#origins.values()) origin.closeIdle();
  }

  #originOf({ route, options }: PendingRequest): OriginPool {
    // An upgrade cannot use the sockets of other requests: see `Connection.open`.
    const key = options.onUpgrade ? `${connectionKey(route, options)} upgrade` : connectionKey(route, options);
    return this.#origins.get(key) ?? this.#addOrigin(key);
  }

  #addOrigin(key: string): OriginPool {
    const origin: OriginPool = new OriginPool(this.#idle, () => {
      if (this.#origins.get(key) === origin) this.#origins.delete(key);
    });
    this.#origins.set(key, origin);
    return origin;
  }
}
