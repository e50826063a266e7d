import fc from "fast-check";
import { expect, test } from "vitest";
import { parseHttpDate } from "../../src/message/http-date.ts";

const NOW = Date.UTC(2026, 0, 1);

test.each([
  "Tue, 03 Mar 2015 07:08:09 GMT",
  "Tuesday, 03-Mar-15 07:08:09 GMT",
  "Tue Mar  3 07:08:09 2015",
  "tue, 3 march 2015 7:08:09",
  "Tue, 03-Mar-2015 07:08:09 UTC",
  "03 Mar 2015 08:38:09 +0130",
  "Tue, 03 Mar 2015 02:08:09 EST",
  "2015-03-03T07:08:09.250Z",
  "Mon Mar 02 2015 23:08:09 GMT-0800 (Pacific Standard Time)",
])("reads %s", (text) => expect(parseHttpDate(text, NOW)).toBe(Date.UTC(2015, 2, 3, 7, 8, 9)));

test.each([
  undefined,
  "",
  "0",
  "-1",
  "2015",
  "Tue, 31 Feb 2015 07:08:09 GMT",
  "Tue, 03 Foo 2015 07:08:09 GMT",
  "Tue, 03 Mar 2015 24:08:09 GMT",
  "Tue, 03 Mar 2015 07:08:09 XYZ",
])("finds no date in %s", (text) => expect(parseHttpDate(text)).toBeNaN());

test("a two-digit year is at most 50 years ahead", () => {
  const year = (digits) => new Date(parseHttpDate(`Monday, 01-Jan-${digits} 00:00:00 GMT`, NOW)).getUTCFullYear();
  expect(["00", "60", "76", "77", "99"].map(year)).toEqual([2000, 2060, 2076, 1977, 1999]);
});

test("reads what Date writes", () => {
  const times = fc.integer({ min: 0, max: 2 ** 31 - 1 }).map((seconds) => seconds * 2000);
  fc.assert(
    fc.property(times, (time) => parseHttpDate(new Date(time).toUTCString()) === time),
    { seed: 1 },
  );
});
