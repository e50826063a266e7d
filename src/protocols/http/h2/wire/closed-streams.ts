// The streams that are closed, but that the server may still count against its limit.
//
// By RFC 9113 a closed stream frees its place at once. But after a reset or an upload, Node's server can free it a turn
// later. It answers a request that comes meanwhile with ENHANCE_YOUR_CALM, after which a POST cannot be sent again. So
// such a place is used only once the server has answered a PING. No PING is sent while there are other places.
import { FrameType } from "./frames.ts";
import type { FrameWriter } from "./writer.ts";

/** How long we wait for that answer, in milliseconds. After that, no place is kept back until it comes. */
const MAX_WAIT = 250;

export class ClosedStreams {
  count = 0;
  readonly #writer: FrameWriter;
  /** The PING that is out, and how many streams were closed before it. */
  #ping: { covers: number; sentAt: number } | undefined = undefined;

  constructor(writer: FrameWriter) {
    this.#writer = writer;
  }

  /** Whether one of `free` places is left beside theirs. If not, it asks for theirs back. */
  leaveRoom(free: number, time: number): boolean {
    if (this.count < free) return true;
    if (this.#ping !== undefined) return time - this.#ping.sentAt >= MAX_WAIT;
    this.#ping = { covers: this.count, sentAt: time };
    this.#writer.control(FrameType.PING, 0, 0, 0, 0);
    return false;
  }

  onPingAnswered(): void {
    this.count -= this.#ping?.covers ?? 0;
    this.#ping = undefined;
  }
}
