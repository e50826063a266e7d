// Keeps HTTP/1.1 connections alive between requests, and makes requests wait their turn.
//
// A connection is in exactly one state: being dialled, busy, parked (busy, but nobody reads its body), settling (just
// released) or idle. The limit counts those that are dialled, busy or settling.

import { List } from "../../../core/list.ts";
import { clearInterval, setImmediate, setInterval, setTimeout } from "../../../core/timers.ts";
import { now } from "../../../core/watchdog.ts";
import type { Timings } from "../../../message/response.ts";
import { UNREAD_TIME } from "../exchange.ts";
import type { HTTPResponse } from "../response.ts";
import { connectionKey, type HTTPOptions, type Route } from "../route.ts";
import { type Outgoing, writeHead } from "../wire/writer.ts";
import { Connection, type ConnectionOwner } from "./connection.ts";
import { Http1Exchange } from "./exchange.ts";

const DEFAULT_MAX_CONNECTIONS = 128;
/** How long an idle connection is kept, unless the server says that it keeps it for less. */
export const IDLE_TIME = 30_000;

interface Waiter {
  exchange: Http1Exchange;
  route: Route;
}

interface Seat {
  connection: Connection;
  pool: Pool;
  state: "busy" | "parked" | "settling" | "idle" | "closed";
  exchange: Http1Exchange | undefined;
  idleUntil: number;
}

const pools = new Map<string, Pool>();
let released: Seat[] = [];
let sweeper: NodeJS.Timeout | undefined;

/**
 * Lets the event loop poll once before a connection is used again, so that stray bytes or a close show first. An
 * immediate set during the poll runs before the next one, so it takes two.
 */
function settleLater(seat: Seat): void {
  if (released.push(seat) === 1) setImmediate(awaitPoll);
}

function awaitPoll(): void {
  setImmediate(settle, released);
  released = [];
}

function settle(seats: Seat[]): void {
  const time = now();
  for (const seat of seats) seat.pool.settled(seat, time);
}

function sweep(): void {
  const time = now();
  for (const pool of pools.values()) pool.closeIdle(time);
  if (pools.size > 0) return;
  clearInterval(sweeper);
  sweeper = undefined;
}

class Pool implements ConnectionOwner {
  readonly #key: string;
  readonly #seats = new Map<Connection, Seat>();
  /** The last one in was used last, and is the least likely to have been dropped. */
  #idle: Seat[] = [];
  readonly #waiters = new List<Waiter>();
  #dialling = 0;
  #busy = 0;
  #settling = 0;
  #parkTimer: NodeJS.Timeout | undefined;

  constructor(key: string) {
    this.#key = key;
  }

  acquire(exchange: Http1Exchange, route: Route): void {
    exchange.queued();
    this.#waiters.add({ exchange, route });
    this.#serve(undefined);
  }

  dial({ exchange, route }: Waiter): void {
    this.#dialling++;
    exchange.watchdog.rest("connect");
    Connection.open(route, exchange.options, exchange.url, exchange.timings).then(
      (connection) => {
        this.#dialling--;
        this.adopt(connection, exchange);
      },
      (error: unknown) => {
        this.#dialling--;
        exchange.interrupt(error);
        this.#serve(undefined);
      },
    );
  }

  /** Takes in a new connection, for the exchange that it was dialled for. */
  adopt(connection: Connection, exchange: Http1Exchange): void {
    if (!connection.closed) {
      connection.owner = this;
      this.#seats.set(connection, { connection, pool: this, state: "busy", exchange, idleUntil: 0 });
      this.#busy++;
    }
    if (exchange.ended) connection.close();
    else exchange.start(connection);
    this.#serve(undefined);
  }

  onRelease(connection: Connection): void {
    const seat = this.#seats.get(connection) as Seat;
    this.#move(seat, "settling");
    seat.exchange = undefined;
    seat.idleUntil = Number.POSITIVE_INFINITY;
    settleLater(seat);
  }

  onClose(connection: Connection): void {
    this.#move(this.#seats.get(connection) as Seat, "closed");
    this.#seats.delete(connection);
    // Not at once, so that a replay takes the place of the connection that it lost.
    queueMicrotask(() => this.#serve(undefined));
  }

  settled(seat: Seat, time: number): void {
    if (seat.state !== "settling") return;
    const { idleTime = Number.POSITIVE_INFINITY } = seat.connection;
    seat.idleUntil = time + Math.min(IDLE_TIME, Math.max(idleTime - 1000, idleTime / 2));
    this.#move(seat, "idle");
    this.#idle.push(seat);
    this.#serve(time);
  }

  /** Closes the connections whose idle time is over by `time`, and leaves the table if nothing is left. */
  closeIdle(time: number): void {
    for (const seat of this.#seats.values()) {
      if (seat.exchange === undefined && time >= seat.idleUntil) seat.connection.close();
    }
    this.#idle = this.#idle.filter((seat) => seat.state === "idle");
    if (this.#seats.size + this.#dialling + this.#waiters.size === 0) pools.delete(this.#key);
  }

  #move(seat: Seat, state: Seat["state"]): void {
    if (seat.state === "busy") this.#busy--;
    else if (seat.state === "settling") this.#settling--;
    if (state === "busy") this.#busy++;
    else if (state === "settling") this.#settling++;
    seat.state = state;
  }

  #takeIdle(time: number | undefined): Seat | undefined {
    for (let seat = this.#idle.pop(); seat; seat = this.#idle.pop()) {
      if (seat.state === "idle" && (time ?? now()) < seat.idleUntil) return seat;
      seat.connection.close();
    }
    return undefined;
  }

  #serve(time: number | undefined): void {
    const waiters = this.#waiters;
    for (let place = waiters.first; place; place = waiters.first) {
      const { exchange } = place.value;
      if (exchange.ended) {
        waiters.remove(place);
        continue;
      }
      const limit = exchange.options.maxConnections ?? DEFAULT_MAX_CONNECTIONS;
      if (this.#dialling + this.#busy + this.#settling >= limit) return this.#watchForUnread();
      const seat = this.#takeIdle(time);
      // A connection that is settling comes sooner than a new one.
      if (seat === undefined && waiters.size <= this.#settling) return;
      waiters.remove(place);
      if (seat === undefined) {
        this.dial(place.value);
      } else {
        this.#move(seat, "busy");
        seat.exchange = exchange;
        exchange.start(seat.connection);
      }
    }
  }

  /** Runs only while requests wait at the limit. */
  #watchForUnread(): void {
    this.#parkTimer ??= setTimeout(() => {
      this.#parkTimer = undefined;
      const time = now();
      for (const seat of this.#seats.values()) {
        if (seat.exchange !== undefined) this.#move(seat, seat.exchange.isUnread(time) ? "parked" : "busy");
      }
      this.#serve(time);
    }, UNREAD_TIME).unref();
  }
}

function poolFor(route: Route, options: HTTPOptions): Pool {
  const key = connectionKey(route, options);
  let pool = pools.get(key);
  if (pool === undefined) {
    pool = new Pool(key);
    pools.set(key, pool);
    sweeper ??= setInterval(sweep, 1000).unref();
  }
  return pool;
}

/** The transport of HTTP/1.1. `dialled` is a connection that was opened for this request elsewhere. */
export function sendHttp1(
  route: Route,
  outgoing: Outgoing,
  options: HTTPOptions,
  dialled?: { connection: Connection; timings: Timings },
): Promise<HTTPResponse> {
  return new Promise((resolve, reject) => {
    const pool = poolFor(route, options);
    const replay = (): void => pool.dial({ exchange, route });
    const exchange: Http1Exchange = new Http1Exchange(outgoing, writeHead(outgoing), options, {
      resolve,
      reject,
      replay,
    });
    if (dialled === undefined) return pool.acquire(exchange, route);
    Object.assign(exchange.timings, dialled.timings);
    pool.adopt(dialled.connection, exchange);
  });
}

export function closeIdleHttp1(): void {
  for (const pool of pools.values()) pool.closeIdle(Number.POSITIVE_INFINITY);
}
