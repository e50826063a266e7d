// The HTTP/1.1 connections to one origin (RFC 9112, section 9.3), and the requests that wait their turn for one.
import { outsideContext } from "../../../core/context.ts";
import { List, type Place } from "../../../core/list.ts";
import { setTimeout } from "../../../core/timers.ts";
import { now } from "../../../core/watchdog.ts";
import type { Timings } from "../../../message/timings.ts";
import type { CloseReason } from "../close-reasons.ts";
import { dialWithGrace } from "../dial-grace.ts";
import { UNREAD_TIME } from "../exchange.ts";
import { type Hold, type Holder, replaceHold } from "../hold.ts";
import { IDLE_TIME, type IdleConnection, type IdleConnections } from "../idle.ts";
import { isAnyoneWaiting, type PendingRequest } from "../pending.ts";
import { type Settling, settle } from "../poll.ts";
import { DEFAULT_MAX_CONNECTIONS } from "../route.ts";
import { TunnelHold } from "../tunnel-hold.ts";
import { writeHead } from "../wire/writer.ts";
import { Connection, type ConnectionOwner } from "./connection.ts";
import { type ExchangeOwner, Http1Exchange } from "./exchange.ts";
import { Line } from "./line.ts";
import { SlotHold } from "./slot-hold.ts";

/** A connection that has been idle for longer than this settles again before it is used. */
const MAX_UNCHECKED_TIME = 1;

/** `maxConnections` counts the connections that are busy, held, settling or being dialled. */
type SlotState =
  | "busy"
  /** Free, but kept for the answer to a challenge. */
  | "held"
  /** Busy but nobody reads the body, or held for long, so it may stay so for ever. */
  | "parked"
  /** See `../poll.ts`. */
  | "settling"
  | "idle"
  | "closed";

/** A connection, and what its pool knows of it. */
class Slot implements ConnectionOwner, IdleConnection, Settling {
  readonly pool: OriginPool;
  readonly connection: Connection;
  state: SlotState = "closed";
  exchange: Http1Exchange | undefined = undefined;
  hold: SlotHold<Slot> | undefined = undefined;
  /** Whether it has given a response that was no challenge. */
  mayBeAuthenticated = false;
  settledAt = 0;
  /** 0 until the connection has settled after its last exchange. */
  idleUntil = 0;
  /** While it is idle: its place among this origin's idle connections, and among all unless it is taken at once. */
  placeInOrigin: Place<Slot> | undefined = undefined;
  placeInAll: Place<IdleConnection> | undefined = undefined;

  constructor(pool: OriginPool, connection: Connection) {
    this.pool = pool;
    this.connection = connection;
    connection.owner = this;
  }

  close(reason: CloseReason): void {
    this.connection.close(reason);
  }

  onRelease(): void {
    this.pool.onRelease(this);
  }

  onSettled(time: number): void {
    this.pool.onSettled(this, time);
  }

  onClose(): void {
    this.pool.onClose(this);
  }
}

/** A second less than the server's `Keep-Alive: timeout`, so that our next request does not cross its close. */
function idleTimeOf({ idleTime = Number.POSITIVE_INFINITY }: Connection): number {
  return Math.min(IDLE_TIME, Math.max(idleTime - 1000, idleTime / 2));
}

export class OriginPool implements ExchangeOwner {
  readonly #allIdle: IdleConnections;
  readonly #onEmpty: () => void;
  readonly #slots = new Set<Slot>();
  /** The last one was used last, and is the least likely to have been dropped. */
  readonly #idle = new List<Slot>();
  readonly #waiting = new Line();
  #dialling = 0;
  #busy = 0;
  #settling = 0;
  #parkTimer: NodeJS.Timeout | undefined;

  constructor(allIdle: IdleConnections, onEmpty: () => void) {
    this.#allIdle = allIdle;
    this.#onEmpty = onEmpty;
  }

  enqueue(pending: PendingRequest, time: number): void {
    pending.queued();
    const hold = pending.outgoing.holder?.hold;
    if (hold !== undefined && this.#claim(hold, pending)) return;
    this.#waiting.join(pending);
    this.#serve(time);
  }

  sendOn(connection: Connection, pending: PendingRequest, timings: Timings): void {
    const exchange = this.#exchangeFor(pending);
    if (exchange !== undefined) Object.assign(exchange.timings, timings);
    this.#adopt(connection, exchange);
  }

  replay(exchange: Http1Exchange): void {
    this.#dial(exchange);
  }

  hold(connection: Connection, holder: Holder): SlotHold<Slot> {
    const slot = connection.owner as Slot;
    const hold = new SlotHold(slot, () => {
      this.#endHold(slot);
      this.#serve(now());
    });
    slot.hold = hold;
    replaceHold(holder, hold);
    return hold;
  }

  closeIdle(): void {
    for (const slot of this.#slots) if ((slot.exchange ?? slot.hold) === undefined) slot.close("closed by owner");
  }

  onRelease(slot: Slot): void {
    slot.exchange = undefined;
    slot.idleUntil = 0;
    slot.mayBeAuthenticated ||= slot.hold === undefined;
    this.#move(slot, "settling");
  }

  onSettled(slot: Slot, time: number): void {
    if (slot.state !== "settling") return;
    if (slot.hold !== undefined && this.#serveHold(slot, slot.hold)) return this.#serve(time);
    slot.settledAt = time;
    slot.idleUntil ||= time + idleTimeOf(slot.connection);
    this.#move(slot, "idle");
    this.#serve(time);
    if (slot.placeInOrigin === undefined) return;
    slot.placeInAll ??= this.#allIdle.add(slot);
    this.#allIdle.trim();
  }

  onClose(slot: Slot): void {
    this.#move(slot, "closed");
    this.#slots.delete(slot);
    slot.exchange = undefined;
    if (slot.hold !== undefined) this.#endHold(slot);
    // Not at once, so that a replay takes the place of the connection that it lost.
    queueMicrotask(() => this.#serve(now()));
  }

  /** Returns whether `pending` now waits for the held connection. */
  #claim(hold: Hold, pending: PendingRequest): boolean {
    if (TunnelHold.claim(pending)) {
      this.#dial(this.#exchangeFor(pending));
      return true;
    }
    if (!(hold instanceof SlotHold) || !hold.isActive || hold.claimant !== undefined) return false;
    const slot: Slot = hold.slot;
    if (slot.pool !== this) return false;
    if (slot.mayBeAuthenticated && pending.outgoing.beginsHandshake) {
      hold.release();
      return false;
    }
    hold.claim(pending);
    this.#settleIfFree(slot);
    return true;
  }

  /** A held connection has settled. Returns `false` if it is no longer wanted. */
  #serveHold(slot: Slot, hold: SlotHold<Slot>): boolean {
    if (hold.claimant === undefined) {
      this.#move(slot, "held");
      return true;
    }
    slot.hold = undefined;
    const pending = hold.end();
    const exchange = pending && this.#exchangeFor(pending);
    this.#start(slot, exchange);
    return exchange !== undefined;
  }

  /** A request that waited for the connection goes like any other. */
  #endHold(slot: Slot): void {
    const pending = slot.hold?.end();
    slot.hold = undefined;
    if (pending !== undefined) pending.waitIn(this.#waiting);
    slot.exchange?.onHoldEnd();
    this.#settleIfFree(slot);
  }

  #settleIfFree(slot: Slot): void {
    const isFree = slot.exchange === undefined && (slot.state === "held" || slot.state === "parked");
    if (isFree) this.#move(slot, "settling");
  }

  #move(slot: Slot, state: SlotState): void {
    if (slot.state === "busy" || slot.state === "held") this.#busy--;
    else if (slot.state === "settling") this.#settling--;
    else if (slot.placeInOrigin !== undefined) {
      this.#idle.remove(slot.placeInOrigin);
      if (slot.placeInAll !== undefined) this.#allIdle.remove(slot.placeInAll);
      slot.placeInOrigin = slot.placeInAll = undefined;
    }
    slot.state = state;
    if (state === "busy" || state === "held") {
      this.#busy++;
    } else if (state === "settling") {
      this.#settling++;
      settle(slot);
    } else if (state === "idle") {
      slot.placeInOrigin = this.#idle.add(slot);
    }
  }

  /** Gives connections to the waiting requests, first come first served. */
  #serve(time: number): void {
    const waiting = this.#waiting;
    for (let pending = waiting.peek(); pending; pending = waiting.peek()) {
      const limit = pending.options.maxConnections ?? DEFAULT_MAX_CONNECTIONS;
      if (this.#dialling + this.#busy + this.#settling >= limit) return this.#watchForUnread();
      const slot = this.#newestIdle(time, pending.options.maxConnectionAge);
      if (slot !== undefined && pending.outgoing.beginsHandshake) {
        // The new connection takes its place.
        slot.close("too many idle");
        waiting.shift();
        this.#dial(this.#exchangeFor(pending));
      } else if (slot !== undefined && time - slot.settledAt <= MAX_UNCHECKED_TIME) {
        waiting.shift();
        this.#start(slot, this.#exchangeFor(pending));
      } else if (waiting.size <= this.#settling) {
        // A connection that is settling comes sooner than a new one.
        return;
      } else if (slot !== undefined) {
        this.#move(slot, "settling");
      } else {
        waiting.shift();
        this.#dial(this.#exchangeFor(pending));
      }
    }
    if (this.#slots.size + this.#dialling === 0) this.#onEmpty();
  }

  #newestIdle(time: number, maxAge: number | undefined): Slot | undefined {
    for (let slot = this.#idle.last?.value; slot; slot = this.#idle.last?.value) {
      if (time >= slot.idleUntil) slot.close("idle timeout");
      else if (maxAge !== undefined && time - slot.connection.openedAt >= maxAge) slot.close("max age");
      else return slot;
    }
    return undefined;
  }

  /** Fails the request, and gives nothing, if it cannot be written. */
  #exchangeFor(pending: PendingRequest): Http1Exchange | undefined {
    try {
      return new Http1Exchange(pending, writeHead(pending.outgoing), this);
    } catch (error) {
      pending.interrupt(error);
      return undefined;
    }
  }

  #start(slot: Slot, exchange: Http1Exchange | undefined): void {
    if (exchange === undefined) return;
    this.#move(slot, "busy");
    slot.exchange = exchange;
    exchange.start(slot.connection);
  }

  #dial(exchange: Http1Exchange | undefined): void {
    if (exchange === undefined) return;
    const { route, url, timings } = exchange;
    this.#dialling++;
    exchange.watchdog.rest("connect");
    const isWanted = (): boolean => isAnyoneWaiting(this.#waiting);
    dialWithGrace(exchange, isWanted, (options) => Connection.open(route, options, url, timings)).then(
      (connection) => {
        this.#dialling--;
        this.#adopt(connection, exchange);
      },
      async (error: unknown) => {
        const turn = TunnelHold.turnOf(exchange.outgoing.holder);
        exchange.interrupt(error);
        if (turn !== undefined) await turn;
        this.#dialling--;
        this.#serve(now());
      },
    );
  }

  /** Takes in a new connection, for the exchange that it was dialled for, or else for those that wait. */
  #adopt(connection: Connection, exchange: Http1Exchange | undefined): void {
    const live = exchange?.ended ? undefined : exchange;
    if (connection.closed) {
      live?.start(connection);
    } else if (live === undefined && !isAnyoneWaiting(this.#waiting)) {
      connection.close("aborted");
    } else {
      const slot = new Slot(this, connection);
      this.#slots.add(slot);
      if (live === undefined) connection.release();
      else this.#start(slot, live);
    }
    this.#serve(now());
  }

  /** Runs only while requests wait at the limit. */
  #watchForUnread(): void {
    this.#parkTimer ??= outsideContext(() => setTimeout(() => this.#parkUnread(), UNREAD_TIME).unref());
  }

  #parkUnread(): void {
    this.#parkTimer = undefined;
    const time = now();
    for (const slot of this.#slots) {
      if (slot.exchange !== undefined) this.#move(slot, slot.exchange.isUnread(time) ? "parked" : "busy");
      else if (slot.state === "held" && slot.hold?.isOverdue(time)) this.#move(slot, "parked");
    }
    this.#serve(time);
  }
}
