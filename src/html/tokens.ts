// Turns the tokenizer's offsets into whole tokens. A token is reported only once it is complete, and text only once
// the token after it is, so the cuts in the input never show.
import { Tokenizer } from "htmlparser2";
import { FOREIGN_ROOTS, LEAVES_FOREIGN, RAW_TEXT } from "./elements.ts";
import { textOfMended, withCommentsClosed } from "./unclosed-comments.ts";

/** A tag's attributes in document order, as `[name, value]` pairs. Names are in lower case. */
export type Attributes = [name: string, value: string][];

/** Takes the tokens. References are not decoded yet; in `raw` text there are none. */
export interface TokenSink {
  startTag(tag: string, attributes: Attributes, closesItself: boolean): void;
  endTag(tag: string): void;
  text(text: string, raw: boolean): void;
  comment(text: string): void;
}

type Mode = "markup" | "untilEndTag" | "untilEnd";

/** Reading the rest of a page again and again would take quadratic time, or never end. Past this, the Standard rules. */
const MAX_REREADS_TO_END = 8;

const ignore = (): void => {};
const lowerAscii = (name: string): string =>
  /[A-Z]/.test(name) ? name.replace(/[A-Z]+/g, (letters) => letters.toLowerCase()) : name;

export class TokenReader {
  readonly #sink: TokenSink;
  readonly #tokenizer: Tokenizer;
  #mode: Mode = "markup";
  #stopped = false;

  // Kept apart, since joining them on each write would make a long token quadratic.
  #chunks: string[] = [];
  #lastChunkAt = 0;
  #length = 0;
  /** The input before this offset has been dealt with. */
  #consumed = 0;
  /** The tokenizer reports an end tag before it has read as far as the `>`. */
  #insideEndTag = false;
  /** The end of literal text, if an end tag may start in it. */
  #literalTail = "";
  /** A comment that ran on past its intended end, as the tokenizer is to read it again. */
  #mended: { start: number; text: string } | undefined;
  #rereadsToEnd = 0;

  #text = "";
  #textIsRaw = false;
  #tag = "";
  #attributes: Attributes = [];
  #attribute: [string, string] = ["", ""];
  #foreignDepth = 0;

  constructor(sink: TokenSink) {
    this.#sink = sink;
    this.#tokenizer = new Tokenizer(
      { decodeEntities: false },
      {
        ontext: (start, end) => {
          // A tag that the end of the input cuts off comes as text from -1.
          if (start < 0) return;
          this.#text += this.#slice(start, end);
          this.#consume(end);
        },
        onopentagname: (start, end) => {
          this.#tag = lowerAscii(this.#slice(start, end));
          this.#attributes = [];
        },
        onattribname: (start, end) => {
          this.#attribute = [lowerAscii(this.#slice(start, end)), ""];
          this.#attributes.push(this.#attribute);
        },
        onattribdata: (start, end) => {
          this.#attribute[1] += this.#slice(start, end);
        },
        onopentagend: (end) => this.#startTag(end, false),
        onselfclosingtag: (end) => this.#startTag(end, true),
        onclosetag: (start, end) => this.#endTag(lowerAscii(this.#slice(start, end)), end),
        oncomment: (start, end, trim) => this.#commentToken(start, end, trim),
        oncdata: (start, end, trim) => this.#cdata(this.#slice(start, end - trim), end),
        ondeclaration: (_start, end) => this.#consume(end + 1),
        isInForeignContext: () => this.#foreignDepth > 0,
        onattribend: ignore,
        onattribentity: ignore,
        ontextentity: ignore,
        onprocessinginstruction: ignore,
        onend: ignore,
      },
    );
  }

  write(chunk: string): void {
    let rest = chunk;
    while (rest !== "" && !this.#stopped) {
      rest = this.#mode === "markup" ? this.#readMarkup(rest) : this.#readLiteral(rest);
    }
  }

  end(): void {
    while (this.#mode === "markup" && !this.#stopped) {
      this.#tokenizer.end();
      if (this.#mended === undefined) break;
      this.write(this.#readAgain(this.#mended));
    }
    if (this.#mode !== "markup") this.#readLiteral("");
    this.#text += this.#literalTail;
    this.#flushText();
  }

  /** Reports nothing more, even if called in the middle of a chunk. */
  stop(): void {
    this.#stopped = true;
    this.#tokenizer.pause();
  }

  /** Reads what follows the current token as raw text. */
  beginLiteral(mode: Exclude<Mode, "markup">): void {
    if (this.#mode !== "untilEnd") this.#mode = mode;
    this.#tokenizer.pause();
  }

  /** Returns the input that a change of mode has left unread, as does `#readLiteral`. */
  #readMarkup(chunk: string, forTokenizer: string = chunk): string {
    if (this.#consumed >= this.#lastChunkAt) this.#chunks = this.#chunks.slice(-1);
    this.#chunks.push(chunk);
    this.#lastChunkAt = this.#length;
    this.#length += chunk.length;
    this.#tokenizer.write(forTokenizer);
    if (this.#mended !== undefined) return this.#readAgain(this.#mended);
    return this.#mode === "markup" ? "" : this.#takeUnread();
  }

  /** Only the tokenizer sees the mended text. Tokens are still cut from the input as it was. */
  #readAgain({ start, text }: { start: number; text: string }): string {
    this.#mended = undefined;
    this.#consume(start);
    const unread = this.#takeUnread();
    this.#tokenizer.reset();
    return this.#readMarkup(unread.slice(0, text.length), text) + unread.slice(text.length);
  }

  #readLiteral(chunk: string): string {
    let text = this.#literalTail + this.#takeUnread() + chunk;
    if (!this.#textIsRaw) this.#flushText();
    this.#textIsRaw = true;
    if (this.#insideEndTag) {
      const close = text.indexOf(">");
      if (close < 0) return "";
      text = text.slice(close + 1);
      this.#insideEndTag = false;
    }
    const match = this.#mode === "untilEndTag" ? /<\/([a-z])|<\/?$/i.exec(text) : null;
    const end = match?.index ?? text.length;
    this.#text += text.slice(0, end);
    this.#literalTail = match?.[1] ? "" : text.slice(end);
    if (!match?.[1]) return "";
    this.#mode = "markup";
    this.#tokenizer.reset();
    return text.slice(end);
  }

  #takeUnread(): string {
    const unread = this.#slice(this.#consumed, this.#length);
    this.#chunks = [];
    this.#lastChunkAt = this.#length = this.#consumed = 0;
    return unread;
  }

  #slice(start: number, end: number): string {
    if (end <= start) return "";
    const chunks = this.#chunks;
    let first = chunks.length - 1;
    let at = this.#lastChunkAt;
    if (start >= at) return (chunks[first] as string).slice(start - at, end - at);
    while (at > start) at -= (chunks[--first] as string).length;
    const joined = chunks.slice(first).join("");
    return joined.slice(start - at, end - at);
  }

  #consume(end: number): void {
    this.#consumed = end;
    this.#insideEndTag = false;
  }

  #flushText(): void {
    const text = this.#text;
    this.#text = "";
    if (text !== "" && !this.#stopped) this.#sink.text(text, this.#textIsRaw);
    this.#textIsRaw = false;
  }

  #startTag(end: number, slash: boolean): void {
    const tag = this.#tag;
    this.#consume(end + 1);
    this.#flushText();
    if (this.#foreignDepth > 0 && LEAVES_FOREIGN.has(tag)) this.#foreignDepth = 0;
    const isRoot = FOREIGN_ROOTS.has(tag);
    const foreign = isRoot || this.#foreignDepth > 0;
    if (isRoot && !slash) this.#foreignDepth++;
    this.#textIsRaw = !foreign && RAW_TEXT.has(tag);
    if (!this.#stopped) this.#sink.startTag(tag, this.#attributes, slash && foreign);
  }

  #endTag(tag: string, end: number): void {
    this.#consumed = end;
    this.#insideEndTag = true;
    this.#flushText();
    if (this.#foreignDepth > 0 && FOREIGN_ROOTS.has(tag)) this.#foreignDepth--;
    if (!this.#stopped) this.#sink.endTag(tag);
  }

  #commentToken(start: number, end: number, trim: number): void {
    const ranToEnd = end >= this.#length;
    const opening = this.#slice(Math.max(this.#consumed, start - 4), start);
    const from = Math.max(this.#consumed, start - (opening === "<!--" ? 4 : 2));
    const source = this.#slice(from, ranToEnd ? end : end + 1);
    const text = withCommentsClosed(source, ranToEnd);
    if (text !== source && (!ranToEnd || this.#rereadsToEnd++ < MAX_REREADS_TO_END)) {
      this.#mended = { start: from, text };
      this.#tokenizer.pause();
    } else if (opening === "<!--" && !ranToEnd && !/--!?>$/.test(source)) {
      this.#comment(textOfMended(source), end);
    } else {
      this.#comment(this.#slice(start, end - trim), end);
    }
  }

  #comment(text: string, end: number): void {
    this.#consume(end + 1);
    this.#flushText();
    if (!this.#stopped) this.#sink.comment(text);
  }

  /** CDATA sections exist only in SVG and MathML. */
  #cdata(text: string, end: number): void {
    if (this.#foreignDepth === 0) {
      this.#comment(`[CDATA[${text}]]`, end);
      return;
    }
    this.#consume(end + 1);
    this.#flushText();
    this.#text = text;
    this.#textIsRaw = true;
    this.#flushText();
  }
}
