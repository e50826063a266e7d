// One HTTP/2 connection, and the exchanges that run on it.
import { type ClientHttp2Session, connect } from "node:http2";
import type { Socket } from "node:net";
import { Duplex } from "node:stream";
import type { Exchange } from "../exchange.ts";
import type { HTTPOptions } from "../route.ts";
import { DEFAULT_MAX_HEADER_SIZE } from "../wire/parser.ts";

/** Large enough to fill a fast, distant link. It is also the most that an unread body can hold. */
const STREAM_WINDOW = 4 * 1024 * 1024;
/** Unread bodies must never use up the window that all streams share. */
const CONNECTION_WINDOW = 2 ** 31 - 1;
const MOST_STREAMS = 1000;
const QUIET_TURNS = 4;
const MOST_TURNS = 1000;

export class Session {
  readonly exchanges = new Set<Exchange>();
  readonly http2: ClientHttp2Session;
  /** Whether it takes no new streams. It closes when the last one ends. */
  retired = false;
  /** Whether it has begun a request, and whether one has been answered. */
  used = false;
  answered = false;
  /** The last stream that the server will process, once it has said. */
  lastStreamId = Number.POSITIVE_INFINITY;
  /** Why the connection ended, if not cleanly. */
  failure: unknown = undefined;
  /** One stream, until the server has said how many it takes. */
  limit = 1;
  readonly #socket: Socket;
  readonly #onChange: () => void;
  #wrote = false;

  /** `onChange` is called when there may be room for another stream, here or on a new connection. */
  constructor(socket: Socket, { maxHeaderSize = DEFAULT_MAX_HEADER_SIZE }: HTTPOptions, onChange: () => void) {
    this.#socket = socket;
    this.#onChange = onChange;
    const maxHeaderListSize = Math.min(maxHeaderSize, 2 ** 32 - 1);
    // The socket is open and each request names its own authority, so this URL is never used.
    this.http2 = connect("http://localhost", {
      createConnection: () => this.#bridge(socket),
      settings: { enablePush: false, initialWindowSize: STREAM_WINDOW, maxHeaderListSize },
      maxHeaderListPairs: Math.ceil(maxHeaderListSize / 32),
      maxSendHeaderBlockLength: 2 ** 30,
      maxSessionMemory: 4096,
    });
    socket.unref();
    this.http2.once("connect", () => this.http2.destroyed || this.http2.setLocalWindowSize(CONNECTION_WINDOW));
    this.http2.on("remoteSettings", ({ maxConcurrentStreams = MOST_STREAMS }) => {
      this.limit = Math.min(maxConcurrentStreams, MOST_STREAMS);
      onChange();
    });
    this.http2.on("goaway", (_code, lastStreamId) => {
      this.lastStreamId = lastStreamId;
      this.retire();
    });
    this.http2.on("error", (error) => {
      this.failure ??= error;
    });
    this.http2.on("close", () => this.retire());
  }

  get usable(): boolean {
    return !this.retired && !this.http2.closed && !this.http2.destroyed;
  }

  retire(): void {
    this.retired = true;
    this.leave(undefined);
  }

  leave(exchange: Exchange | undefined): void {
    if (exchange) this.exchanges.delete(exchange);
    // Never from inside one of the library's own callbacks, which it does not survive in every version of Node.
    if (this.retired && this.exchanges.size === 0) setImmediate(() => this.#close());
    this.#onChange();
  }

  /**
   * Given the socket itself, the library stops reading while it writes, and after a failed write over TLS it never
   * learns that the connection is gone. Through this stream, we still see the socket's end.
   */
  #bridge(socket: Socket): Duplex {
    const bridge = new Duplex({
      read(): void {},
      writev: (chunks, done): void => {
        this.#wrote = true;
        socket.write(Buffer.concat(chunks.map(({ chunk }) => chunk)), () => done());
      },
    });
    socket.on("data", (chunk) => bridge.push(chunk));
    socket.on("end", () => socket.destroy());
    socket.on("error", (error) => {
      this.failure ??= error;
    });
    socket.on("close", () => {
      this.retire();
      this.#closeWhenDrained(bridge, 0);
    });
    return bridge;
  }

  /** The library holds back what it has read while it writes, and each of its writes takes a turn of the loop. */
  #closeWhenDrained(bridge: Duplex, quietTurns: number, turns = 0): void {
    if (this.exchanges.size === 0 || quietTurns === QUIET_TURNS || turns === MOST_TURNS) return this.#close();
    const isQuiet = bridge.readableLength + bridge.writableLength === 0 && !this.#wrote;
    this.#wrote = false;
    setImmediate(() => this.#closeWhenDrained(bridge, isQuiet ? quietTurns + 1 : 0, turns + 1));
  }

  #close(): void {
    this.http2.destroy();
    // The library would wait for the server to close its side.
    setImmediate(() => this.#socket.destroy());
  }
}
