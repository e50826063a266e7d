import { decodeHTML, decodeHTMLAttribute, decodeHTMLStrict } from "entities/decode";
import { VOID } from "./elements.ts";
import { type OpenElement, OpenElements } from "./open-elements.ts";
import { type Attributes, TokenReader } from "./tokens.ts";

type TagMethod = (attributes?: Attributes) => void;

type TagMethods = Record<"start" | "do" | "end", TagMethod | undefined>;

const REFERENCE = /&(?:#(\d+|x[\da-f]+);?|([a-z][a-z\d]*)(;?))/gi;
const REFERENCE_IN_ATTRIBUTE = /&(#?[a-z\d]+)([;=]?)/gi;

/**
 * Reads markup piece by piece and calls a method for each thing in it. A subclass handles the tag `a` with
 * `startA(attributes)` and `endA()`, or with `doA(attributes)` if the end does not matter.
 *
 * @example
 * class Links extends SGMLParser {
 *   doA(attributes: Attributes) {
 *     console.log(new Map(attributes).get("href"));
 *   }
 * }
 */
export class SGMLParser {
  /** Entities by name. A name that is not here is looked up in the HTML Standard's list. */
  entityDefs: Record<string, string> = { amp: "&", apos: "'", gt: ">", lt: "<", quot: '"' };

  #reader = this.#newReader();
  #open = this.#newStack();
  /** Looked up when a tag is first met. */
  readonly #methods = new Map<string, TagMethods>();

  /** The open elements that have a `start…` method, outermost first. Each read makes a new array. */
  get stack(): string[] {
    return this.#open.list().flatMap(({ tag, handled }) => (handled ? [tag] : []));
  }

  /** Parses more input. Text is reported when the tag or comment after it is complete, or on `close()`. */
  feed(data: string): void {
    if (typeof data !== "string") throw new TypeError("HTML must be a string: decode bytes first, as text() does");
    this.#reader.write(data);
  }

  /** Ends the input: reports what is held back, and ends the elements that are still open. */
  close(): void {
    this.#reader.end();
    this.#reader = this.#newReader();
    this.#open.endFrom(0);
  }

  /** Drops the unread input and the open elements, ready for another document. */
  reset(): void {
    this.#reader.stop();
    this.#reader = this.#newReader();
    this.#open = this.#newStack();
  }

  /** Treats all the remaining input as text. */
  setNoMoreTags(): void {
    this.#reader.beginLiteral("untilEnd");
  }

  /** Treats the input up to the next end tag as text. */
  setLiteral(): void {
    this.#reader.beginLiteral("untilEndTag");
  }

  /** Called for a start tag that has a `start…` or `do…` method. Calls that method. */
  handleStartTag(_tag: string, method: (attributes: Attributes) => void, attributes: Attributes): void {
    method(attributes);
  }

  /** Called when an element with `start…` and `end…` methods ends. Calls the latter. */
  handleEndTag(_tag: string, method: () => void): void {
    method();
  }

  /** Called with text. */
  handleData(_data: string): void {}

  /** Called with `"233"` for `&#233;` and `"xE9"` for `&#xE9;`. Passes the character to `handleData`. */
  handleCharRef(ref: string): void {
    const code = Number(/^x/i.test(ref) ? `0${ref}` : ref);
    const isCharacter = code > 0 && code <= 0x10ffff && (code < 0xd800 || code > 0xdfff);
    if (isCharacter) this.handleData(decodeHTML(`&#${code};`));
    else this.unknownCharRef(ref);
  }

  /** Called with `"eacute"` for `&eacute;`. Passes the entity's text to `handleData`. */
  handleEntityRef(name: string): void {
    const text = this.#entity(name);
    if (text === undefined) this.unknownEntityRef(name);
    else this.handleData(text);
  }

  /** Called with the text between `<!--` and `-->`. */
  handleComment(_comment: string): void {}

  /** Called for an end tag that has an `end…` method but no open element. */
  reportUnbalanced(_tag: string): void {}

  /** Called for a start tag that has no method. */
  unknownStartTag(_tag: string, _attributes: Attributes): void {}

  /** Called for an end tag that has no method. */
  unknownEndTag(_tag: string): void {}

  /** Called for a number that is no character: zero, a surrogate, or one past U+10FFFF. */
  unknownCharRef(_ref: string): void {}

  /** Called for an entity that neither `entityDefs` nor HTML defines. */
  unknownEntityRef(_name: string): void {}

  /** Called for every element, before its tag method. */
  protected enterElement(_tag: string, _attributes: Attributes): void {}

  /** Called once for each `enterElement`, after the element's `end…` method, even if its end tag is left out. */
  protected leaveElement(_tag: string): void {}

  #newReader(): TokenReader {
    return new TokenReader({
      startTag: (tag, attributes, closesItself) => this.#startTag(tag, this.#decode(attributes), closesItself),
      endTag: (tag) => this.#endTag(tag),
      text: (text, raw) => (raw || !text.includes("&") ? this.handleData(text) : this.#textWithReferences(text)),
      comment: (text) => this.handleComment(text),
    });
  }

  #newStack(): OpenElements {
    return new OpenElements((element) => this.#endElement(element));
  }

  /** A tag starts with an ASCII letter and has no capitals, so it cannot name `done` or `startNextPage`. */
  #methodsOf(tag: string): TagMethods {
    let methods = this.#methods.get(tag);
    if (!methods) {
      const find = (prefix: string): TagMethod | undefined => {
        const method = (this as Record<string, unknown>)[prefix + tag.charAt(0).toUpperCase() + tag.slice(1)];
        return typeof method === "function" ? method.bind(this) : undefined;
      };
      methods = { start: find("start"), do: find("do"), end: find("end") };
      this.#methods.set(tag, methods);
    }
    return methods;
  }

  #startTag(tag: string, attributes: Attributes, closesItself: boolean): void {
    const open = this.#open;
    open.makeRoomFor(tag);
    const { start, do: once, end } = this.#methodsOf(tag);
    const method = start ?? once;
    // A subclass with `startLink` and `endLink` reads a format, such as RSS, where that element has content.
    const isVoid = VOID.has(tag) && !(start && end);
    if (!isVoid) open.push(tag, start !== undefined);
    this.enterElement(tag, attributes);
    if (method) this.handleStartTag(tag, method, attributes);
    else this.unknownStartTag(tag, attributes);
    if (isVoid) this.leaveElement(tag);
    else if (closesItself) open.end(tag);
  }

  #endTag(tag: string): void {
    if (this.#open.end(tag)?.handled) return;
    if (this.#methodsOf(tag).end) this.reportUnbalanced(tag);
    else this.unknownEndTag(tag);
  }

  #endElement({ tag, handled }: OpenElement): void {
    if (handled) {
      const method = this.#methodsOf(tag).end;
      if (method) this.handleEndTag(tag, method);
      else this.unknownEndTag(tag);
    }
    this.leaveElement(tag);
  }

  /** Decodes the values. Of attributes with the same name, the first counts. */
  #decode(attributes: Attributes): Attributes {
    for (const attribute of attributes) {
      if (!attribute[1].includes("&")) continue;
      attribute[1] = attribute[1].replace(
        REFERENCE_IN_ATTRIBUTE,
        (reference, name: string, end: string) =>
          (end === ";" ? this.#entity(name) : undefined) ?? decodeHTMLAttribute(reference),
      );
    }
    if (attributes.length < 2 || (attributes.length === 2 && attributes[0]?.[0] !== attributes[1]?.[0]))
      return attributes;
    const seen = new Set<string>();
    return attributes.filter(([name]) => !seen.has(name) && seen.add(name));
  }

  #entity(name: string): string | undefined {
    if (Object.hasOwn(this.entityDefs, name)) return this.entityDefs[name];
    const reference = `&${name};`;
    const text = decodeHTMLStrict(reference);
    return text === reference ? undefined : text;
  }

  #textWithReferences(text: string): void {
    let done = 0;
    for (const match of text.matchAll(REFERENCE)) {
      let [{ length }, number, name = "", semicolon] = match;
      if (!number && !(semicolon && this.#entity(name) !== undefined)) {
        // Some old names need no semicolon, even before more letters. Each stands for one code unit.
        const oldName = name.slice(0, name.length + 1 - decodeHTML(`&${name}`).length);
        if (oldName) [name, length] = [oldName, oldName.length + 1];
        else if (!semicolon) continue;
      }
      if (match.index > done) this.handleData(text.slice(done, match.index));
      done = match.index + length;
      if (number) this.handleCharRef(number);
      else this.handleEntityRef(name);
    }
    if (done < text.length) this.handleData(text.slice(done));
  }
}
