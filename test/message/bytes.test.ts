import { isUtf8 } from "node:buffer";
import fc from "fast-check";
import { expect, test } from "vitest";
import { readTextFile } from "../../src/message/bytes.ts";

test.each([
  ["UTF-8", "\xc3\xa9\r\nb", "é\nb", undefined],
  ["UTF-16 with a mark", "\xff\xfe\xe9\0", "é", undefined],
  ["windows-1252", "a\r\n\x93\xe9\x94", "a\n“é”", { line: 2, kind: "code page" }],
  ["UTF-8 with a stray byte", "\xd0\xa2\xe2\x82\xac\n\n\xa0", "Т€\n\n\xa0", { line: 3, kind: "stray bytes" }],
  ["marked UTF-8 with a stray byte", "\xef\xbb\xbf\xe9", "é", { line: 1, kind: "stray bytes" }],
  ["UTF-16 that is cut", "\xff\xfea\0b", "a\ufffd", { line: 1, kind: "broken UTF-16" }],
])("a text file in %s", (_, bytes, text, flaw) => {
  expect(readTextFile(Buffer.from(bytes, "latin1"))).toEqual({ text, flaw });
});

test("one stray byte in a UTF-8 file is reported, and alters nothing else", () => {
  const texts = fc.string({ unit: "binary" }).map((text) => `aé${text.replace(/[\r\0]/g, "")}`);
  const check = (text) => {
    const bytes = Buffer.concat([Buffer.from(text), Buffer.of(0xff)]);
    expect(isUtf8(bytes)).toBe(false);
    expect(readTextFile(bytes)).toMatchObject({ text: `${text}ÿ`, flaw: { kind: "stray bytes" } });
  };
  fc.assert(fc.property(texts, check), { seed: 1 });
});
