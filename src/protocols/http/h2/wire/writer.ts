// Collects the frames that we send in one buffer, so that many requests leave in one write.
//
// Two buffers take turns: while the socket has one, frames go into the other.
import { HpackEncoder } from "../hpack/encoder.ts";
import { Flag, FRAME_HEADER_SIZE, FrameType, MAX_FRAME_SIZE, PREFACE } from "./frames.ts";

const INITIAL_SIZE = 4096;
/** A buffer that an upload made larger than this is not kept while the connection is idle. */
const MAX_IDLE_SIZE = 64 * 1024;

export class FrameWriter {
  readonly encoder: HpackEncoder = new HpackEncoder();
  /** The bytes that wait for `take`. */
  length = 0;
  #buffer = Buffer.allocUnsafeSlow(INITIAL_SIZE);
  #spare = Buffer.allocUnsafeSlow(INITIAL_SIZE);

  /** The bytes to send. They stay as they are until the next call. */
  take(): Buffer {
    const full = this.#buffer;
    const bytes = full.subarray(0, this.length);
    this.#buffer = this.#spare;
    this.#spare = full;
    this.length = 0;
    return bytes;
  }

  shrink(): void {
    if (this.#spare.length > MAX_IDLE_SIZE) this.#spare = Buffer.allocUnsafeSlow(INITIAL_SIZE);
    if (this.#buffer.length > MAX_IDLE_SIZE && this.length === 0) this.#buffer = Buffer.allocUnsafeSlow(INITIAL_SIZE);
  }

  /** The start of a connection: the preface, and our settings as pairs of an id and a value. */
  preface(settings: [number, number][]): void {
    this.#reserve(PREFACE.length);
    this.length += this.#buffer.write(PREFACE, this.length, "latin1");
    let at = this.#frame(FrameType.SETTINGS, 0, 0, settings.length * 6);
    for (const [id, value] of settings) at = this.#buffer.writeUInt32BE(value, this.#buffer.writeUInt16BE(id, at));
  }

  /** A frame whose payload is 32-bit numbers: RST_STREAM, PING, GOAWAY, WINDOW_UPDATE, or an empty one. */
  control(type: number, flags: number, id: number, ...words: number[]): void {
    let at = this.#frame(type, flags, id, words.length * 4);
    for (const word of words) at = this.#buffer.writeUInt32BE(word, at);
  }

  headers(id: number, fields: readonly string[], endsStream: boolean): void {
    this.#reserve(FRAME_HEADER_SIZE + HpackEncoder.maxLength(fields));
    const start = this.length + FRAME_HEADER_SIZE;
    const end = this.encoder.encode(fields, this.#buffer, start);
    const flags = endsStream ? Flag.END_STREAM : 0;
    if (end - start <= MAX_FRAME_SIZE) {
      // The block is already where the payload belongs.
      this.#frame(FrameType.HEADERS, flags | Flag.END_HEADERS, id, end - start);
      return;
    }
    const block = Buffer.from(this.#buffer.subarray(start, end));
    this.#split(block, id, FrameType.HEADERS, flags, FrameType.CONTINUATION, Flag.END_HEADERS);
  }

  /** Copies the bytes, in as many frames as it takes. */
  data(id: number, bytes: Buffer, endsStream: boolean): void {
    this.#split(bytes, id, FrameType.DATA, 0, FrameType.DATA, endsStream ? Flag.END_STREAM : 0);
  }

  #split(bytes: Buffer, id: number, firstType: number, firstFlags: number, laterType: number, lastFlags: number): void {
    let start = 0;
    do {
      const end = Math.min(bytes.length, start + MAX_FRAME_SIZE);
      const flags = (start === 0 ? firstFlags : 0) | (end === bytes.length ? lastFlags : 0);
      const at = this.#frame(start === 0 ? firstType : laterType, flags, id, end - start);
      bytes.copy(this.#buffer, at, start, end);
      start = end;
    } while (start < bytes.length);
  }

  /** Writes a frame's header, and returns the offset of its payload. It may replace `#buffer`. */
  #frame(type: number, flags: number, id: number, length: number): number {
    this.#reserve(FRAME_HEADER_SIZE + length);
    const buffer = this.#buffer;
    const at = this.length;
    buffer.writeInt32BE((length << 8) | type, at);
    buffer[at + 4] = flags;
    buffer.writeInt32BE(id, at + 5);
    this.length += FRAME_HEADER_SIZE + length;
    return at + FRAME_HEADER_SIZE;
  }

  #reserve(count: number): void {
    if (this.length + count <= this.#buffer.length) return;
    const larger = Buffer.allocUnsafeSlow(Math.max(this.length + count, this.#buffer.length * 2));
    this.#buffer.copy(larger, 0, 0, this.length);
    this.#buffer = larger;
  }
}
