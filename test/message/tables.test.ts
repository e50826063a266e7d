// What a bundle does without @exodus/bytes, with that as the oracle.
import { normalizeEncoding, TextDecoder as StandardDecoder } from "@exodus/bytes/encoding.js";
import fc from "fast-check";
import { mimes } from "mrmime";
import { URLResponse } from "urlopen";
import { expect, test, vi } from "vitest";
import labels from "../../node_modules/@exodus/bytes/fallback/encoding.labels.js";
import { encodingFor, legacyDecoder } from "../../src/message/tables/charsets.ts";
import { loaded } from "../../src/message/tables/load.ts";
import { typeOfFile } from "../../src/message/tables/media-types.ts";
import { unpacked } from "../../src/message/tables/unpack.ts";

loaded.table = Promise.resolve(undefined);

const MULTI_BYTE = ["shift_jis", "euc-jp", "gbk", "gb18030", "big5", "euc-kr", "iso-2022-jp"];
const ENCODINGS = Object.keys(labels).filter((name) => !/^utf-|^replacement$/.test(name));
const PREFIXES = {
  "euc-jp": [[0x8f]],
  gb18030: [
    [0x81, 0x30],
    [0x82, 0x35],
    [0x84, 0x31],
    [0x90, 0x30],
    [0xe3, 0x32],
  ],
  "iso-2022-jp": [[0x1b], ...["$B", "(I", "(J"].map((mode) => [...Buffer.from(`\x1b${mode}`)])],
};
const isHongKong = (encoding, [lead]) => encoding === "big5" && ((lead >= 0x87 && lead <= 0xa0) || lead >= 0xfa);

test.for(ENCODINGS)("%s decodes every byte and pair of bytes as the standard does", async (encoding) => {
  const [ours, standard] = [await legacyDecoder(encoding), new StandardDecoder(encoding)];
  const tails = Array.from({ length: 0x100 }, (_, byte) => [byte]);
  // Elsewhere a pair that begins with ASCII is two single bytes.
  const first = encoding === "iso-2022-jp" ? 0 : 0x8000;
  const isPaired = MULTI_BYTE.includes(encoding) && encoding !== "gbk";
  for (let code = first; isPaired && code < first + 0x8100; code++) tails.push([code >> 8, code & 0xff]);
  for (const prefix of [[], ...(PREFIXES[encoding] ?? [])]) {
    const sequences = tails.filter((tail) => {
      if (encoding === "gb18030" && prefix.length > 0) return !(tail[1] > 0x39 || tail[1] < 0x30);
      return !isHongKong(encoding, tail) || standard.decode(Uint8Array.from(tail)).includes("\ufffd");
    });
    // One text is quicker than many. The line end is never part of a character.
    const bytes = Buffer.from(
      sequences.map((tail) => `${String.fromCharCode(...prefix, ...tail)}\n`).join(""),
      "latin1",
    );
    const [actual, expected] = [ours, standard].map((decoder) => decoder.decode(bytes).split("\n"));
    expect(actual.filter((line, index) => line !== expected[index]).slice(0, 20)).toEqual([]);
    expect(actual).toHaveLength(expected.length);
  }
});

test.for(MULTI_BYTE)("%s decodes broken text the same wherever it is cut", async (encoding) => {
  const [ours, standard] = [await legacyDecoder(encoding), new StandardDecoder(encoding)];
  const pieces = [..."\x1b$(BJI@09\\~\n\x0e\x80\x81\x84\xa1\xa4\xc6\xe3\xff", "\x1b$B", "\x1b(B", "\x1b(J", "\x1b(I"];
  if (encoding !== "big5") pieces.push(..."\x8e\x8f\x90\xfe");
  const chunk = fc
    .array(fc.constantFrom(...pieces), { maxLength: 4 })
    .map((all) => Buffer.from(all.join(""), "latin1"));
  const agrees = fc.property(fc.array(chunk), (chunks) => {
    const text = chunks.map((each) => ours.decode(each, { stream: true })).join("") + ours.decode();
    expect(text).toBe(standard.decode(Buffer.concat(chunks)));
  });
  fc.assert(agrees, { numRuns: 300, seed: 1 });
});

test("every label is known", async () => {
  for (const label of [...Object.entries(labels).flat(2), " KOI8-R ", "ISO-8859-16", "nonsense", "constructor", ""]) {
    expect(await encodingFor(label), label).toBe(normalizeEncoding(label) ?? undefined);
  }
});

const textOf = (type, latin1) =>
  new URLResponse(Buffer.from(latin1, "latin1"), { headers: { "Content-Type": type } }).text();

test("only a Hong Kong character is refused, with what to do", async () => {
  expect(await textOf("text/plain; charset=big5", "\xa4\x40\xc6\xa1\x81\x40\xa4")).toBe("一①\ufffd@\ufffd");
  await expect(textOf("text/plain; charset=big5", "\x9d\xef")).rejects.toMatchObject({
    code: "DECODING_FAILED",
    message: expect.stringContaining('import "urlopen/tables"'),
  });
  const standard = new StandardDecoder("big5");
  const codes = Array.from({ length: 0x8000 }, (_, code) => Uint8Array.of(0x80 + (code >> 8), code));
  const count = codes.filter((bytes) => isHongKong("big5", bytes) && !standard.decode(bytes).includes("\ufffd")).length;
  expect(unpacked().big5.filter((entry) => entry === "?")).toHaveLength(count);
});

test("a Node without full ICU fails, and does not take the text for UTF-8", async ({ onTestFinished }) => {
  onTestFinished(() => void vi.unstubAllGlobals());
  vi.stubGlobal("TextDecoder", function refuse() {
    throw new RangeError("The encoding is not supported");
  });
  await expect(textOf("text/plain; charset=sjis", "\x82\xa0")).rejects.toThrow("without full ICU");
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

test("the packed media types are those of mrmime", async () => {
  expect(Object.fromEntries(unpacked().mediaTypes)).toEqual(mimes);
  expect(await typeOfFile("a.b.EPUB")).toBe("application/epub+zip");
  for (const name of ["html", "a.constructor", "a."]) expect(await typeOfFile(name)).toBeUndefined();
});
