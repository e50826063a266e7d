import { formatEndpoint, parseEndpoint } from "../../message/endpoint.ts";
import { checkData, discardData, holdData, type RequestData } from "../../message/request-data.ts";
import { dial } from "../../net/dial.ts";
import { alreadyConnected, beginCall, type CallOptions, notConnected, Turns, tunnelOf } from "../../net/line/client.ts";
import { checkSecure, portOrOptions } from "../../net/line/connect-arguments.ts";
import { LineConnection } from "../../net/line/connection.ts";
import { lineText, oneLine } from "../../net/line/text.ts";
import type { NNTPGroup, NNTPHeader, NNTPListedGroup, NNTPOverview, NNTPPointer } from "./parse.ts";
import { formatTime, parseGroup, parseHeader, parseListedGroup, parseOverview, parsePointer } from "./parse.ts";
import { encodeArticle, Session } from "./session.ts";
import type { NNTPArticle, NNTPConnectOptions, NNTPListOptions, NNTPOptions, NNTPRange, NNTPText } from "./types.ts";

function rangeText(range: NNTPRange | undefined): string {
  return typeof range === "object" ? `${range.first}-${range.last ?? ""}` : String(range ?? "");
}

function words(...parts: (string | number | undefined)[]): string {
  return parts.filter((part) => part !== undefined && part !== "").join(" ");
}

async function readText(session: Session): Promise<NNTPText> {
  const raw: Buffer[] = [];
  await session.readBlock((line) => raw.push(line));
  return { lines: raw.map(lineText), bytes: Buffer.concat(raw) };
}

/**
 * A client for news servers. Calls that are made at once wait their turn. An article is named by its number in the
 * current group, or by its message ID in angle brackets; with neither, it is the current one.
 *
 * @example
 * await using nntp = await NNTP.connect("news.example.com", { secure: "implicit" });
 * const { last } = await nntp.group("comp.lang.javascript");
 * console.log((await nntp.body(last)).lines);
 */
export class NNTP implements AsyncDisposable {
  readonly #options: NNTPOptions;
  readonly #turns = new Turns(() => this.#session?.control.activeAt ?? Number.POSITIVE_INFINITY);
  #session: Session | undefined;
  #url: string | undefined;
  #closings = 0;

  constructor(options: NNTPOptions = {}) {
    if (typeof options !== "object")
      throw new TypeError("The constructor takes options. For a host, use NNTP.connect(host)");
    this.#options = { ...options };
  }

  /** Connects, and logs in if given a `user`. The last argument is the port, or options, which hold for every later call too. */
  static async connect(host: string, options: number | NNTPConnectOptions = {}): Promise<NNTP> {
    const given = portOrOptions<NNTPConnectOptions>(options);
    const { port, user, password = "", ...rest } = given;
    oneLine(`${user}${password}`, "The user name or the password");
    const nntp = new NNTP(rest);
    try {
      await nntp.connect(host, port);
      if (user !== undefined) await nntp.login(user, password);
      return nntp;
    } catch (error) {
      nntp.close();
      throw error;
    }
  }

  /** Connects to `"host"` or `"host:port"`, and resolves with the greeting. A closed client can connect again. */
  async connect(host: string, port?: number, call?: CallOptions): Promise<string> {
    const options = beginCall(this.#options, call);
    const { secure, debugLevel } = options;
    checkSecure(secure);
    const defaultPort = secure === "implicit" ? 563 : 119;
    const endpoint = parseEndpoint(host, port, defaultPort);
    const url = `${secure === "implicit" ? "nntps" : "nntp"}://${formatEndpoint(endpoint, defaultPort)}`;
    const closings = this.#closings;
    return this.#turns.run(options, url, async () => {
      if (this.#session?.control.quiet) throw alreadyConnected(this.#url);
      this.#session?.control.close();
      this.#session = undefined;
      this.#url = url;
      const tunnel = options.tunnel ?? tunnelOf(options);
      const socket = await dial(endpoint, options, { url, secure: secure === "implicit", tunnel });
      const session = new Session(new LineConnection(socket, { url, options, debugLevel }, false), endpoint);
      this.#session = session;
      try {
        if (closings !== this.#closings) throw notConnected(url);
        session.welcome = (await session.expect(200, 201)).text;
        // A server that has only one mode may not know the command.
        if (options.readerMode) await session.ask("MODE READER", 200, 201, 480, 483, 500, 501);
        if (secure === "explicit") await session.startTls();
        return session.welcome;
      } catch (error) {
        throw session.control.fail(error);
      }
    });
  }

  /** The server's greeting. */
  getWelcome(): string {
    if (this.#session === undefined) throw notConnected(this.#url);
    return this.#session.welcome;
  }

  /** 1 prints each command and its reply to standard error, and 2 the lines that are read too. Passwords are masked. */
  setDebugLevel(level: number): void {
    this.#options.debugLevel = level;
  }

  /** Goes on under TLS. If that fails, the connection is closed. */
  startTls(options?: CallOptions): Promise<string> {
    return this.#run("", options, (session) => session.startTls());
  }

  /** Logs in with `AUTHINFO` (RFC 4643). */
  login(user: string, password: string, options?: CallOptions): Promise<string> {
    return this.#run(`${user}${password}`, options, async (session) => {
      const reply = await session.ask(`AUTHINFO USER ${user}`, 281, 381);
      return (reply.status === 281 ? reply : await session.ask(`AUTHINFO PASS ${password}`, 281)).text;
    });
  }

  /** Has a server that also takes feeds serve us as a reader. */
  modeReader(options?: CallOptions): Promise<string> {
    return this.#run("", options, async (session) => (await session.ask("MODE READER", 200, 201)).text);
  }

  /** What the server can do: each label in upper case, with its arguments. */
  async capabilities(options?: CallOptions): Promise<Record<string, string[]>> {
    const rows = await this.#list("CAPABILITIES", 101, (line) => line.trim().split(/\s+/), options);
    return Object.fromEntries(rows.map(([label = "", ...rest]) => [label.toUpperCase(), rest]));
  }

  /** The lines of the server's help text. */
  help(options?: CallOptions): Promise<string[]> {
    return this.#list("HELP", 100, (line) => line, options);
  }

  /** The groups, or those that match `pattern`, such as `comp.*`. */
  list(options: NNTPListOptions<NNTPListedGroup> & { pattern?: string } = {}): Promise<NNTPListedGroup[]> {
    return this.#list(options.pattern ? `LIST ACTIVE ${options.pattern}` : "LIST", 215, parseListedGroup, options);
  }

  /** The groups that have been made since then. */
  async newGroups(since: Date, options?: NNTPListOptions<NNTPListedGroup>): Promise<NNTPListedGroup[]> {
    return this.#list(`NEWGROUPS ${formatTime(since)}`, 231, parseListedGroup, options);
  }

  /** The message IDs of the articles that have come since then, in the groups that match `pattern`. */
  async newNews(pattern: string, since: Date, options?: NNTPListOptions<string>): Promise<string[]> {
    return this.#list(`NEWNEWS ${pattern} ${formatTime(since)}`, 230, (line) => line, options);
  }

  /** Makes a group the current one. */
  group(name: string, options?: CallOptions): Promise<NNTPGroup> {
    return this.#query(`GROUP ${name}`, 211, parseGroup, options);
  }

  /** Checks that an article is there. Given a number, it makes that article the current one. */
  stat(article?: number | string, options?: CallOptions): Promise<NNTPPointer> {
    return this.#query(words("STAT", article), 223, parsePointer, options);
  }

  /** Moves on to the next article. */
  next(options?: CallOptions): Promise<NNTPPointer> {
    return this.#query("NEXT", 223, parsePointer, options);
  }

  /** Moves back to the article before. */
  last(options?: CallOptions): Promise<NNTPPointer> {
    return this.#query("LAST", 223, parsePointer, options);
  }

  /** An article's headers. */
  head(article?: number | string, options?: CallOptions): Promise<NNTPArticle> {
    return this.#article(words("HEAD", article), 221, options);
  }

  /** An article's body. */
  body(article?: number | string, options?: CallOptions): Promise<NNTPArticle> {
    return this.#article(words("BODY", article), 222, options);
  }

  /** An article's headers, an empty line, and its body. */
  article(article?: number | string, options?: CallOptions): Promise<NNTPArticle> {
    return this.#article(words("ARTICLE", article), 220, options);
  }

  /** One header of each article in a range, by `XHDR`, or by `HDR` where the server lacks that. */
  xhdr(header: string, range?: NNTPRange, options?: NNTPListOptions<NNTPHeader>): Promise<NNTPHeader[]> {
    const command = words("HDR", header, rangeText(range));
    return this.#run(command, options, async (session) => {
      if ((await session.ask(`X${command}`, 221, 500)).status === 500) await session.ask(command, 225);
      return this.#items(session, parseHeader, options);
    });
  }

  /** The summary of each article in a range, by `OVER`, or by `XOVER` where the server lacks that. */
  over(range?: NNTPRange, options?: NNTPListOptions<NNTPOverview>): Promise<NNTPOverview[]> {
    const command = words("OVER", rangeText(range));
    return this.#run(command, options, async (session) => {
      if ((await session.ask(command, 224, 500)).status === 500) await session.ask(`X${command}`, 224);
      return this.#items(session, parseOverview, options);
    });
  }

  /** Tells the server that we serve other readers. Servers of today refuse it. */
  slave(options?: CallOptions): Promise<string> {
    return this.#query("SLAVE", 202, (text) => text, options);
  }

  /** Posts an article with its headers: a string, bytes, a stream, or an array of lines. */
  post(article: RequestData, options?: CallOptions): Promise<string> {
    return this.#offer("POST", [340, 240], article, options);
  }

  /** Offers an article as one server does to another. */
  ihave(id: string, article: RequestData, options?: CallOptions): Promise<string> {
    return this.#offer(`IHAVE ${id}`, [335, 235], article, options);
  }

  /** Sends any other command, and gives its reply with the lines that follow it, if any. */
  sendCmd(command: string, options?: CallOptions): Promise<NNTPText & { reply: string }> {
    return this.#run(command, options, async (session) => ({
      reply: (await session.ask(command)).text,
      ...(await readText(session)),
    }));
  }

  /** Sends `QUIT` after the earlier calls, and closes whatever the answer. */
  quit(options?: CallOptions): Promise<string> {
    return this.#run("", options, async (session) => {
      return (await session.ask("QUIT", 205).finally(() => session.control.close())).text;
    });
  }

  /** Closes at once. Calls that are under way or waiting reject. */
  close(): void {
    this.#closings++;
    this.#session?.control.close();
  }

  /** Sends `QUIT` and closes, without waiting for the answer. */
  async [Symbol.asyncDispose](): Promise<void> {
    this.#session?.control.leave();
    this.close();
  }

  async #run<T>(text: string, call: CallOptions | undefined, work: (session: Session) => Promise<T>): Promise<T> {
    oneLine(text, "An argument", this.#url);
    const options = beginCall(this.#options, call);
    return this.#turns.run(options, this.#url, () => {
      const session = this.#session;
      if (session === undefined) throw notConnected(this.#url);
      session.control.call = { url: session.control.call.url, options, debugLevel: this.#options.debugLevel };
      return work(session);
    });
  }

  #query<T>(command: string, status: number, parse: (text: string) => T | undefined, call?: CallOptions): Promise<T> {
    return this.#run(command, call, async (session) => session.parsed(await session.ask(command, status), parse));
  }

  #article(command: string, status: number, options: CallOptions | undefined): Promise<NNTPArticle> {
    return this.#run(command, options, async (session) => {
      const pointer = session.parsed(await session.ask(command, status), parsePointer);
      return { ...pointer, ...(await readText(session)) };
    });
  }

  #list<T>(
    command: string,
    status: number,
    parse: (line: string) => T | undefined,
    options?: NNTPListOptions<T>,
  ): Promise<T[]> {
    return this.#run(command, options, async (session) => {
      await session.ask(command, status);
      return this.#items(session, parse, options);
    });
  }

  async #items<T>(
    session: Session,
    parse: (line: string) => T | undefined,
    options?: NNTPListOptions<T>,
  ): Promise<T[]> {
    const items: T[] = [];
    const onItem = options?.onItem ?? ((item: T): unknown => items.push(item));
    const onLine = (line: Buffer): unknown =>
      onItem(session.parsed({ status: Number.NaN, text: lineText(line) }, parse));
    await session.readBlock(onLine, options?.onItem && Number.POSITIVE_INFINITY);
    return items;
  }

  async #offer(command: string, [go, taken]: [number, number], data: RequestData, call?: CallOptions): Promise<string> {
    checkData(data);
    holdData(data);
    return this.#run(command, call, async (session) => {
      const bytes = await encodeArticle(session.control.call, data);
      await session.ask(command, go);
      const unwatch = session.control.watchUpload(session.control.socket);
      try {
        await session.control.write(bytes);
        return (await session.expect(taken)).text;
      } finally {
        unwatch();
      }
    }).finally(() => discardData(data));
  }
}
