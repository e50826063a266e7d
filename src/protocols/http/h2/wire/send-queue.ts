// Flow control for the bodies of requests (RFC 9113, sections 5.2 and 6.9).
//
// The server grants a window for each stream, and one for the connection. DATA uses up both, and WINDOW_UPDATE widens
// one. Bytes that do not fit wait here, and the streams take turns, so that one large upload does not starve the rest.
import { DEFAULT_WINDOW, MAX_31_BITS, MAX_FRAME_SIZE } from "./frames.ts";
import type { Stream } from "./stream.ts";
import type { FrameWriter } from "./writer.ts";

/** A write is filled up to about this size, so that a request or a PING never waits behind much more. */
const WRITE_SIZE = 256 * 1024;
/**
 * How many uploads share a connection's window that the server has never widened. Tomcat reads its 20 oldest requests,
 * and gives window back only for what it has read. Bytes for later ones would use the window up, and stall them all.
 */
const NARROW_TURNS = 16;

/**
 * The least that a piece is cut into. Pieces of 64 KiB in a window of one byte less would give frames of one byte, and
 * Tomcat takes two such in a row for an attack. TCP avoids its "silly window" likewise (RFC 9293, section 3.8.6.2.1).
 */
const MIN_CUT = 256;

interface Piece {
  bytes: Buffer;
  isLast: boolean;
  onSent: () => void;
}

/** For whoever has a clock. */
export interface WindowHold {
  /** Whether the last `drain` left a bit of window unused. The server may wait for it, so `onHoldTime` must follow. */
  readonly holds: boolean;
  onHoldTime(): void;
}

export class SendQueue implements WindowHold {
  /** The connection's window. */
  window: number = DEFAULT_WINDOW;
  holds = false;
  readonly #writer: FrameWriter;
  /** In the order of their turns. */
  readonly #pieces = new Map<Stream, Piece>();
  #isNarrow = true;
  /** The calls of `onHoldTime` since the last large frame. Two show that the server has no more window to give. */
  #holdTimes = 0;

  constructor(writer: FrameWriter) {
    this.#writer = writer;
  }

  get isEmpty(): boolean {
    return this.#pieces.size === 0;
  }

  /** A stream has one piece here at a time. */
  add(stream: Stream, piece: Piece): void {
    this.#pieces.set(stream, piece);
  }

  remove(stream: Stream): void {
    if (!this.isEmpty) this.#pieces.delete(stream);
  }

  /** Frames bytes that are known to fit both windows. */
  write(stream: Stream, bytes: Buffer, endsStream: boolean): void {
    // A stream that is held comes first in `drain`, and the frames of others must not prolong its wait.
    if (bytes.length >= MAX_FRAME_SIZE / 4 && !this.holds) this.#holdTimes = 0;
    this.window -= bytes.length;
    stream.sendWindow -= bytes.length;
    stream.uncredited += bytes.length;
    this.#writer.data(stream.id, bytes, endsStream);
    if (endsStream) stream.sending = "ended";
  }

  /** Frames what the windows allow, and adds to `sent` the callback of each piece that is then wholly framed. */
  drain(sent: (() => void)[]): void {
    // Turns are short when many wait, so that on a slow link none waits long enough to time out.
    const turn = MAX_FRAME_SIZE * Math.ceil(WRITE_SIZE / MAX_FRAME_SIZE / this.#pieces.size);
    const lastId = this.#lastIdWithTurn();
    this.holds = false;
    // A piece that is put back comes up again in this loop, after the others.
    for (const [stream, piece] of this.#pieces) {
      if (this.window <= 0 || this.#writer.length >= WRITE_SIZE) return;
      if (stream.sendWindow <= 0) continue;
      // A small request does not wait for large ones.
      if (stream.id > lastId && !(piece.isLast && piece.bytes.length <= MAX_FRAME_SIZE)) continue;
      const count = this.#cut(stream, piece.bytes.length, turn);
      if (count === undefined) continue;
      // Nothing is left of a piece whose buffer the caller has transferred. The upload sees that once it is called.
      if (count > 0) {
        this.write(stream, piece.bytes.subarray(0, count), piece.isLast && count === piece.bytes.length);
        stream.events.onSendProgress();
        piece.bytes = piece.bytes.subarray(count);
      }
      this.#pieces.delete(stream);
      if (piece.bytes.length > 0) this.#pieces.set(stream, piece);
      else sent.push(piece.onSent);
    }
  }

  onHoldTime(): void {
    this.holds &&= !this.isEmpty;
    this.#holdTimes++;
  }

  /** How many of `length` bytes to send now. Nothing, if they had better wait for more window. */
  #cut(stream: Stream, length: number, turn: number): number | undefined {
    const most = Math.min(length, stream.sendWindow, this.window, turn);
    const hasTinyWindow = stream.sendWindow + stream.uncredited < MAX_FRAME_SIZE;
    if (most === length || hasTinyWindow || this.#holdTimes > 1) return most;
    const count = Math.min(most, length - MIN_CUT);
    if (count >= MIN_CUT) return count;
    this.holds = true;
    return undefined;
  }

  /** Later streams wait for these, and that is no silence of the server's while there is window to send in. */
  #lastIdWithTurn(): number {
    if (this.window > DEFAULT_WINDOW) this.#isNarrow = false;
    if (!this.#isNarrow || this.#pieces.size <= NARROW_TURNS || this.window <= 0) return MAX_31_BITS;
    const ready = [...this.#pieces.keys()].filter((stream) => stream.sendWindow > 0).sort((a, b) => a.id - b.id);
    for (const stream of ready.slice(NARROW_TURNS)) stream.events.onSendProgress();
    return ready[NARROW_TURNS - 1]?.id ?? MAX_31_BITS;
  }
}
