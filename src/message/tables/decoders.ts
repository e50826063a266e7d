// The decoders of the WHATWG Encoding Standard (sections 9 to 13), for a bundle without @exodus/bytes. Node's own skip
// other bytes after an error, so they are asked only for single characters.
import { type Index, indexFor, REPLACEMENT, within } from "./indexes.ts";

export interface Decoder {
  decode(bytes?: Uint8Array, options?: { stream?: boolean }): string;
}

/** Stands for the bytes after the end of the input. */
const END = -1;
const ESCAPE = 0x1b;

/**
 * Reads the next character, given a way to look at the bytes from there on. Returns its text and how many bytes it
 * took. If it looks beyond the bytes so far, it is called again with more, so it may change state only after it looks.
 */
type Reader = (peek: (offset: number) => number) => [text: string, length: number];

function isLead(encoding: string, byte: number): boolean {
  if (encoding === "shift_jis") return within(byte, 0x81, 0x9f) || within(byte, 0xe0, 0xfc);
  if (encoding === "euc-jp") return within(byte, 0x8e, 0x8f) || within(byte, 0xa1, 0xfe);
  return within(byte, 0x81, 0xfe) && /^(big5|euc-kr|gb18030)$/.test(encoding);
}

function readerFor(encoding: string, index: Index): Reader {
  const leads = Array.from({ length: 256 }, (_, byte) => isLead(encoding, byte));
  return (peek) => {
    let code = peek(0);
    if (code < 0x80) return [String.fromCharCode(code), 1];
    if (!leads[code]) return [index(code), 1];
    let length = 1;
    if (encoding === "gb18030" && within(peek(1), 0x30, 0x39)) {
      if (peek(2) === END) return [REPLACEMENT, 2];
      if (leads[peek(2)] && peek(3) === END) return [REPLACEMENT, 3];
      if (!leads[peek(2)] || !within(peek(3), 0x30, 0x39)) return [REPLACEMENT, 1];
      return [index(((code << 24) | (peek(1) << 16) | (peek(2) << 8) | peek(3)) >>> 0), 4];
    }
    if (encoding === "euc-jp" && code === 0x8f && within(peek(1), 0xa1, 0xfe)) code = (code << 8) | peek(length++);
    const trail = peek(length);
    const text = trail === END ? REPLACEMENT : index((code << 8) | trail);
    // An error never swallows ASCII.
    return [text, text === REPLACEMENT && trail < 0x80 ? length : length + 1];
  };
}

function iso2022JpReader(index: Index): Reader {
  let mode = "(B";
  let justShifted = false;
  const character: Reader = (peek) => {
    const byte = peek(0);
    if (mode === "(I") return [within(byte, 0x21, 0x5f) ? String.fromCharCode(0xff40 + byte) : REPLACEMENT, 1];
    if (mode[0] === "$" && within(byte, 0x21, 0x7e)) {
      const trail = peek(1);
      if (within(trail, 0x21, 0x7e)) return [index((byte << 8) | trail | 0x8080), 2];
      return [REPLACEMENT, trail === END || trail === ESCAPE ? 1 : 2];
    }
    if (mode[0] === "$" || byte > 0x7f || byte === ESCAPE || within(byte, 0x0e, 0x0f)) return [REPLACEMENT, 1];
    const text = String.fromCharCode(byte);
    return [mode === "(J" ? text.replace("\\", "\xa5").replace("~", "\u203e") : text, 1];
  };
  return (peek) => {
    const isEscape = peek(0) === ESCAPE && (peek(1) === 0x24 || peek(1) === 0x28);
    const sequence = isEscape ? String.fromCharCode(peek(1), peek(2)) : "";
    const shifts = /\([BIJ]|\$[@B]/.test(sequence);
    // Two shifts with nothing between them are an error.
    const result: ReturnType<Reader> = shifts ? [justShifted ? REPLACEMENT : "", 3] : character(peek);
    if (shifts) mode = sequence;
    justShifted = shifts;
    return result;
  };
}

/** Thrown to leave a reader that needs the next chunk. */
const NEEDS_MORE = Symbol();

export function fallbackDecoder(encoding: string): Decoder {
  const name = encoding === "gbk" ? "gb18030" : encoding;
  const stateless = name === "iso-2022-jp" ? undefined : readerFor(name, indexFor(name));
  const start = (): Reader => stateless ?? iso2022JpReader(indexFor("euc-jp"));
  let read = start();
  let pending: Uint8Array = Buffer.alloc(0);
  return {
    decode(chunk?: Uint8Array, options?: { stream?: boolean }): string {
      const bytes = chunk ? Buffer.concat([pending, chunk]) : pending;
      // No character has more UTF-16 units than bytes.
      const output = Buffer.alloc(bytes.length * 2);
      let [position, size] = [0, 0];
      const peek = (offset: number): number => {
        if (position + offset >= bytes.length && options?.stream) throw NEEDS_MORE;
        return bytes[position + offset] ?? END;
      };
      try {
        while (position < bytes.length) {
          const [text, length] = read(peek);
          for (let unit = 0; unit < text.length; unit++) size = output.writeUInt16LE(text.charCodeAt(unit), size);
          position += length;
        }
      } catch (error) {
        if (error !== NEEDS_MORE) throw error;
      }
      pending = bytes.subarray(position);
      if (!options?.stream) read = start();
      return output.toString("utf16le", 0, size);
    },
  };
}
