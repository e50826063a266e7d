// Flow control for the bodies of requests (RFC 9113, sections 5.2 and 6.9).
//
// The server grants a window for each stream, and one for the connection. DATA uses up both, and WINDOW_UPDATE widens
// one. Bytes that do not fit wait here, and the streams take turns, so that one large upload does not starve the rest.
import { DEFAULT_WINDOW, MAX_FRAME_SIZE } from "./frames.ts";
import type { Stream } from "./stream.ts";
import type { WindowHold } from "./window-hold.ts";
import type { FrameWriter } from "./writer.ts";

/** A write is filled up to about this size, so that a request or a PING never waits behind much more. */
const WRITE_SIZE = 256 * 1024;
/**
 * How many uploads share a connection's window that the server has never widened. Tomcat reads its 20 oldest requests,
 * and gives window back only for what it has read. Bytes for later ones would use the window up, and stall them all.
 */
const NARROW_TURNS = 16;

interface Piece {
  bytes: Buffer;
  isLast: boolean;
  onSent: () => void;
}

export class SendQueue {
  /** The connection's window. */
  window: number = DEFAULT_WINDOW;
  readonly #writer: FrameWriter;
  readonly #hold: WindowHold;
  /** In the order of their turns. */
  readonly #pieces = new Map<Stream, Piece>();
  #isNarrow = true;

  constructor(writer: FrameWriter, hold: WindowHold) {
    this.#writer = writer;
    this.#hold = hold;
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
    // No `drain` follows to end the hold, whose clock would then tick for ever.
    if (this.isEmpty) this.#hold.isActive = false;
  }

  /** Frames bytes that are known to fit both windows. */
  write(stream: Stream, bytes: Buffer, endsStream: boolean): void {
    this.#hold.onFrame(bytes.length);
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
    const outOfTurn = this.#outOfTurn();
    // They wait for earlier streams, and that is no silence of the server's while there is window to send in.
    for (const stream of outOfTurn) stream.events.onSendProgress();
    const firstOutOfTurn = outOfTurn[0]?.id ?? Number.POSITIVE_INFINITY;
    this.#hold.isActive = false;
    // A piece that is put back comes up again in this loop, after the others.
    for (const [stream, piece] of this.#pieces) {
      if (this.window <= 0 || this.#writer.length >= WRITE_SIZE) return;
      if (stream.sendWindow <= 0) continue;
      // A small request does not wait for large ones.
      if (stream.id >= firstOutOfTurn && !(piece.isLast && piece.bytes.length <= MAX_FRAME_SIZE)) continue;
      const most = Math.min(piece.bytes.length, stream.sendWindow, this.window, turn);
      const hasTinyWindow = stream.sendWindow + stream.uncredited < MAX_FRAME_SIZE;
      const count = hasTinyWindow ? most : this.#hold.cut(piece.bytes.length, most);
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

  /** The streams that could send but for `NARROW_TURNS`, oldest first. */
  #outOfTurn(): Stream[] {
    if (this.window > DEFAULT_WINDOW) this.#isNarrow = false;
    if (!this.#isNarrow || this.#pieces.size <= NARROW_TURNS || this.window <= 0) return [];
    const ready = [...this.#pieces.keys()].filter((stream) => stream.sendWindow > 0).sort((a, b) => a.id - b.id);
    return ready.slice(NARROW_TURNS);
  }
}
