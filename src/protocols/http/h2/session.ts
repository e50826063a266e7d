// One HTTP/2 connection, and the exchanges that run on it.
import { type ClientHttp2Session, connect } from "node:http2";
import type { Socket } from "node:net";
import { clearInterval, setImmediate, setInterval } from "../../../core/timers.ts";
import { now } from "../../../core/watchdog.ts";
import type { Exchange } from "../exchange.ts";
import type { HTTPOptions } from "../route.ts";
import { DEFAULT_MAX_HEADER_SIZE } from "../wire/parser.ts";

/** Large enough to fill a fast, distant link. It is also the most that an unread body can hold. */
const STREAM_WINDOW = 4 * 1024 * 1024;
/** Unread bodies must never use up the window that all streams share. */
const CONNECTION_WINDOW = 2 ** 31 - 1;
const MAX_STREAMS = 1000;
const PULSE_INTERVAL = 250;
/** A connection that has answered nothing for this long, when a caller gives up on it, is not trusted again. */
const SUSPECT_SILENCE = 1000;
/** Node drops a header with blank space around its value, in silence. Node 20 has no way to stop that. */
const KEEP_PADDED_HEADERS = { strictFieldWhitespaceValidation: false };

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
  /** When the oldest request was begun that has been followed by no answer on any stream. */
  silentSince: number | undefined = undefined;
  readonly #socket: Socket;
  readonly #onChange: () => void;
  readonly #pulse = setInterval(() => this.#checkPulse(), PULSE_INTERVAL).unref();
  #isGone = false;

  /** `onChange` is called when there may be room for another stream, here or on a new connection. */
  constructor(socket: Socket, { maxHeaderSize = DEFAULT_MAX_HEADER_SIZE }: HTTPOptions, onChange: () => void) {
    this.#socket = socket;
    this.#onChange = onChange;
    const maxHeaderListSize = Math.min(maxHeaderSize, 2 ** 32 - 1);
    // The socket is open and each request names its own authority, so this URL is never used.
    this.http2 = connect("http://localhost", {
      createConnection: () => socket,
      settings: { enablePush: false, initialWindowSize: STREAM_WINDOW, maxHeaderListSize },
      maxHeaderListPairs: Math.ceil(maxHeaderListSize / 32),
      maxSendHeaderBlockLength: 2 ** 30,
      maxSessionMemory: 4096,
      ...KEEP_PADDED_HEADERS,
    });
    socket.unref();
    this.http2.once("connect", () => this.http2.destroyed || this.http2.setLocalWindowSize(CONNECTION_WINDOW));
    this.http2.on("remoteSettings", ({ maxConcurrentStreams = MAX_STREAMS }) => {
      this.limit = Math.min(maxConcurrentStreams, MAX_STREAMS);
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

  get isSuspect(): boolean {
    return this.silentSince !== undefined && now() - this.silentSince >= SUSPECT_SILENCE;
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
   * The library stops reading while it writes, and a write that fails over TLS never ends for it, so it can miss that
   * the connection is gone. The system knows: a socket that was reset has no peer.
   */
  #checkPulse(): void {
    const { _handle: handle } = this.#socket as { _handle?: { getpeername?(out: object): number } };
    const wasGone = this.#isGone;
    this.#isGone = (handle?.getpeername?.({}) ?? 0) < 0;
    // Twice, so that the library has had its chance to read what came before the end.
    if (wasGone && this.#isGone) this.#close();
  }

  #close(): void {
    clearInterval(this.#pulse);
    this.http2.destroy();
    // The library would wait for the server to close its side.
    setImmediate(() => this.#socket.destroy());
  }
}
