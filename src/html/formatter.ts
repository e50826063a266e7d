/** A part of a document that starts on a new line. A `division` has no space around it; a `paragraph` has. */
export type Block =
  | {
      kind:
        | "division"
        | "paragraph"
        | "preformatted"
        | "quote"
        | "list"
        | "term"
        | "definition"
        | "rule"
        | "table"
        | "row";
    }
  | { kind: "heading"; level: number }
  /** `number` is set in an ordered list, already written in the list's style: `"3"`, `"c"`, `"iii"`. */
  | { kind: "item"; number?: string }
  | { kind: "cell"; header: boolean; columnSpan: number; rowSpan: number };

/** Takes the content of a document from an `HTMLParser`. */
export interface Formatter {
  /** Text whose white space may be collapsed and wrapped. */
  addFlowingText(text: string): void;
  /** Text to show as it is. */
  addLiteralText(text: string): void;
  /** A mark such as `[1]`, which belongs right after the last visible text. */
  addMark(mark: string): void;
  /** Ends the line. */
  addLineBreak(): void;
  /** Opens a block inside the current one. */
  beginBlock(block: Block): void;
  /** Closes the innermost block. */
  endBlock(): void;
}

/** A formatter that discards everything: for a parser that only collects, or as the base of your own. */
export class NullFormatter implements Formatter {
  addFlowingText(_text: string): void {}
  addLiteralText(_text: string): void {}
  addMark(_mark: string): void {}
  addLineBreak(): void {}
  beginBlock(_block: Block): void {}
  endBlock(): void {}
}
