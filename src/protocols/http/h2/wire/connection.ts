// The client's side of one HTTP/2 connection, with no I/O (RFC 9113). Bytes go in by `receive` and come out by `take`.
//
//   state      new streams   how it is reached
//   starting   one           our preface is out, and the server's SETTINGS have not come
//   open       to the limit  they have come
//   draining   none          the server sent GOAWAY, the stream ids or our resets ran out, or `drain` was called
//   closed     none          `close` was called, or the server broke the protocol; every stream has been told
import { printable } from "../../../../core/redact.ts";
import { NO_BYTES } from "../../../../message/bytes.ts";
import type { HTTPMessage } from "../../../../message/headers.ts";
import { HpackDecoder } from "../hpack/decoder.ts";
import { ClosedStreams } from "./closed-streams.ts";
import { Malformed } from "./fields.ts";
import {
  ConnectionError,
  DEFAULT_WINDOW,
  ErrorCode,
  Flag,
  FrameType,
  MAX_31_BITS,
  MAX_FRAME_SIZE,
  nameIn,
  protocolError,
  Setting,
} from "./frames.ts";
import { type FrameEvents, FrameReader } from "./reader.ts";
import { SendQueue } from "./send-queue.ts";
import { STREAM_WINDOW, Stream, type StreamEvents, type StreamFailure } from "./stream.ts";
import { StreamTable } from "./stream-table.ts";
import { WindowHold } from "./window-hold.ts";
import { FrameWriter } from "./writer.ts";

/** Only the streams' windows hold the server back. This one is refilled as bytes come, so no unread body stalls others. */
const CONNECTION_WINDOW = 2 ** 30;
const MAX_STREAMS = 1000;
/** A server that sends PING or SETTINGS and does not read would have us queue acknowledgements without end. */
const MAX_UNSENT_ACKS = 1000;
/**
 * Servers take many resets for an attack. After 1,000 in a short time nghttp2 ends the connection, and Node's server
 * then drops the calls that are under way. So we move on at half of that, which leaves room to reset those too.
 */
const MAX_RESETS = 500;

const HEAD_TOO_LARGE: StreamFailure = { kind: "head too large", reason: "The header list is too large" };
const SHORT: StreamFailure = { kind: "short", reason: "The server ended the stream short of its Content-Length" };

export class Http2Connection implements FrameEvents {
  state: "starting" | "open" | "draining" | "closed" = "starting";
  /** How many streams may be open at once. */
  maxStreams = 1;
  /** A client's streams have odd ids, and none is used twice. */
  nextStreamId = 1;
  /** What the server's last GOAWAY said. */
  goAway: { errorCode: number; reason: string } | undefined = undefined;
  readonly #streams = new StreamTable();
  readonly #maxHeaderSize: number;
  readonly #reader: FrameReader;
  readonly #decoder = new HpackDecoder();
  readonly #writer = new FrameWriter();
  readonly hold: WindowHold = new WindowHold();
  readonly #sendQueue = new SendQueue(this.#writer, this.hold);
  readonly closedStreams: ClosedStreams = new ClosedStreams(this.#writer);
  #initialSendWindow = DEFAULT_WINDOW;
  #receiveWindow = CONNECTION_WINDOW;
  #unsentAcks = 0;
  #resets = 0;
  /** The stream that the current DATA frame is for, unless its bytes are to be dropped. */
  #receiver: Stream | undefined = undefined;

  constructor(maxHeaderSize: number) {
    this.#maxHeaderSize = maxHeaderSize;
    this.#reader = new FrameReader(this, maxHeaderSize);
    this.#writer.preface([
      [Setting.ENABLE_PUSH, 0],
      [Setting.INITIAL_WINDOW_SIZE, STREAM_WINDOW],
      [Setting.MAX_HEADER_LIST_SIZE, Math.min(Math.floor(maxHeaderSize), MAX_31_BITS)],
    ]);
    this.#writer.control(FrameType.WINDOW_UPDATE, 0, 0, CONNECTION_WINDOW - DEFAULT_WINDOW);
  }

  get takesStreams(): boolean {
    return this.state === "open" || this.state === "starting";
  }

  /** Whether `take` may have something. */
  get hasOutput(): boolean {
    return this.#writer.length > 0 || !this.#sendQueue.isEmpty;
  }

  // What we send

  /** Whether a new stream could send a body of this length at once. */
  hasWindowFor(length: number): boolean {
    return length <= this.#initialSendWindow && length <= this.#sendQueue.window;
  }

  /** Begins a request. A `body` is all of it, and must fit the window. Without one, `send` and `end` follow. */
  open(events: StreamEvents, fields: readonly string[], body: Buffer | undefined): Stream {
    const stream = new Stream(this.nextStreamId, events, fields[1] === "HEAD", this.#initialSendWindow);
    this.#streams.add(stream);
    this.nextStreamId += 2;
    if (this.nextStreamId > MAX_31_BITS) this.drain();
    this.#writer.headers(stream.id, fields, body?.length === 0);
    if (body?.length === 0) stream.sending = "ended";
    else if (body !== undefined) this.#sendQueue.write(stream, body, true);
    else stream.isUpload = true;
    return stream;
  }

  /** Queues the next piece of a body. `take` hands `onSent` back with the last of its bytes. */
  send(stream: Stream, bytes: Buffer, isLast: boolean, onSent: () => void): void {
    if (this.#isOpen(stream)) this.#sendQueue.add(stream, { bytes, isLast, onSent });
  }

  /** Drops what is queued of a body that is no longer wanted. The response goes on. */
  stopSending(stream: Stream): void {
    this.#sendQueue.remove(stream);
  }

  /** Says that the body is whole. An empty frame needs no window. */
  end(stream: Stream): void {
    if (this.#isOpen(stream) && stream.sending !== "ended") this.#sendQueue.write(stream, NO_BYTES, true);
  }

  /** Gives a stream up. Unless it has ended it is reset, by which the server can tell a cut body from a whole one. */
  cancel(stream: Stream, errorCode: number = ErrorCode.CANCEL): void {
    if (!this.#forget(stream) || stream.hasEnded) return;
    this.#writer.control(FrameType.RST_STREAM, 0, stream.id, errorCode);
    if (!stream.isUpload) this.closedStreams.count++;
    if (++this.#resets >= MAX_RESETS) this.drain();
  }

  /** Lets the server send more, if the stream's reader has made room. */
  replenish(stream: Stream): void {
    const increment = stream.receiving === "ended" ? 0 : stream.replenish();
    if (increment > 0 && this.#isOpen(stream)) this.#writer.control(FrameType.WINDOW_UPDATE, 0, stream.id, increment);
  }

  /** The bytes to write. Call it again only once they are written, and then call what it added to `sent`. */
  take(sent: (() => void)[]): Buffer {
    if (!this.#sendQueue.isEmpty) this.#sendQueue.drain(sent);
    this.#unsentAcks = 0;
    return this.#writer.take();
  }

  /** Frees memory that only a busy connection needs. */
  shrink(): void {
    this.#writer.shrink();
  }

  drain(): void {
    if (this.takesStreams) this.state = "draining";
  }

  /** Says GOAWAY, and fails the streams that are left. */
  close(failure: StreamFailure, errorCode: number = ErrorCode.NO_ERROR): void {
    if (this.state === "closed") return;
    this.state = "closed";
    this.#reader.stop();
    this.#writer.control(FrameType.GOAWAY, 0, 0, 0, errorCode);
    for (const stream of this.#streams.all()) this.#fail(stream, failure);
  }

  // What the server sends

  receive(buffer: Buffer, length: number): void {
    try {
      this.#reader.feed(buffer, length);
    } catch (error) {
      if (!(error instanceof ConnectionError)) throw error;
      const kind = error.errorCode === ErrorCode.ENHANCE_YOUR_CALM ? "limit" : "malformed";
      this.close({ kind, reason: error.message }, error.errorCode);
    }
  }

  onHeaderBlock(id: number, endsStream: boolean, buffer: Buffer, start: number, end: number): void {
    const fields = this.#decoder.decode(buffer, start, end, this.#maxHeaderSize);
    const stream = this.#find(id);
    if (stream === undefined || stream.receiving === "ended") return;
    if (fields === undefined) return this.onHeaderBlockTooLarge(id);
    try {
      const trailers = stream.receiveFields(fields, endsStream);
      if (endsStream) this.#endResponse(stream, trailers);
    } catch (error) {
      this.#refuse(stream, error);
    }
  }

  onHeaderBlockTooLarge(id: number): void {
    const stream = this.#find(id);
    if (stream !== undefined) this.#abort(stream, ErrorCode.CANCEL, HEAD_TOO_LARGE);
  }

  onDataStart(id: number, length: number): void {
    // Section 6.9: the frames of a cancelled stream count too.
    this.#receiveWindow -= length;
    if (this.#receiveWindow < CONNECTION_WINDOW / 2) {
      this.#writer.control(FrameType.WINDOW_UPDATE, 0, 0, CONNECTION_WINDOW - this.#receiveWindow);
      this.#receiveWindow = CONNECTION_WINDOW;
    }
    const stream = this.#find(id);
    this.#receiver = stream?.receiving === "ended" ? undefined : stream;
    try {
      this.#receiver?.admitData(length);
    } catch (error) {
      this.#refuse(stream as Stream, error);
    }
  }

  onData(buffer: Buffer, start: number, end: number): void {
    const stream = this.#receiver;
    try {
      stream?.receiveData(buffer, start, end);
    } catch (error) {
      this.#refuse(stream as Stream, error);
    }
  }

  onDataEnd(endsStream: boolean): void {
    const stream = this.#receiver;
    this.#receiver = undefined;
    if (stream === undefined) return;
    if (endsStream) this.#endResponse(stream, undefined);
    else this.replenish(stream);
  }

  onControl(type: number, flags: number, id: number, payload: Buffer): void {
    if (type === FrameType.WINDOW_UPDATE) this.#onWindowUpdate(id, payload.readInt32BE(0) & MAX_31_BITS);
    else if (type === FrameType.RST_STREAM) this.#onReset(id, payload.readUInt32BE(0));
    else if (type === FrameType.GOAWAY) this.#onGoAway(payload);
    else if (type === FrameType.PING) this.#onPing(flags, payload.readUInt32BE(0), payload.readUInt32BE(4));
    else if (!(flags & Flag.ACK)) this.#onSettings(payload);
  }

  #onPing(flags: number, high: number, low: number): void {
    if (flags & Flag.ACK) this.closedStreams.onPingAnswered();
    else this.#acknowledge(FrameType.PING, high, low);
  }

  #acknowledge(type: number, ...words: number[]): void {
    if (++this.#unsentAcks > MAX_UNSENT_ACKS) {
      const message = `the PING and SETTINGS frames that wait for our answer are over the limit of ${MAX_UNSENT_ACKS}`;
      throw new ConnectionError(ErrorCode.ENHANCE_YOUR_CALM, message);
    }
    this.#writer.control(type, Flag.ACK, 0, ...words);
  }

  /** Section 6.5.2. They can come at any time. Those that we have no use for are ignored. */
  #onSettings(payload: Buffer): void {
    if (this.state === "starting") {
      this.state = "open";
      this.maxStreams = MAX_STREAMS;
    }
    for (let at = 0; at < payload.length; at += 6) {
      const setting = payload.readUInt16BE(at);
      const value = payload.readUInt32BE(at + 2);
      if (setting === Setting.HEADER_TABLE_SIZE) this.#writer.encoder.limitTable(value);
      else if (setting === Setting.MAX_CONCURRENT_STREAMS) this.maxStreams = Math.min(value, MAX_STREAMS);
      else if (setting === Setting.INITIAL_WINDOW_SIZE) this.#setInitialWindow(value);
      else if (setting === Setting.MAX_FRAME_SIZE && (value < MAX_FRAME_SIZE || value >= 2 ** 24)) {
        throw protocolError(`${value} cannot be the largest size of a frame`);
      } else if (setting === Setting.ENABLE_PUSH && value !== 0) {
        throw protocolError("a server cannot enable push");
      }
    }
    this.#acknowledge(FrameType.SETTINGS);
  }

  /** Section 6.9.2: the change also applies to the streams that are open. */
  #setInitialWindow(size: number): void {
    const change = checkWindow(size) - this.#initialSendWindow;
    if (change === 0) return;
    this.#initialSendWindow = size;
    for (const stream of this.#streams.all()) stream.sendWindow = checkWindow(stream.sendWindow + change);
  }

  #onWindowUpdate(id: number, increment: number): void {
    if (id === 0) {
      if (increment === 0) throw protocolError("a WINDOW_UPDATE adds nothing");
      this.#sendQueue.window = checkWindow(this.#sendQueue.window + increment);
      return;
    }
    const stream = this.#find(id);
    if (stream === undefined) return;
    if (increment > 0 && stream.sendWindow + increment <= MAX_31_BITS) return stream.credit(increment);
    const errorCode = increment === 0 ? ErrorCode.PROTOCOL_ERROR : ErrorCode.FLOW_CONTROL_ERROR;
    this.#abort(stream, errorCode, { kind: "malformed", reason: `a WINDOW_UPDATE cannot add ${increment}` });
  }

  #onReset(id: number, errorCode: number): void {
    const stream = this.#find(id);
    if (stream === undefined) return;
    const reason = `The server reset the stream (${nameIn(ErrorCode, errorCode)})`;
    this.#fail(stream, { kind: "reset", errorCode, reason });
  }

  /** Section 6.8. The streams up to the last id go on. They may have been processed, whatever the error code is. */
  #onGoAway(payload: Buffer): void {
    const lastId = payload.readInt32BE(0) & MAX_31_BITS;
    const errorCode = payload.readUInt32BE(4);
    const detail = payload.length > 8 ? `: ${printable(payload.toString("utf8", 8), 100)}` : "";
    const reason = `The server closed the connection (GOAWAY, ${nameIn(ErrorCode, errorCode)}${detail})`;
    this.goAway = { errorCode, reason };
    this.drain();
    const failure = { kind: "unprocessed", errorCode, reason, othersProcessed: lastId > 0 } as const;
    for (const stream of this.#streams.all()) if (stream.id > lastId) this.#fail(stream, failure);
  }

  // Streams

  /** Frames may still come for a stream that we cancelled, and are dropped. One that never was is an error. */
  #find(id: number): Stream | undefined {
    const stream = this.#streams.get(id);
    if (stream !== undefined || (id % 2 === 1 && id < this.nextStreamId)) return stream;
    throw protocolError(`a frame is for stream ${id}, which was never opened`);
  }

  #isOpen(stream: Stream): boolean {
    return this.#streams.get(stream.id) !== undefined;
  }

  /** Returns whether it was still open. */
  #forget(stream: Stream): boolean {
    if (this.#receiver === stream) this.#receiver = undefined;
    this.#sendQueue.remove(stream);
    const wasOpen = this.#streams.delete(stream);
    if (wasOpen && stream.isUpload) this.closedStreams.count++;
    return wasOpen;
  }

  #endResponse(stream: Stream, trailers: HTTPMessage | undefined): void {
    if (stream.isShort) return this.#abort(stream, ErrorCode.PROTOCOL_ERROR, SHORT);
    stream.receiving = "ended";
    const wasOpen = stream.hasEnded ? this.#forget(stream) : this.#isOpen(stream);
    if (wasOpen) stream.events.onEnd(trailers);
  }

  #fail(stream: Stream, failure: StreamFailure): void {
    if (this.#forget(stream) && !stream.hasEnded) stream.events.onFailure(failure);
  }

  /** Ends one stream for a fault of the server's, and tells both sides (section 5.4.2). */
  #abort(stream: Stream, errorCode: number, failure: StreamFailure): void {
    if (!this.#isOpen(stream)) return;
    this.cancel(stream, errorCode);
    stream.events.onFailure(failure);
  }

  #refuse(stream: Stream, error: unknown): void {
    if (!(error instanceof Malformed)) throw error;
    const errorCode = stream.receiveWindow < 0 ? ErrorCode.FLOW_CONTROL_ERROR : ErrorCode.PROTOCOL_ERROR;
    this.#abort(stream, errorCode, { kind: "malformed", reason: `the response is malformed: ${error.message}` });
  }
}

function checkWindow(size: number): number {
  if (size <= MAX_31_BITS) return size;
  throw new ConnectionError(ErrorCode.FLOW_CONTROL_ERROR, "a flow-control window is too large");
}
