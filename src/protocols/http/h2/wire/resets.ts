// The streams that we have reset, and that the server may still count against its limit.
//
// By RFC 9113 a reset frees a stream's place at once. But Node's server frees it a turn later, and answers a request that
// comes in the same read with ENHANCE_YOUR_CALM, after which a POST cannot be sent again. So such a place is not used
// until the answer to a PING shows that the server has read the reset. No PING is sent while there are other places.
import { FrameType } from "./frames.ts";
import type { FrameWriter } from "./writer.ts";

/** How long we wait for that answer, in milliseconds. */
const MAX_WAIT = 250;

export class Resets {
  count = 0;
  readonly #writer: FrameWriter;
  /** The PING that is out, and how many resets went before it. */
  #ping: { covers: number; sentAt: number } | undefined = undefined;
  #pingsSent = 0;

  constructor(writer: FrameWriter) {
    this.#writer = writer;
  }

  add(id: number, errorCode: number): void {
    this.#writer.control(FrameType.RST_STREAM, 0, id, errorCode);
    this.count++;
  }

  /** Whether one of `free` places is left beside those of the resets. If not, it sets about getting them back. */
  leaveRoom(free: number, time: number): boolean {
    if (this.count < free) return true;
    if (this.#ping !== undefined && time - this.#ping.sentAt >= MAX_WAIT) this.onPingAnswered(this.#pingsSent);
    if (this.count < free) return true;
    if (this.#ping === undefined) {
      this.#ping = { covers: this.count, sentAt: time };
      this.#writer.control(FrameType.PING, 0, 0, 0, ++this.#pingsSent);
    }
    return false;
  }

  onPingAnswered(number: number): void {
    if (this.#ping === undefined || number !== this.#pingsSent) return;
    this.count -= this.#ping.covers;
    this.#ping = undefined;
  }
}
