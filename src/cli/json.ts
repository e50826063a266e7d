import { printable } from "../core/redact.ts";
import type { Paint } from "./output.ts";

const STRING_PART = /(?:[^"\\]+|\\.)*/sy;
const LITERAL_PART = /[\d.+\-Eaeflnrstu]+/y;
/** Deeper levels are indented no further, so the output stays in proportion to the input. */
const MAX_INDENT_DEPTH = 40;

/**
 * Indents JSON as it arrives, without parsing it, so numbers, escapes and repeated keys stay as the server wrote them.
 * From the first character that cannot be JSON, the text passes unchanged.
 */
export class JsonIndenter {
  readonly #paint: Paint;
  readonly #open: string[] = [];
  /** The last token: a bracket, a comma, a colon, or `"` for any value. */
  #last = "";
  #inString: "cyan" | "green" | undefined;
  #heldBackslash = "";
  #gaveUp = false;

  constructor(paint: Paint) {
    this.#paint = paint;
  }

  push(chunk: string): string {
    const text = this.#heldBackslash + chunk;
    this.#heldBackslash = "";
    let out = "";
    let at = 0;
    const take = (pattern: RegExp): string => {
      pattern.lastIndex = at;
      const found = pattern.exec(text)?.[0] ?? "";
      at += found.length;
      return found;
    };
    while (at < text.length && !this.#gaveUp) {
      const style = this.#inString;
      if (style) {
        const part = take(STRING_PART);
        const end = text[at++];
        if (end === '"') this.#inString = undefined;
        else this.#heldBackslash = end ?? "";
        out += this.#paint(style, printable(part, part.length) + (end === '"' ? end : ""));
      } else if (/[ \t\r\n]/.test(text.charAt(at))) {
        at++;
      } else if (/[[{]/.test(text.charAt(at)) || (this.#open.length > 0 && /[\]}",:]/.test(text.charAt(at)))) {
        out += this.#mark(text.charAt(at++));
      } else {
        const literal = this.#open.length > 0 ? take(LITERAL_PART) : "";
        if (literal === "") this.#gaveUp = true;
        else out += this.#lead() + this.#paint("yellow", literal);
        this.#last = '"';
      }
    }
    return out + text.slice(at);
  }

  #newLine(): string {
    return `\n${"  ".repeat(Math.min(this.#open.length, MAX_INDENT_DEPTH))}`;
  }

  #lead(): string {
    return /[[{,]/.test(this.#last) ? this.#newLine() : "";
  }

  #mark(mark: string): string {
    let out = mark === ":" ? ": " : mark;
    if (mark === '"') {
      this.#inString = this.#open.at(-1) === "{" && this.#last !== ":" ? "cyan" : "green";
      out = this.#lead() + this.#paint(this.#inString, mark);
    } else if (mark === "{" || mark === "[") {
      out = this.#lead() + mark;
      this.#open.push(mark);
    } else if (mark === "}" || mark === "]") {
      const isEmpty = this.#open.pop() === this.#last;
      out = (isEmpty ? "" : this.#newLine()) + mark + (this.#open.length === 0 ? "\n" : "");
    }
    this.#last = mark;
    return out;
  }
}
