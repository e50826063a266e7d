// The part of a head, of trailers or of a chunk's line that has come, with one byte to a character.
import { limitExceeded } from "../../../core/errors.ts";

const LF = 10;
const CR = 13;
/** What servers send ahead of a status line: blank lines, spaces, NULs, or a script's UTF-8 byte-order mark. */
const PADDING = new Set([CR, LF, 0, 9, 32, 0xef, 0xbb, 0xbf]);
/** Browsers skip so many stray bytes of any kind. We skip those that are no ASCII text, and so name no other protocol. */
const MAX_STRAY_BYTES = 4;

function isPadding(byte: number, position: number): boolean {
  return PADDING.has(byte) || (byte >= 0x7f && position < MAX_STRAY_BYTES);
}

export class HeldText {
  text = "";
  /** What came before the status line. It counts towards the limit. */
  padding = "";
  readonly #limit: number;
  readonly #url: string | undefined;
  #atLineStart = true;

  constructor(limit: number, url: string | undefined) {
    this.#limit = limit;
    this.#url = url;
  }

  /** Returns the position of the first byte that belongs to the head. */
  skipPadding(buffer: Buffer, start: number, end: number): number {
    let at = start;
    while (this.text === "" && at < end && isPadding(buffer[at] as number, this.padding.length + at - start)) at++;
    this.padding += buffer.toString("latin1", start, at);
    return at;
  }

  /** Collects lines up to an empty one, and returns the position after it, or -1 if more must come. */
  addBlock(buffer: Buffer, start: number, end: number): number {
    let atLineStart = this.#atLineStart;
    let after = -1;
    for (let at = start; at < end && after < 0; at++) {
      const byte = buffer[at];
      if (byte === LF && atLineStart) after = at + 1;
      if (byte !== CR) atLineStart = byte === LF;
    }
    this.#atLineStart = atLineStart;
    this.text += buffer.toString("latin1", start, after < 0 ? end : after);
    return after;
  }

  /** `what` names the text in the error. */
  checkSize(what: string): void {
    if (this.padding.length + this.text.length <= this.#limit) return;
    throw limitExceeded(`The size of ${what} in bytes`, "maxHeaderSize", this.#limit, this.#url);
  }

  /** Gives the text as it was written, and starts afresh. */
  take(): string {
    const { text } = this;
    this.text = this.padding = "";
    this.#atLineStart = true;
    return text;
  }
}
