// Turns the fields of one connection's requests into header blocks (RFC 7541, section 6).
//
// A field goes into the dynamic table when its name is new, or when it has the same value twice in a row. From then on
// it takes one byte. So a path or a request id that changes each time does not evict the fields that repeat.

import { MASK, redactHeader } from "../../../../core/redact.ts";
import { remember } from "../../../../core/remember.ts";
import { encodeHuffman, huffmanLength } from "./huffman.ts";
import { DynamicTable, Field, MAX_TABLE_SIZE, STATIC_TABLE } from "./table.ts";

/** What is known of the fields with one name. */
interface History {
  /** The first entry of the static table with this name, or 0. */
  staticIndex: number;
  isSecret: boolean;
  /** The value that was last put in the dynamic table, and the number of its entry. */
  indexedValue: string | undefined;
  entry: number;
  /** The value that was last spelled out. */
  lastValue: string | undefined;
}

const MAX_NAMES = 256;
/** A larger field would evict most others. */
const MAX_INDEXED_SIZE = MAX_TABLE_SIZE / 4;
/** The most bytes that an integer takes. */
const INTEGER_SIZE = 6;

/** Section 5.1. `pattern` fills the bits of the first byte that `mask` leaves. Returns the offset after it. */
function writeInteger(target: Buffer, offset: number, pattern: number, mask: number, value: number): number {
  let at = offset;
  target[at++] = pattern | Math.min(value, mask);
  if (value < mask) return at;
  let rest = value - mask;
  for (; rest >= 0x80; rest >>>= 7) target[at++] = 0x80 | (rest & 0x7f);
  target[at++] = rest;
  return at;
}

function writePlain(target: Buffer, offset: number, text: string): number {
  const at = writeInteger(target, offset, 0, 0x7f, text.length);
  return at + target.write(text, at, "latin1");
}

function writeShortest(target: Buffer, offset: number, text: string): number {
  const length = huffmanLength(text);
  if (length > text.length) return writePlain(target, offset, text);
  return encodeHuffman(text, target, writeInteger(target, offset, 0x80, 0x7f, length));
}

function writeName(target: Buffer, offset: number, pattern: number, mask: number, name: string, index: number): number {
  const at = writeInteger(target, offset, pattern, mask, index);
  return index === 0 ? writeShortest(target, at, name) : at;
}

export class HpackEncoder {
  readonly #table = new DynamicTable();
  readonly #histories = new Map<string, History>();
  /** The least capacity that the table has had since the last block, if it has changed. */
  #leastCapacity: number | undefined = undefined;

  /** The most bytes that `encode` can write for these fields. */
  static maxLength(fields: readonly string[]): number {
    let length = 2 * INTEGER_SIZE;
    for (const text of fields) length += text.length + 2 * INTEGER_SIZE;
    return length;
  }

  /** Follows the peer's SETTINGS_HEADER_TABLE_SIZE. */
  limitTable(size: number): void {
    const capacity = Math.min(size, MAX_TABLE_SIZE);
    if (capacity === this.#table.capacity) return;
    this.#table.resize(capacity);
    this.#leastCapacity = Math.min(capacity, this.#leastCapacity ?? capacity);
  }

  /** `fields` holds lower-case names and values by turns, in Latin-1. Returns the offset after the block. */
  encode(fields: readonly string[], target: Buffer, offset: number): number {
    let at = offset;
    if (this.#leastCapacity !== undefined) {
      // Section 4.2: the peer must evict what we did, so it hears of the least size as well as of the last.
      const { capacity } = this.#table;
      if (this.#leastCapacity < capacity) at = writeInteger(target, at, 0x20, 0x1f, this.#leastCapacity);
      at = writeInteger(target, at, 0x20, 0x1f, capacity);
      this.#leastCapacity = undefined;
    }
    for (let index = 0; index < fields.length; index += 2) {
      at = this.#field(fields[index] as string, fields[index + 1] as string, target, at);
    }
    return at;
  }

  #field(name: string, value: string, target: Buffer, at: number): number {
    const history = this.#histories.get(name) ?? this.#newHistory(name);
    const { staticIndex } = history;
    // Section 7.1: whoever can add fields and see sizes could test guesses at a value in the table. A secret stays out
    // of it, here and in every proxy, and without Huffman coding its size tells nothing of its characters.
    if (history.isSecret) return writePlain(target, writeName(target, at, 0x10, 0x0f, name, staticIndex), value);

    const index = this.#indexOf(history, name, value);
    if (index > 0) return writeInteger(target, at, 0x80, 0x7f, index);

    const repeats = value === (history.lastValue ?? value) || value === history.indexedValue;
    history.lastValue = value;
    const field = repeats ? new Field(name, value) : undefined;
    if (field === undefined || field.size > Math.min(MAX_INDEXED_SIZE, this.#table.capacity)) {
      return writeShortest(target, writeName(target, at, 0, 0x0f, name, staticIndex), value);
    }
    history.indexedValue = value;
    history.entry = this.#table.add(field);
    return writeShortest(target, writeName(target, at, 0x40, 0x3f, name, staticIndex), value);
  }

  /** The index of the whole field in either table, or 0. */
  #indexOf({ indexedValue, entry, staticIndex }: History, name: string, value: string): number {
    if (value === indexedValue) return this.#table.indexOf(entry);
    for (let index = staticIndex; index > 0 && STATIC_TABLE[index - 1]?.name === name; index++) {
      if (STATIC_TABLE[index - 1]?.value === value) return index;
    }
    return 0;
  }

  #newHistory(name: string): History {
    const history: History = {
      staticIndex: STATIC_TABLE.findIndex((field) => field.name === name) + 1,
      // What is masked in logs is a secret here too.
      isSecret: !name.startsWith(":") && redactHeader(name, "") === MASK,
      indexedValue: undefined,
      entry: -1,
      lastValue: undefined,
    };
    return remember(this.#histories, name, history, MAX_NAMES);
  }
}
