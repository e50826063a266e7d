// Cuts a server's bytes into frames, wherever the reads end, and checks the shape of each (RFC 9113, sections 4 and 6).
//
// It strips padding, and joins a header block with its CONTINUATION frames. The payload of DATA is passed on piece by
// piece as it comes. Any other frame is passed on whole, and is copied only if it spans two reads.
import {
  ConnectionError,
  ErrorCode,
  Flag,
  FRAME_HEADER_SIZE,
  FrameType,
  MAX_31_BITS,
  MAX_FRAME_SIZE,
  nameIn,
  protocolError,
} from "./frames.ts";

/** The bytes that an event is given last only for the call. */
export interface FrameEvents {
  /** `length` includes the padding, which counts against the flow-control windows. */
  onDataStart(id: number, length: number): void;
  onData(buffer: Buffer, start: number, end: number): void;
  onDataEnd(endsStream: boolean): void;
  onHeaderBlock(id: number, endsStream: boolean, buffer: Buffer, start: number, end: number): void;
  /** A block is too large to keep. It cannot be skipped either, so a `ConnectionError` follows. */
  onHeaderBlockTooLarge(id: number): void;
  /** RST_STREAM, SETTINGS, PING, GOAWAY or WINDOW_UPDATE, with a length and a stream id that suit its type. */
  onControl(type: number, flags: number, id: number, payload: Buffer): void;
}

/** A header block that waits for CONTINUATION frames. */
interface OpenBlock {
  id: number;
  endsStream: boolean;
  fragments: Buffer[];
  size: number;
}

/** Frames can be empty, so their number needs a limit of its own. It grows with the limit on the block's size. */
const MIN_CONTINUATION_LIMIT = 256;

function hasRightLength(type: number, flags: number, length: number): boolean {
  if (length > MAX_FRAME_SIZE) return false;
  switch (type) {
    case FrameType.DATA:
      return length > 0 || !(flags & Flag.PADDED);
    case FrameType.RST_STREAM:
    case FrameType.WINDOW_UPDATE:
      return length === 4;
    case FrameType.SETTINGS:
      return flags & Flag.ACK ? length === 0 : length % 6 === 0;
    case FrameType.PING:
      return length === 8;
    case FrameType.GOAWAY:
      return length >= 8;
    default:
      return true;
  }
}

function hasRightStream(type: number, id: number): boolean {
  if (type === FrameType.SETTINGS || type === FrameType.PING || type === FrameType.GOAWAY) return id === 0;
  return id !== 0 || type === FrameType.WINDOW_UPDATE || type > FrameType.CONTINUATION;
}

export class FrameReader {
  readonly #events: FrameEvents;
  readonly #maxBlockSize: number;
  readonly #maxContinuations: number;
  #state: "header" | "payload" | "pad length" | "data" | "padding" | "stopped" = "header";
  #isFirstFrame = true;
  // The current frame.
  #type = 0;
  #flags = 0;
  #id = 0;
  #padding = 0;
  /** The bytes that the state takes: in all for "header" and "payload", and from here on for the others. */
  #needed = FRAME_HEADER_SIZE;
  // The start of a header or a payload that the last read cut.
  #partial: Buffer | undefined = undefined;
  #partialLength = 0;
  #block: OpenBlock | undefined = undefined;

  /** `maxHeaderSize` is the limit on a decoded header list. */
  constructor(events: FrameEvents, maxHeaderSize: number) {
    this.#events = events;
    // A block somewhat over the limit is still decoded, so that it costs only its own stream.
    this.#maxBlockSize = 2 * maxHeaderSize + 4 * MAX_FRAME_SIZE;
    this.#maxContinuations = Math.max(MIN_CONTINUATION_LIMIT, Math.ceil(maxHeaderSize / 1024));
  }

  /** Throws a `ConnectionError` at the first frame that is wrong. */
  feed(buffer: Buffer, length: number): void {
    for (let at = 0; at < length && this.#state !== "stopped"; ) {
      if (this.#state === "header" || this.#state === "payload") at = this.#gather(buffer, at, length);
      else at = this.#passData(buffer, at, length);
    }
  }

  /** No further frame is read, not even of the bytes that are being fed. */
  stop(): void {
    this.#state = "stopped";
  }

  #gather(buffer: Buffer, start: number, length: number): number {
    const end = Math.min(length, start + this.#needed - this.#partialLength);
    if (end - start === this.#needed) {
      this.#onGathered(buffer, start, end);
      return end;
    }
    this.#partial ??= Buffer.allocUnsafeSlow(MAX_FRAME_SIZE);
    this.#partialLength += buffer.copy(this.#partial, this.#partialLength, start, end);
    if (this.#partialLength === this.#needed) {
      this.#partialLength = 0;
      this.#onGathered(this.#partial, 0, this.#needed);
    }
    return end;
  }

  #onGathered(buffer: Buffer, start: number, end: number): void {
    if (this.#state === "header") this.#onHeader(buffer, start);
    else this.#onPayload(buffer, start, end);
  }

  #onHeader(buffer: Buffer, at: number): void {
    const length = ((buffer[at] as number) << 16) | ((buffer[at + 1] as number) << 8) | (buffer[at + 2] as number);
    this.#type = buffer[at + 3] as number;
    this.#flags = buffer[at + 4] as number;
    this.#id = buffer.readInt32BE(at + 5) & MAX_31_BITS;
    this.#needed = length;
    this.#checkHeader(length);
    if (this.#type !== FrameType.DATA) {
      this.#state = "payload";
      if (length === 0) this.#onPayload(buffer, at, at);
      return;
    }
    this.#state = this.#flags & Flag.PADDED ? "pad length" : "data";
    this.#padding = 0;
    this.#events.onDataStart(this.#id, length);
    if (length === 0) this.#afterData();
  }

  #checkHeader(length: number): void {
    const type = this.#type;
    // Section 3.4. A server that is shutting down may say only that.
    if (this.#isFirstFrame && type !== FrameType.SETTINGS && type !== FrameType.GOAWAY) {
      throw protocolError("the answer does not begin with a SETTINGS frame");
    }
    this.#isFirstFrame = false;
    if (!hasRightLength(type, this.#flags, length)) {
      const message = `a frame (${nameIn(FrameType, type)}) has the wrong length, ${length} bytes`;
      throw new ConnectionError(ErrorCode.FRAME_SIZE_ERROR, message);
    }
    if (!hasRightStream(type, this.#id)) {
      throw protocolError(`a frame (${nameIn(FrameType, type)}) cannot be on stream ${this.#id}`);
    }
    // Section 4.3: nothing may come between the frames of one block.
    if (type === FrameType.CONTINUATION ? this.#id !== this.#block?.id : this.#block !== undefined) {
      throw protocolError("the frames of a header block are out of order");
    }
  }

  #passData(buffer: Buffer, start: number, length: number): number {
    let end = start + 1;
    if (this.#state === "pad length") {
      this.#padding = buffer[start] as number;
      this.#needed -= 1 + this.#padding;
      if (this.#needed < 0) throw protocolError("a frame has more padding than payload");
      this.#state = "data";
    } else {
      end = Math.min(length, start + this.#needed);
      this.#needed -= end - start;
      if (this.#state === "data") this.#events.onData(buffer, start, end);
    }
    if (this.#needed === 0) this.#afterData();
    return end;
  }

  #afterData(): void {
    if (this.#state === "stopped") return;
    if (this.#state === "data" && this.#padding > 0) {
      this.#state = "padding";
      this.#needed = this.#padding;
      return;
    }
    this.#expectHeader();
    this.#events.onDataEnd((this.#flags & Flag.END_STREAM) !== 0);
  }

  #expectHeader(): void {
    this.#state = "header";
    this.#needed = FRAME_HEADER_SIZE;
  }

  #onPayload(buffer: Buffer, start: number, end: number): void {
    const type = this.#type;
    this.#expectHeader();
    if (type === FrameType.HEADERS) this.#onHeaders(buffer, start, end);
    else if (type === FrameType.CONTINUATION) this.#continueBlock(buffer, start, end);
    else if (type === FrameType.PUSH_PROMISE) throw protocolError("the server pushed a response, though push is off");
    // Priorities mean nothing to a client, and frames of unknown types must be ignored (section 5.5).
    else if (type !== FrameType.PRIORITY && type < FrameType.CONTINUATION) {
      this.#events.onControl(type, this.#flags, this.#id, buffer.subarray(start, end));
    }
  }

  #onHeaders(buffer: Buffer, from: number, to: number): void {
    const flags = this.#flags;
    const start = from + (flags & Flag.PADDED ? 1 : 0) + (flags & Flag.PRIORITY ? 5 : 0);
    const end = flags & Flag.PADDED && from < to ? to - (buffer[from] as number) : to;
    if (start > end) throw protocolError("a frame has more padding than payload");
    const endsStream = (flags & Flag.END_STREAM) !== 0;
    if (flags & Flag.END_HEADERS) return this.#events.onHeaderBlock(this.#id, endsStream, buffer, start, end);
    this.#block = { id: this.#id, endsStream, fragments: [], size: 0 };
    this.#continueBlock(buffer, start, end);
  }

  #continueBlock(buffer: Buffer, start: number, end: number): void {
    const block = this.#block as OpenBlock;
    block.size += end - start;
    if (block.size > this.#maxBlockSize) {
      this.#events.onHeaderBlockTooLarge(block.id);
      const message = `a header block is over the limit of ${this.#maxBlockSize} bytes`;
      throw new ConnectionError(ErrorCode.ENHANCE_YOUR_CALM, message);
    }
    if (block.fragments.length > this.#maxContinuations) {
      const message = `a header block is over the limit of ${this.#maxContinuations} CONTINUATION frames`;
      throw new ConnectionError(ErrorCode.ENHANCE_YOUR_CALM, message);
    }
    block.fragments.push(Buffer.from(buffer.subarray(start, end)));
    if (!(this.#flags & Flag.END_HEADERS)) return;
    this.#block = undefined;
    this.#events.onHeaderBlock(block.id, block.endsStream, Buffer.concat(block.fragments), 0, block.size);
  }
}
