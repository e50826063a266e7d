// An FTP session (RFC 959): the greeting, TLS (RFC 4217), logging in, and the settings that the server holds for us.

import type { Socket } from "node:net";
import type { TLSSocket } from "node:tls";
import { printable } from "../../core/redact.ts";
import { now } from "../../core/watchdog.ts";
import type { Endpoint } from "../../message/endpoint.ts";
import type { Timings } from "../../message/timings.ts";
import { dial } from "../../net/dial.ts";
import type { ConnectOptions, Tunnel } from "../../net/endpoint.ts";
import type { TLSMode } from "../../net/line/connect-arguments.ts";
import { type LineCall, LineConnection } from "../../net/line/connection.ts";
import { malformed, type Reply, refusal } from "../../net/line/replies.ts";
import { oneLine } from "../../net/line/text.ts";
import { loadTls } from "../../net/tls/load.ts";
import { textOfCommand } from "./check-options.ts";
import { Commands, isPositive, verbOf } from "./commands.ts";
import type { FTPCommand, FTPDataOptions } from "./options.ts";
import { parseSize, parseTime, parseWorkingFolder, valueIn } from "./parse.ts";

/** How FTP's connections are made. */
export interface FTPMode extends FTPDataOptions {
  /** `"explicit"` starts TLS with `AUTH TLS`; `"implicit"` speaks it from the first byte. Data is protected too. Default: no TLS. */
  secure?: TLSMode | false | undefined;
}

/** Whose a session is: that of one `urlopen` call, of a CacheFTPHandler, or of an FTP client. */
export type Lifetime = "one call" | "cached" | "client";

/** The server, and the way to it. */
export interface Site extends FTPDataOptions {
  secure: FTPMode["secure"] | "opportunistic";
  endpoint: Endpoint;
  tunnel: Tunnel | undefined;
  lifetime: Lifetime;
}

export interface FTPCredentials {
  user?: string | undefined;
  password?: string | undefined;
  account?: string | undefined;
  alternativeToUser?: string | undefined;
}

/** Commands whose replies or data hold names. */
const GIVES_NAMES = /^(LIST|NLST|MLSD|MLST|STAT|PWD|MKD)$/;
/** Non-ASCII text, other than the bytes that `decodeWire` escapes. */
const BEYOND_ASCII = /[^\0-\x7f\udc80-\udcff]/u;

export function checkCredentials({ user = "", password = "", account = "" }: FTPCredentials, url?: string): void {
  oneLine(user, "The user name", url);
  oneLine(password, "The password", url);
  oneLine(account, "The account", url);
}

/**
 * TLS starts on a socket that is already connected, just as on a data connection. Newer versions of Node tie a TLS
 * session to the `host` that opened it, and data connections could not otherwise resume it.
 */
async function connect(
  { endpoint, tunnel, secure }: Site,
  { url, options }: LineCall,
  timings?: Timings,
): Promise<Socket> {
  const tls = secure === "implicit" ? await loadTls() : undefined;
  const plain = await dial(endpoint, options, { url, tunnel, timings });
  if (tls === undefined) return plain;
  const startedAt = now();
  const socket = await tls.startTls(
    plain.on("error", () => {}),
    endpoint,
    options,
    { url },
  );
  if (timings !== undefined) timings.tls = now() - startedAt;
  return socket;
}

export class Session {
  readonly site: Site;
  readonly control: LineConnection;
  readonly commands: Commands;
  welcome = "";
  /** Cleared once `OPTS UTF8` has been sent, or where it must not be. */
  wantsUtf8 = true;
  /** Set while we are in another folder than the user left us in: that folder, or `null` if the server would not say. */
  home: string | null | undefined;
  /** With `followsCurl`: the folders that were entered from `home` for the last URL, joined by line ends. */
  entered: string | undefined;
  /** Whether to try EPSV, or EPRT in active mode. Cleared once that has failed. */
  extended: boolean;
  /** Whether data connections have TLS. It is final once `protectData` has run. */
  securesData = false;
  /** Whether the server may still hold an offset from REST. */
  restarted = false;
  #type: string | undefined;
  #ticket: Buffer | undefined;
  #hasTls: boolean;
  #protectionAgreed = false;

  private constructor(site: Site, control: LineConnection) {
    this.site = site;
    this.control = control;
    this.commands = new Commands(control);
    this.extended = site.active ? site.eprt === true : site.epsv !== false;
    this.#hasTls = site.secure === "implicit";
  }

  static async open(site: Site, call: LineCall, timings?: Timings): Promise<Session> {
    const { tunnel, secure } = site;
    if (site.active && (tunnel ?? call.options.unixSocket) !== undefined) {
      throw new TypeError("Active FTP cannot go through a proxy or a Unix socket");
    }
    const socket = await connect(site, call, timings);
    const control = new LineConnection(socket, call, true);
    const session = new Session(site, control);
    try {
      const first = await control.reply({ afterBanner: true });
      // A 120 says that the greeting will come later.
      const greeting = first.status < 200 ? await session.commands.finalReply() : first;
      if (!isPositive(greeting)) throw control.refusal(greeting);
      session.welcome = greeting.text;
      if (secure === "explicit" || secure === "opportunistic") await session.#upgrade();
      return session;
    } catch (error) {
      throw control.fail(error);
    }
  }

  /** RFC 4217, section 4. */
  async #upgrade(): Promise<void> {
    let reply = await this.ask("AUTH TLS");
    // Servers from before RFC 4217 know AUTH, but call the same handshake SSL.
    if ([500, 501, 504, 534].includes(reply.status)) reply = await this.ask("AUTH SSL");
    this.#hasTls = reply.status === 234 || reply.status === 334;
    if (this.#hasTls) await this.control.startTls(this.site.endpoint, reply);
    else if (this.site.secure === "explicit") {
      throw this.control.refusal(reply, "It offers no TLS, so nothing more was sent.");
    }
  }

  get lifetime(): Lifetime {
    return this.site.lifetime;
  }

  get call(): LineCall {
    return this.control.call;
  }

  /** Sends a command, and gives its final reply. Only 421, with which the server leaves, is an error. */
  async ask(command: string): Promise<Reply> {
    const verb = verbOf(command);
    if (/^(TYPE|USER|REIN)$/.test(verb)) this.#type = undefined;
    if (/^(PROT|USER|REIN)$/.test(verb)) this.#protectionAgreed = false;
    if (/^\s*OPTS\s+UTF-?8/i.test(command)) this.wantsUtf8 = false;
    // Nothing may come between a 3xx, such as that of RNFR, and the command that it asks for.
    if (verb !== "USER" && Math.floor(this.commands.lastStatus / 100) !== 3) await this.useUtf8For(command);
    return this.commands.ask(command);
  }

  /**
   * Our names are UTF-8 (RFC 2640), but IIS and others use their code page until they get `OPTS UTF8 ON`. It is sent
   * before the first command to which that matters. A refusal is ignored: most such servers keep names as bytes.
   */
  async useUtf8For(command: string): Promise<void> {
    if (this.wantsUtf8 && (BEYOND_ASCII.test(command) || GIVES_NAMES.test(verbOf(command))))
      await this.ask("OPTS UTF8 ON");
  }

  /** Fails unless the reply's number begins with `digit`. */
  async demand(command: string, digit = 2): Promise<Reply> {
    const reply = await this.ask(command);
    if (Math.floor(reply.status / 100) !== digit) throw this.control.refusal(reply);
    return reply;
  }

  /** RFC 959, section 4.1.1. The anonymous password is the custom of RFC 1635. */
  async login({ user, password, account, alternativeToUser }: FTPCredentials): Promise<Reply> {
    const name = user || "anonymous";
    const anonymous = name === "anonymous";
    const attempt = async (command: string): Promise<Reply> => {
      const reply = await this.ask(command);
      return reply.status === 331 ? this.ask(`PASS ${password || (anonymous ? "anonymous@" : "")}`) : reply;
    };
    if (this.site.followsCurl && /^230 /m.test(this.welcome)) return { status: 230, text: this.welcome };
    let reply = await attempt(`USER ${name}`);
    // A server that needs no login may say so in its greeting, and then refuse one.
    if (reply.status >= 500 && anonymous && /^230 /m.test(this.welcome)) return { status: 230, text: this.welcome };
    if (reply.status >= 400 && alternativeToUser !== undefined) {
      const second = await attempt(alternativeToUser);
      if (second.status >= 400) throw refusal(second, "USER", this.call.url);
      reply = second;
    }
    if (reply.status === 332 && account !== undefined) reply = await this.ask(`ACCT ${account}`);
    if (isPositive(reply)) return reply;
    const advice = anonymous ? "Give a user name and a password." : "Check the user name and the password.";
    const hint = reply.status === 332 ? 'It wants an "account".' : reply.status === 530 ? advice : undefined;
    throw this.control.refusal(reply, hint);
  }

  async setType(type: "A" | "I"): Promise<void> {
    if (this.#type === type) return;
    const reply = await this.ask(`TYPE ${type}`);
    // Small devices have no TYPE, or no text mode, and send every file as it is.
    const isLacking = reply.status === 500 || reply.status === 502 || (type === "A" && reply.status === 504);
    if (!isPositive(reply) && (!isLacking || this.site.followsCurl)) throw this.control.refusal(reply);
    this.#type = type;
  }

  /** Sends the user's own commands. */
  async run(commands: readonly FTPCommand[] = []): Promise<void> {
    for (const command of commands) {
      const text = textOfCommand(command);
      const reply = await this.ask(text);
      if (reply.status < 400 || (typeof command === "object" && command.optional)) continue;
      throw refusal(reply, `the command ${printable(verbOf(text), 20)}`, this.call.url);
    }
  }

  /** Sets the type and then sends the user's commands, so that a TYPE among them holds for the transfer. */
  async prepare(type: "A" | "I", commands: readonly FTPCommand[] = []): Promise<void> {
    if (commands.length === 0) return;
    await this.setType(type);
    await this.run(commands);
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
    return this.query("PWD", parseWorkingFolder);
  }

  /** RFC 3659, section 4. Many servers, ProFTPD among them, give a size only in binary mode. */
  async sizeIfKnown(path: string, failsOn550 = false): Promise<number | undefined> {
    await this.setType("I");
    const reply = await this.ask(`SIZE ${path}`);
    if (failsOn550 && reply.status === 550) throw this.control.refusal(reply);
    return isPositive(reply) ? parseSize(valueIn(reply.text)) : undefined;
  }

  /** RFC 3659, section 3. A refusal says nothing of the file: some servers forbid MDTM and allow RETR. */
  async timeIfKnown(path: string): Promise<Date | undefined> {
    const reply = await this.ask(`MDTM ${path}`);
    return isPositive(reply) ? parseTime(valueIn(reply.text)) : undefined;
  }

  /** Under TLS, has the server agree to protect data too (RFC 4217, section 9). */
  async protectData(): Promise<void> {
    if (!this.#hasTls || this.#protectionAgreed) return;
    const { secure, secureData = true } = this.site;
    await this.ask("PBSZ 0");
    const reply = await this.ask(secureData ? "PROT P" : "PROT C");
    if (!isPositive(reply) && secureData && secure !== "opportunistic") throw this.control.refusal(reply);
    this.securesData = secureData && isPositive(reply);
    this.#protectionAgreed = true;
  }

  /** Resumes the TLS session of the control connection, which shows the server that both connections are ours. */
  async secure(data: Socket, options: ConnectOptions): Promise<Socket> {
    const { startTls } = await loadTls();
    const { url } = this.call;
    // Under TLS 1.3 a server may take each ticket only once, and then gives the next on the data connection.
    const session = this.#ticket ?? (this.control.socket as TLSSocket).getSession();
    const socket = await startTls(data, this.site.endpoint, options, { url, session });
    return socket.on("session", (ticket: Buffer) => {
      this.#ticket = ticket;
    });
  }

  close(): void {
    this.control.close();
  }
}
