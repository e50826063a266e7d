import { URLError } from "../../core/errors.ts";
import { BodyReader } from "../../message/body-reader.ts";
import { formatEndpoint, parseEndpoint } from "../../message/endpoint.ts";
import { checkData, discardData, holdData, type Progress, type RequestData } from "../../message/request-data.ts";
import {
  alreadyConnected,
  beginCall,
  type CallOptions,
  type ClientOptions,
  DEFAULT_MAX_LISTING_SIZE,
  notConnected,
  Turns,
  tunnelOf,
} from "../../net/line/client.ts";
import { checkSecure, portOrOptions } from "../../net/line/connect-arguments.ts";
import type { LineOptions } from "../../net/line/connection.ts";
import { malformed } from "../../net/line/replies.ts";
import { oneLine, withCrlf } from "../../net/line/text.ts";
import { dataOptionsOf } from "./check-options.ts";
import { type FTPEntry, formatTime, parseEntry, parseSize, parseTime, quotedPath, valueIn } from "./parse.ts";
import { returnHome, withCommand } from "./paths.ts";
import { byLines, type Receiver, receive } from "./receive.ts";
import { checkCredentials, type FTPMode, Session } from "./session.ts";
import { upload } from "./upload.ts";

/** The options of an {@link FTP} client. */
export interface FTPOptions extends ClientOptions, LineOptions, FTPMode {
  /** See {@link FTP.setDebugLevel}. Default: 0. */
  debugLevel?: number | undefined;
}

/** The options of the static {@link FTP.connect}. */
export interface FTPConnectOptions extends FTPOptions {
  /** Default: 21, or 990 for implicit TLS. */
  port?: number | undefined;
  /** Default: `anonymous`. */
  user?: string | undefined;
  /** Default: `anonymous@` for the user `anonymous`, and otherwise empty. */
  password?: string | undefined;
  /** Sent with `ACCT` if the server asks for one, as mainframes do. */
  account?: string | undefined;
}

/** The options of a transfer of bytes. */
export interface FTPTransferOptions extends CallOptions {
  /** The place in the server's file at which to start, in bytes. Default: 0. */
  offset?: number | undefined;
  /** Counts the bytes of this transfer, from `offset` on. */
  onProgress?: ((progress: Progress) => void) | undefined;
}

type Listing<Last> = string[] | [...string[], Last];

function offsetOf({ offset = 0 }: FTPTransferOptions): number {
  if (Number.isSafeInteger(offset) && offset >= 0) return offset;
  throw new TypeError('The option "offset" must be a whole number of bytes');
}

function splitListing<Last>(verb: string, args: (string | Last)[]): [command: string, last: Last | undefined] {
  const words = args.filter((word) => typeof word === "string" && word !== "");
  return [[verb, ...words].join(" "), args.find((word) => typeof word !== "string") as Last | undefined];
}

/**
 * An FTP and FTPS client. Calls that are made at once wait their turn. Unless a method says otherwise, it resolves with
 * the server's reply.
 *
 * @example
 * await using ftp = await FTP.connect("ftp.example.com", { user: "ada", password, secure: "explicit" });
 * await ftp.storBinary("STOR notes.txt", "Hello");
 */
export class FTP implements AsyncDisposable {
  readonly #options: FTPOptions;
  readonly #turns = new Turns(() => this.#session?.control.activeAt ?? Number.POSITIVE_INFINITY);
  #session: Session | undefined;
  #url: string | undefined;
  #transfer: AbortController | undefined;
  #closings = 0;

  constructor(options: FTPOptions = {}) {
    if (typeof options !== "object")
      throw new TypeError("The constructor takes options. For a host, use FTP.connect(host)");
    this.#options = { ...options };
  }

  /** Connects and logs in. The last argument is the port, or options, which hold for every later call too. */
  static async connect(host: string, options: number | FTPConnectOptions = {}): Promise<FTP> {
    const given = portOrOptions<FTPConnectOptions>(options);
    const { port, user, password, account, ...rest } = given;
    checkCredentials(given);
    const ftp = new FTP(rest);
    try {
      await ftp.connect(host, port);
      await ftp.login(user, password, { account });
      return ftp;
    } catch (error) {
      ftp.close();
      throw error;
    }
  }

  /** Connects to `"host"` or `"host:port"`, and starts TLS if the client is `secure`. A closed client can connect again. */
  async connect(host: string, port?: number, call?: CallOptions): Promise<string> {
    const options = beginCall(this.#options, call);
    const { secure, debugLevel } = options;
    checkSecure(secure);
    const mode = { ...dataOptionsOf(options), secure };
    const defaultPort = secure === "implicit" ? 990 : 21;
    const endpoint = parseEndpoint(host, port, defaultPort);
    const url = `${secure === "implicit" ? "ftps" : "ftp"}://${formatEndpoint(endpoint, defaultPort)}`;
    const closings = this.#closings;
    return this.#turns.run(options, url, async () => {
      if (this.#session?.control.quiet) throw alreadyConnected(this.#url);
      this.#session?.close();
      this.#session = undefined;
      this.#url = url;
      const site = { ...mode, endpoint, tunnel: tunnelOf(options), lifetime: "client" } as const;
      this.#session = await Session.open(site, { url, options, debugLevel });
      if (closings !== this.#closings) throw this.#session.control.fail(notConnected(url));
      return this.#session.welcome;
    });
  }

  /** The server's greeting. */
  getWelcome(): string {
    if (this.#session === undefined) throw notConnected(this.#url);
    return this.#session.welcome;
  }

  /** 1 prints each command and the first line of its reply to standard error, and 2 every line. Passwords are masked. */
  setDebugLevel(level: number): void {
    this.#options.debugLevel = level;
  }

  /** With no user, logs in as `anonymous` with the password `anonymous@`. */
  async login(user?: string, password?: string, options?: CallOptions & { account?: string }): Promise<string> {
    const credentials = { user, password, account: options?.account };
    checkCredentials(credentials, this.#url);
    return this.#run([], options, async (session) => (await session.login(credentials)).text);
  }

  /** Sends a command. A reply of 400 or more is an error. */
  sendCmd(command: string, options?: CallOptions): Promise<string> {
    return this.#run([command], options, async (session) => {
      const reply = await session.ask(command);
      if (reply.status >= 400) throw session.control.refusal(reply);
      return reply.text;
    });
  }

  /** Sends a command. Any reply but one from 200 to 299 is an error. */
  async voidCmd(command: string, options?: CallOptions): Promise<void> {
    await this.#run([command], options, (session) => session.demand(command));
  }

  /** Runs a command such as `RETR name`, and gives each chunk to `callback`, which may keep it. */
  async retrBinary(command: string, callback: Receiver<Buffer>, options: FTPTransferOptions = {}): Promise<string> {
    const offset = offsetOf(options);
    return this.#runTransfer(command, options, async (session, command, stop) => {
      const size = /^RETR /i.test(command) ? await session.sizeIfKnown(command.slice(5)) : undefined;
      const total = size === undefined ? undefined : Math.max(0, size - offset);
      let transferred = 0;
      return receive(session, { command, type: "I", offset, length: total }, stop, (chunk) => {
        if (chunk === undefined) return undefined;
        transferred += chunk.length;
        options.onProgress?.({ direction: "download", transferred, total });
        return callback(chunk);
      });
    });
  }

  /** Runs a command such as `RETR name` or `LIST` in text mode, and gives each line to `callback`, or prints it. */
  retrLines(command: string, callback?: Receiver<string>, options?: CallOptions): Promise<string> {
    const onLine = callback ?? ((line: string): unknown => process.stdout.write(`${line}\n`));
    return this.#runTransfer(command, options, (session, command, stop) =>
      receive(session, { command, type: "A" }, stop, byLines(session, stop, onLine)),
    );
  }

  /** Runs a command such as `STOR name` or `APPE name` with a string, bytes, a Blob, a stream or an iterable. */
  storBinary(command: string, data: RequestData, options: FTPTransferOptions = {}): Promise<string> {
    return this.#store(command, "I", data, options);
  }

  /** The same in text mode: every line ends in CRLF, the last one too. Each string of an array is one line. */
  storLines(command: string, data: RequestData, options: Omit<FTPTransferOptions, "offset"> = {}): Promise<string> {
    return this.#store(command, "A", data, options);
  }

  /** Ends the transfer that is under way, which rejects with an `AbortError`. Resolves once the client is ready again. */
  async abort(options?: CallOptions): Promise<void> {
    this.#transfer?.abort();
    await this.#run([], options, (session) => session.commands.settle());
  }

  /** The names in a folder. The strings are the arguments of `NLST`. */
  nlst(...args: Listing<CallOptions>): Promise<string[]> {
    return this.#list(...splitListing<CallOptions>("NLST", args));
  }

  /** The lines of `LIST`, whose form is the server's own. A function as the last argument gets them instead. */
  async dir(...args: Listing<CallOptions | Receiver<string>>): Promise<string[]> {
    const [command, last] = splitListing<CallOptions | Receiver<string>>("LIST", args);
    if (typeof last !== "function") return this.#list(command, last);
    await this.retrLines(command, last);
    return [];
  }

  /** The entries of a folder with their types, sizes and times. Not every server has `MLSD`. */
  async mlsd(path = "", options?: CallOptions): Promise<FTPEntry[]> {
    return (await this.#list(path === "" ? "MLSD" : `MLSD ${path}`, options)).map((text) => {
      const entry = parseEntry(text);
      if (entry === undefined) throw malformed({ status: Number.NaN, text }, this.#url);
      return entry;
    });
  }

  /** The size of a file in bytes. */
  size(path: string, options?: CallOptions): Promise<number> {
    return this.#run([path], options, async (session) => {
      await session.setType("I");
      return session.query(`SIZE ${path}`, (text) => parseSize(valueIn(text)));
    });
  }

  /** When a file was last changed. */
  lastModified(path: string, options?: CallOptions): Promise<Date> {
    return this.#run([path], options, (session) => session.query(`MDTM ${path}`, (text) => parseTime(valueIn(text))));
  }

  /** Sets that time, to the second. Not every server has `MFMT`. */
  async setLastModified(path: string, time: Date, options?: CallOptions): Promise<string> {
    return this.#simple(`MFMT ${formatTime(time)}`, path, options);
  }

  /** Moves or renames a file or a folder. */
  rename(from: string, to: string, options?: CallOptions): Promise<string> {
    return this.#run([from, to], options, async (session) => {
      await session.useUtf8For(`RNTO ${to}`);
      await session.demand(`RNFR ${from}`, 3);
      return (await session.demand(`RNTO ${to}`)).text;
    });
  }

  /** Removes a file. */
  delete(path: string, options?: CallOptions): Promise<string> {
    return this.#simple("DELE", path, options);
  }

  /** Changes the current folder. */
  cwd(path: string, options?: CallOptions): Promise<string> {
    return this.#simple("CWD", path === "" ? "." : path, options);
  }

  /** Makes a folder, and resolves with its path as the server gives it. */
  async mkd(path: string, options?: CallOptions): Promise<string> {
    return quotedPath(await this.#simple("MKD", path, options)) ?? path;
  }

  /** Removes an empty folder. */
  rmd(path: string, options?: CallOptions): Promise<string> {
    return this.#simple("RMD", path, options);
  }

  /** The path of the current folder. */
  pwd(options?: CallOptions): Promise<string> {
    return this.#run([], options, (session) => session.pwd());
  }

  /** Sends `QUIT` after the earlier calls, and closes whatever the answer. */
  quit(options?: CallOptions): Promise<string> {
    return this.#run(
      [],
      options,
      async (session) => (await session.demand("QUIT").finally(() => session.close())).text,
    );
  }

  /** Closes at once. Calls that are under way or waiting reject. */
  close(): void {
    this.#closings++;
    this.#transfer?.abort(new URLError("The client was closed", { code: "CONNECTION_STATE", url: this.#url }));
    this.#session?.close();
  }

  /** Sends `QUIT` and closes, without waiting for the answer. */
  async [Symbol.asyncDispose](): Promise<void> {
    this.#session?.control.leave();
    this.close();
  }

  async #run<T>(args: string[], call: CallOptions | undefined, work: (session: Session) => Promise<T>): Promise<T> {
    for (const text of args) oneLine(text, "An argument", this.#url);
    const options = beginCall(this.#options, call);
    return this.#turns.run(options, this.#url, async () => {
      const session = this.#session;
      if (session === undefined) throw notConnected(this.#url);
      session.control.call = { url: session.call.url, options, debugLevel: this.#options.debugLevel };
      await returnHome(session);
      return work(session);
    });
  }

  #simple(verb: string, path: string, options: CallOptions | undefined): Promise<string> {
    return this.#run([path], options, async (session) => (await session.demand(`${verb} ${path}`)).text);
  }

  #runTransfer(
    command: string,
    options: CallOptions | undefined,
    work: (session: Session, command: string, stop: AbortSignal) => Promise<string>,
  ): Promise<string> {
    return this.#run([command], options, (session) => {
      this.#transfer = new AbortController();
      const { signal } = this.#transfer;
      return withCommand(session, command, (each) => work(session, each, signal)).finally(() => {
        this.#transfer = undefined;
      });
    });
  }

  async #list(command: string, call: CallOptions | undefined): Promise<string[]> {
    const lines: string[] = [];
    const options = { maxBodySize: this.#options.maxBodySize ?? DEFAULT_MAX_LISTING_SIZE, ...call };
    await this.retrLines(command, (line) => line !== "" && lines.push(line), options);
    return lines;
  }

  async #store(command: string, type: "A" | "I", source: RequestData, options: FTPTransferOptions): Promise<string> {
    checkData(source);
    holdData(source);
    const body = new BodyReader(this.#url ?? "", type === "A" ? withCrlf(source, this.#url, true) : source);
    try {
      const plan = { type, body, offset: offsetOf(options), onProgress: options.onProgress };
      return await this.#runTransfer(
        command,
        options,
        async (session, command, stop) => (await upload(session, { ...plan, command, stop })).text,
      );
    } finally {
      body.close();
      discardData(source);
    }
  }
}
