import { HTTPMessage } from "urlopen";
import { expect, test } from "vitest";
import { retryAfter } from "../../../src/policies/retry/rules.ts";

test.each([
  ["0.5", 500],
  ["1m0s", 60_000],
  ["1h2m3.5s", 3_723_500],
  ["Wed Jan  1 00:00:09 2020", 9000],
  ["-3", 0],
  ["soon", 0],
])("Retry-After: %s", (value, wait) => {
  expect(retryAfter(new HTTPMessage({ "Retry-After": value, Date: "Wed, 01 Jan 2020 00:00:00 GMT" }))).toBe(wait);
});
