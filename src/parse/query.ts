// Query strings and form bodies.

import { checkOptions, checkString, kindOf } from "./arguments.ts";
import { isUint8Array } from "./binary.ts";
import type { CharsetOptions } from "./charset.ts";
import { cut } from "./netloc.ts";
import { isPlainObject, pythonText } from "./python-text.ts";
import { type QuoteOptions, quotePlus, unquotePlus } from "./quote.ts";

/** Names and values: an object, or pairs such as an array of them, a `Map` or `URLSearchParams`. */
export type Query = object | Iterable<readonly [unknown, unknown]>;

/** Options of {@link urlencode}. */
export interface UrlencodeOptions extends QuoteOptions {
  /** Repeats the name for each item of a value that is an array or another collection. */
  doseq?: boolean;
  /** Quotes each name and value. The default is `quotePlus`; `quote` writes a space as `%20`. */
  quoteVia?: (value: string | Uint8Array, options: QuoteOptions) => string;
}

/** Options of {@link parseQs} and {@link parseQsl}. */
export interface ParseQueryOptions extends CharsetOptions {
  /** Keeps fields such as `a=` and `a`, with the value `""`. */
  keepBlankValues?: boolean;
  /** Throws a `URIError` for a field without `=`. */
  strictParsing?: boolean;
  /** Throws a `RangeError` for more fields than this. */
  maxNumFields?: number;
  /** What stands between fields. The default is `&`. */
  separator?: string;
}

function isIterable(value: unknown): value is Iterable<unknown> {
  return typeof value === "object" && value !== null && Symbol.iterator in value;
}

function pairsOf(query: Query): unknown[][] {
  if (typeof query !== "object" || query === null) {
    throw new TypeError(`Expected an object or [name, value] pairs as the query, got ${kindOf(query)}`);
  }
  if (!isIterable(query)) return Object.entries(query);
  return Array.from(query, (pair, index) => {
    if (Array.isArray(pair) && pair.length === 2) return pair;
    throw new TypeError(`Item ${index} of the query is not a [name, value] pair`);
  });
}

function itemsOf(value: unknown): Iterable<unknown> {
  if (value instanceof Map) return value.keys();
  if (isPlainObject(value)) return Object.keys(value);
  return isIterable(value) && !isUint8Array(value) ? value : [value];
}

/**
 * Writes a query string. Values are spelled as in Python (`True`, `None`), and `undefined` ones are left out.
 *
 * @example urlencode({ q: "a b", tag: ["x", "y"] }, { doseq: true }) // "q=a+b&tag=x&tag=y"
 */
export function urlencode(query: Query, options: UrlencodeOptions = {}): string {
  const { doseq, quoteVia = quotePlus, safe = "", encoding, errors } = checkOptions(options, "doseq: true");
  const write = (value: unknown): string =>
    quoteVia(isUint8Array(value) ? value : pythonText(value), { safe, encoding, errors });
  const fields: string[] = [];
  for (const [name, value] of pairsOf(query)) {
    const quotedName = write(name);
    for (const item of doseq ? itemsOf(value) : [value]) {
      if (item !== undefined) fields.push(`${quotedName}=${write(item)}`);
    }
  }
  return fields.join("&");
}

/**
 * Reads a query string, without its `?`, as `[name, value]` pairs in their order.
 *
 * @example parseQsl("a=1&b=x+y") // [["a", "1"], ["b", "x y"]]
 */
export function parseQsl(query: string, options: ParseQueryOptions = {}): [name: string, value: string][] {
  checkString(query, "the query");
  checkOptions(options, "keepBlankValues: true");
  const { keepBlankValues, strictParsing, maxNumFields = Number.POSITIVE_INFINITY, separator = "&" } = options;
  if (typeof separator !== "string" || !separator) throw new TypeError("The separator must be a non-empty string");
  if (!(maxNumFields >= 0)) throw new RangeError("maxNumFields must be 0 or more");
  if (!query) return [];

  // Splitting stops at the limit, so that a huge query costs no more than an allowed one.
  const fields = query.split(separator, Math.min(maxNumFields, query.length) + 1);
  if (fields.length > maxNumFields) throw new RangeError(`The query has more than ${maxNumFields} fields`);
  const pairs: [string, string][] = [];
  for (const [index, field] of fields.entries()) {
    const [name, value] = cut(field, "=");
    if (strictParsing && value === undefined) throw new URIError(`Field ${index + 1} of the query has no "="`);
    if (value || (field && keepBlankValues))
      pairs.push([unquotePlus(name, options), unquotePlus(value ?? "", options)]);
  }
  return pairs;
}

/**
 * Reads a query string as the values of each name. The object has no prototype, so `__proto__` is an ordinary name.
 *
 * @example parseQs("a=1&a=2") // { a: ["1", "2"] }
 */
export function parseQs(query: string, options: ParseQueryOptions = {}): Record<string, string[]> {
  const values: Record<string, string[]> = Object.create(null);
  for (const [name, value] of parseQsl(query, options)) {
    values[name] ??= [];
    values[name].push(value);
  }
  return values;
}
