// One HTTP/1.1 socket. It serves one exchange at a time; bytes that come between exchanges close it.
import type { Socket } from "node:net";
import { setImmediate } from "../../../core/timers.ts";
import { now } from "../../../core/watchdog.ts";
import { type ConnectionInfo, connectionInfoOf } from "../../../message/connection.ts";
import type { Timings } from "../../../message/timings.ts";
import { isIntercepted } from "../../../net/interception.ts";
import { onreadFor } from "../../../net/read-buffers.ts";
import type { CloseReason } from "../close-reasons.ts";
import { debugClose } from "../debug.ts";
import { dialRoute, type HTTPOptions, type Route } from "../route.ts";
import { outliveWriteErrors } from "../write-errors.ts";

/** The exchange that has the connection. */
export interface ConnectionUser {
  /** Returns whether more of a body is expected. Only `passOn` may keep the bytes beyond the call. */
  onBytes(buffer: Buffer, length: number): boolean;
  /** See `outliveWriteErrors`. */
  onWriteFailed(): void;
  onClosed(cause: unknown): void;
}

/** Its place in a pool. */
export interface ConnectionOwner {
  /** An exchange ended cleanly, and the connection can serve another. */
  onRelease(): void;
  onClose(): void;
}

export class Connection {
  user: ConnectionUser | undefined = undefined;
  owner: ConnectionOwner | undefined = undefined;
  closed = false;
  reused = false;
  /** How long the server keeps an idle connection, if it has said. */
  idleTime: number | undefined = undefined;
  /** Whether the last call that used it asked for debug output. */
  debug: boolean;
  readonly openedAt = now();
  readonly socket: Socket;
  #info: ConnectionInfo | undefined = undefined;
  readonly #name: string;
  #isReading = false;
  #paused = false;
  #outlivesWriteErrors = false;
  readonly #onData = (chunk: Buffer): boolean => this.receive(chunk, chunk.length);

  static async open(route: Route, options: HTTPOptions, url: string, timings?: Timings): Promise<Connection> {
    let connection: Connection | undefined;
    // The socket is handed over before the event loop polls again, so no read comes before `connection` is set.
    const onread = onreadFor((buffer, length) => connection?.receive(buffer, length) ?? false);
    // A socket with `onread` never emits `data`, which whoever takes over an upgraded one needs.
    const plan = { url, alpn: ["http/1.1"], onread: options.onUpgrade ? undefined : onread, timings };
    connection = new Connection(await dialRoute(route, options, plan), route);
    return connection;
  }

  constructor(socket: Socket, route: Route) {
    this.#name = route.name;
    this.debug = route.debug;
    this.socket = socket;
    this.closed = socket.destroyed;
    // The watchdog of whoever waits keeps the process alive.
    socket.unref();
    socket.on("end", () => this.#onEnd());
    socket.on("error", (error) => this.#lose(error));
    socket.on("close", () => this.#lose(socket.readableEnded ? undefined : new Error("The socket was closed")));
    // A mocking tool takes a client that reads before it writes for one of another protocol, and lets it through.
    if (!isIntercepted()) this.startReading();
  }

  get info(): ConnectionInfo | undefined {
    this.#info ??= connectionInfoOf(this.socket);
    return this.#info;
  }

  startReading(): void {
    if (this.#isReading) return;
    this.#isReading = true;
    this.socket.on("data", this.#onData).resume();
  }

  pause(): void {
    this.#paused = true;
    this.socket.pause();
  }

  resume(): void {
    if (!this.#paused) return;
    this.#paused = false;
    this.socket.resume();
  }

  release(): void {
    this.user = undefined;
    this.reused = true;
    this.resume();
    this.owner?.onRelease();
  }

  /** Leaves the pool, and gives the socket up to another protocol, whose first bytes are `rest`. */
  detach(rest: Buffer): Socket {
    const { socket } = this;
    this.user = undefined;
    this.closed = true;
    socket.off("data", this.#onData).ref();
    // As in a new stream, bytes wait for a reader. After `pause()`, a `data` listener would not start them.
    Object.assign(socket, { readableFlowing: null });
    if (rest.length > 0) socket.unshift(rest);
    this.owner?.onClose();
    return socket;
  }

  /** Closes it without telling its user. */
  close(reason: CloseReason): void {
    this.user = undefined;
    if (this.closed) return;
    this.closed = true;
    debugClose(this.#name, reason, this.debug);
    this.socket.destroy();
    this.owner?.onClose();
  }

  /** From here on a failed write only stops the upload. */
  outliveWriteErrors(): void {
    if (this.#outlivesWriteErrors) return;
    this.#outlivesWriteErrors = true;
    outliveWriteErrors(this.socket, () => this.user?.onWriteFailed());
  }

  /** Takes one read, and returns whether more of a body is expected. */
  receive(buffer: Buffer, length: number): boolean {
    if (this.user !== undefined) return this.user.onBytes(buffer, length);
    this.close("unexpected bytes");
    return false;
  }

  #onEnd(): void {
    // Over TLS, Node reports a finished write a turn late. Closing now would make a whole upload look cut.
    if (this.socket.writableLength > 0) setImmediate(() => setImmediate(() => this.#lose(undefined)));
    else this.#lose(undefined);
  }

  #lose(cause: unknown): void {
    const { user } = this;
    this.close(cause === undefined ? "closed by server" : "socket error");
    user?.onClosed(cause);
  }
}
