// The stack of open elements, with the end tags that HTML lets a page leave out. Nothing here searches the stack:
// each entry carries the positions that the rules ask for, so depth costs no time.
import { BLOCKS, FOREIGN_ROOTS, HEADINGS, IN_HEAD, LEAVES_FOREIGN, SCOPES, TABLE_PARTS, tags } from "./elements.ts";

export interface OpenElement {
  readonly tag: string;
  /** Whether a `start…` method took the start tag. */
  readonly handled: boolean;
}

interface Entry extends OpenElement {
  /** Ended while a block inside it was still open, as the `b` is in `<b><p></b>`. */
  ended: boolean;
  // Positions in the stack, or -1: of the next element with this tag, and of the nearest of each kind, this one included.
  readonly outer: number;
  readonly scope: number;
  readonly block: number;
  readonly itemScope: number;
}

const DEFINITION_PARTS = tags("dd dt");
const RUBY_PARTS = tags("rb rp rt");
const ENDED_BY_CELL = tags("caption colgroup td th");
const ENDED_BY_ROW = tags("caption colgroup td th tr");
const isStructure = (tag: string): boolean =>
  BLOCKS.has(tag) || SCOPES.has(tag) || TABLE_PARTS.has(tag) || tag === "body" || tag === "html";

export class OpenElements {
  readonly #entries: Entry[] = [];
  readonly #innermost = new Map<string, number>();
  #foreignCount = 0;
  readonly #onEnd: (element: OpenElement) => void;

  constructor(onEnd: (element: OpenElement) => void) {
    this.#onEnd = onEnd;
  }

  list(): OpenElement[] {
    return this.#entries.filter((entry) => !entry.ended);
  }

  push(tag: string, handled: boolean): void {
    const at = this.#entries.length;
    const parent = this.#entries.at(-1);
    const block = isStructure(tag);
    const boundsItems = block && tag !== "p" && tag !== "div" && tag !== "address";
    this.#entries.push({
      tag,
      handled,
      ended: false,
      outer: this.#find(tag),
      scope: SCOPES.has(tag) ? at : (parent?.scope ?? -1),
      block: block ? at : (parent?.block ?? -1),
      itemScope: boundsItems ? at : (parent?.itemScope ?? -1),
    });
    this.#innermost.set(tag, at);
    if (FOREIGN_ROOTS.has(tag)) this.#foreignCount++;
  }

  /** Ends the elements that cannot contain a `tag`. */
  makeRoomFor(tag: string): void {
    const top = this.#entries.at(-1);
    if (!top) return;
    if (top.tag === "head" && !IN_HEAD.has(tag)) this.#pop();
    if (this.#foreignCount > 0 && LEAVES_FOREIGN.has(tag)) {
      const root = this.#findAny(FOREIGN_ROOTS);
      if (root > this.#find("foreignobject")) this.endFrom(root);
    }
    if (BLOCKS.has(tag)) this.#makeRoomForBlock(tag, top);
    else if (TABLE_PARTS.has(tag)) this.#makeRoomInTable(tag);
    else if (tag === "a") this.end("a");
    else if (RUBY_PARTS.has(tag) && RUBY_PARTS.has(top.tag)) this.#pop();
    else if (tag === "option" || tag === "optgroup") {
      if (top.tag === "option") this.#pop();
      if (tag === "optgroup" && this.#entries.at(-1)?.tag === tag) this.#pop();
    }
  }

  /** Acts on an end tag, and returns the element that it ended, if any. */
  end(tag: string): OpenElement | undefined {
    const top = this.#entries.at(-1);
    const at = HEADINGS.has(tag) ? this.#findAny(HEADINGS) : this.#find(tag);
    if (!top || at < 0) return undefined;
    const entry = this.#entries[at] as Entry;
    const limit = tag === "table" || TABLE_PARTS.has(tag) ? this.#find("table") : top.scope;
    if (at < limit && tag !== "template") return undefined;
    if (at < top.block && !isStructure(tag)) this.#end(entry);
    else this.endFrom(at);
    return entry;
  }

  endFrom(position: number): void {
    while (this.#entries.length > position) this.#pop();
  }

  #makeRoomForBlock(tag: string, top: Entry): void {
    const item = tag === "li" ? this.#find(tag) : DEFINITION_PARTS.has(tag) ? this.#findAny(DEFINITION_PARTS) : -1;
    if (item >= 0 && item >= top.itemScope) this.endFrom(item);
    if (this.#find("p") > this.#find("button")) this.end("p");
    if (HEADINGS.has(tag) && HEADINGS.has(this.#entries.at(-1)?.tag ?? "")) this.#pop();
  }

  #makeRoomInTable(tag: string): void {
    const table = this.#find("table");
    const ended = tag === "td" || tag === "th" ? ENDED_BY_CELL : tag === "tr" ? ENDED_BY_ROW : TABLE_PARTS;
    for (const other of ended) {
      const at = this.#find(other);
      if (at > table) this.endFrom(at);
    }
  }

  #find(tag: string): number {
    return this.#innermost.get(tag) ?? -1;
  }

  #findAny(names: ReadonlySet<string>): number {
    let at = -1;
    for (const name of names) at = Math.max(at, this.#find(name));
    return at;
  }

  #pop(): void {
    const entry = this.#entries.pop();
    if (entry && !entry.ended) this.#end(entry);
  }

  #end(entry: Entry): void {
    entry.ended = true;
    if (this.#foreignCount > 0 && FOREIGN_ROOTS.has(entry.tag)) this.#foreignCount--;
    this.#innermost.set(entry.tag, entry.outer);
    this.#onEnd(entry);
  }
}
