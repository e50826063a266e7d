// The patterns of a URL or of -T: {one,two}, [1-9], [001-100:5] and [a-z].
import { CommandError, EXIT } from "./errors.ts";

/** One part of a pattern. Its values are made on demand, since a range may be huge. */
interface Part {
  size: number;
  at(index: number): string;
  /** Whether `#1` counts it. */
  isPattern: boolean;
}

export interface Match {
  text: string;
  /** What each pattern stands for in it. */
  values: string[];
}

const SET = /\{((?:\\.|[^{}[\]\\])+)\}/sy;
const RANGE = /\[(?:(\d+)-\s*(\d+)|([a-z])-([a-z]))(?::(\d+))?\]/iy;
/** An IPv6 address and an empty pair of brackets are no ranges. */
const LITERAL = /(?:\\[{}[\]]|\[(?:[\da-f.]*:[\da-f:.]*(?:%[^\]]+)?)?\]|[^{}[\]])+/iy;

function rangePart([, low, high, first = "", last = "", by = "1"]: RegExpExecArray): Part | undefined {
  const [start, end] = low === undefined ? [first.charCodeAt(0), last.charCodeAt(0)] : [Number(low), Number(high)];
  const step = Number(by);
  const fits = start === end ? step === 1 : step >= 1 && step <= end - start;
  if (!fits || !Number.isSafeInteger(end) || (low === undefined && end - start > 25)) return undefined;
  const width = low?.startsWith("0") ? low.length : 0;
  const at = (index: number): string =>
    low === undefined ? String.fromCharCode(start + index * step) : String(start + index * step).padStart(width, "0");
  return { size: Math.floor((end - start) / step) + 1, at, isPattern: true };
}

function setPart([, members = ""]: RegExpExecArray): Part {
  const values = Array.from(`${members},`.matchAll(/((?:\\.|[^,\\])*),/gs), ([, text = ""]) =>
    text.replace(/\\(.)/gs, "$1"),
  );
  return { size: values.length, at: (index) => values[index] ?? "", isPattern: true };
}

function literalPart([text]: RegExpExecArray): Part {
  return { size: 1, at: () => text.replace(/\\([{}[\]])/g, "$1"), isPattern: false };
}

const READERS = [
  [LITERAL, literalPart],
  [SET, setPart],
  [RANGE, rangePart],
] as const;

function parse(pattern: string): Part[] {
  const parts: Part[] = [];
  let total = 1;
  for (let at = 0; at < pattern.length; ) {
    const start = at;
    let part: Part | undefined;
    for (const [syntax, read] of READERS) {
      syntax.lastIndex = start;
      const match = syntax.exec(pattern);
      if (match) [part, at] = [read(match), syntax.lastIndex];
    }
    total *= part?.size ?? 1;
    if (part === undefined || !Number.isSafeInteger(total)) {
      const advice = "Add -g to take braces and brackets as they are.";
      throw new CommandError(`The pattern at position ${start + 1} of the URL is not valid. ${advice}`, EXIT.url);
    }
    parts.push(part);
  }
  return parts;
}

/** Every text that the pattern stands for. Its last part changes fastest. */
export function* expand(pattern: string): Generator<Match> {
  const parts = parse(pattern);
  const total = parts.reduce((product, { size }) => product * size, 1);
  for (let index = 0; index < total; index++) {
    let span = total;
    const texts = parts.map(({ size, at }) => {
      span /= size;
      return at(Math.floor(index / span) % size);
    });
    yield { text: texts.join(""), values: texts.filter((_, rank) => parts[rank]?.isPattern) };
  }
}

/** Puts the values in place of `#1`, `#2` and so on. */
export function fillName(name: string, values: string[]): string {
  return name.replace(/#(\d+)/g, (whole, rank: string) => values[Number(rank) - 1] ?? whole);
}
