// Lays a tree of blocks out as lines of text.
import type { Block } from "./formatter.ts";
import { type Cell, drawGrid } from "./grid.ts";
import { collapseSpaces, expandTabs, hasInk, widthOf, wrap } from "./wrap.ts";

/** Stands for `<br>` in a run. It cannot come from a page, whose control characters are removed. */
export const LINE_BREAK = "\v";

/** Text with no block in it. */
export interface Run {
  literal: boolean;
  parts: string[];
  /** The collapsed text between line breaks, kept since a table lays its cells out more than once. */
  pieces: string[] | undefined;
}

export interface Box {
  block: Block;
  children: (Box | Run)[];
  /** A table around another table arranges a page, and is not drawn as a grid. */
  holdsTable: boolean;
}

/** Indentation stops where it would leave less than this for the text. */
const MIN_TEXT_WIDTH = 10;
const MAX_RULE_WIDTH = 80;
const SPACED = new Set<Block["kind"]>(["paragraph", "preformatted", "heading", "quote", "list", "rule", "table"]);
const BULLETS = "*-+";

const isBox = (node: Box | Run): node is Box => "block" in node;
const isBlank = (node: Box | Run): boolean => !isBox(node) && !node.parts.some(hasInk);

function piecesOf({ parts }: Run): string[] {
  const text = parts.length === 1 ? (parts[0] as string) : parts.join("");
  const collapse = (piece: string): string => (hasInk(piece) ? collapseSpaces(piece) : "");
  return text.includes(LINE_BREAK) ? text.split(LINE_BREAK).map(collapse) : [collapse(text)];
}

export function layOut(box: Box, width: number): string[] {
  const page = new Page(width);
  page.addChildren(box);
  return page.lines;
}

class Page {
  readonly lines: string[] = [];
  #width: number;
  #indent = "";
  /** What starts the next line: the indentation, with the markers of any items that begin there. */
  #prefix = "";
  /** The blank line to write before any more text, if one is due. */
  #blank: string | undefined;
  #atStartOfItem = false;
  #afterDefinition = false;
  #listDepth = 0;
  #numberWidth = 0;

  constructor(width: number) {
    this.#width = width;
  }

  addChildren({ children }: Box): void {
    for (const child of children) {
      if (isBox(child)) this.#addBox(child);
      else this.#addRun(child);
    }
  }

  #addLine(text: string): void {
    if (this.#blank !== undefined && this.lines.length > 0) this.lines.push(this.#blank);
    this.lines.push((this.#prefix + (text.includes("\u00a0") ? text.replaceAll("\u00a0", " ") : text)).trimEnd());
    this.#blank = undefined;
    this.#atStartOfItem = false;
    this.#prefix = this.#indent;
  }

  #addSpace(): void {
    if (this.#atStartOfItem) return;
    const blank = this.#indent.trimEnd();
    if (this.#blank === undefined || blank.length < this.#blank.length) this.#blank = blank;
  }

  #addRun(run: Run): void {
    if (run.literal) {
      const lines = run.parts
        .join("")
        .trimEnd()
        .split(/\r\n?|[\n\v]/);
      const first = lines.findIndex(hasInk);
      if (first >= 0) for (const line of lines.slice(first)) this.#addLine(expandTabs(line));
      return;
    }
    run.pieces ??= piecesOf(run);
    const { pieces } = run;
    for (let index = 0; index < pieces.length; index++) {
      const piece = pieces[index] as string;
      if (piece !== "") this.#addWrapped(piece, "");
      else if (index < pieces.length - 1) this.#addSpace();
    }
  }

  #addWrapped(text: string, hang: string): void {
    const lines = wrap(text, this.#width - hang.length);
    for (let index = 0; index < lines.length; index++) {
      const line = lines[index] as string;
      this.#addLine(index === 0 ? line : hang + line.trimStart());
    }
  }

  #addBox(box: Box): void {
    const { block } = box;
    const nestedList = block.kind === "list" && this.#listDepth > 0;
    const spaced = !nestedList && SPACED.has(block.kind);
    if (spaced || (block.kind === "term" && this.#afterDefinition)) this.#addSpace();
    this.#afterDefinition = false;
    if (block.kind === "heading") this.#addHeading(box, block.level);
    else if (block.kind === "list") this.#addList(box);
    else if (block.kind === "item") this.#addItem(box, block.number);
    else if (block.kind === "quote") this.#addIndented(box, "> ", "> ");
    else if (block.kind === "definition" || block.kind === "preformatted") this.#addIndented(box, "    ", "    ");
    else if (block.kind === "table") this.#addTable(box);
    else if (block.kind === "rule") this.#addLine("_".repeat(Math.min(this.#width, MAX_RULE_WIDTH)));
    else if (block.kind === "row") this.#addRow(box);
    else this.addChildren(box);
    this.#afterDefinition = block.kind === "definition";
    if (spaced) this.#addSpace();
  }

  #addIndented(box: Box, first: string, rest: string): void {
    const indent = this.#indent;
    const prefix = this.#prefix;
    const width = this.#width;
    const count = this.lines.length;
    if (width - rest.length >= MIN_TEXT_WIDTH) {
      this.#indent += rest;
      this.#width -= rest.length;
    }
    this.#prefix += first;
    this.#atStartOfItem = true;
    this.addChildren(box);
    this.#atStartOfItem = false;
    this.#indent = indent;
    this.#width = width;
    this.#prefix = this.lines.length > count ? indent : prefix;
  }

  #addHeading(box: Box, level: number): void {
    if (level > 2) {
      this.#addIndented(box, `${"#".repeat(level)} `, " ".repeat(level + 1));
      return;
    }
    const lines = layOut(box, this.#width);
    for (const line of lines) this.#addLine(line);
    const width = lines.reduce((most, line) => Math.max(most, widthOf(line)), 0);
    if (width > 0) this.#addLine((level === 1 ? "=" : "-").repeat(Math.min(width, this.#width)));
  }

  #addList(box: Box): void {
    const outerWidth = this.#numberWidth;
    this.#numberWidth = 0;
    for (const child of box.children) {
      if (isBox(child) && child.block.kind === "item") {
        this.#numberWidth = Math.max(this.#numberWidth, child.block.number?.length ?? 0);
      }
    }
    this.#listDepth++;
    for (const child of box.children) {
      if (!isBox(child)) this.#addRun(child);
      // Pages often put a sublist after its item instead of inside it.
      else if (child.block.kind === "list") this.#addIndented({ ...box, children: [child] }, "  ", "  ");
      else this.#addBox(child);
    }
    this.#listDepth--;
    this.#numberWidth = outerWidth;
  }

  #addItem(box: Box, number: string | undefined): void {
    const bullet = BULLETS.charAt(Math.max(0, this.#listDepth - 1) % BULLETS.length);
    const marker = number === undefined ? `${bullet} ` : `${number.padStart(this.#numberWidth)}. `;
    this.#addIndented(box, marker, " ".repeat(marker.length));
  }

  /** A row of a table that is no grid: on one line if its cells are plain text, or else one cell below another. */
  #addRow(row: Box): void {
    const cells = row.children.filter((child) => !isBlank(child)).map(plainText);
    if (cells.includes(undefined)) {
      this.#addSpace();
      this.addChildren(row);
      this.#addSpace();
    } else if (cells.some(Boolean)) this.#addWrapped(cells.filter(Boolean).join("\u00a0| "), "    ");
  }

  #addTable(table: Box): void {
    const { rows, rest } = splitTable(table);
    const isGrid = !table.holdsTable && rows.some((row) => row.length > 1);
    const lines = isGrid ? drawGrid(rows, this.#width) : undefined;
    this.addChildren(lines ? { ...table, children: rest } : table);
    for (const line of lines ?? []) this.#addLine(line);
  }
}

/** The text of a cell that has no blocks and no line breaks. */
function plainText(cell: Box | Run): string | undefined {
  const [run, ...others] = isBox(cell) ? cell.children : [cell];
  if (!run) return "";
  if (others.length > 0 || isBox(run) || run.literal || run.parts.includes(LINE_BREAK)) return undefined;
  return collapseSpaces(run.parts.join("")).trim();
}

/** Finds the cells. The rest, such as a caption or stray text, goes above the grid. */
function splitTable(table: Box): { rows: Cell[][]; rest: (Box | Run)[] } {
  const rows: Cell[][] = [];
  const rest: (Box | Run)[] = [];
  let row: Cell[] | undefined;
  const visit = (node: Box | Run): void => {
    if (isBox(node) && node.block.kind === "cell") {
      if (!row) {
        row = [];
        rows.push(row);
      }
      const { header, columnSpan, rowSpan } = node.block;
      row.push({ header, columnSpan, rowSpan, render: (width) => layOut(node, width) });
    } else if (isBox(node) && node.block.kind === "row") {
      row = [];
      rows.push(row);
      node.children.forEach(visit);
      row = undefined;
    } else if (!isBlank(node)) rest.push(node);
  };
  table.children.forEach(visit);
  return { rows, rest };
}
