// Header lines that are still one text. Most headers of a response are never read, so they are not cut out of it.

const TAB = 9;
const SPACE = 32;
const CR = 13;

export function isBlank(code: number): boolean {
  return code === SPACE || code === TAB || code === CR;
}

export function trimmed(text: string, from: number, to: number): string {
  let start = from;
  let end = to;
  while (start < end && isBlank(text.charCodeAt(start))) start++;
  while (end > start && isBlank(text.charCodeAt(end - 1))) end--;
  return text.slice(start, end);
}

/** Whether `name` stands in `text` at `start`, without regard to case. */
function hasNameAt(text: string, start: number, name: string): boolean {
  for (let index = 0; index < name.length; index++) {
    const code = name.charCodeAt(index);
    const difference = code ^ text.charCodeAt(start + index);
    if (difference !== 0 && (difference !== 0x20 || (code | 0x20) < 0x61 || (code | 0x20) > 0x7a)) return false;
  }
  return true;
}

/** Compares two header names without regard to case, and without making a string. */
export function sameName(one: string, other: string): boolean {
  return one.length === other.length && hasNameAt(one, 0, other);
}

export class FieldLines {
  readonly #text: string;
  readonly #marks: readonly number[];

  /**
   * Each line is a name, a colon, a value and CRLF. `marks` has the start of each line and the place of its colon, by
   * turns, and then the end of the last line.
   */
  constructor(text: string, marks: readonly number[]) {
    this.#text = text;
    this.#marks = marks;
  }

  /** As `HTTPMessage.get`. */
  get(name: string): string | undefined {
    const marks = this.#marks;
    let joined: string | undefined;
    for (let index = 1; index < marks.length; index += 2) {
      const start = marks[index - 1] as number;
      if (marks[index] !== start + name.length || !hasNameAt(this.#text, start, name)) continue;
      joined = joined === undefined ? this.#valueAt(index) : `${joined}, ${this.#valueAt(index)}`;
    }
    return joined;
  }

  /** Names and values by turns. */
  toFields(): string[] {
    const marks = this.#marks;
    const fields: string[] = [];
    for (let index = 1; index < marks.length; index += 2) {
      fields.push(this.#text.slice(marks[index - 1], marks[index]), this.#valueAt(index));
    }
    return fields;
  }

  #valueAt(index: number): string {
    return trimmed(this.#text, (this.#marks[index] as number) + 1, (this.#marks[index + 1] as number) - 2);
  }
}
