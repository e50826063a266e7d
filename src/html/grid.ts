// Draws a table as columns of text, if it fits.
import { widthOf, wrap } from "./wrap.ts";

export interface Cell {
  header: boolean;
  columnSpan: number;
  rowSpan: number;
  /** The cell's lines at a given width. They are wider if the content cannot be wrapped. */
  render(width: number): string[];
}

interface PlacedCell {
  cell: Cell;
  column: number;
  span: number;
  lines: string[];
  width: number;
}

const GAP = 2;
// Every row is padded to the grid's size, so these keep the output in proportion to the input.
const MAX_COLUMNS = 40;
const MAX_WIDTH = 400;
/** Prose in a narrower column than this is harder to read than cells one below another. */
const MIN_WRAPPED_WIDTH = 12;

const sum = (numbers: number[]): number => numbers.reduce((total, number) => total + number, 0);
const widest = (lines: string[]): number => lines.reduce((most, line) => Math.max(most, widthOf(line)), 0);
const widthOfColumns = (widths: number[]): number => sum(widths) + GAP * (widths.filter(Boolean).length - 1);
const roomOf = ({ column, span }: PlacedCell, widths: number[]): number =>
  Math.max(0, widthOfColumns(widths.slice(column, column + span)));

/** Returns the lines of the table, or nothing if it cannot be drawn in `available` columns. */
export function drawGrid(table: Cell[][], available: number): string[] | undefined {
  const width = Math.min(available, MAX_WIDTH);
  const rows = place(table, width);
  if (!rows) return undefined;
  const cells = rows.flat().sort((a, b) => a.span - b.span);
  let widths = columnWidths(cells, (cell) => cell.width);
  if (widthOfColumns(widths) > width) {
    const shares = share(widths, columnWidths(cells, narrowest), width);
    if (!shares) return undefined;
    for (const placed of cells) {
      const room = roomOf(placed, shares);
      if (placed.width <= room) continue;
      placed.lines = placed.cell.render(room);
      placed.width = widest(placed.lines);
    }
    widths = columnWidths(cells, (cell) => cell.width);
    if (widthOfColumns(widths) > width) return undefined;
  }
  return draw(rows, widths);
}

function place(table: Cell[][], width: number): PlacedCell[][] | undefined {
  const takenUntilRow: number[] = [];
  const rows: PlacedCell[][] = [];
  for (const [index, cells] of table.entries()) {
    const row: PlacedCell[] = [];
    let column = 0;
    for (const cell of cells) {
      while ((takenUntilRow[column] ?? 0) > index) column++;
      if (column >= MAX_COLUMNS) return undefined;
      const span = Math.min(cell.columnSpan, MAX_COLUMNS - column);
      const lines = cell.render(width);
      row.push({ cell, column, span, lines, width: widest(lines) });
      for (const end = column + span; column < end; column++) takenUntilRow[column] = index + cell.rowSpan;
    }
    rows.push(row);
  }
  return rows;
}

function narrowest({ lines, width }: PlacedCell): number {
  if (width <= MIN_WRAPPED_WIDTH) return width;
  return Math.max(MIN_WRAPPED_WIDTH, widest(lines.flatMap((line) => wrap(line, MIN_WRAPPED_WIDTH))));
}

/** `cells` are sorted by span, so that a spanning cell adds only what its columns still lack. */
function columnWidths(cells: PlacedCell[], need: (cell: PlacedCell) => number): number[] {
  const widths: number[] = [];
  for (const cell of cells) {
    const end = cell.column + cell.span;
    while (widths.length < end) widths.push(0);
    if (cell.span === 1) {
      widths[cell.column] = Math.max(widths[cell.column] ?? 0, need(cell));
      continue;
    }
    const lacking = need(cell) - roomOf(cell, widths);
    const last = cell.column + Math.max(0, widths.slice(cell.column, end).findLastIndex(Boolean));
    if (lacking > 0) widths[last] = (widths[last] ?? 0) + lacking;
  }
  return widths;
}

/** Gives each column its least, then widens the narrowest first, so that short cells stay on one line. */
function share(most: number[], least: number[], width: number): number[] | undefined {
  const widths = [...least];
  let spare = width - widthOfColumns(widths);
  if (spare < 0) return undefined;
  for (let level = 1; spare > 0 && level < width; level++) {
    for (const [column, current] of widths.entries()) {
      if (spare === 0 || current !== level || current >= (most[column] ?? 0)) continue;
      widths[column] = current + 1;
      spare--;
    }
  }
  return widths;
}

function draw(allRows: PlacedCell[][], widths: number[]): string[] {
  const starts = [0];
  for (const width of widths) starts.push((starts.at(-1) ?? 0) + (width > 0 ? width + GAP : 0));
  const heightOf = (row: PlacedCell[]): number => Math.max(0, ...row.map(({ lines }) => lines.length));
  const isHeader = (row: PlacedCell[]): boolean => row.every(({ cell, width }) => cell.header || width === 0);
  const rows = allRows.filter((row) => heightOf(row) > 0);
  // Where a first cell takes several lines, only a blank line shows where the next row begins.
  const spaced = rows.some((row) => !isHeader(row) && (row[0]?.lines.length ?? 0) > 1 && row.length > 1);
  const lines: string[] = [];
  for (const [index, row] of rows.entries()) {
    for (let at = 0, height = heightOf(row); at < height; at++) {
      let line = "";
      let used = 0;
      for (const cell of row) {
        const text = cell.lines[at];
        if (!text) continue;
        const start = Math.max(used, starts[cell.column] ?? 0);
        line += " ".repeat(start - used) + text;
        used = start + widthOf(text);
      }
      lines.push(line);
    }
    const next = rows[index + 1];
    if (!next) break;
    if (isHeader(row) && !isHeader(next)) {
      const dashes = widths.filter(Boolean).map((width) => "-".repeat(width));
      lines.push(dashes.join(" ".repeat(GAP)));
    } else if (spaced) lines.push("");
  }
  return lines;
}
