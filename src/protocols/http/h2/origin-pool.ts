// Shares one HTTP/2 connection among the requests to an origin (RFC 9113, section 9.1).
//
// Requests are given their streams once per turn of the event loop, after a poll. So a connection that has died shows
// that before anything is written to it, and all the requests of one turn leave in one write.
//
// Past the server's limit on streams, requests wait their turn. Another connection is opened only when one is going
// away, or when all its streams hold bodies that nobody reads.
import type { Socket } from "node:net";
import type { TLSSocket } from "node:tls";
import { outsideContext } from "../../../core/context.ts";
import { List } from "../../../core/list.ts";
import { setTimeout } from "../../../core/timers.ts";
import { connectTimeoutOf, now } from "../../../core/watchdog.ts";
import { onreadFor } from "../../../net/read-buffers.ts";
import { dialWithGrace } from "../dial-grace.ts";
import { UNREAD_TIME } from "../exchange.ts";
import { Connection } from "../h1/connection.ts";
import type { Http1Pool } from "../h1/pool.ts";
import type { IdleConnections } from "../idle.ts";
import { isAnyoneWaiting, type PendingRequest } from "../pending.ts";
import { type Settling, settle } from "../poll.ts";
import { dialRoute, type HTTPOptions } from "../route.ts";
import { TunnelHold } from "../tunnel-hold.ts";
import { Dials } from "./dials.ts";
import { type ExchangeOwner, Http2Exchange } from "./exchange.ts";
import { Session, type SessionOwner } from "./session.ts";

export interface OriginEvents {
  /** The server chose HTTP/1.1 by ALPN. */
  onHttp1(): void;
  onEmpty(): void;
}

export class OriginPool implements ExchangeOwner, SessionOwner, Settling {
  readonly allIdle: IdleConnections;
  readonly #http1: Http1Pool;
  readonly #events: OriginEvents;
  readonly #waiting = new List<PendingRequest>();
  /** Exchanges that have had their turn once. They go first. */
  readonly #returning = new List<Http2Exchange>();
  #sessions: Session[] = [];
  readonly #dials = new Dials();
  #settling = false;
  #lookTimer: NodeJS.Timeout | undefined;

  constructor(http1: Http1Pool, allIdle: IdleConnections, events: OriginEvents) {
    this.#http1 = http1;
    this.allIdle = allIdle;
    this.#events = events;
  }

  enqueue(pending: PendingRequest): void {
    if (TunnelHold.claim(pending)) {
      const exchange = this.#exchangeFor(pending);
      return exchange && this.requeue(exchange);
    }
    const awaitsDial = this.#dials.running.size > 0 && !this.#sessions.some((session) => session.takesStreams);
    if (awaitsDial) pending.watchdog.wait("connect", connectTimeoutOf(pending.options));
    else pending.queued();
    pending.waitIn(this.#waiting);
    if (this.#sessions.length === 0) this.#serve(pending.createdAt);
    else this.onChange();
  }

  requeue(exchange: Http2Exchange): void {
    exchange.watchdog.wait("queue");
    this.#returning.add(exchange);
    this.onChange();
  }

  sendInHttp1(exchange: Http2Exchange): void {
    const pending = exchange.withdraw();
    if (pending !== undefined) this.#http1.send(pending);
  }

  closeIdle(): void {
    for (const session of this.#sessions) if (session.isEmpty) session.close("closed by owner");
  }

  onChange(): void {
    if (this.#settling) return;
    this.#settling = true;
    settle(this);
  }

  onSettled(time: number): void {
    this.#settling = false;
    this.#serve(time);
  }

  #serve(time: number): void {
    if (this.#serveFrom(this.#returning, time)) this.#serveFrom(this.#waiting, time);
    for (const session of this.#sessions) {
      session.flush();
      session.restIfEmpty(time);
    }
    this.allIdle.trim();
    // The streams of one that is going away may yet come back to be sent again.
    this.#sessions = this.#sessions.filter((session) => session.takesStreams || !session.isEmpty);
    const requests = this.#waiting.size + this.#returning.size + this.#dials.running.size;
    if (this.#sessions.length + requests === 0) this.#events.onEmpty();
  }

  /** First come, first served. Returns whether the whole queue was served. */
  #serveFrom<T extends PendingRequest | Http2Exchange>(queue: List<T>, time: number): boolean {
    for (let place = queue.first; place; place = queue.first) {
      const request = place.value;
      if (request.ended) {
        queue.remove(place);
        // A connection that has allowed no stream for as long as someone would wait must not hold up all who follow.
        for (const session of this.#sessions) if (session.connection.maxStreams === 0) session.retire("timeout");
        continue;
      }
      const session = this.#sessionWithRoom(time, request.options.maxConnectionAge);
      if (session === undefined && !this.#needsConnection(time, request.options)) return false;
      queue.remove(place);
      const exchange = request instanceof Http2Exchange ? request : this.#exchangeFor(request);
      if (exchange === undefined) continue;
      if (session === undefined) this.#dial(exchange);
      else exchange.start(session);
    }
    return true;
  }

  #sessionWithRoom(time: number, maxAge = Number.POSITIVE_INFINITY): Session | undefined {
    for (const session of this.#sessions) {
      if (session.takesStreams && time - session.openedAt >= maxAge) session.retire("max age");
      if (session.hasRoom(time)) return session;
    }
    return undefined;
  }

  /** If not now, it asks again soon: no event tells that a body has stayed unread, or that a dial hangs. */
  #needsConnection(time: number, options: HTTPOptions): boolean {
    const isOfNoUse = (session: Session): boolean => !session.takesStreams || session.isStuck(time);
    if (this.#dials.mayBegin(time, options) && this.#sessions.every(isOfNoUse)) return true;
    const lookAgain = (): void => {
      this.#lookTimer = undefined;
      this.onChange();
    };
    this.#lookTimer ??= outsideContext(() => setTimeout(lookAgain, UNREAD_TIME).unref());
    return false;
  }

  /** Fails the request, and gives nothing, if it cannot be written. */
  #exchangeFor(pending: PendingRequest): Http2Exchange | undefined {
    try {
      return new Http2Exchange(pending, this);
    } catch (error) {
      pending.interrupt(error);
      return undefined;
    }
  }

  /** The connection is dialled under this one request's options. If that fails, the next in line tries its own. */
  async #dial(exchange: Http2Exchange): Promise<void> {
    const dials = this.#dials;
    const isFirst = dials.failures === 0 && dials.awaited === 0;
    const dial = dials.begin(exchange);
    const onOrphaned = (): boolean => {
      dial.isOrphan = true;
      this.onChange();
      return isAnyoneWaiting(this.#waiting) || [...dials.running].some((other) => !other.exchange.ended);
    };
    // `connectTimeout` is for each step, also to those who wait. Only the first dial counts, or they could wait for ever.
    const onDialStep = (): void => {
      if (isFirst) for (const pending of this.#waiting.newestFirst()) pending.watchdog.touch();
    };
    exchange.watchdog.rest("connect");
    try {
      const open = (options: HTTPOptions): Promise<Dialled> => dialForEither(exchange, { ...options, onDialStep });
      const dialled = await dialWithGrace(exchange, onOrphaned, open, dial.controller);
      if (dial.hasLost) return void dialled.socket.destroy();
      for (const other of dials.win(dial)) this.requeue(other);
      this.#adopt(exchange, dialled);
    } catch (error) {
      if (dial.hasLost) return;
      const turn = TunnelHold.turnOf(exchange.outgoing.holder);
      exchange.interrupt(error);
      const isAnswered = turn !== undefined && (await turn);
      if (!isAnswered && !dial.isOrphan) dials.failures++;
      dials.running.delete(dial);
    }
    this.#serve(now());
  }

  #adopt(exchange: Http2Exchange, { socket, readInto }: Dialled): void {
    const { route } = exchange;
    if (route.secure && (socket as TLSSocket).alpnProtocol !== "h2") {
      return this.#fallBack(exchange, readInto(new Connection(socket, route)));
    }
    const session = readInto(new Session(socket, route, exchange.maxHeaderSize, this));
    this.#sessions.push(session);
    if (!exchange.ended) exchange.start(session);
    for (const pending of this.#waiting.newestFirst()) pending.watchdog.wait("queue");
  }

  /** Hands the new connection, and all who wait, to the pool of HTTP/1.1. */
  #fallBack(exchange: Http2Exchange, connection: Connection): void {
    this.#events.onHttp1();
    const withdrawn = [exchange, ...takeAll(this.#returning)].flatMap((each) => each.withdraw() ?? []);
    const [first, ...others] = [...withdrawn, ...takeAll(this.#waiting)].filter(({ ended }) => !ended);
    if (first === undefined) connection.close("aborted");
    else this.#http1.sendOn(connection, first, exchange.timings);
    for (const pending of others) this.#http1.send(pending);
  }
}

/** Returns whether more of one large body is expected. */
interface Receiver {
  receive(buffer: Buffer, length: number): boolean;
}

/** Who reads the socket is known only after the handshake, and must be named before the event loop polls again. */
interface Dialled {
  socket: Socket;
  readInto<T extends Receiver>(receiver: T): T;
}

async function dialForEither({ route, url, timings }: Http2Exchange, options: HTTPOptions): Promise<Dialled> {
  let chosen: Receiver | undefined;
  const onread = onreadFor((buffer, length) => chosen?.receive(buffer, length) ?? false);
  const socket = await dialRoute(route, options, { url, alpn: ["h2", "http/1.1"], onread, timings });
  return { socket, readInto: (receiver) => (chosen = receiver) };
}

function* takeAll<T>(list: List<T>): Generator<T> {
  for (let place = list.first; place; place = list.first) {
    list.remove(place);
    yield place.value;
  }
}
