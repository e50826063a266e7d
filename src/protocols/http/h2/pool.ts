// The HTTP/2 half of a `ConnectionPool`: one `OriginPool` for each set of calls that may share connections.
// This module, and all of h2/, loads on first use.
import { remember } from "../../../core/remember.ts";
import { now } from "../../../core/watchdog.ts";
import type { Http1Pool } from "../h1/pool.ts";
import { IDLE_TIME, type IdleConnections } from "../idle.ts";
import type { PendingRequest } from "../pending.ts";
import { connectionKey } from "../route.ts";
import { OriginPool } from "./origin-pool.ts";

const MAX_HTTP1_ORIGINS = 1000;

export class Http2Pool {
  readonly #origins = new Map<string, OriginPool>();
  /** The origins that chose HTTP/1.1, and when each was last used. One is asked again once it has been idle. */
  readonly #http1Origins = new Map<string, number>();
  readonly #http1: Http1Pool;
  readonly #idle: IdleConnections;

  constructor(http1: Http1Pool, idle: IdleConnections) {
    this.#http1 = http1;
    this.#idle = idle;
  }

  send(pending: PendingRequest): void {
    const { route, options, createdAt } = pending;
    const shared = connectionKey(route, options);
    // The limit on heads is a setting of the connection.
    const key = options.maxHeaderSize === undefined ? shared : `${shared} /${options.maxHeaderSize}`;
    const lastUsed = this.#http1Origins.size > 0 ? this.#http1Origins.get(key) : undefined;
    if (lastUsed !== undefined && createdAt - lastUsed < IDLE_TIME) {
      this.#http1Origins.set(key, createdAt);
      this.#http1.send(pending);
    } else {
      (this.#origins.get(key) ?? this.#addOrigin(key)).enqueue(pending);
    }
  }

  closeIdle(): void {
    this.#http1Origins.clear();
    for (const origin of this.#origins.values()) origin.closeIdle();
  }

  #addOrigin(key: string): OriginPool {
    const origin: OriginPool = new OriginPool(this.#http1, this.#idle, {
      onHttp1: () => remember(this.#http1Origins, key, now(), MAX_HTTP1_ORIGINS),
      onEmpty: () => {
        if (this.#origins.get(key) === origin) this.#origins.delete(key);
      },
    });
    this.#origins.set(key, origin);
    return origin;
  }
}
