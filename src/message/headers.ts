import { INSPECT, redactHeader } from "../core/redact.ts";
import { FieldLines, sameName } from "./field-lines.ts";
import { parseHttpDate } from "./http-date.ts";
import { mediaTypeOf } from "./media-type.ts";
import { parameterOf } from "./parameters.ts";

/** A list gives one line for each member. In a request, `null` leaves out a header that would be sent by default. */
export type HeaderValue = string | number | readonly string[] | null | undefined;

/**
 * A value whose type is an `interface`, which TypeScript never takes for a `Record`. Its members are checked when it is
 * used. Beside a `Record` in a union, the members of an object literal are still checked by the compiler.
 */
export type InterfaceTyped = object & { readonly [Symbol.iterator]?: never; readonly then?: never };

/** Headers as an object, or as pairs: an array, a `Map`, a `Headers` or an {@link HTTPMessage}. */
export type HeadersInput =
  Readonly<Record<string, HeaderValue>> | Iterable<readonly [string, HeaderValue]> | InterfaceTyped;

export function headerEntries(input: HeadersInput): Iterable<readonly [string, HeaderValue]> {
  return Symbol.iterator in input ? (input as Iterable<[string, HeaderValue]>) : Object.entries(input);
}

/** The members of a comma-separated header, such as `Connection`, in lower case. */
export function tokensOf(value: string | undefined): string[] {
  if (value === undefined) return [];
  const tokens = value.toLowerCase().split(",");
  return tokens.map((token) => token.trim()).filter((token) => token !== "");
}

let latestCompact: string[] = [];

/** The headers of a message, in order and as spelled. Names are looked up without regard to case. */
export class HTTPMessage implements Iterable<[string, string]> {
  #fields: string[] | FieldLines;
  #isShared = false;

  constructor(headers?: HeadersInput);
  /** @internal */
  constructor(headers: FieldLines | undefined);
  constructor(headers?: HeadersInput | FieldLines) {
    this.#fields = headers instanceof FieldLines ? headers : [];
    if (headers === undefined || headers instanceof FieldLines) return;
    if (headers instanceof HTTPMessage) this.#fields = headers.#all.slice();
    else for (const [name, value] of headerEntries(headers)) this.append(name, value);
  }

  /** @internal Names and values by turns, to be read. */
  get fields(): readonly string[] {
    return this.#all;
  }

  /** @internal The same, to be changed. */
  get ownFields(): string[] {
    if (this.#isShared) this.#fields = this.#all.slice();
    this.#isShared = false;
    return this.#all;
  }

  /**
   * No call fits this signature. TypeScript ignores type parameters when it compares overloads, so by this one it takes
   * the class for a `Headers`, whose `get` gives `null`, and a subclass can still override `get`.
   */
  get<Never extends never>(name: Never): Never;
  /** The value of a header. Several lines are joined with `, `. */
  get(name: string): string | undefined;
  get(name: string): string | undefined {
    const fields = this.#fields;
    if (!Array.isArray(fields)) return fields.get(name);
    let joined: string | undefined;
    for (let index = 0; index < fields.length; index += 2) {
      if (!sameName(fields[index] as string, name)) continue;
      joined = joined === undefined ? fields[index + 1] : `${joined}, ${fields[index + 1]}`;
    }
    return joined;
  }

  /** The value of each line with this name, as `Set-Cookie` needs. */
  getAll(name: string): string[] {
    return this.#all.filter((_, index, fields) => index % 2 === 1 && sameName(fields[index - 1] as string, name));
  }

  /** The value of each `Set-Cookie` line. */
  getSetCookie(): string[] {
    return this.getAll("set-cookie");
  }

  /**
   * A parameter of a header (default: `Content-Type`), without its quotes. `name*`, which can hold any character
   * (RFC 8187), comes first.
   *
   * @example
   * headers.getParam("boundary");
   * headers.getParam("filename", "Content-Disposition");
   */
  getParam(name: string, header = "Content-Type"): string | undefined {
    return parameterOf(this.get(header) ?? "", name);
  }

  /** The date in a header such as `Last-Modified` (default: `Date`), or `undefined` if it holds none. */
  getDate(header = "Date"): Date | undefined {
    const time = parseHttpDate(this.getAll(header)[0]);
    return Number.isNaN(time) ? undefined : new Date(time);
  }

  has(name: string): boolean {
    return Array.isArray(this.#fields) ? this.#indexOf(name, 0) >= 0 : this.#fields.get(name) !== undefined;
  }

  /** Adds a line after all others. */
  append(name: string, value: HeaderValue): void {
    if (typeof value === "string" || typeof value === "number") this.ownFields.push(name, `${value}`);
    else if (Array.isArray(value)) for (const member of value) this.append(name, member);
    else if (value !== undefined && value !== null) {
      throw new TypeError(`The header ${JSON.stringify(name)} needs a string, a number or a list of strings`);
    }
  }

  /** Replaces the lines with this name by one, in the place of the first. */
  set(name: string, value: string): void {
    const index = this.#indexOf(name, 0);
    this.delete(name);
    if (index < 0) this.ownFields.push(name, String(value));
    else this.ownFields.splice(index, 0, name, String(value));
  }

  delete(name: string): void {
    for (let index = this.#indexOf(name, 0); index >= 0; index = this.#indexOf(name, index)) {
      this.ownFields.splice(index, 2);
    }
  }

  /** @internal Until it is next changed, keeps its lines in a list without spare room, which equal messages share. */
  compact(): void {
    const fields = this.#all;
    const isSame = fields.length === latestCompact.length && fields.every((text, at) => text === latestCompact[at]);
    if (!isSame) latestCompact = fields.slice();
    this.#fields = latestCompact;
    this.#isShared = true;
  }

  /** The media type in lower case, without parameters: `text/html`. */
  get contentType(): string | undefined {
    return mediaTypeOf(this.get("content-type") ?? "")?.essence;
  }

  /** The `charset` parameter of `Content-Type`, in lower case. */
  get charset(): string | undefined {
    return mediaTypeOf(this.get("content-type") ?? "")?.charset?.toLowerCase();
  }

  /** `Content-Length` as a number, if it is one and no `Transfer-Encoding` overrules it. */
  get contentLength(): number | undefined {
    const digits = /^(\d+)\s*(,|$)/.exec(this.get("content-length") ?? "")?.[1];
    return digits === undefined || this.has("transfer-encoding") ? undefined : Number(digits);
  }

  *[Symbol.iterator](): Generator<[string, string], undefined> {
    const fields = this.#all;
    for (let index = 0; index < fields.length; index += 2) yield [fields[index] as string, fields[index + 1] as string];
  }

  /** Each line, in order and as spelled. */
  entries(): Generator<[string, string], undefined> {
    return this[Symbol.iterator]();
  }

  /** The name of each line. */
  *keys(): Generator<string, undefined> {
    for (const [name] of this) yield name;
  }

  /** The value of each line. */
  *values(): Generator<string, undefined> {
    for (const [, value] of this) yield value;
  }

  /** Calls `callback` for each line. */
  forEach(callback: (value: string, name: string, headers: this) => void, thisArg?: unknown): void {
    for (const [name, value] of this) callback.call(thisArg, value, name, this);
  }

  /** The headers as lines of text, secrets included. */
  toString(): string {
    return Array.from(this, ([name, value]) => `${name}: ${value}\n`).join("");
  }

  /** The pairs with secrets masked, for logs. */
  toJSON(): [string, string][] {
    return Array.from(this, ([name, value]) => [name, redactHeader(name, value)]);
  }

  /** @internal */
  [INSPECT](): unknown {
    return this.toJSON();
  }

  get #all(): string[] {
    if (!Array.isArray(this.#fields)) this.#fields = this.#fields.toFields();
    return this.#fields;
  }

  #indexOf(name: string, from: number): number {
    const fields = this.#all;
    for (let index = from; index < fields.length; index += 2) if (sameName(fields[index] as string, name)) return index;
    return -1;
  }
}
