// What the fuzzer has found, each in its smallest form.
import { expect, test } from "vitest";
import { parseCookieFile } from "../../src/policies/cookies/format.ts";
import { parseGroup, parseHeader, parseListedGroup, parsePointer } from "../../src/protocols/nntp/parse.ts";

test("an NNTP number that cannot be held exactly is malformed, not rounded", () => {
  const parsedWith = (n) => [
    parseGroup(`211 1 1 ${n} a`),
    parsePointer(`223 ${n} <a@b>`),
    parseListedGroup(`a ${n} 1 y`),
    parseHeader(`${n} a`),
  ];
  expect(parsedWith("9007199254740993")).toEqual([undefined, undefined, undefined, undefined]);
  expect(parsedWith("0009007199254740991")).not.toContain(undefined);
});

const domainIn = (field) => parseCookieFile(Buffer.from(`${field}\tFALSE\t/\tFALSE\t0\ta\tb`), "file")[0].domain;

test("a cookie's domain is a name or an address, so it is saved as it was read", () => {
  for (const field of ["a.test:80\ufeff", "a:b", "..a.test"]) expect(() => domainIn(field)).toThrow("not a domain");
  expect(["a.test:80", "::1", "[::1]", "[::1]:80"].map(domainIn)).toEqual(["a.test", "::1", "::1", "::1"]);
});
