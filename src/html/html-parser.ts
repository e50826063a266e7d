import {
  attribute,
  blockFor,
  inputText,
  integerAttribute,
  isHidden,
  itemNumber,
  LISTS,
  PREFORMATTED,
} from "./blocks.ts";
import { type Formatter, NullFormatter } from "./formatter.ts";
import { SGMLParser } from "./sgml-parser.ts";
import type { Attributes } from "./tokens.ts";

/** What an `img` tag says besides its source and its `alt`. */
export interface ImageDetails {
  isMap: boolean;
  align: string | undefined;
  width: number | undefined;
  height: number | undefined;
}

const collapse = (text: string): string => text.replace(/[ \t\n\f\r]+/g, " ").replace(/^ | $/g, "");

/**
 * Reads an HTML page and sends its content to a formatter. Blocks are laid out whatever tag methods a subclass adds;
 * links, images, the title and the base URL go through the tag methods here, which a subclass may replace.
 */
export class HTMLParser<F extends Formatter = Formatter> extends SGMLParser {
  /** Takes the page's content. */
  readonly formatter: F;
  /** Whether white space is kept, as it is inside `pre`. */
  nofill = false;
  /** The `href` of each link so far, as written. */
  anchorList: string[] = [];
  /** The page's title, once it has been read. */
  title: string | undefined;
  /** The `href` of the first `base` element, as written. */
  base: string | undefined;

  #saved: string[] = [];
  #anchorNumber = 0;
  #lists: { next: number; step: number; type: string | undefined }[] = [];
  /** For each tag, what to undo as each of its open elements ends. */
  #undo = new Map<string, ((() => void) | undefined)[]>();
  #hiddenDepth = 0;
  #svgDepth = 0;
  #atStartOfPre = false;

  /** Without a formatter, the content is discarded. */
  constructor(formatter: F = new NullFormatter() as F) {
    super();
    this.formatter = formatter;
  }

  override reset(): void {
    super.reset();
    // The formatter outlives the document, so its blocks must end.
    for (const undo of [...this.#undo.values()].flat()) undo?.();
    this.nofill = this.#atStartOfPre = false;
    this.title = this.base = undefined;
    this.#anchorNumber = this.#hiddenDepth = this.#svgDepth = 0;
    this.anchorList = [];
    this.#saved = [];
    this.#lists = [];
    this.#undo = new Map();
  }

  /** Whether the parser is inside an element that a browser does not show, such as `script` or `template`. */
  protected get inHiddenElement(): boolean {
    return this.#hiddenDepth > 0;
  }

  /** Starts collecting text instead of sending it to the formatter. */
  saveBegin(): void {
    this.#saved.push("");
  }

  /** Returns the text since `saveBegin()`, with its white space collapsed unless `nofill` is set. */
  saveEnd(): string {
    const text = this.#saved.pop();
    if (text === undefined) throw new TypeError("saveEnd() was called without saveBegin()");
    return this.nofill ? text : collapse(text);
  }

  /** Called at `<a>` with its attributes, each `""` if missing. Adds a link to `anchorList`. */
  anchorBegin(href: string, _name: string, _type: string): void {
    this.#anchorNumber = href ? this.anchorList.push(href) : 0;
  }

  /** Called at the end of an `a` element. Marks a link with its place in `anchorList`, counted from 1. */
  anchorEnd(): void {
    if (this.#anchorNumber > 0 && this.#isWriting) this.formatter.addMark(`[${this.#anchorNumber}]`);
    this.#anchorNumber = 0;
  }

  /** Called for an image. Passes `alt` to `handleData`. */
  handleImage(_source: string, alt: string, _details?: ImageDetails): void {
    if (alt) this.handleData(alt);
  }

  override handleData(data: string): void {
    const text = this.#atStartOfPre ? data.replace(/^\r?\n/, "") : data;
    this.#atStartOfPre = false;
    if (this.#saved.length > 0) this.#saved[this.#saved.length - 1] += text;
    else if (this.#hiddenDepth > 0) return;
    else if (this.nofill) this.formatter.addLiteralText(text);
    else this.formatter.addFlowingText(text);
  }

  /** Browsers read `</br>` as a line break. */
  override unknownEndTag(tag: string): void {
    if (tag === "br" && this.#isWriting) this.formatter.addLineBreak();
  }

  override unknownCharRef(_ref: string): void {
    this.handleData("\ufffd");
  }

  override unknownEntityRef(name: string): void {
    this.handleData(`&${name};`);
  }

  /** Calls `anchorBegin`. */
  startA(attributes: Attributes): void {
    const value = (name: string): string => attribute(attributes, name)?.trim() ?? "";
    this.anchorBegin(value("href"), value("name"), value("type"));
  }

  /** Calls `anchorEnd`. */
  endA(): void {
    this.anchorEnd();
  }

  /** Calls `handleImage`. */
  doImg(attributes: Attributes): void {
    this.handleImage(attribute(attributes, "src") ?? "", attribute(attributes, "alt") ?? "", {
      isMap: attribute(attributes, "ismap") !== undefined,
      align: attribute(attributes, "align"),
      width: integerAttribute(attributes, "width"),
      height: integerAttribute(attributes, "height"),
    });
  }

  /** Sets `base`. */
  doBase(attributes: Attributes): void {
    this.base ??= attribute(attributes, "href");
  }

  /** Starts saving the title. */
  startTitle(_attributes: Attributes): void {
    this.saveBegin();
  }

  /** Sets `title`, unless this is the title of a drawing. */
  endTitle(): void {
    const title = this.#saved.length > 0 ? this.saveEnd() : undefined;
    if (this.#svgDepth === 0) this.title ??= title;
  }

  protected override enterElement(tag: string, attributes: Attributes): void {
    this.#atStartOfPre = false;
    const undo = this.#enter(tag, attributes);
    const pending = this.#undo.get(tag);
    if (pending) pending.push(undo);
    else this.#undo.set(tag, [undo]);
  }

  protected override leaveElement(tag: string): void {
    this.#undo.get(tag)?.pop()?.();
  }

  get #isWriting(): boolean {
    return this.#hiddenDepth === 0 && this.#saved.length === 0;
  }

  /** Applies an element's look, and returns what undoes it. */
  #enter(tag: string, attributes: Attributes): (() => void) | undefined {
    if (isHidden(tag, attributes)) {
      this.#hiddenDepth++;
      return () => this.#hiddenDepth--;
    }
    if (tag === "svg") {
      this.#svgDepth++;
      return () => this.#svgDepth--;
    }
    if (this.#hiddenDepth > 0) return undefined;
    const block = tag === "li" ? this.#nextItem(attributes) : blockFor(tag, attributes);
    if (!block) return this.#enterInline(tag, attributes);

    const { nofill } = this;
    const isPre = PREFORMATTED.has(tag);
    const isList = LISTS.has(tag);
    if (isPre) this.nofill = this.#atStartOfPre = true;
    if (isList) this.#beginList(tag, attributes);
    this.formatter.beginBlock(block);
    return () => {
      this.formatter.endBlock();
      if (isPre) [this.nofill, this.#atStartOfPre] = [nofill, false];
      if (isList) this.#lists.pop();
    };
  }

  #enterInline(tag: string, attributes: Attributes): (() => void) | undefined {
    if (!this.#isWriting) {
      if (tag === "br") this.#saved[this.#saved.length - 1] += "\n";
    } else if (tag === "br") this.formatter.addLineBreak();
    else if (tag === "input") this.#decorate(inputText(attributes));
    else if (tag === "sup") this.#decorate("^");
    else if (tag === "q") return this.#surround("“", "”");
    else if (tag === "del" || tag === "s" || tag === "strike") return this.#surround("~~", "~~");
    return undefined;
  }

  #surround(before: string, after: string): () => void {
    this.#decorate(before);
    return () => this.#decorate(after);
  }

  /** Writes what is not the page's own text, and so does not pass through `handleData`. */
  #decorate(text: string): void {
    if (this.nofill) this.formatter.addLiteralText(text);
    else this.formatter.addFlowingText(text);
  }

  #beginList(tag: string, attributes: Attributes): void {
    const start = integerAttribute(attributes, "start");
    const countsDown = start !== undefined && attribute(attributes, "reversed") !== undefined;
    const type = tag === "ol" ? (attribute(attributes, "type") ?? "1") : undefined;
    this.#lists.push({ next: start ?? 1, step: countsDown ? -1 : 1, type });
  }

  #nextItem(attributes: Attributes): { kind: "item"; number?: string } {
    const list = this.#lists.at(-1);
    if (list?.type === undefined) return { kind: "item" };
    const number = integerAttribute(attributes, "value") ?? list.next;
    list.next = number + list.step;
    return { kind: "item", number: itemNumber(number, list.type) };
  }
}
