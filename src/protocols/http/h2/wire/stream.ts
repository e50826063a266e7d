// One stream: a request and its response among the others on a connection (RFC 9113, sections 5.1 and 8.1).
//
// A response is any number of interim heads, one final head, DATA frames, and perhaps trailers. The flag END_STREAM on
// its last frame is the sign that it is whole. Each direction ends by itself, and RST_STREAM ends both at once.
import type { HTTPMessage } from "../../../../message/headers.ts";
import type { Field } from "../hpack/table.ts";
import { interimStatus, Malformed, responseFields } from "./fields.ts";

/** Why a stream ended before both of its messages had. `reason` is for the user. */
export type StreamFailure =
  /** The server sent RST_STREAM. */
  | { kind: "reset"; errorCode: number; reason: string }
  /** The server sent a GOAWAY that promises not to process this stream. It may have processed others. */
  | { kind: "unprocessed"; errorCode: number; reason: string; othersProcessed: boolean }
  /** The connection ended. The error code is that of an earlier GOAWAY. */
  | { kind: "lost"; errorCode: number | undefined; reason: string; cause: unknown }
  /** The server broke the protocol, or passed one of the connection's limits. */
  | { kind: "malformed" | "limit"; reason: string }
  /** The head or the trailers are over `maxHeaderSize`. */
  | { kind: "head too large"; reason: string }
  /** The response ended with fewer bytes than its `Content-Length`. */
  | { kind: "short"; reason: string };

/** Any of these may cancel the stream, or close the connection. */
export interface StreamEvents {
  /** The bytes of the body that are held for a reader who is not asking for more. */
  readonly backlog: number;
  /** The server has taken more of the request's body. */
  onSendProgress(): void;
  onInterim(status: number): void;
  /** `length` is that of the body, where it is known. */
  onHead(status: number, headers: HTTPMessage, length: number | undefined): void;
  /** The bytes last only for the call. */
  onData(buffer: Buffer, start: number, end: number): void;
  /** The response is whole. */
  onEnd(trailers: HTTPMessage | undefined): void;
  /** Nothing follows this. It comes after `onEnd` if only the request was cut short. */
  onFailure(failure: StreamFailure): void;
}

/** Large enough for a fast, distant link. It is also the most that a body can hold if it is never read. */
export const STREAM_WINDOW: number = 4 * 1024 * 1024;
/** A long body that is being read gets a larger window, up to this. */
const MAX_STREAM_WINDOW = 16 * 1024 * 1024;
/** The most that padding adds to a frame. It uses up window too. */
const MAX_PADDING = 256;

export class Stream {
  readonly id: number;
  readonly events: StreamEvents;
  /** What is awaited from the server. With "no body", a head has come that cannot have one. */
  receiving: "head" | "body" | "no body" | "ended" = "head";
  sending: "body" | "ended" = "body";
  /** Whether the body of the request follows its head piece by piece. */
  isUpload = false;
  /** The bytes of DATA that we may still send. A new setting can take it below zero. */
  sendWindow: number;
  /** The bytes of DATA that we have sent, and that no WINDOW_UPDATE has made up for. */
  uncredited = 0;
  /** The bytes of DATA that the server may still send. */
  receiveWindow: number = STREAM_WINDOW;
  /** The bytes of the response's body so far. */
  received = 0;
  /** For `StreamTable`. */
  nextInBucket: Stream | undefined = undefined;
  readonly #isHeadRequest: boolean;
  #length: number | undefined = undefined;

  constructor(id: number, events: StreamEvents, isHeadRequest: boolean, sendWindow: number) {
    this.id = id;
    this.events = events;
    this.#isHeadRequest = isHeadRequest;
    this.sendWindow = sendWindow;
  }

  get hasEnded(): boolean {
    return this.sending === "ended" && this.receiving === "ended";
  }

  /** Whether fewer bytes have come than were promised. */
  get isShort(): boolean {
    return this.received < (this.#length ?? 0);
  }

  /** Takes a WINDOW_UPDATE. It shows progress only while the server has bytes of ours left to read. */
  credit(increment: number): void {
    this.sendWindow += increment;
    if (this.uncredited === 0) return;
    this.uncredited = Math.max(0, this.uncredited - increment);
    this.events.onSendProgress();
  }

  /** Returns the fields if they are trailers. Throws `Malformed`. */
  receiveFields(list: readonly Field[], endsStream: boolean): HTTPMessage | undefined {
    const interim = this.receiving === "head" ? interimStatus(list) : undefined;
    if (interim !== undefined) {
      // Section 8.6: HTTP/2 cannot switch protocols.
      if (interim === 101 || endsStream) throw new Malformed(`it ends with the status ${interim}`);
      this.events.onInterim(interim);
      return undefined;
    }
    const { status, contentLength, headers } = responseFields(list);
    if (this.receiving !== "head") {
      if (status !== undefined || !endsStream) throw new Malformed("it has a second head");
      return headers;
    }
    if (status === undefined) throw new Malformed("it has no status");
    // RFC 9110, section 6.4.1. Their `Content-Length` is that of a body which is not sent.
    const hasBody = !this.#isHeadRequest && status !== 204 && status !== 304;
    this.receiving = hasBody ? "body" : "no body";
    this.#length = hasBody ? contentLength : 0;
    this.events.onHead(status, headers, this.#length);
    return undefined;
  }

  /** Throws `Malformed` if a DATA frame of this length cannot come now. */
  admitData(length: number): void {
    if (this.receiving === "head") throw new Malformed("its body comes before its head");
    this.receiveWindow -= length;
    if (this.receiveWindow < 0) throw new Malformed("it overruns the flow-control window");
  }

  /** Throws `Malformed`. */
  receiveData(buffer: Buffer, start: number, end: number): void {
    // Some servers answer HEAD as they answer GET. As in HTTP/1.1, such bytes are not the response's.
    if (this.receiving !== "body") return;
    this.received += end - start;
    if (this.received > (this.#length ?? this.received)) {
      throw new Malformed(`its body is longer than the ${this.#length} bytes of its Content-Length`);
    }
    this.events.onData(buffer, start, end);
  }

  /**
   * Widens the receive window by what the reader has taken, and returns by how much. It waits until that is a quarter
   * of the window, so that a small body needs no WINDOW_UPDATE and a large one few.
   */
  replenish(): number {
    // A server that has sent everything may have closed. A frame would then draw a TCP reset, and lose the body's end.
    if (this.#length !== undefined && this.#length - this.received + MAX_PADDING <= this.receiveWindow) return 0;
    const size = Math.min(MAX_STREAM_WINDOW, Math.max(STREAM_WINDOW, Math.floor(this.received / 4)));
    const increment = size - this.receiveWindow - this.events.backlog;
    if (increment < size / 4) return 0;
    this.receiveWindow += increment;
    return increment;
  }
}
