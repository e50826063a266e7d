import { expect, test } from "vitest";
import { linesOf, missingLines, parseWidened } from "./api-lines.ts";

const report = (first, second) => linesOf("a.txt", `class A {\n    ${first}\n}\n\nclass B {\n    ${second}\n}\n`);
const released = report("close(): void;", "close(): void;");

test("a member that is gone shows, though another class has one like it", () => {
  expect(missingLines(released, released, new Map())).toEqual([]);
  expect(missingLines(released, report("", "close(): void;"), new Map())).toEqual(["A: close(): void;"]);
});

test("a widened line passes only while its successor is there", () => {
  const widened = parseWidened("- A: close(): void;\n+ A: close(now?: boolean): void;\n");
  expect(missingLines(released, report("close(now?: boolean): void;", "close(): void;"), widened)).toEqual([]);
  expect(missingLines(released, report("", "close(): void;"), widened)).toEqual(["A: close(): void;"]);
});
