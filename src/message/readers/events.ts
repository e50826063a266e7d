// Server-sent events, by the HTML Standard, section 9.2.6: "Interpreting an event stream".
import { limitExceeded, URLError } from "../../core/errors.ts";
import type { HTTPMessage } from "../headers.ts";

/** One server-sent event. */
export interface ServerSentEvent {
  /** Its type: `message`, unless the server named another. */
  event: string;
  /** Its `data` lines, joined by LF. */
  data: string;
  /** The last ID that the server gave, in this event or an earlier one, or else empty. Send it as `Last-Event-ID` to resume. */
  id: string;
  /** The milliseconds to wait before reconnecting. It is there once the server has said. */
  retry?: number;
}

const DOCUMENT_TYPE = /(json|html|xml)$/;
const LINE_END = /\r\n?|\n/g;

export class EventParser {
  #unfinished = "";
  /** A CR ends its line at once, so the LF that may follow in the next chunk is no further line. */
  #afterCr = false;
  /** The bytes of the whole lines of this event, apart from comments and line ends. */
  #size = 0;
  #unfinishedSize = 0;
  #type = "";
  #data: string | undefined;
  #id = "";
  #retry: number | undefined;
  readonly #maxSize: number;
  readonly #url: string;

  constructor(maxSize: number, url: string) {
    this.#maxSize = maxSize;
    this.#url = url;
  }

  /** The events that `text` completes. */
  *push(text: string): Generator<ServerSentEvent> {
    if (text === "") return;
    let start = 0;
    for (const { 0: end, index } of text.matchAll(LINE_END)) {
      if (index > 0 || end !== "\n" || !this.#afterCr) {
        this.#extendLine(text.slice(start, index));
        const event = this.#endLine();
        if (event !== undefined) yield event;
      }
      start = index + end.length;
    }
    this.#extendLine(text.slice(start));
    this.#afterCr = text.endsWith("\r");
  }

  #extendLine(text: string): void {
    this.#unfinished += text;
    this.#unfinishedSize += Buffer.byteLength(text);
    if (this.#size + this.#unfinishedSize <= this.#maxSize) return;
    throw limitExceeded("The size of an event in bytes", "maxEventSize", this.#maxSize, this.#url);
  }

  #endLine(): ServerSentEvent | undefined {
    const line = this.#unfinished;
    const colon = line.indexOf(":");
    // A stream may send comments for days, to keep its connection open.
    if (colon !== 0) this.#size += this.#unfinishedSize;
    this.#unfinished = "";
    this.#unfinishedSize = 0;
    if (line === "") return this.#dispatch();

    const name = colon < 0 ? line : line.slice(0, colon);
    const value = colon < 0 ? "" : line.slice(line[colon + 1] === " " ? colon + 2 : colon + 1);
    if (name === "data") this.#data = this.#data === undefined ? value : `${this.#data}\n${value}`;
    else if (name === "event") this.#type = value;
    else if (name === "id" && !value.includes("\0")) this.#id = value;
    else if (name === "retry" && /^\d{1,15}$/.test(value)) this.#retry = Number(value);
    return undefined;
  }

  #dispatch(): ServerSentEvent | undefined {
    const [event, data] = [this.#type || "message", this.#data];
    this.#type = "";
    this.#data = undefined;
    this.#size = 0;
    if (data === undefined) return undefined;
    return this.#retry === undefined
      ? { event, data, id: this.#id }
      : { event, data, id: this.#id, retry: this.#retry };
  }
}

/** The stream is UTF-8 whatever its headers say. An event that its end leaves unfinished is dropped. */
export async function* readEvents(
  body: AsyncIterable<Buffer> & { url: string; status: number; headers: HTTPMessage },
  maxSize: number,
): AsyncGenerator<ServerSentEvent> {
  const decoder = new TextDecoder();
  const parser = new EventParser(maxSize, body.url);
  let [hasBytes, hasEvents] = [false, false];
  for await (const chunk of body) {
    hasBytes = true;
    for (const event of parser.push(decoder.decode(chunk, { stream: true }))) {
      hasEvents = true;
      yield event;
    }
  }
  // An API that was not asked to stream answers with one document, which must not pass for a stream without events.
  const type = body.headers.contentType ?? "";
  if (hasEvents || !hasBytes || !DOCUMENT_TYPE.test(type)) return;
  const reason = `The body is no event stream: its type is ${type}, and it holds no event`;
  throw new URLError(reason, { code: "BAD_RESPONSE", url: body.url, status: body.status });
}
