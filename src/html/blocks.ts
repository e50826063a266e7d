// How elements look: which are blocks, which are hidden, and how list items are numbered.
import { BLOCKS, HEADINGS, tags } from "./elements.ts";
import type { Block } from "./formatter.ts";
import type { Attributes } from "./tokens.ts";

export const PREFORMATTED = tags("listing plaintext pre textarea xmp");
export const LISTS = tags("dir menu ol ul");
const NEVER_SHOWN = tags("datalist iframe noembed noframes script style template annotation desc");

const PLAIN_BLOCKS = new Map<string, Block>();
for (const [names, block] of [
  [[...BLOCKS, "caption", "legend", "option"], { kind: "division" }],
  [["dl", "figure", "p"], { kind: "paragraph" }],
  [PREFORMATTED, { kind: "preformatted" }],
  [LISTS, { kind: "list" }],
  [["blockquote"], { kind: "quote" }],
  [["dt"], { kind: "term" }],
  [["dd"], { kind: "definition" }],
  [["hr"], { kind: "rule" }],
  [["table"], { kind: "table" }],
  [["tr"], { kind: "row" }],
] as const) {
  for (const name of names) PLAIN_BLOCKS.set(name, block);
}
for (const name of HEADINGS) PLAIN_BLOCKS.set(name, { kind: "heading", level: Number(name[1]) });

export function attribute(attributes: Attributes, name: string): string | undefined {
  for (const pair of attributes) if (pair[0] === name) return pair[1];
  return undefined;
}

export function integerAttribute(attributes: Attributes, name: string): number | undefined {
  const value = Number.parseInt(attribute(attributes, name) ?? "", 10);
  return Number.isSafeInteger(value) ? value : undefined;
}

export function isHidden(tag: string, attributes: Attributes): boolean {
  if (NEVER_SHOWN.has(tag)) return true;
  // A page that hides its whole body means to show it from a script.
  if (tag === "body" || tag === "html") return false;
  for (const [name, value] of attributes) {
    if (name === "hidden" && value !== "until-found") return true;
    if (name === "style" && /(?:^|[;\s])display\s*:\s*none/i.test(value)) return true;
  }
  return false;
}

export function blockFor(tag: string, attributes: Attributes): Block | undefined {
  if (tag !== "td" && tag !== "th") return PLAIN_BLOCKS.get(tag);
  const span = (name: string): number => Math.max(1, integerAttribute(attributes, name) ?? 1);
  return { kind: "cell", header: tag === "th", columnSpan: span("colspan"), rowSpan: span("rowspan") };
}

/** The text that stands for an `input` element. */
export function inputText(attributes: Attributes): string {
  const type = attribute(attributes, "type")?.toLowerCase();
  const checked = attribute(attributes, "checked") !== undefined;
  if (type === "hidden") return "";
  if (type === "checkbox") return checked ? "[x] " : "[\u00a0] ";
  if (type === "radio") return checked ? "(*) " : "(\u00a0) ";
  const value = type === "password" ? "" : attribute(attributes, type === "image" ? "alt" : "value");
  return `[${value || attribute(attributes, "placeholder") || (type === "submit" ? "Submit" : "____")}]`;
}

/** Writes an item's number in the style that the list's `type` attribute names. */
export function itemNumber(number: number, type: string): string {
  if (number < 1 || number > 3999 || !/^[ai]$/i.test(type)) return String(number);
  const text = type.toLowerCase() === "a" ? alphabetic(number) : roman(number);
  return type === "A" || type === "I" ? text.toUpperCase() : text;
}

function alphabetic(number: number): string {
  if (number === 0) return "";
  return alphabetic(Math.floor((number - 1) / 26)) + String.fromCharCode(97 + ((number - 1) % 26));
}

function roman(number: number): string {
  const digits = ["", "0", "00", "000", "01", "1", "10", "100", "1000", "02"];
  const place = (unit: number, letters: string): string =>
    (digits[Math.floor(number / unit) % 10] ?? "").replace(/\d/g, (index) => letters.charAt(Number(index)));
  return place(1000, "m") + place(100, "cdm") + place(10, "xlc") + place(1, "ivx");
}
