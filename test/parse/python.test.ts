import { deepStrictEqual } from "node:assert";
import { readFileSync } from "node:fs";
import * as parse from "urlopen/parse";
import { expect, test } from "vitest";
import { answer } from "./answer.ts";

// Each line is [function, arguments, options, answer], recorded from CPython 3.13.0 by scripts/compare-with-python.ts.
const recorded = readFileSync(new URL("../samples/python-parse.jsonl", import.meta.url), "utf8")
  .trim()
  .split("\n")
  .map((line) => JSON.parse(line));

test.each([...Object.keys(parse), "pathnameToUrl", "urlToPathname"])("%s gives Python's answers", (name) => {
  const calls = recorded.filter((call) => call[0] === name);
  expect(calls.length).toBeGreaterThan(20);
  // Not toStrictEqual, which takes a field named "constructor" for the type.
  for (const call of calls) deepStrictEqual([...call.slice(0, 3), answer(call)], call);
});
