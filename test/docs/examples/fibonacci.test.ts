import { inspect } from "node:util";
import { expect, test } from "vitest";
import { Fibonacci, fibonacciGen } from "../../../examples/fibonacci.ts";

test("the class holds, iterates and prints the numbers", () => {
  const ten = new Fibonacci(10);
  expect(String(ten)).toBe("The first 10 Fibonacci numbers are [0, 1, 1, 2, 3, 5, 8, 13, 21, 34]");
  expect(inspect(ten)).toBe(String(ten));
  expect(ten.getNums()).toBe(ten.nums);
  expect([...ten, ...ten]).toEqual([...ten.nums, ...ten.nums]);
  expect([0, 1, 2].map((count) => new Fibonacci(count).nums)).toEqual([[], [0n], [0n, 1n]]);
});

test("the generator stops at its count", () => {
  expect([...fibonacciGen(12)].join(" ")).toBe("0 1 1 2 3 5 8 13 21 34 55 89");
  expect([...fibonacciGen(0)]).toEqual([]);
});

test("the generator is lazy, and both are exact past 2^53", () => {
  const endless = fibonacciGen();
  for (let skipped = 0; skipped < 100; skipped++) endless.next();
  expect(endless.next().value).toBe(354224848179261915075n);
  expect(new Fibonacci(101).nums[100]).toBe(354224848179261915075n);
});

test.each([-1, 1.5, Number.NaN, Number.POSITIVE_INFINITY, "3"])("both refuse the count %s at once", (count) => {
  expect(() => new Fibonacci(count)).toThrow(RangeError);
  expect(() => fibonacciGen(count)).toThrow(RangeError);
});
