// Shares one HTTP/2 connection among the requests to an origin. This module and `node:http2` load on first use.
//
// Requests past the server's stream limit wait their turn. Another connection is opened only when one is going
// away, or when all its streams hold bodies that nobody reads.
import type { Socket } from "node:net";
import type { TLSSocket } from "node:tls";
import { List } from "../../../core/list.ts";
import { clearInterval, setImmediate, setInterval, setTimeout } from "../../../core/timers.ts";
import { connectTimeoutOf, now } from "../../../core/watchdog.ts";
import { UNREAD_TIME } from "../exchange.ts";
import { Connection } from "../h1/connection.ts";
import { IDLE_TIME, sendHttp1 } from "../h1/pool.ts";
import type { HTTPResponse } from "../response.ts";
import { connectionKey, dialRoute, type HTTPOptions, type Route } from "../route.ts";
import { type Outgoing, writeHead } from "../wire/writer.ts";
import { Http2Exchange } from "./exchange.ts";
import { Session } from "./session.ts";

interface Waiter {
  exchange: Http2Exchange;
  route: Route;
}

const pools = new Map<string, Pool>();

class Pool {
  /** Set once the server has chosen HTTP/1.1. It is asked again after this pool has been idle. */
  speaksHttp1 = false;
  readonly #key: string;
  readonly #waiters = new List<Waiter>();
  readonly #sweeper = setInterval(() => this.#sweep(), IDLE_TIME / 2).unref();
  #sessions: Session[] = [];
  #dialling = false;
  #serving = false;
  #wasUsed = true;
  #unreadTimer: NodeJS.Timeout | undefined;

  constructor(key: string) {
    this.#key = key;
  }

  acquire(waiter: Waiter): void {
    const { exchange } = waiter;
    this.#wasUsed = true;
    if (exchange.needsHttp1) return this.#fallBack(waiter, undefined);
    if (this.#dialling) exchange.watchdog.wait("connect", connectTimeoutOf(exchange.options));
    else exchange.queued();
    this.#waiters.add(waiter);
    this.#serve();
  }

  closeIdle(): void {
    for (const session of this.#sessions) if (session.exchanges.size === 0) session.retire();
    if (this.#dialling || this.#waiters.size > 0 || this.#sessions.some((session) => session.usable)) return;
    clearInterval(this.#sweeper);
    if (pools.get(this.#key) === this) pools.delete(this.#key);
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
      const socket = await dialRoute(route, options, { url, alpn: ["h2", "http/1.1"], timings });
      this.speaksHttp1 = route.secure && (socket as TLSSocket).alpnProtocol !== "h2";
      if (this.speaksHttp1) {
        this.#fallBack(waiter, socket);
      } else {
        const session = new Session(socket, options, () => this.#serveSoon());
        this.#sessions.push(session);
        if (!exchange.ended) exchange.start(session);
        for (const other of this.#waiters.newestFirst()) other.exchange.queued();
      }
    } catch (error) {
      exchange.interrupt(error);
    }
    this.#dialling = false;
    this.#serve();
  }

  #fallBack({ exchange, route }: Waiter, socket: Socket | undefined): void {
    const caller = exchange.withdraw();
    if (caller === undefined) return void socket?.destroy();
    const dialled = socket && { connection: new Connection(socket), timings: exchange.timings };
    sendHttp1(route, exchange.outgoing, exchange.options, dialled).then(caller.resolve, caller.reject);
  }
}

export function sendHttp2(route: Route, outgoing: Outgoing, options: HTTPOptions): Promise<HTTPResponse> {
  // The limit on heads is a setting of the connection.
  const { maxHeaderSize } = options;
  const key =
    maxHeaderSize === undefined ? connectionKey(route, options) : `${connectionKey(route, options)} /${maxHeaderSize}`;
  const pool = pools.get(key) ?? new Pool(key);
  pools.set(key, pool);
  if (pool.speaksHttp1) return sendHttp1(route, outgoing, options);
  return new Promise((resolve, reject) => {
    const replay = (): void => pool.acquire({ exchange, route });
    const exchange: Http2Exchange = new Http2Exchange(outgoing, writeHead(outgoing), route.secure, options, {
      resolve,
      reject,
      replay,
    });
    replay();
  });
}

export function closeIdleHttp2(): void {
  for (const pool of pools.values()) pool.closeIdle();
}
