// Measures and wraps text in terminal columns.

const ZERO_WIDTH = /[\p{Mn}\p{Me}\p{Cf}\u1160-\u11ff]/u;
const EMOJI = /\p{Emoji_Presentation}/u;
const NO_BREAK_BEFORE = new Set(
  "、。，．・：；？！ー々）」』】〕〉》｝］ぁぃぅぇぉっゃゅょァィゥェォッャュョ,.:;?!)[]”’",
);
const NO_BREAK_AFTER = new Set("（「『【〔〈《｛［([“‘\u00a0");
const IDEOGRAPH = "[\\u2e80-\\u30ff\\u3400-\\u9fff\\uf900-\\ufaff\\uff01-\\uff60]";
const NEWLINE_IN_IDEOGRAPHS = new RegExp(`(${IDEOGRAPH})[ \\t\\r]*\\n[ \\t\\r\\n]*(?=${IDEOGRAPH})`, "g");
const BEYOND_LATIN = /[\u0300-\uffff]/;
const SPACE = 0x20;

/** Chinese and Japanese, where a line may break between any two characters. Korean breaks at spaces. */
function isIdeographic(code: number): boolean {
  if (code < 0x2e80) return false;
  return (
    code <= 0xa4cf ||
    (code >= 0xf900 && code <= 0xfaff) ||
    (code >= 0xfe30 && code <= 0xfe6f) ||
    (code >= 0xff01 && code <= 0xff60) ||
    (code >= 0xffe0 && code <= 0xffe6) ||
    (code >= 0x20000 && code <= 0x3ffff)
  );
}

function columnsOf(code: number): number {
  if (code < 0x300 || (code >= 0x370 && code < 0x483)) return 1;
  if (code === 0x3099 || code === 0x309a) return 0;
  if (isIdeographic(code) || (code >= 0xac00 && code <= 0xd7a3) || (code >= 0x1100 && code < 0x1160)) return 2;
  const character = String.fromCodePoint(code);
  return ZERO_WIDTH.test(character) ? 0 : EMOJI.test(character) ? 2 : 1;
}

export function widthOf(text: string): number {
  if (!BEYOND_LATIN.test(text)) return text.length;
  let width = 0;
  for (let at = 0; at < text.length; at++) {
    const code = text.codePointAt(at) as number;
    if (code > 0xffff) at++;
    width += columnsOf(code);
  }
  return width;
}

/** Whether there is anything but white space. Unlike `trim()`, it makes no string. */
export function hasInk(text: string): boolean {
  for (let at = 0; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code > SPACE && code < 0x7f) return true;
    if (code !== SPACE && code !== 0x0a) return /\S/.test(text);
  }
  return false;
}

/** Where every character is one column and only spaces break, whole lines can be skipped at once. */
function wrapLatin(text: string, width: number): string[] {
  const lines: string[] = [];
  let start = 0;
  while (text.length - start > width) {
    const last = text.lastIndexOf(" ", start + Math.max(width, 0));
    const space = last >= start ? last : text.indexOf(" ", start);
    if (space < 0) break;
    lines.push(text.slice(start, space));
    start = space + 1;
  }
  lines.push(text.slice(start));
  return lines;
}

/** Leaves single spaces between words. A newline in Chinese or Japanese source is no space. */
export function collapseSpaces(text: string): string {
  const joined = BEYOND_LATIN.test(text) ? text.replace(NEWLINE_IN_IDEOGRAPHS, "$1") : text;
  const spaced = joined.replace(/[ \t\n\r]{2,}|[\t\n\r]/g, " ");
  return spaced.slice(spaced.startsWith(" ") ? 1 : 0, spaced.endsWith(" ") ? -1 : undefined);
}

/** Breaks collapsed text into lines. A word that is wider than a line, such as a URL, stays whole. */
export function wrap(text: string, width: number): string[] {
  if (text.length * 2 <= width) return [text];
  if (!BEYOND_LATIN.test(text)) return wrapLatin(text, width);
  const lines: string[] = [];
  let start = 0;
  let used = 0;
  let breakAt = 0;
  let usedAtBreak = 0;
  let previous = 0;
  for (let at = 0; at < text.length; at++) {
    const code = text.codePointAt(at) as number;
    const columns = columnsOf(code);
    const mayBreak =
      previous === SPACE ||
      ((isIdeographic(code) || isIdeographic(previous)) &&
        code !== SPACE &&
        columns > 0 &&
        !NO_BREAK_BEFORE.has(text.charAt(at)) &&
        !NO_BREAK_AFTER.has(text.charAt(at - 1)));
    if (mayBreak) {
      breakAt = at;
      usedAtBreak = used;
    }
    used += columns;
    if (used > width && code !== SPACE && breakAt > start) {
      lines.push(text.slice(start, text.charCodeAt(breakAt - 1) === SPACE ? breakAt - 1 : breakAt));
      start = breakAt;
      used -= usedAtBreak;
    }
    previous = code;
    if (code > 0xffff) at++;
  }
  lines.push(text.slice(start));
  return lines;
}

export function expandTabs(line: string): string {
  if (!line.includes("\t")) return line;
  let column = 0;
  return line.replace(/([^\t]*)(\t|$)/g, (_match, text: string, tab: string) => {
    column += widthOf(text);
    const spaces = tab ? 8 - (column % 8) : 0;
    column += spaces;
    return text + " ".repeat(spaces);
  });
}
