// The control connection of FTP: greeting, TLS, login, and keeping commands and replies in step.
import type { Socket } from "node:net";
import type { TLSSocket } from "node:tls";
import type { Timings } from "../../message/response.ts";
import { dial } from "../../net/dial.ts";
import type { Endpoint, Tunnel } from "../../net/endpoint.ts";
import { checkSecure, type TLSMode } from "../../net/line/connect-arguments.ts";
import { type LineCall, LineConnection } from "../../net/line/connection.ts";
import { malformed, type Reply } from "../../net/line/replies.ts";
import { oneLine } from "../../net/line/text.ts";
import { parseSize, parseTime, quotedPath, valueIn } from "./parse.ts";

/** How FTP's connections are made. */
export interface FTPMode {
  /** `"explicit"` starts TLS with `AUTH TLS`; `"implicit"` speaks it from the first byte. Data is protected too. */
  secure?: TLSMode | false | undefined;
  /** `true` has the server connect to us for each transfer. Default: passive. */
  active?: boolean | undefined;
}

export interface Site extends FTPMode {
  endpoint: Endpoint;
  tunnel: Tunnel | undefined;
}

export interface Login {
  user?: string | undefined;
  password?: string | undefined;
  account?: string | undefined;
}

const MAX_PRELIMINARY_REPLIES = 100;
/** The transfer's own, one or two for ABOR, and that for PWD. */
const MAX_REPLIES_AFTER_ABORT = 4;

export function checkLogin({ user = "", password = "", account = "" }: Login, url?: string): void {
  oneLine(user, "The user name", url);
  oneLine(password, "The password", url);
  oneLine(account, "The account", url);
}

export function isPositive({ status }: Reply): boolean {
  return status >= 200 && status < 300;
}

export class Session {
  readonly site: Site;
  readonly control: LineConnection;
  welcome = "";
  /** Cleared once EPSV has failed. */
  extendedPassive = true;
  /** Whether the server may still hold an offset from REST. */
  restarted = false;
  #type: string | undefined;
  #ticket: Buffer | undefined;
  #aborted = false;
  #dataProtected = false;

  private constructor(site: Site, control: LineConnection) {
    this.site = site;
    this.control = control;
  }

  static async open(site: Site, call: LineCall, timings?: Timings): Promise<Session> {
    const { endpoint, tunnel, secure } = site;
    checkSecure(secure);
    if (site.active && (tunnel ?? call.options.unixSocket) !== undefined) {
      throw new TypeError("Active FTP cannot go through a proxy or a Unix socket");
    }
    const socket = await dial(endpoint, call.options, {
      url: call.url,
      secure: secure === "implicit",
      tunnel,
      timings,
    });
    const control = new LineConnection(socket, call, true);
    const session = new Session(site, control);
    try {
      const greeting = await session.finalReply();
      if (!isPositive(greeting)) throw control.refusal(greeting);
      session.welcome = greeting.text;
      if (secure === "explicit") {
        const reply = await session.ask("AUTH TLS");
        if (reply.status !== 234) throw control.refusal(reply, "It offers no TLS, so nothing more was sent.");
        await control.startTls(endpoint, reply);
      }
      return session;
    } catch (error) {
      throw control.fail(error);
    }
  }

  get call(): LineCall {
    return this.control.call;
  }

  /** Sends a command, and gives its first reply. Only 421, with which the server leaves, is an error. */
  async begin(command: string): Promise<Reply> {
    if (this.#aborted) await this.settle();
    if (/^\s*(TYPE|USER|REIN)\b/i.test(command)) this.#type = undefined;
    if (/^\s*(PROT|USER|REIN)\b/i.test(command)) this.#dataProtected = false;
    this.control.send(command);
    return this.#reply();
  }

  /** The same, but it reads past preliminary replies. */
  async ask(command: string): Promise<Reply> {
    const reply = await this.begin(command);
    return reply.status < 200 ? this.finalReply() : reply;
  }

  /** Fails unless the reply's number begins with `digit`. */
  async demand(command: string, digit = 2): Promise<Reply> {
    const reply = await this.ask(command);
    if (Math.floor(reply.status / 100) !== digit) throw this.control.refusal(reply);
    return reply;
  }

  async finalReply(): Promise<Reply> {
    for (let count = 1; ; count++) {
      const reply = await this.#reply();
      if (reply.status >= 200) return reply;
      if (count === MAX_PRELIMINARY_REPLIES) throw this.control.fail(this.control.refusal(reply));
    }
  }

  async login({ user, password, account }: Login): Promise<Reply> {
    const name = user || "anonymous";
    const anonymous = name === "anonymous";
    let reply = await this.ask(`USER ${name}`);
    if (reply.status === 331) reply = await this.ask(`PASS ${password || (anonymous ? "anonymous@" : "")}`);
    if (reply.status === 332 && account !== undefined) reply = await this.ask(`ACCT ${account}`);
    if (isPositive(reply)) return reply;
    const advice = anonymous ? "Give a user name and a password." : "Check the user name and the password.";
    const hint = reply.status === 332 ? 'It wants an "account".' : reply.status === 530 ? advice : undefined;
    throw this.control.refusal(reply, hint);
  }

  async setType(type: "A" | "I"): Promise<void> {
    if (this.#type === type) return;
    await this.demand(`TYPE ${type}`);
    this.#type = type;
  }

  /** The value in the reply to `command`, which must be positive. */
  async query<T>(command: string, parse: (text: string) => T | undefined): Promise<T> {
    const reply = await this.demand(command);
    const value = parse(reply.text);
    if (value === undefined) throw malformed(reply, this.call.url);
    return value;
  }

  pwd(): Promise<string> {
    return this.query("PWD", quotedPath);
  }

  /** Many servers give a size only in binary mode. */
  async sizeIfKnown(path: string): Promise<number | undefined> {
    await this.setType("I");
    const { status, text } = await this.ask(`SIZE ${path}`);
    return status === 213 ? parseSize(valueIn(text)) : undefined;
  }

  async timeIfKnown(path: string): Promise<Date | undefined> {
    const { status, text } = await this.ask(`MDTM ${path}`);
    return status === 213 ? parseTime(valueIn(text)) : undefined;
  }

  /** Under TLS, has the server agree to protect data too. */
  async protectData(): Promise<void> {
    if (!this.site.secure || this.#dataProtected) return;
    await this.ask("PBSZ 0");
    await this.demand("PROT P");
    this.#dataProtected = true;
  }

  /** Resumes the TLS session of the control connection, which shows the server that both connections are ours. */
  async secure(data: Socket): Promise<Socket> {
    const { startTls } = await import("../../net/tls/handshake.ts");
    const { url, options } = this.call;
    // Under TLS 1.3 a server may take each ticket only once, and then gives the next on the data connection.
    const session = this.#ticket ?? (this.control.socket as TLSSocket).getSession();
    const socket = await startTls(data, this.site.endpoint, options, { url, session });
    return socket.on("session", (ticket: Buffer) => {
      this.#ticket = ticket;
    });
  }

  /** Calls off a transfer. Servers differ in how many replies that brings, so the 257 of a PWD marks their end. */
  abortTransfer(): void {
    this.#aborted = true;
    this.control.send("ABOR");
    this.control.send("PWD");
  }

  /** Reads the replies that an aborted transfer has left. */
  async settle(): Promise<void> {
    for (let count = 1; this.#aborted; count++) {
      const reply = await this.finalReply();
      if (reply.status === 257) this.#aborted = false;
      else if (count === MAX_REPLIES_AFTER_ABORT) throw this.control.fail(this.control.refusal(reply));
    }
  }

  close(): void {
    this.control.close();
  }

  async #reply(): Promise<Reply> {
    const reply = await this.control.reply();
    if (reply.status === 421) throw this.control.fail(this.control.refusal(reply));
    return reply;
  }
}
