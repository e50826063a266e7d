// The connection that FTP and NNTP share: a command goes out as one line, and a numbered reply comes back.
//
// A read that fails closes the connection, since the reply that it missed would answer the next command.
import type { Socket } from "node:net";
import { limitExceeded, messageOf, type Step, systemCode, URLError } from "../../core/errors.ts";
import { MASK, printable } from "../../core/redact.ts";
import { now, within } from "../../core/watchdog.ts";
import type { ReadOptions } from "../../message/response.ts";
import type { ConnectOptions, Endpoint } from "../endpoint.ts";
import { malformed, type Reply, ReplyParser, refusal } from "./replies.ts";
import { encodeWire, LineSplitter, lineText, oneLine } from "./text.ts";

export interface LineOptions extends ConnectOptions, ReadOptions {
  /** The most bytes in one reply. Default: 1 MiB. */
  maxReplySize?: number | undefined;
}

/** The call that has the connection. */
export interface LineCall {
  /** What errors name. */
  url: string;
  options: LineOptions;
  debugLevel?: number | undefined;
}

const DEFAULT_MAX_REPLY_SIZE = 1024 * 1024;
const READ_AHEAD = 256 * 1024;
const SECRET_COMMAND = /^(\s*(?:PASS|ACCT|AUTHINFO\s+(?:PASS|SASL))\s)(.+)$/is;

export function connectionLost(cause: unknown, url: string, step: Step): URLError {
  const why = cause === undefined ? "" : ` (${systemCode(cause) ?? messageOf(cause)})`;
  return new URLError(`The server closed the connection${why}`, { code: "CONNECTION_CLOSED", step, url, cause });
}

export class LineConnection {
  call: LineCall;
  socket: Socket;
  /** When the server last showed life. */
  activeAt = now();
  readonly #multiline: boolean;
  #input = new LineSplitter();
  #end: { cause: unknown; byUs: boolean } | undefined;
  #wake: (() => void) | undefined;
  #subject = "the connection";
  #secret: string | undefined;

  constructor(socket: Socket, call: LineCall, multiline: boolean) {
    this.call = call;
    this.#multiline = multiline;
    this.socket = this.#listen(socket);
  }

  /** Whether it is closed, with nothing left to read. */
  get closed(): boolean {
    return this.#end !== undefined && this.#input.size === 0;
  }

  /** Whether it is open, and the server has said nothing unasked. */
  get quiet(): boolean {
    return this.#end === undefined && this.#input.size === 0;
  }

  send(command: string): void {
    const bytes = encodeWire(`${oneLine(command, "An argument", this.call.url)}\r\n`);
    const [, verb, secret] = SECRET_COMMAND.exec(command) ?? [];
    this.#secret = secret;
    this.#subject = printable(command.trimStart().split(/\s/, 1)[0] ?? "", 20);
    this.debug(1, ">", verb === undefined ? command : verb + MASK);
    if (this.#end === undefined) this.socket.write(bytes);
  }

  /** Resolves once the bytes have left, or the connection has closed, which the next read reports. */
  async write(bytes: Buffer): Promise<void> {
    for (let start = 0; start < bytes.length && this.#end === undefined; start += READ_AHEAD) {
      await this.#wait("request", (done) => this.socket.write(bytes.subarray(start, start + READ_AHEAD), done));
    }
  }

  /** The next line with its line end, if it is here. `tooLong` makes the error for one of over `room` bytes. */
  takeLine(room: number, tooLong: () => URLError): Buffer | undefined {
    const line = this.#input.shift();
    if ((line?.length ?? this.#input.size) > room) throw this.fail(tooLong());
    return line;
  }

  async readLine(room: number, tooLong: () => URLError, step: Step): Promise<Buffer> {
    for (;;) {
      const line = this.takeLine(room, tooLong);
      if (line !== undefined) return line;
      const { url } = this.call;
      if (this.#end?.byUs) throw new URLError("The connection has been closed", { code: "CONNECTION_STATE", url });
      if (this.#end !== undefined) throw this.fail(connectionLost(this.#end.cause, url, step));
      await this.#wait(step, (done) => {
        this.#wake = done;
        this.socket.resume();
      });
    }
  }

  async reply(): Promise<Reply> {
    const { url, options } = this.call;
    const limit = options.maxReplySize ?? DEFAULT_MAX_REPLY_SIZE;
    const tooLong = (): URLError => limitExceeded("The size of a reply in bytes", "maxReplySize", limit, url);
    const parser = new ReplyParser(this.#multiline, url);
    try {
      for (let room = limit, isFirst = true; ; isFirst = false) {
        const line = this.takeLine(room, tooLong) ?? (await this.readLine(room, tooLong, "response"));
        room -= line.length;
        const text = this.#masked(lineText(line));
        this.debug(isFirst ? 1 : 2, "<", text);
        const reply = parser.add(text);
        if (reply !== undefined) return reply;
      }
    } catch (error) {
      throw this.fail(error);
    }
  }

  /** Calls back if the next reply is a refusal or the connection closes, and reads nothing. Gives what ends the watch. */
  watchForRefusal(callback: () => void): () => void {
    const { socket } = this;
    const check = (): void => {
      const first = this.#input.peek();
      if (first === undefined ? this.#end !== undefined : /[45]/.test(String.fromCharCode(first))) callback();
    };
    socket.on("data", check).on("close", check);
    check();
    return () => void socket.off("data", check).off("close", check);
  }

  /** The error for `reply`, which answers the last command. */
  refusal(reply: Reply, hint?: string): URLError {
    return refusal(reply, this.#subject, this.call.url, hint);
  }

  /** Goes on under TLS, once the server has agreed with `reply`. */
  async startTls(endpoint: Endpoint, reply: Reply): Promise<void> {
    const { url, options } = this.call;
    try {
      const { startTls } = await import("../tls/handshake.ts");
      // Anyone on the way could have added these bytes, and they would pass for a protected reply.
      if (this.#input.size > 0) throw malformed(reply, url, "Plain text followed it, where TLS had to begin.");
      this.socket = this.#listen(await startTls(this.socket, endpoint, options, { url }));
    } catch (error) {
      throw this.fail(error);
    }
  }

  debug(level: number, mark: string, text: string): void {
    if ((this.call.debugLevel ?? 0) >= level) process.stderr.write(`${mark} ${printable(text, 2000)}\n`);
  }

  /** Closes the connection, and gives `error` back to be thrown. */
  fail<T>(error: T): T {
    this.close();
    return error;
  }

  /** Sends QUIT and closes, without waiting for the answer. */
  leave(): void {
    if (this.#end === undefined) this.send("QUIT");
    this.close();
  }

  close(): void {
    this.#input = new LineSplitter();
    this.#end = { cause: undefined, byUs: true };
    this.socket.destroy();
    this.#wake?.();
  }

  /** A server may quote the command that it refuses. */
  #masked(text: string): string {
    return this.#secret === undefined ? text : text.slice(0, 4) + text.slice(4).replaceAll(this.#secret, MASK);
  }

  async #wait(step: Step, start: (done: () => void) => void): Promise<void> {
    try {
      await within<void>(this.call.options, { url: this.call.url, step }, (resolve) => void start(() => resolve()));
      this.activeAt = now();
    } catch (error) {
      throw this.fail(error);
    } finally {
      this.#wake = undefined;
    }
  }

  #listen(socket: Socket): Socket {
    const lose = (cause?: unknown): void => {
      this.#end ??= { cause, byUs: false };
      socket.destroy();
      this.#wake?.();
    };
    if (socket.destroyed) lose();
    socket.on("data", (chunk: Buffer) => {
      this.#input.push(chunk);
      if (this.#wake !== undefined) this.#wake();
      else if (this.#input.size > READ_AHEAD) socket.pause();
    });
    socket.on("end", lose).on("error", lose);
    socket.on("close", () => lose());
    // The watchdog of whoever waits keeps the process alive.
    return socket.unref().resume();
  }
}
