// One HTTP/2 connection: a socket, the state machine of `wire/connection.ts`, and the exchanges that run on them.
//
// One write is under way at a time. Frames that are made meanwhile leave together in the next.
import type { Socket } from "node:net";
import { outsideContext } from "../../../core/context.ts";
import { List, type Place } from "../../../core/list.ts";
import { clearTimeout, setImmediate, setTimeout } from "../../../core/timers.ts";
import { now } from "../../../core/watchdog.ts";
import { type ConnectionInfo, connectionInfoOf } from "../../../message/connection.ts";
import { watchSendQueue } from "../../../net/send-queue.ts";
import type { CloseReason } from "../close-reasons.ts";
import { debugClose } from "../debug.ts";
import { IDLE_TIME, type IdleConnection, type IdleConnections } from "../idle.ts";
import type { Route } from "../route.ts";
import { outliveWriteErrors } from "../write-errors.ts";
import { Http2Connection } from "./wire/connection.ts";
import { ErrorCode } from "./wire/frames.ts";

/** A connection that has answered nothing for this long, when a caller gives up on it, is not trusted again. */
const SUSPECT_SILENCE = 1000;
/** How long we wait for a last write to leave, or for a server to close after a GOAWAY with an error. */
const LINGER_TIME = 1000;
/** The last bytes of a window stay unused for twice this long at most: see `wire/window-hold.ts`. */
const HOLD_TIME = 125;

/** An exchange, as its session sees it. */
export interface SessionUser {
  isUnread(time: number): boolean;
  /** Acts on the frames that have come for it since `attend`. */
  afterFrames(): void;
  /** For one whose stream has ended both ways, but whose last bytes were never written. */
  onSessionClosed(): void;
}

export interface SessionOwner {
  readonly allIdle: IdleConnections;
  /** There may be room for another stream, here or on a new connection. */
  onChange(): void;
}

export class Session implements IdleConnection {
  readonly connection: Http2Connection;
  readonly socket: Socket;
  readonly openedAt = now();
  /** Whether it has begun a request, and whether one has been answered. */
  used = false;
  answered = false;
  /** Whether the last call that used it asked for debug output. */
  debug: boolean;
  idleUntil = 0;
  /** When the latest read came. All that it holds arrived together. */
  readAt = 0;
  #info: ConnectionInfo | undefined = undefined;
  readonly #name: string;
  readonly #owner: SessionOwner;
  readonly #users = new List<SessionUser>();
  /** Writes are held back until a read is over. */
  #reading = false;
  /** After "broken", only the reading side goes on. */
  #output: "ready" | "writing" | "broken" = "ready";
  /** To call when the current write is done. */
  readonly #sent: (() => void)[] = [];
  #attended: SessionUser | undefined = undefined;
  /** When the oldest request was begun that has been followed by no answer on any stream. */
  #silentSince: number | undefined = undefined;
  /** Why it takes no new streams. It closes when the last one ends. */
  #retiredFor: CloseReason | undefined = undefined;
  #isClosed = false;
  #idlePlace: Place<IdleConnection> | undefined = undefined;
  #lingerTimer: NodeJS.Timeout | undefined = undefined;
  #holdTimer: NodeJS.Timeout | undefined = undefined;

  constructor(socket: Socket, route: Route, maxHeaderSize: number, owner: SessionOwner) {
    this.connection = new Http2Connection(maxHeaderSize);
    this.debug = route.debug;
    this.socket = socket;
    this.#name = route.name;
    this.#owner = owner;
    // The watchdog of whoever waits keeps the process alive.
    socket.unref();
    outliveWriteErrors(socket, () => {
      this.#output = "broken";
      this.retire("socket error");
    });
    // Through a tunnel, bytes come as events.
    socket.on("data", (chunk: Buffer) => this.receive(chunk, chunk.length));
    socket.on("end", () => this.#onEnd());
    socket.on("error", (error) => this.#lose(error));
    socket.on("close", () => this.#lose(undefined));
    if (socket.destroyed) setImmediate(() => this.#lose(undefined));
    socket.resume();
  }

  get info(): ConnectionInfo | undefined {
    this.#info ??= connectionInfoOf(this.socket);
    return this.#info;
  }

  get takesStreams(): boolean {
    return this.connection.takesStreams;
  }

  /** It may leave a PING to `flush`. */
  hasRoom(time: number): boolean {
    const { takesStreams, maxStreams, closedStreams } = this.connection;
    const free = maxStreams - this.#users.size;
    return takesStreams && free > 0 && closedStreams.leaveRoom(free, time);
  }

  get isEmpty(): boolean {
    return this.#users.size === 0;
  }

  get isSuspect(): boolean {
    return this.#silentSince !== undefined && now() - this.#silentSince >= SUSPECT_SILENCE;
  }

  /** Whether all its streams hold bodies that nobody reads, so that none may ever come free. */
  isStuck(time: number): boolean {
    for (let place = this.#users.first; place; place = place.next) if (!place.value.isUnread(time)) return false;
    return !this.isEmpty;
  }

  join(user: SessionUser): Place<SessionUser> {
    this.#leaveIdleList();
    return this.#users.add(user);
  }

  /** A request has been given to the connection. */
  onRequest(): void {
    this.used = true;
    this.#silentSince ??= now();
  }

  /** Part of a response has come for `user`. It acts on a run of frames at once, when the run or the read is over. */
  attend(user: SessionUser): void {
    this.answered = true;
    this.#silentSince = undefined;
    if (this.#attended === user) return;
    this.#attended?.afterFrames();
    this.#attended = user;
  }

  leave(seat: Place<SessionUser>): void {
    this.#users.remove(seat);
    if (this.#attended === seat.value) this.#attended = undefined;
    // A write that the server never takes would keep the process alive.
    if (this.isEmpty && this.#output === "writing") this.#linger();
    this.#owner.onChange();
    this.flush();
  }

  /** It takes no new streams, and closes when the last one ends. */
  retire(reason: CloseReason): void {
    this.#retiredFor ??= reason;
    this.connection.drain();
    this.#owner.onChange();
    this.flush();
  }

  /** The socket's backlog tells of one upload only while that has the connection to itself. */
  watchSendQueue(timeout: number, onProgress: () => void): () => void {
    return watchSendQueue(this.socket, timeout, () => this.#users.size === 1 && onProgress());
  }

  /** Puts it among the idle connections if it has no streams. */
  restIfEmpty(time: number): void {
    if (!this.isEmpty || !this.takesStreams || this.#idlePlace !== undefined) return;
    this.idleUntil = time + IDLE_TIME;
    this.#idlePlace = this.#owner.allIdle.add(this);
    if (this.#output === "ready") this.connection.shrink();
  }

  /** Says GOAWAY, fails the streams that are left, and closes the socket once that is written. */
  close(reason: CloseReason, cause?: unknown): void {
    if (this.#isClosed) return;
    this.#isClosed = true;
    this.#leaveIdleList();
    debugClose(this.#name, reason, this.debug);
    const { goAway } = this.connection;
    const message = goAway?.reason ?? "The server closed the connection";
    this.connection.close({ kind: "lost", errorCode: goAway?.errorCode, reason: message, cause });
    this.#owner.onChange();
    this.#linger();
    this.flush();
  }

  /** Takes one read. A read may hold parts of many bodies, so they are copied out, and the buffer is not kept. */
  receive(buffer: Buffer, length: number): false {
    const { connection } = this;
    const { state, maxStreams } = connection;
    const closed = connection.closedStreams.count;
    this.#reading = true;
    this.readAt = now();
    connection.receive(buffer, length);
    this.#attended?.afterFrames();
    this.#attended = undefined;
    this.#reading = false;

    const hasNewLimit = connection.maxStreams !== maxStreams || connection.closedStreams.count < closed;
    if (connection.state !== state || hasNewLimit) this.#owner.onChange();
    if (connection.state === "closed") this.close("protocol error");
    // RFC 9113, section 5.4.1: after an error the server must close, and not every one does.
    else if (this.#serverHasFailed) this.#linger();
    this.flush();
    return false;
  }

  /** Writes the frames that wait, and closes the connection if it has nothing more to do. */
  flush(): void {
    if (this.#reading) return;
    const { connection } = this;
    if (this.isEmpty && connection.state === "draining") {
      // With no GOAWAY and no reason of ours, the stream ids or the resets have run out.
      return this.close(this.#retiredFor ?? (connection.goAway === undefined ? "max age" : "goaway"));
    }
    if (this.#output === "writing") return;
    const bytes = this.#output === "ready" && connection.hasOutput ? connection.take(this.#sent) : undefined;
    if (connection.hold.isActive) this.#timeHold();
    if (bytes !== undefined && bytes.length > 0) {
      this.#output = "writing";
      this.socket.write(bytes, this.#onWritten);
    } else if (this.#isClosed) {
      this.#destroy();
    } else if (this.#output === "ready" && this.#sent.length > 0) {
      this.#onWritten();
    }
  }

  #timeHold(): void {
    const onTime = (): void => {
      this.#holdTimer = undefined;
      this.connection.hold.tick();
      this.flush();
    };
    this.#holdTimer ??= outsideContext(() => setTimeout(onTime, HOLD_TIME).unref());
  }

  readonly #onWritten = (error?: Error | null): void => {
    if (error) this.#output = "broken";
    if (this.#output !== "broken") {
      this.#output = "ready";
      if (this.#sent.length > 0) for (const onSent of this.#sent.splice(0)) onSent();
    }
    this.flush();
  };

  get #serverHasFailed(): boolean {
    return (this.connection.goAway?.errorCode ?? ErrorCode.NO_ERROR) !== ErrorCode.NO_ERROR;
  }

  #linger(): void {
    if (this.socket.destroyed) return;
    clearTimeout(this.#lingerTimer);
    const { bytesWritten } = this.socket;
    const expire = (): void => {
      const isBlocked = this.isEmpty && this.#output === "writing" && this.socket.bytesWritten === bytesWritten;
      if (this.#isClosed || this.#serverHasFailed) this.#lose(undefined);
      else if (isBlocked) this.#lose(undefined, "timeout");
    };
    // The check waits for one poll, so that bytes which came while the program was busy are read first.
    this.#lingerTimer = outsideContext(() => setTimeout(() => setImmediate(expire), LINGER_TIME).unref());
  }

  #leaveIdleList(): void {
    if (this.#idlePlace !== undefined) this.#owner.allIdle.remove(this.#idlePlace);
    this.#idlePlace = undefined;
  }

  #onEnd(): void {
    this.connection.drain();
    // Over TLS, Node reports a finished write a turn late. Closing now would make a whole upload look cut.
    if (this.#output === "writing") setImmediate(() => setImmediate(() => this.#lose(undefined)));
    else this.#lose(undefined);
  }

  #lose(cause: unknown, reason?: CloseReason): void {
    this.#output = "broken";
    const byServer = this.connection.goAway === undefined ? "closed by server" : "goaway";
    this.close(reason ?? (cause === undefined ? byServer : "socket error"), cause);
    this.#destroy();
  }

  #destroy(): void {
    this.#output = "broken";
    clearTimeout(this.#lingerTimer);
    this.socket.destroy();
    for (const user of this.#users.newestFirst()) user.onSessionClosed();
  }
}
