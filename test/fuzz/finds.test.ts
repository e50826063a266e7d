// What the fuzzer has found, each in its smallest form.
import { expect, test } from "vitest";
import { EventParser } from "../../src/message/readers/events.ts";
import { parseCookieFile } from "../../src/policies/cookies/format.ts";
import { RobotRules } from "../../src/policies/robots/rules.ts";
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

test("a time that cannot be held exactly is ignored, and never becomes Infinity", () => {
  const huge = "9".repeat(400);
  const [event] = new EventParser(1000, "").push(`retry: 5\nretry: ${huge}\ndata: a\n\n`);
  expect(event.retry).toBe(5);
  const lines = [
    "User-agent: *",
    "Crawl-delay: 5",
    `Crawl-delay: ${huge}`,
    "Request-rate: 1/2",
    `Request-rate: 1/${huge}`,
  ];
  expect(new RobotRules(lines.join("\n")).agent("bot")).toMatchObject({ crawlDelay: 5, requestRate: { seconds: 2 } });
});
