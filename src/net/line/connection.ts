// The connection that FTP and NNTP share: a command goes out as one line, and a numbered reply comes back.
//
// A read that fails closes the connection, since the reply that it missed would answer the next command.

import type { Socket } from "node:net";
import { limitExceeded, messageOf, type Step, systemCode, URLError } from "../../core/errors.ts";
import { MASK, printable } from "../../core/redact.ts";
import { clearTimeout, nextPoll, setImmediate, setTimeout } from "../../core/timers.ts";
import { now, timeoutOf, Watchdog } from "../../core/watchdog.ts";
import type { Endpoint } from "../../message/endpoint.ts";
import type { ReadOptions } from "../../message/read-options.ts";
import type { ConnectOptions } from "../endpoint.ts";
import { watchSendQueue } from "../send-queue.ts";
import { loadTls } from "../tls/load.ts";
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
  onLine?: ((direction: ">" | "<", line: string) => void) | undefined;
  debugLevel?: number | undefined;
}

const DEFAULT_MAX_REPLY_SIZE = 1024 * 1024;
const READ_AHEAD = 256 * 1024;
/** How long the rest of a reply may take to show what an odd line was, in milliseconds. */
const REST_OF_REPLY_DELAY = 1000;
const NUMBERED_LINE = /^\d{3}(?!\d)/m;
/** The first words of SSH, HTTP, POP3 and IMAP, or bytes that are no text, as in TLS. */
const OTHER_PROTOCOL = /^(SSH-|HTTP\/|\+OK|\* OK)|[^\t\P{Cc}]/u;
const SECRET_COMMAND = /^(\s*(?:PASS|ACCT|AUTHINFO\s+(?:PASS|SASL))\s)(.+)$/is;

export function connectionLost(cause: unknown, url: string, step: Step): URLError {
  const why = cause === undefined ? "" : ` (${systemCode(cause) ?? messageOf(cause)})`;
  return new URLError(`The server closed the connection${why}`, { code: "CONNECTION_CLOSED", step, url, cause });
}

export class LineConnection {
  call: LineCall;
  socket: Socket;
  /** When the server last sent or took bytes. */
  activeAt = now();
  readonly #multiline: boolean;
  #input = new LineSplitter();
  #end: { cause: unknown; byUs: boolean } | undefined;
  #wake: (() => void) | undefined;
  #watchdog: Watchdog | undefined;
  readonly #watchers = new Set<() => void>();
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

  /** The number of the next reply, if its start has arrived. */
  get nextStatus(): number | undefined {
    const digits = /^[\r\n]*(\d{3})/.exec(this.#input.peek(8))?.[1];
    return digits === undefined ? undefined : Number(digits);
  }

  /** Errors name the last command that was no probe. */
  send(command: string, { isProbe = false }: { isProbe?: boolean } = {}): void {
    const bytes = encodeWire(`${oneLine(command, "An argument", this.call.url)}\r\n`);
    const [, verb, secret] = SECRET_COMMAND.exec(command) ?? [];
    if (!isProbe) {
      this.#secret = secret;
      this.#subject = printable(command.trimStart().split(/\s/, 1)[0] ?? "", 20);
    }
    this.debug(1, ">", verb === undefined ? command : verb + MASK);
    if (this.#end === undefined) this.socket.write(bytes);
  }

  /** Resolves once the bytes have left, or the connection has closed, which the next read reports. */
  async write(bytes: Buffer): Promise<void> {
    for (let start = 0; start < bytes.length && this.#end === undefined; start += READ_AHEAD) {
      await this.#wait("request", (done) => this.socket.write(bytes.subarray(start, start + READ_AHEAD), done));
    }
  }

  /** Until the result is called, our waits do not time out while the server works through what `socket` has sent. */
  watchUpload(socket: Socket, onProgress?: () => void): () => void {
    return watchSendQueue(socket, timeoutOf(this.call.options), () => {
      this.activeAt = now();
      this.#watchdog?.touch();
      onProgress?.();
    });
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

  /** `afterBanner` skips lines of text that have no number, which some FTP servers put before their greeting, however long the greeting takes. */
  async reply({ afterBanner = false }: { afterBanner?: boolean } = {}): Promise<Reply> {
    const { url, options } = this.call;
    const limit = options.maxReplySize ?? DEFAULT_MAX_REPLY_SIZE;
    const tooLong = (): URLError => limitExceeded("The size of a reply in bytes", "maxReplySize", limit, url);
    const parser = new ReplyParser(this.#multiline, url);
    try {
      for (let room = limit, isFirst = true, inBanner = afterBanner, endsProperly = false; ; isFirst = false) {
        const line = this.takeLine(room, tooLong) ?? (await this.readLine(room, tooLong, "response"));
        room -= line.length;
        const text = this.#masked(lineText(line));
        this.debug(isFirst ? 1 : 2, "<", text);
        const isText = !NUMBERED_LINE.test(text) && !OTHER_PROTOCOL.test(text);
        // Later in a session, such text may be all the answer that there will be.
        if (isText && !inBanner && this.#multiline && parser.isEmpty && text !== "")
          inBanner = await this.#comes(NUMBERED_LINE);
        inBanner &&= isText;
        if (inBanner) continue;
        const properEnd: RegExp | undefined = endsProperly ? undefined : parser.properEndAfter(text);
        if (properEnd !== undefined) {
          endsProperly = await this.#comes(properEnd);
          if (!endsProperly) return parser.endWith(text);
        }
        const reply = parser.add(text);
        if (reply !== undefined) return reply;
      }
    } catch (error) {
      throw this.fail(error);
    }
  }

  /** Call it before sending a command: gives a reply that has arrived already, and so cannot be the answer. */
  async unaskedReply(): Promise<Reply | undefined> {
    // The program may have been busy.
    if (this.#input.size === 0) await nextPoll();
    while (this.#input.size > 0) {
      // An idle timeout must not read as a refusal of the last command, which succeeded.
      this.#subject = "further commands";
      if (/\d/.test(this.#input.peek(1))) return this.reply();
      this.debug(2, "<", this.#masked(lineText(this.#input.shift() ?? this.#input.rest())));
    }
    return undefined;
  }

  /** Calls back now, and whenever bytes arrive or the connection closes. It reads nothing. Gives what ends the watch. */
  watch(callback: () => void): () => void {
    this.#watchers.add(callback);
    callback();
    return () => void this.#watchers.delete(callback);
  }

  /** Whether a reply begins, or the connection closes, within so many milliseconds. Silence is no error. */
  replyWithin(milliseconds: number): Promise<boolean> {
    return this.#holdsWithin(milliseconds, () => this.nextStatus !== undefined || this.#end !== undefined);
  }

  /** Whether a line that matches is among the unread ones, or soon will be. More than we read ahead counts as one. */
  async #comes(pattern: RegExp): Promise<boolean> {
    const isHere = (): boolean => this.#input.size > READ_AHEAD || pattern.test(this.#input.peek(this.#input.size));
    await this.#holdsWithin(REST_OF_REPLY_DELAY, () => this.#end !== undefined || isHere());
    return isHere();
  }

  #holdsWithin(milliseconds: number, condition: () => boolean): Promise<boolean> {
    let unwatch: (() => void) | undefined;
    let timer: NodeJS.Timeout | undefined;
    return new Promise<boolean>((resolve) => {
      // One more poll, so that time in which the program was busy does not count as silence.
      timer = setTimeout(() => setImmediate(resolve, false), milliseconds);
      unwatch = this.watch(() => {
        if (condition()) resolve(true);
      });
    }).finally(() => {
      clearTimeout(timer);
      unwatch?.();
    });
  }

  /** The error for `reply`, which answers the last command. */
  refusal(reply: Reply, hint?: string): URLError {
    return refusal(reply, this.#subject, this.call.url, hint);
  }

  /** Goes on under TLS, once the server has agreed with `reply`. */
  async startTls(endpoint: Endpoint, reply: Reply): Promise<void> {
    const { url, options } = this.call;
    try {
      const { startTls } = await loadTls();
      // STARTTLS injection: anyone on the way could have added these bytes, which would pass for a protected reply.
      if (this.#input.size > 0) throw malformed(reply, url, "Plain text followed it, where TLS had to begin.");
      this.socket = this.#listen(await startTls(this.socket, endpoint, options, { url }));
    } catch (error) {
      throw this.fail(error);
    }
  }

  debug(level: number, mark: ">" | "<", text: string): void {
    this.call.onLine?.(mark, text);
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
    this.#notify();
  }

  #notify(): void {
    this.#wake?.();
    for (const watcher of this.#watchers) watcher();
  }

  /** Hides the password, since a server may quote the command that it refuses. */
  #masked(text: string): string {
    return this.#secret === undefined ? text : text.slice(0, 4) + text.slice(4).replaceAll(this.#secret, MASK);
  }

  async #wait(step: Step, start: (done: () => void) => void): Promise<void> {
    const { url, options } = this.call;
    try {
      options.signal?.throwIfAborted();
      await new Promise<void>((resolve, reject) => {
        this.#watchdog = new Watchdog({ url, interrupt: reject }, options);
        this.#watchdog.wait(step);
        start(() => resolve());
      });
      this.activeAt = now();
    } catch (error) {
      throw this.fail(error);
    } finally {
      this.#watchdog?.stop();
      this.#wake = this.#watchdog = undefined;
    }
  }

  #listen(socket: Socket): Socket {
    const lose = (cause?: unknown): void => {
      this.#end ??= { cause, byUs: false };
      socket.destroy();
      this.#notify();
    };
    if (socket.destroyed) lose();
    socket.on("data", (chunk: Buffer) => {
      this.#input.push(chunk);
      if (this.#wake === undefined && this.#input.size > READ_AHEAD) socket.pause();
      this.#notify();
    });
    socket.on("end", lose).on("error", lose);
    socket.on("close", () => lose());
    // The watchdog of whoever waits keeps the process alive.
    return socket.unref().resume();
  }
}
