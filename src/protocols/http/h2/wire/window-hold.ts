// Keeps the last bytes of a window unused for a moment, where using them would make a tiny frame.
//
// Pieces of 64 KiB in a window of one byte less would give frames of one byte, and Tomcat takes two such in a row for an
// attack. TCP avoids its "silly window" likewise (RFC 9293, section 3.8.6.2.1).
import { MAX_FRAME_SIZE } from "./frames.ts";

/** The least that a piece is cut into. */
const MIN_CUT = 256;

export class WindowHold {
  /** Whether a bit of window was left unused. The server may wait for it, so whoever has a clock must call `tick`. */
  isActive = false;
  /** The ticks since the last large frame. Two show that the server has no more window to give. */
  #ticks = 0;

  /** How many of `length` bytes to send now, of which `most` fit. Nothing, if they had better wait for more window. */
  cut(length: number, most: number): number | undefined {
    if (most === length || this.#ticks > 1) return most;
    const count = Math.min(most, length - MIN_CUT);
    if (count >= MIN_CUT) return count;
    this.isActive = true;
    return undefined;
  }

  /** A stream that is held has its turn first, and the frames of others must not prolong its wait. */
  onFrame(length: number): void {
    if (length >= MAX_FRAME_SIZE / 4 && !this.isActive) this.#ticks = 0;
  }

  tick(): void {
    this.#ticks++;
  }
}
