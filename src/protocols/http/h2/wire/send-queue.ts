// Flow control for the bodies of requests (RFC 9113, sections 5.2 and 6.9).
//
// The server grants a window for each stream, and one for the connection. DATA uses up both, and WINDOW_UPDATE widens
// one. Bytes that do not fit wait here, and the streams take turns, so that one large upload does not starve the rest.
import { DEFAULT_WINDOW, MAX_FRAME_SIZE } from "./frames.ts";
import type { Stream } from "./stream.ts";
import type { FrameWriter } from "./writer.ts";

/** A write is filled up to about this size, so that a request or a PING never waits behind much more. */
const WRITE_SIZE = 256 * 1024;

interface Piece {
  bytes: Buffer;
  isLast: boolean;
  onSent: () => void;
}

export class SendQueue {
  /** The connection's window. */
  window: number = DEFAULT_WINDOW;
  readonly #writer: FrameWriter;
  /** In the order of their turns. */
  readonly #pieces = new Map<Stream, Piece>();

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
    // A piece that is put back comes up again in this loop, after the others.
    for (const [stream, piece] of this.#pieces) {
      if (this.window <= 0 || this.#writer.length >= WRITE_SIZE) return;
      if (stream.sendWindow <= 0) continue;
      const count = Math.min(piece.bytes.length, stream.sendWindow, this.window, turn);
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
}
