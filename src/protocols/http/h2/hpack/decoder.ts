// Turns the header blocks of one connection into fields (RFC 7541, section 6). Every block must pass through it, in
// order, even one for a stream that was cancelled: each may change the dynamic table.
import { ConnectionError, ErrorCode } from "../wire/frames.ts";
import { decodeHuffman } from "./huffman.ts";
import { DynamicTable, Field, MAX_TABLE_SIZE } from "./table.ts";

// nginx never refers to the dynamic table: it spells out the same fields in each response. So the bytes of a block's
// first literals are kept, and where the next block has the same bytes in the same place, they are not decoded again.
const REMEMBERED_LITERALS = 32;
const MAX_REMEMBERED_LENGTH = 128;

function undecodable(what: string): ConnectionError {
  return new ConnectionError(ErrorCode.COMPRESSION_ERROR, `a header block has ${what}`);
}

export class HpackDecoder {
  readonly #table = new DynamicTable();
  readonly #literals: (Field | undefined)[] = new Array(REMEMBERED_LITERALS).fill(undefined);
  readonly #literalBytes = new Uint8Array(REMEMBERED_LITERALS * MAX_REMEMBERED_LENGTH);
  readonly #literalLengths = new Uint8Array(REMEMBERED_LITERALS);
  #at = 0;
  #end = 0;

  /** Returns `undefined` if the fields' sizes add up to more than `maxSize`. The table is kept up even then. */
  decode(block: Buffer, start: number, end: number, maxSize: number): Field[] | undefined {
    const fields: Field[] = [];
    let size = 0;
    let literals = 0;
    this.#at = start;
    this.#end = end;
    while (this.#at < end) {
      const first = block[this.#at] as number;
      let field: Field;
      if (first >= 0x80) {
        field = this.#lookUp(this.#integer(block, 0x7f));
      } else if (first >= 0x40) {
        field = this.#literal(block, 0x3f, literals++);
        this.#table.add(field);
      } else if (first >= 0x20) {
        if (size > 0) throw undecodable("a table size after its first field");
        this.#resize(this.#integer(block, 0x1f));
        continue;
      } else {
        // "Without indexing" and "never indexed" differ only for a proxy that passes the field on.
        field = this.#literal(block, 0x0f, literals++);
      }
      size += field.size;
      if (size <= maxSize) fields.push(field);
    }
    return size <= maxSize ? fields : undefined;
  }

  #resize(capacity: number): void {
    if (capacity > MAX_TABLE_SIZE)
      throw undecodable(`a table size of ${capacity}, over the limit of ${MAX_TABLE_SIZE}`);
    this.#table.resize(capacity);
  }

  #lookUp(index: number): Field {
    const field = this.#table.at(index);
    if (field === undefined) throw undecodable(`the index ${index}, which is in no table`);
    return field;
  }

  /** `place` counts the literals of the block. */
  #literal(block: Buffer, mask: number, place: number): Field {
    const start = this.#at;
    const nameIndex = this.#integer(block, mask);
    const knownName = nameIndex === 0 ? undefined : this.#lookUp(nameIndex).name;
    const earlier = place < REMEMBERED_LITERALS ? this.#literals[place] : undefined;
    // An index into the dynamic table may stand for another name by now.
    if (
      earlier !== undefined &&
      (knownName ?? earlier.name) === earlier.name &&
      this.#skipRepeat(block, start, place)
    ) {
      return earlier;
    }
    const field = new Field(knownName ?? this.#string(block), this.#string(block));
    const length = this.#at - start;
    if (place < REMEMBERED_LITERALS && length <= MAX_REMEMBERED_LENGTH) {
      const offset = place * MAX_REMEMBERED_LENGTH;
      for (let index = 0; index < length; index++) this.#literalBytes[offset + index] = block[start + index] as number;
      this.#literalLengths[place] = length;
      this.#literals[place] = field;
    }
    return field;
  }

  #skipRepeat(block: Buffer, start: number, place: number): boolean {
    const bytes = this.#literalBytes;
    const offset = place * MAX_REMEMBERED_LENGTH;
    const length = this.#literalLengths[place] as number;
    if (start + length > this.#end) return false;
    for (let index = 0; index < length; index++) if (bytes[offset + index] !== block[start + index]) return false;
    this.#at = start + length;
    return true;
  }

  /** Section 5.1: the bits of `mask` in the first byte, and if they are all set, seven more from each byte after it. */
  #integer(block: Buffer, mask: number): number {
    let value = this.#byte(block) & mask;
    if (value < mask) return value;
    for (let shift = 0; shift <= 28; shift += 7) {
      const byte = this.#byte(block);
      value += (byte & 0x7f) * 2 ** shift;
      if (byte < 0x80) return value;
    }
    throw undecodable("an integer that is too long");
  }

  #byte(block: Buffer): number {
    if (this.#at >= this.#end) throw undecodable("a field that is cut short");
    return block[this.#at++] as number;
  }

  #string(block: Buffer): string {
    const first = this.#at;
    const length = this.#integer(block, 0x7f);
    const start = this.#at;
    if (length > this.#end - start) throw undecodable("a field that is cut short");
    this.#at += length;
    if ((block[first] as number) < 0x80) return block.toString("latin1", start, this.#at);
    const text = decodeHuffman(block, start, this.#at);
    if (text === undefined) throw undecodable("a wrong Huffman code");
    return text;
  }
}
