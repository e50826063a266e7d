import type { Block, Formatter } from "./formatter.ts";
import { type Box, LINE_BREAK, layOut, type Run } from "./layout.ts";
import { hasInk } from "./wrap.ts";

/** Options of `TextFormatter`. */
export interface TextFormatterOptions {
  /** The width of a line in terminal columns, or `Infinity` not to wrap. The default is 80. */
  width?: number;
}

/** Blocks nested deeper only start a new line, which bounds the layout's recursion and indentation. */
const MAX_DEPTH = 100;

// Control characters could drive the reader's terminal; soft hyphens would show in it.
const UNPRINTABLE = /[\0-\x08\v\x0e-\x1f\x7f-\x9f\xad\ufeff]/g;
const NEEDS_CLEANING = new RegExp(`\\f|${UNPRINTABLE.source}`);
export const printable = (text: string): string =>
  NEEDS_CLEANING.test(text) ? text.replace(UNPRINTABLE, "").replaceAll("\f", " ") : text;

const newBox = (block: Block): Box => ({ block, children: [], holdsTable: false });

/** A formatter that makes wrapped plain text. `toString()` returns it. */
export class TextFormatter implements Formatter {
  readonly #width: number;
  readonly #root = newBox({ kind: "division" });
  readonly #open: Box[] = [];
  #excessDepth = 0;
  #run: Run | undefined;
  /** The run with the last visible text, and that text's place in it. */
  #lastRun: Run | undefined;
  #lastIndex = 0;
  /** That text with its marks so far, and the white space after it. */
  #marked: [text: string, space: string] | undefined;

  constructor({ width = 80 }: TextFormatterOptions = {}) {
    if (!(width >= 1) || Math.floor(width) !== width) {
      throw new RangeError(`width must be a whole number from 1 up, or Infinity, not ${width}`);
    }
    this.#width = width;
  }

  addFlowingText(text: string): void {
    if (this.#run || hasInk(text)) this.#add(printable(text), false);
  }

  addLiteralText(text: string): void {
    this.#add(printable(text), true);
  }

  addMark(mark: string): void {
    if (!this.#lastRun) {
      this.addFlowingText(mark);
      return;
    }
    const { parts } = this.#lastRun;
    this.#lastRun.pieces = undefined;
    if (!this.#marked) {
      const part = parts[this.#lastIndex] ?? "";
      const text = part.trimEnd();
      this.#marked = [text, part.slice(text.length)];
    }
    this.#marked[0] += printable(mark);
    parts[this.#lastIndex] = this.#marked[0] + this.#marked[1];
  }

  addLineBreak(): void {
    this.#add(LINE_BREAK, this.#run?.literal ?? false);
  }

  beginBlock(block: Block): void {
    this.#run = undefined;
    if (this.#open.length >= MAX_DEPTH) {
      this.#excessDepth++;
      return;
    }
    if (block.kind === "table") for (const outer of this.#open) outer.holdsTable = true;
    const box = newBox(block);
    this.#current.children.push(box);
    this.#open.push(box);
  }

  endBlock(): void {
    this.#run = undefined;
    if (this.#excessDepth > 0) this.#excessDepth--;
    else this.#open.pop();
  }

  /** The text so far, with no newline at its end. */
  toString(): string {
    return layOut(this.#root, this.#width).join("\n");
  }

  get #current(): Box {
    return this.#open.at(-1) ?? this.#root;
  }

  #add(text: string, literal: boolean): void {
    if (this.#run?.literal !== literal) {
      this.#run = { literal, parts: [], pieces: undefined };
      this.#current.children.push(this.#run);
    }
    const { parts } = this.#run;
    parts.push(text);
    this.#run.pieces = undefined;
    if (!hasInk(text)) return;
    this.#lastRun = this.#run;
    this.#lastIndex = parts.length - 1;
    this.#marked = undefined;
  }
}
