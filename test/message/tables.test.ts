// What a bundle does without the tables, with the tables themselves as the oracle.
import { TextDecoder as StandardDecoder } from "@exodus/bytes/encoding.js";
import { lookup } from "mrmime";
import { URLResponse } from "urlopen";
import { expect, test } from "vitest";
import { legacyDecoder } from "../../src/message/tables/charsets.ts";
import { loadedTables } from "../../src/message/tables/load.ts";
import { typeOfFile } from "../../src/message/tables/media-types.ts";

loadedTables["@exodus/bytes/encoding.js"] = loadedTables.mrmime = Promise.resolve(undefined);

const SINGLE_BYTE = [
  ..."ibm866 koi8-r koi8-u macintosh x-mac-cyrillic windows-874".split(" "),
  ...[2, 3, 4, 5, 6, 7, 8, 10, 13, 14, 15].map((number) => `iso-8859-${number}`),
  ...Array.from({ length: 9 }, (_, digit) => `windows-125${digit}`),
];
const MULTI_BYTE = ["shift_jis", "euc-jp", "gbk", "gb18030", "big5", "euc-kr"];

test.for([...SINGLE_BYTE, ...MULTI_BYTE])("each character of %s is right, or refused", async (encoding) => {
  const [ours, standard] = [await legacyDecoder(encoding), new StandardDecoder(encoding)];
  const counts = { right: 0, wrong: 0 };
  for (
    let code = 0;
    code < (MULTI_BYTE.includes(encoding) ? 0xffff : 0x100);
    code = code === 0xff ? 0x8140 : code + 1
  ) {
    const bytes = code > 0xff ? Uint8Array.of(code >> 8, code) : Uint8Array.of(code);
    const expected = standard.decode(bytes);
    if (expected.includes("\ufffd")) continue;
    try {
      counts[ours.decode(bytes) === expected ? "right" : "wrong"]++;
    } catch (error) {
      if (error.code !== "DECODING_FAILED") throw error;
    }
  }
  expect(counts.wrong).toBe(0);
  expect(counts.right).toBeGreaterThan(MULTI_BYTE.includes(encoding) ? 7000 : 170);
});

const textOf = (type, latin1) =>
  new URLResponse(Buffer.from(latin1, "latin1"), { headers: { "Content-Type": type } }).text();

test("labels are still known, and a refusal says what to do", async () => {
  expect(await textOf("text/plain; charset=latin1", "\x80")).toBe("€");
  expect(await textOf("text/plain; charset=nonsense", "\xc3\xa9")).toBe("é");
  await expect(textOf("text/plain; charset=iso-8859-16", "\xa4")).rejects.toThrow('import "urlopen/tables"');
});

test.for([
  ['<META HTTP-EQUIV="Content-Type" CONTENT="text/html; Charset = \'KOI8-R\'">', true],
  ['<meta charset=nonsense http-equiv=content-type content="charset=koi8-r">', true],
  ["<meta/charset=koi8-r charset=utf-8>", true],
  ["<meta charset=nonsense><!--><meta charset='koi8-r'/>", true],
  ['<meta content="text/html; charset=koi8-r">', false],
  ["<!-- <meta charset=koi8-r> -->", false],
  ['<a title="<meta charset=koi8-r>">', false],
  ["<metal charset=koi8-r>", false],
] as const)("%s declares its charset: %s", async ([head, declares]) => {
  expect(await textOf("text/html", `${head}\xd0\xb0`)).toBe(head + (declares ? "п╟" : "а"));
});

test("common files keep their type", async () => {
  for (const name of ["a.html", "a.b.JSON", "a.png", "a.txt"]) expect(await typeOfFile(name)).toBe(lookup(name));
  for (const name of ["html", "a.constructor", "a.epub"]) expect(await typeOfFile(name)).toBeUndefined();
});
