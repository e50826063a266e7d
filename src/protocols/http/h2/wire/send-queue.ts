// Flow control for the bodies of requests (RFC 9113, sections 5.2 and 6.9).
//
// The server grants a window for each stream, and one for the connection. DATA uses up both, and WINDOW_UPDATE widens
// one. Bytes that do not fit wait here, and the streams take turns, so that one large upload does not starve the rest.
import { DEFAULT_WINDOW } from "./frames.ts";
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
    this.#writer.data(stream.id, bytes, endsStream);
    if (endsStream) stream.sending = "ended";
  }

  /** Frames what the windows allow, and adds to `sent` the callback of each piece that is then wholly framed. */
  drain(sent: (() => void)[]): void {
    // A piece that is put back comes up again in this loop, and is skipped then: some limit is what cut it.
    for (const [stream, piece] of this.#pieces) {
      if (this.window <= 0 || this.#writer.length >= WRITE_SIZE) return;
      if (stream.sendWindow <= 0) continue;
      const count = Math.min(piece.bytes.length, stream.sendWindow, this.window, WRITE_SIZE);
      this.write(stream, piece.bytes.subarray(0, count), piece.isLast && count === piece.bytes.length);
      stream.events.onSendProgress();
      piece.bytes = piece.bytes.subarray(count);
      this.#pieces.delete(stream);
      if (piece.bytes.length > 0) this.#pieces.set(stream, piece);
      else sent.push(piece.onSent);
    }
  }
}
