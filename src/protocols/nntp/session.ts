// One NNTP connection (RFC 3977): commands, and the blocks of lines that end in a dot.
import { limitExceeded, messageOf, URLError } from "../../core/errors.ts";
import { within } from "../../core/watchdog.ts";
import type { Endpoint } from "../../message/endpoint.ts";
import { DEFAULT_MAX_LINE_SIZE } from "../../message/read-options.ts";
import type { RequestData } from "../../message/request-data.ts";
import { DEFAULT_MAX_LISTING_SIZE } from "../../net/line/client.ts";
import type { LineCall, LineConnection } from "../../net/line/connection.ts";
import { malformed, type Reply } from "../../net/line/replies.ts";
import { lineText, withCrlf } from "../../net/line/text.ts";

/** The replies that a block follows (RFC 3977, appendix C). So does 211, to LISTGROUP alone. */
const WITH_BLOCK = new Set([100, 101, 215, 220, 221, 222, 224, 225, 230, 231, 282]);
const DOT = 46;
const MAX_STRAY_REPLIES = 100;

/** An article as it is sent. It is read whole first, since NNTP has no way to cancel half of one. */
export async function encodeArticle({ url, options }: LineCall, data: RequestData): Promise<Buffer> {
  const read = async (): Promise<string> => {
    let text = "";
    for await (const chunk of withCrlf(data, url, true)) text += chunk.toString("latin1");
    return text;
  };
  const text = await within<string>(options, { url, step: "request", timeout: Infinity }, (resolve, reject) => {
    const failed = (cause: unknown): void =>
      reject(new URLError(`Cannot read the article: ${messageOf(cause)}`, { code: "UPLOAD_FAILED", url, cause }));
    return void read().then(resolve, failed);
  });
  // Some servers take a lone CR for a line end, and a dot after it for the end of the article.
  if (/\r(?!\n)/.test(text)) throw new URLError("The article holds a CR without LF", { code: "INVALID_ARGUMENT", url });
  return Buffer.from(`${text.replace(/^\./gm, "..")}.\r\n`, "latin1");
}

/** Whether a reply in the words of that to `lastCommand` is about another group or article than `command` asks for. */
function namesAnother({ status, text }: Reply, command: string, lastCommand: string): boolean {
  // These leave the current article, which is the one that the last reply named unless it was asked for by its id.
  if (/^(NEXT|LAST)$/i.test(command)) return status === 223 && !lastCommand.includes("<");
  const name = /^(?:GROUP|LISTGROUP|STAT|HEAD|BODY|ARTICLE) +(\S+)/i.exec(command)?.[1]?.toLowerCase();
  const namesOne = status === 211 || (status >= 220 && status <= 223);
  return name !== undefined && namesOne && !text.toLowerCase().split(/\s+/).includes(name);
}

export class Session {
  readonly control: LineConnection;
  readonly endpoint: Endpoint;
  welcome = "";
  #inBlock = false;
  #lastText = "";
  #lastCommand = "";

  constructor(control: LineConnection, endpoint: Endpoint) {
    this.control = control;
    this.endpoint = endpoint;
  }

  /** Gives the next reply if its number is one of `wanted`, or is below 400 where none is named. */
  async expect(...wanted: number[]): Promise<Reply> {
    return this.#accept(await this.control.reply(), wanted);
  }

  #accept(reply: Reply, wanted: number[]): Reply {
    this.#lastText = reply.text;
    const { status } = reply;
    this.#inBlock = WITH_BLOCK.has(status);
    if (wanted.length === 0 ? status < 400 : wanted.includes(status)) return reply;
    // With 400 the server leaves, and after a reply that we do not know we cannot tell what follows.
    if (status <= 400) this.control.close();
    throw this.control.refusal(reply, status === 480 ? "Log in first." : undefined);
  }

  async ask(command: string, ...wanted: number[]): Promise<Reply> {
    // A block that its reader gave up still has to be read past.
    if (this.#inBlock) await this.readBlock(() => {}).catch((error) => Promise.reject(this.control.fail(error)));
    await this.#skipStrays();
    this.control.send(command);
    let reply = await this.control.reply();
    for (let count = 1; reply.text === this.#lastText && namesAnother(reply, command, this.#lastCommand); count++) {
      this.#skip(reply, count);
      reply = await this.control.reply();
    }
    this.#lastCommand = command;
    this.#accept(reply, wanted);
    this.#inBlock ||= reply.status === 211 && /^\s*LISTGROUP\b/i.test(command);
    return reply;
  }

  /** A reply that is here before the command has gone cannot be its answer. */
  async #skipStrays(): Promise<void> {
    for (let count = 1; ; count++) {
      const stray = await this.control.unaskedReply();
      if (stray === undefined) return;
      this.#skip(stray, count);
    }
  }

  /** With 400 or 205 the server leaves, and the lines of a stray block could pass for replies. */
  #skip(stray: Reply, count: number): void {
    const { status } = stray;
    if (status !== 400 && status !== 205 && !WITH_BLOCK.has(status) && count < MAX_STRAY_REPLIES) return;
    throw this.control.fail(this.control.refusal(stray));
  }

  /** Gives each line, with its line end and without a doubled dot (RFC 3977, section 3.1.1). `limit` is for a caller that keeps them all. */
  async readBlock(onLine: (line: Buffer) => unknown, limit: number = DEFAULT_MAX_LISTING_SIZE): Promise<void> {
    const { control } = this;
    const { url, options, debugLevel = 0 } = control.call;
    const { maxLineSize = DEFAULT_MAX_LINE_SIZE, maxBodySize = limit } = options;
    const tooLong = (): URLError => limitExceeded("The length of a line", "maxLineSize", maxLineSize, url);
    for (let size = 0; this.#inBlock; ) {
      options.signal?.throwIfAborted();
      const line = control.takeLine(maxLineSize, tooLong) ?? (await control.readLine(maxLineSize, tooLong, "body"));
      if (debugLevel > 1) control.debug(2, "<", lineText(line));
      this.#inBlock = !(line[0] === DOT && line.length <= 3 && lineText(line) === ".");
      if (!this.#inBlock) return;
      size += line.length;
      if (size > maxBodySize) throw limitExceeded("The size of the body in bytes", "maxBodySize", maxBodySize, url);
      const outcome = onLine(line[0] === DOT && line[1] === DOT ? line.subarray(1) : line) as Promise<unknown>;
      if (typeof outcome?.then !== "function") continue;
      // The wait may end before the callback does, whose failure is then of no use to anyone.
      outcome.then(undefined, () => {});
      await within(options, { url, step: "body", timeout: Infinity }, (done, fail) => void outcome.then(done, fail));
    }
  }

  parsed<T>(reply: Reply, parse: (text: string) => T | undefined): T {
    const value = parse(reply.text);
    if (value === undefined) throw malformed(reply, this.control.call.url);
    return value;
  }

  /** RFC 4642. */
  async startTls(): Promise<string> {
    try {
      const reply = await this.ask("STARTTLS", 382);
      await this.control.startTls(this.endpoint, reply);
      return reply.text;
    } catch (error) {
      // So that no later call goes on in plain text.
      throw this.control.fail(error);
    }
  }
}
