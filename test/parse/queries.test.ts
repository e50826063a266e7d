import { parseQs, parseQsl, quote, unquote, urlencode } from "urlopen/parse";
import { expect, test } from "vitest";

test("names that objects inherit are ordinary names", () => {
  const values = parseQs("__proto__=a&__proto__=b&constructor=c");
  expect(Object.entries(values)).toEqual([
    ["__proto__", ["a", "b"]],
    ["constructor", ["c"]],
  ]);
  expect(values.toString).toBeUndefined();
  expect(urlencode(values, { doseq: true })).toBe("__proto__=a&__proto__=b&constructor=c");
});

test("urlencode takes JavaScript's collections and values", () => {
  expect(urlencode(new URLSearchParams("a=1&a=2"))).toBe("a=1&a=2");
  expect(urlencode(new Map([["a", new Set([1n, 2n])]]), { doseq: true })).toBe("a=1&a=2");
  expect(urlencode({ a: undefined, b: null, c: true, d: 1e-7, e: Number.NaN })).toBe("b=None&c=True&d=1e-07&e=nan");
  expect(() => urlencode("a=1")).toThrow("got string");
  expect(() => urlencode([["a", 1], "bc"])).toThrow("Item 1");
});

test("a refused query says why", () => {
  expect(() => parseQsl("a=1&b", { strictParsing: true })).toThrow('Field 2 of the query has no "="');
  expect(() => parseQsl("a=1&b=2", { maxNumFields: 1 })).toThrow("more than 1 fields");
  expect(() => parseQsl("a=1", { maxNumFields: Number.NaN })).toThrow("maxNumFields");
  expect(() => parseQsl("a=1", { separator: "" })).toThrow("separator");
});

test.each([
  ["cp1252", "€é", "%80%E9"],
  ["koi8_r", "мир", "%CD%C9%D2"],
  ["shift_jis", "アa日本", "%83Aa%93%FA%96%7B"],
  ["euc-jp", "日本", "%C6%FC%CB%DC"],
  ["gbk", "中文", "%D6%D0%CE%C4"],
  ["big5", "中文", "%A4%A4%A4%E5"],
  ["euc_kr", "한", "%C7%D1"],
])("%s goes both ways", (encoding, text, quoted) => {
  expect(quote(text, { encoding })).toBe(quoted);
  expect(unquote(quoted, { encoding })).toBe(text);
});

test("text that does not convert says why", () => {
  expect(() => quote("a€", { encoding: "latin-1" })).toThrow("index 1 cannot be encoded as latin-1");
  expect(() => quote("a", { encoding: "nonesuch" })).toThrow("Unknown encoding: nonesuch");
  expect(() => quote("a", { encoding: "utf-16" })).toThrow("pass the encoded bytes");
  expect(() => unquote("%FF", { errors: "strict" })).toThrow("not valid utf-8");
  expect(() => unquote("%FF", { errors: "surrogateescape" })).toThrow("errors must be");
});

test("Python's positional arguments are refused, and map's index is not", () => {
  expect(() => quote("a/b", "")).toThrow('{ safe: "" }');
  expect(() => parseQs("a=", true)).toThrow("keepBlankValues");
  expect(["a b", "é"].map(quote).map(unquote)).toEqual(["a b", "é"]);
});
