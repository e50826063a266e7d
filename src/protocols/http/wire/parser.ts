// Turns the bytes of one HTTP/1.x response into events. It does no I/O. RFC 9112 gives the grammar.
//
//   head ─┬─► head                                   a 1xx: the final response follows
//         ├─► done                                   no body
//         ├─► sized ──► done                         Content-Length
//         ├─► close ──► done                         the body runs until the server closes
//         └─► chunk size ─┬─► chunk ──► chunk end ──► chunk size
//                         ├─► trailers ──► done      the last chunk has size 0
//                         └─► sized or close         HTTP/1.0 that only claims to be chunked
//
// What must hold:
// - However the bytes are cut into `feed` calls, the events mean the same, and the time is linear.
// - It keeps no reference to a buffer that it was fed, and never reads past the end of its response.
// - After it throws, it is not fed again.
import { HTTPException, IncompleteRead, limitExceeded, type URLError } from "../../../core/errors.ts";
import { printable } from "../../../core/redact.ts";
import { FieldLines } from "../../../message/field-lines.ts";
import { HTTPMessage } from "../../../message/headers.ts";
import { RemoteDisconnected } from "./errors.ts";
import { framingOf, needsNoBody } from "./framing.ts";
import {
  badStatusLine,
  blankStrayControls,
  type Framing,
  markPlainHead,
  parseFields,
  parseStatusLine,
  plainLength,
  type ResponseHead,
} from "./head.ts";
import { HeldText } from "./held-text.ts";

/** The limits on the head of a response. */
export interface ParserOptions {
  /** The most bytes in the head of a response, or in its trailers. Default: 256 KiB. */
  maxHeaderSize?: number | undefined;
  /** The most 1xx responses before the real one. Default: 100. */
  maxInterimResponses?: number | undefined;
  /** Reads an answer that has no head as the body of a 200. Default: `false`. */
  allowHttp09?: boolean | undefined;
  /** Reads a body until the server closes, for one that sends a wrong `Content-Length`. HTTP/1.x only. Default: `false`. */
  ignoreContentLength?: boolean | undefined;
  /** Gives the body as it was on the wire: still compressed, and with its chunk sizes and trailers. Default: `false`. */
  raw?: boolean | undefined;
  /** @internal Sees each head as it was written, interim ones too, with one byte to a character. */
  onHeadText?: ((text: string) => void) | undefined;
  /** @internal Lets a close end any head, as curl does. */
  allowCutHead?: boolean | undefined;
}

export interface ResponseEvents {
  onInterim(head: ResponseHead): void;
  onHead(head: ResponseHead, framing: Framing): void;
  /** The bytes are valid only during the call. */
  onData(buffer: Buffer, start: number, end: number): void;
}

export const DEFAULT_MAX_HEADER_SIZE = 256 * 1024;
const DEFAULT_MAX_INTERIM = 100;
/** How many bytes of an HTTP/1.0 body may show that it is not chunked. */
const MAX_SNIFFED = 32;
const LF = 10;
const CR = 13;
const STATUS_LINE_STARTS = ["HTTP/", "ICY "];
/** The size in hex, and then extensions, which are ignored (RFC 9112, section 7.1). Blanks and `0x` are tolerated. */
const CHUNK_SIZE = /^[ \t]*(?:0x)?([\da-f]+)[ \t\r]*(?:;|\n)/i;
/** What no line that `CHUNK_SIZE` matches can begin with. */
const NO_CHUNK = /^[ \t]*[^\da-f \t]|^[ \t]*[\da-f][\da-fx]*[^\da-fx;\s]/i;

type State = "head" | "sized" | "close" | "chunk size" | "chunk" | "chunk end" | "trailers" | "done";

export function checkInterimCount(count: number, options: ParserOptions, url: string | undefined): void {
  const limit = options.maxInterimResponses ?? DEFAULT_MAX_INTERIM;
  if (count > limit) throw limitExceeded("The number of interim responses", "maxInterimResponses", limit, url);
}

export class ResponseParser {
  /** The bytes of the body so far. */
  received = 0;
  /** What is left of the body, or of this chunk, where that is known. */
  remaining = 0;
  trailers: HTTPMessage | undefined = undefined;
  #state: State = "head";
  readonly #events: ResponseEvents;
  readonly #method: string;
  readonly #url: string | undefined;
  readonly #options: ParserOptions;
  /** Made only when needed: most responses have a plain head that comes in one read, and no chunks. */
  #heldText: HeldText | undefined;
  #looksLikeHttp = false;
  #interimCount = 0;
  /** The headers of a chunked response, which may announce trailers. */
  #chunkedHeaders: HTTPMessage | undefined;
  /** Set until the first chunk of an HTTP/1.0 response shows that there are chunks. */
  #mayBeUnchunked = false;

  constructor(events: ResponseEvents, method: string, url: string | undefined, options: ParserOptions) {
    this.#events = events;
    this.#method = method;
    this.#url = url;
    this.#options = options;
  }

  get done(): boolean {
    return this.#state === "done";
  }

  /** Reads up to `end`, and returns where it stopped: earlier only if the response is done. */
  feed(buffer: Buffer, end: number): number {
    let at = 0;
    while (at < end) {
      switch (this.#state) {
        case "head":
          at = this.#readPlainHead(buffer, at, end) ?? this.#readHead(buffer, at, end);
          break;
        case "sized":
        case "chunk":
        case "close":
          at = this.#readData(buffer, at, end);
          break;
        case "chunk size":
          at = this.#passFraming(buffer, at, this.#readChunkSize(buffer, at, end));
          break;
        case "chunk end":
          at = this.#passFraming(buffer, at, this.#readChunkEnd(buffer, at));
          break;
        case "trailers":
          at = this.#passFraming(buffer, at, this.#readTrailers(buffer, at, end));
          break;
        case "done":
          return at;
      }
    }
    return at;
  }

  /** The connection has ended, by `cause` if not cleanly. Throws unless that ends the response too. */
  finish(cause?: unknown): void {
    const url = this.#url;
    if (this.#state === "head" && !this.#looksLikeHttp && this.#held.text !== "" && this.#options.allowHttp09) {
      this.#startHeadless();
    }
    if (this.#state === "head" && cause === undefined && this.#options.allowCutHead) this.#takeCutHead();
    if (cause === undefined && this.#endsByClose()) this.#state = "done";
    if (this.#state === "done") return;
    if (this.#state !== "head") {
      const expected = this.#state === "sized" ? this.received + this.remaining : undefined;
      throw new IncompleteRead(this.received, expected, { url, cause });
    }
    const details = { code: "CONNECTION_CLOSED", step: "response", url, cause } as const;
    if (this.#held.text !== "") throw new HTTPException("The connection closed in the middle of the head", details);
    const hint = url?.startsWith("http:") ? "If the server speaks TLS on this port, use https://." : undefined;
    throw new RemoteDisconnected(`The server ${cause ? "reset" : "closed"} the connection`, { ...details, hint });
  }

  /** Whether an orderly close in this state loses nothing. */
  #endsByClose(): boolean {
    if (this.#state === "head") return this.#held.text.endsWith("\n") && this.#finishHead();
    // The last chunk makes a body complete (RFC 9112, section 8), and some servers omit the empty line after it.
    if (this.#state === "trailers") return this.#held.text.trim() === "" && !this.#chunkedHeaders?.has("trailer");
    return this.#state === "close";
  }

  /** Delivers a head that lacks only its empty line, if it is a whole response. */
  #finishHead(): boolean {
    const text = blankStrayControls(this.#held.text);
    const head = parseStatusLine(text, new HTTPMessage(), this.#url);
    parseFields(text, text.indexOf("\n") + 1, head.headers);
    if (!needsNoBody(head)) return false;
    this.#events.onHead(head, { length: 0, keepAlive: false, idleTime: undefined });
    return true;
  }

  /** Takes the whole lines that have come for the head. A body that they announce is then missing. */
  #takeCutHead(): void {
    const { text } = this.#held;
    const written = text.slice(0, text.lastIndexOf("\n") + 1);
    if (written !== "") this.#deliverHead(written);
  }

  get #limit(): number {
    return this.#options.maxHeaderSize ?? DEFAULT_MAX_HEADER_SIZE;
  }

  get #held(): HeldText {
    this.#heldText ??= new HeldText(this.#limit, this.#url);
    return this.#heldText;
  }

  /** Reads the usual head, which is well formed and comes in one piece, in one pass. Any other is left alone. */
  #readPlainHead(buffer: Buffer, start: number, end: number): number | undefined {
    if (this.#heldText?.text || this.#heldText?.padding) return undefined;
    const marks = markPlainHead(buffer, start, Math.min(end, start + this.#limit));
    if (marks === undefined) return undefined;
    const after = start + (marks[marks.length - 1] as number) + 2;
    const text = buffer.toString("latin1", start, after);
    if (!text.startsWith("HTTP/")) return undefined;
    this.#looksLikeHttp = true;
    this.#deliverHead(text, new FieldLines(text, marks));
    return after;
  }

  #readHead(buffer: Buffer, start: number, end: number): number {
    const held = this.#held;
    const after = held.addBlock(buffer, held.skipPadding(buffer, start, end), end);
    if (!this.#looksLikeHttp && !this.#checkStart()) return after < 0 ? end : after;
    held.checkSize("the head");
    if (after < 0) return end;
    this.#deliverHead(held.take());
    return after;
  }

  #deliverHead(written: string, lines?: FieldLines): void {
    const text = lines === undefined ? blankStrayControls(written) : written;
    const head = parseStatusLine(text, new HTTPMessage(lines), this.#url);
    const doubtful = lines === undefined && parseFields(text, text.indexOf("\n") + 1, head.headers);
    this.#options.onHeadText?.(written);
    // Any number of 1xx may come first, asked for or not (RFC 9110, section 15.2). A 101 is final.
    if (head.status < 200 && head.status !== 101) {
      checkInterimCount(++this.#interimCount, this.#options, this.#url);
      this.#events.onInterim(head);
      return;
    }
    const framing = framingOf(head, this.#method, this.#url, this.#options);
    if (doubtful) framing.keepAlive = false;
    const { length } = framing;
    if (length === "chunked") {
      this.#chunkedHeaders = head.headers;
      this.#mayBeUnchunked = head.version === 10;
    }
    this.remaining = typeof length === "number" ? length : 0;
    this.#state = length === "chunked" ? "chunk size" : length === "close" ? "close" : length > 0 ? "sized" : "done";
    this.#events.onHead(head, framing);
  }

  /** Judges the first bytes, so that a server of another protocol is not waited for. `false` means HTTP/0.9. */
  #checkStart(): boolean {
    const { text } = this.#held;
    const mayBeHttp =
      text.startsWith("HTTP/") ||
      STATUS_LINE_STARTS.some((start) => start.startsWith(text.slice(0, start.length).toUpperCase()));
    if (mayBeHttp) {
      this.#looksLikeHttp = text.length >= 5;
      return true;
    }
    if (!this.#options.allowHttp09) throw badStatusLine(text, this.#url);
    this.#startHeadless();
    return false;
  }

  #startHeadless(): void {
    const bytes = Buffer.from(this.#held.padding + this.#held.text, "latin1");
    this.#state = "close";
    const head = { version: 9, status: 200, reason: "OK", headers: new HTTPMessage() };
    this.#events.onHead(head, { length: "close", keepAlive: false, idleTime: undefined });
    this.#readData(bytes, 0, bytes.length);
  }

  #readData(buffer: Buffer, start: number, end: number): number {
    let stop = end;
    if (this.#state !== "close") {
      stop = Math.min(end, start + this.remaining);
      this.remaining -= stop - start;
      if (this.remaining === 0) this.#state = this.#state === "sized" ? "done" : "chunk end";
    }
    this.received += stop - start;
    this.#events.onData(buffer, start, stop);
    return stop;
  }

  #passFraming(buffer: Buffer, start: number, end: number): number {
    if (this.#options.raw) this.#events.onData(buffer, start, end);
    return end;
  }

  #readChunkSize(buffer: Buffer, start: number, end: number): number {
    let after = start;
    while (after < end && buffer[after++] !== LF);
    if (this.#mayBeUnchunked && this.#startsUnchunked(buffer, start, after)) return start;
    this.#held.text += buffer.toString("latin1", start, after);
    this.#held.checkSize("a chunk's line");
    if (buffer[after - 1] !== LF) return after;

    const line = this.#held.take();
    const size = Number.parseInt(CHUNK_SIZE.exec(line)?.[1] ?? "", 16);
    if (!Number.isSafeInteger(size))
      throw this.#badChunk(`"${printable(line.trimEnd(), 40)}" is not the size of a chunk`);
    this.remaining = size;
    this.#mayBeUnchunked = false;
    this.#state = size === 0 ? "trailers" : "chunk";
    return after;
  }

  /**
   * HTTP/1.0 has no chunks, so browsers ignore the header there, while curl obeys it. Servers exist for both, and the
   * first bytes show which this is.
   */
  #startsUnchunked(buffer: Buffer, start: number, end: number): boolean {
    const held = this.#held.text;
    const declared = this.#chunkedHeaders?.get("content-length");
    const length = declared === undefined ? undefined : plainLength(declared);
    if (length === -1) return false;
    const room = Math.min(length ?? MAX_SNIFFED, MAX_SNIFFED) - held.length;
    if (room <= 0 || !NO_CHUNK.test(held + buffer.toString("latin1", start, Math.min(end, start + room)))) return false;
    this.#state = length === undefined ? "close" : "sized";
    this.received = held.length;
    this.remaining = length === undefined ? 0 : length - held.length;
    // With `raw`, what is held has been passed on already, as framing.
    if (held !== "" && !this.#options.raw) this.#events.onData(Buffer.from(held, "latin1"), 0, held.length);
    return true;
  }

  #readChunkEnd(buffer: Buffer, at: number): number {
    const byte = buffer[at];
    if (byte === LF) {
      this.#held.take();
      this.#state = "chunk size";
    } else if (byte === CR && this.#held.text === "") {
      this.#held.text = "\r";
    } else {
      throw this.#badChunk("a chunk is longer than its size");
    }
    return at + 1;
  }

  #readTrailers(buffer: Buffer, start: number, end: number): number {
    const after = this.#held.addBlock(buffer, start, end);
    this.#held.checkSize("the trailers");
    if (after < 0) return end;
    const text = blankStrayControls(this.#held.take());
    if (text.length > 2) {
      this.trailers = new HTTPMessage();
      parseFields(text, 0, this.trailers);
    }
    this.#state = "done";
    return after;
  }

  #badChunk(what: string): URLError {
    return new HTTPException(`The chunked body is malformed: ${what}`, { url: this.#url });
  }
}
