// Shares one HTTP/2 connection among the requests to an origin. This module and `node:http2` load on first use.
//
// Requests past the server's stream limit wait their turn. Another connection is opened only when one is going
// away, or when all its streams hold bodies that nobody reads.
import type { Socket } from "node:net";
import type { TLSSocket } from "node:tls";
import { runIn } from "../../../core/context.ts";
import { List } from "../../../core/list.ts";
import { clearInterval, setImmediate, setInterval, setTimeout } from "../../../core/timers.ts";
import { connectTimeoutOf, now } from "../../../core/watchdog.ts";
import { UNREAD_TIME } from "../exchange.ts";
import { Connection } from "../h1/connection.ts";
import type { Http1Pool } from "../h1/pool.ts";
import { IDLE_TIME, type IdleConnections } from "../idle.ts";
import type { PendingRequest } from "../pending.ts";
import { connectionKey, dialRoute, type Route } from "../route.ts";
import { writeHead } from "../wire/writer.ts";
import { Http2Exchange } from "./exchange.ts";
import { Session } from "./session.ts";

interface Waiter {
  exchange: Http2Exchange;
  route: Route;
}

class Pool {
  /** Set once the server has chosen HTTP/1.1. It is asked again after this pool has been idle. */
  speaksHttp1 = false;
  readonly #parent: Http2Pool;
  readonly #key: string;
  readonly #waiters = new List<Waiter>();
  readonly #sweeper = setInterval(() => this.#sweep(), IDLE_TIME / 2).unref();
  #sessions: Session[] = [];
  #dialling = false;
  #serving = false;
  #wasUsed = true;
  #unreadTimer: NodeJS.Timeout | undefined;

  constructor(parent: Http2Pool, key: string) {
    this.#parent = parent;
    this.#key = key;
  }

  acquire(waiter: Waiter): void {
    const { exchange } = waiter;
    this.#wasUsed = true;
    if (exchange.needsHttp1) return this.#fallBack(waiter, undefined);
    if (this.#dialling) exchange.watchdog.wait("connect", connectTimeoutOf(exchange.options));
    else exchange.watchdog.wait("queue");
    this.#waiters.add(waiter);
    this.#serve();
  }

  closeIdle(): void {
    for (const session of this.#sessions) if (session.exchanges.size === 0) session.retire();
    if (this.#dialling || this.#waiters.size > 0 || this.#sessions.some((session) => session.usable)) return;
    clearInterval(this.#sweeper);
    if (this.#parent.origins.get(this.#key) === this) this.#parent.origins.delete(this.#key);
  }

  #sweep(): void {
    if (!this.#wasUsed) this.closeIdle();
    this.#wasUsed = false;
  }

  /** A session's events come from inside the library, where it is not safe to begin a stream. */
  #serveSoon(): void {
    if (this.#serving || this.#waiters.size === 0) return;
    this.#serving = true;
    setImmediate(() => {
      this.#serving = false;
      this.#serve();
    });
  }

  #serve(): void {
    const waiters = this.#waiters;
    for (let place = waiters.first; place; place = waiters.first) {
      const { exchange } = place.value;
      const session = this.#sessions.find((each) => each.usable && each.exchanges.size < each.limit);
      if (!exchange.ended && session === undefined && (this.#dialling || !this.#needsConnection())) return;
      waiters.remove(place);
      // A connection that has taken no stream for as long as someone would wait must not hold up all who follow.
      if (exchange.ended) this.#sessions.find((each) => each.usable && each.limit === 0)?.retire();
      else if (session !== undefined) exchange.start(session);
      else if (this.speaksHttp1) this.#fallBack(place.value, undefined);
      else this.#dial(place.value);
    }
  }

  #needsConnection(): boolean {
    const time = now();
    this.#sessions = this.#sessions.filter((session) => session.usable);
    const isStuck = ({ exchanges }: Session): boolean => {
      for (const exchange of exchanges) if (!exchange.isUnread(time)) return false;
      return exchanges.size > 0;
    };
    if (this.#sessions.every(isStuck)) return true;
    this.#unreadTimer ??= setTimeout(() => {
      this.#unreadTimer = undefined;
      this.#serve();
    }, UNREAD_TIME).unref();
    return false;
  }

  /** The connection is dialled under this one request's options. If that fails, the next in line tries its own. */
  async #dial(waiter: Waiter): Promise<void> {
    const { exchange, route } = waiter;
    const { options, url, timings } = exchange;
    this.#dialling = true;
    exchange.watchdog.rest("connect");
    try {
      const socket = await runIn(exchange.context, () =>
        dialRoute(route, options, { url, alpn: ["h2", "http/1.1"], timings }),
      );
      this.speaksHttp1 = route.secure && (socket as TLSSocket).alpnProtocol !== "h2";
      if (this.speaksHttp1) {
        this.#fallBack(waiter, socket);
      } else {
        const session = new Session(socket, options, () => this.#serveSoon());
        this.#sessions.push(session);
        if (!exchange.ended) exchange.start(session);
        for (const other of this.#waiters.newestFirst()) other.exchange.watchdog.wait("queue");
      }
    } catch (error) {
      exchange.interrupt(error);
    }
    this.#dialling = false;
    this.#serve();
  }

  #fallBack({ exchange, route }: Waiter, socket: Socket | undefined): void {
    const pending = exchange.withdraw();
    if (pending === undefined) socket?.destroy();
    else if (socket === undefined) this.#parent.http1.send(pending);
    else this.#parent.http1.sendOn(new Connection(socket, route), pending, exchange.timings);
  }
}

/** The HTTP/2 half of a `ConnectionPool`. */
export class Http2Pool {
  readonly origins = new Map<string, Pool>();
  readonly http1: Http1Pool;
  readonly idle: IdleConnections;

  constructor(http1: Http1Pool, idle: IdleConnections) {
    this.http1 = http1;
    this.idle = idle;
  }

  send(pending: PendingRequest): void {
    const { route, options } = pending;
    // The limit on heads is a setting of the connection.
    const key = `${connectionKey(route, options)} /${options.maxHeaderSize}`;
    const pool = this.origins.get(key) ?? new Pool(this, key);
    this.origins.set(key, pool);
    if (pool.speaksHttp1) return this.http1.send(pending);
    const acquire = (exchange: Http2Exchange): void => pool.acquire({ exchange, route });
    acquire(new Http2Exchange(pending, writeHead(pending.outgoing), acquire));
  }

  closeIdle(): void {
    for (const pool of this.origins.values()) pool.closeIdle();
  }
}
