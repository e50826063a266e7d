// One HTTP/1.1 socket. It serves one exchange at a time; bytes that come between exchanges close it.
import type { Socket } from "node:net";
import type { Timings } from "../../../message/response.ts";
import type { ConnectOptions } from "../../../net/endpoint.ts";
import { ReadBuffers } from "../../../net/read-buffers.ts";
import { dialRoute, type Route } from "../route.ts";

/** The exchange that has the connection. */
export interface ConnectionUser {
  /** Returns the size of the body so far, or 0 if it has ended. Unless `owned`, the bytes last only for the call. */
  onBytes(buffer: Buffer, length: number, owned: boolean): number;
  /** See `outliveWriteErrors`. */
  onWriteFailed(): void;
  onClosed(cause: unknown): void;
}

/** The pool, or an `HTTPConnection`. */
export interface ConnectionOwner {
  /** An exchange ended cleanly, and the connection can serve another. */
  onRelease(connection: Connection): void;
  onClose(connection: Connection): void;
}

type WriteCallback = (error?: Error | null) => void;

export class Connection {
  user: ConnectionUser | undefined = undefined;
  owner: ConnectionOwner | undefined = undefined;
  closed = false;
  reused = false;
  /** How long the server keeps an idle connection, if it has said. */
  idleTime: number | undefined = undefined;
  readonly socket: Socket;
  #paused = false;
  #outlivesWriteErrors = false;

  static async open(route: Route, options: ConnectOptions, url: string, timings?: Timings): Promise<Connection> {
    let connection: Connection | undefined;
    const buffers = new ReadBuffers();
    const onread = {
      buffer: (): Buffer => buffers.next,
      // The socket is handed over before the event loop polls again, so no read comes before `connection` is set.
      callback: (length: number, bytes: Uint8Array): boolean => {
        const buffer = bytes as Buffer;
        buffers.advance(length, connection ? connection.#receive(buffer, length, ReadBuffers.isOwned(buffer)) : 0);
        return true;
      },
    };
    connection = new Connection(await dialRoute(route, options, { url, alpn: ["http/1.1"], onread, timings }));
    return connection;
  }

  constructor(socket: Socket) {
    this.socket = socket;
    this.closed = socket.destroyed;
    // The watchdog of whoever waits keeps the process alive.
    socket.unref();
    socket.on("data", (chunk: Buffer) =>
      this.#receive(chunk, chunk.length, chunk.length * 2 > chunk.buffer.byteLength),
    );
    socket.on("end", () => this.#lose(undefined));
    socket.on("error", (error) => this.#lose(error));
    socket.on("close", () => this.#lose(new Error("The socket was closed")));
    socket.resume();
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
    this.owner?.onRelease(this);
  }

  /** Closes it without telling its user. */
  close(): void {
    this.user = undefined;
    if (this.closed) return;
    this.closed = true;
    this.socket.destroy();
    this.owner?.onClose(this);
  }

  /**
   * A server that refuses an upload answers and closes, so our next write fails. Node would then destroy the socket
   * with that answer unread. From here on a failed write only stops the upload, and the reading side ends the exchange.
   */
  outliveWriteErrors(): void {
    if (this.#outlivesWriteErrors) return;
    this.#outlivesWriteErrors = true;
    const { socket } = this;
    const { _write: write, _writev: writev } = socket;
    const noting =
      (callback: WriteCallback): WriteCallback =>
      (error) => {
        if (error) this.user?.onWriteFailed();
        callback();
      };
    socket._write = (chunk, encoding, callback) => write.call(socket, chunk, encoding, noting(callback));
    if (writev) socket._writev = (chunks, callback) => writev.call(socket, chunks, noting(callback));
  }

  #receive(buffer: Buffer, length: number, owned: boolean): number {
    if (this.user !== undefined) return this.user.onBytes(buffer, length, owned);
    this.close();
    return 0;
  }

  #lose(cause: unknown): void {
    const { user } = this;
    this.close();
    user?.onClosed(cause);
  }
}
