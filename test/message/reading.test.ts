import { mkdirSync, truncateSync, writeFileSync } from "node:fs";
import { pathToFileURL } from "node:url";
import { HTTPMessage, URLResponse, urlopen } from "urlopen";
import { describe, expect, test } from "vitest";
import { findEncoding } from "../../src/message/charset.ts";
import { tempFolder } from "../support/process.ts";
import { answering, failure, reply } from "../support/scripted.ts";
import { needsUnix } from "../support/unix.ts";
import { describeVectors } from "../support/vectors.ts";

const latin1 = (text) => Buffer.from(text, "latin1");
const utf16 = (text) => Buffer.from(text, "utf16le");
const byteByByte = (bytes) => Array.from(bytes, (byte) => Buffer.of(byte));
const typed = (body, type) => new URLResponse(body, { url: "test:x", headers: { "Content-Type": type } });

async function linesOf(response) {
  const lines = [];
  for await (const line of response.lines()) lines.push(line);
  return lines;
}

describe("ways of reading", () => {
  test("read(n), readLine() and the rest, in turn", async () => {
    const response = new URLResponse(["ab", "cd\r", "\nef\ngh"]);
    const parts = [await response.read(3), await response.readLine(), await response.read(0), await response.read()];
    expect(parts.map(String)).toEqual(["abc", "d\r\n", "", "ef\ngh"]);
    expect([await response.read(), await response.read(1), await response.readLine()].map(String)).toEqual([
      "",
      "",
      "",
    ]);
  });

  test("reading twice, or after close, is an error and not an empty body", async () => {
    const response = new URLResponse("x");
    await response.text();
    await expect(response.json()).rejects.toThrow(/already been read/);
    const closed = new URLResponse("x");
    closed.close();
    await expect(closed.text()).rejects.toThrow(/closed/);
    const iterated = new URLResponse("x");
    for await (const _ of iterated);
    await expect(iterated.text()).rejects.toThrow(/already been read/);
  });

  test("bytes() shares its buffer with nothing", async () => {
    const bytes = await (await urlopen((await answering(reply("mine"))).url)).bytes();
    expect(Buffer.from(bytes.buffer).toString()).toBe("mine");
  });

  test("a million lines, and a body that comes one byte at a time", async () => {
    expect(await linesOf(new URLResponse("line\n".repeat(1_000_000)))).toHaveLength(1_000_000);
    const bytes = Buffer.alloc(300_000, "é");
    expect(await new URLResponse(byteByByte(bytes)).text()).toHaveLength(150_000);
    expect((await linesOf(new URLResponse(byteByByte(bytes))))[0]).toHaveLength(150_000);
  });

  test("the deprecated accessors", () => {
    const response = typed("", "a/b");
    expect([response.info().contentType, response.getUrl(), response.getCode()]).toEqual(["a/b", "test:x", 200]);
  });
});

describe("charsets", () => {
  test.each([
    ["no hint", "text/plain", Buffer.from("é\r\n\n€"), "é\r\n\n€"],
    ["an unknown label", "text/plain; charset=nonsense", Buffer.from("é"), "é"],
    ["EUC-JP", 'text/plain; Charset="EUC-JP"', latin1("a\n\xc6\xfc\xcb\xdc"), "a\n日本"],
    ["ISO-2022-JP", "text/plain; charset=iso-2022-jp", latin1("ab\x1b$BF|K\\\x1b(B"), "ab日本"],
    ["Latin-1, which is windows-1252", "text/plain; charset=ISO-8859-1", latin1("\x80\xe9"), "€é"],
    ["a mark over a label", "text/plain; charset=latin1", Buffer.from("\ufeffé"), "é"],
    ["a UTF-16 mark", "text/plain; charset=utf-8", utf16("\ufeffa\né"), "a\né"],
    ["a UTF-16 label", "text/plain; charset=utf-16", utf16("Ёa\nb"), "Ёa\nb"],
    ["U+FEFF inside", "text/plain", Buffer.from("ab\ufeffc"), "ab\ufeffc"],
    ["meta", "text/html", latin1("<title>\xf0</title><meta charset=koi8-r>"), "<title>П</title><meta charset=koi8-r>"],
    ...["html, charset", "text/html; charset= "].map((content) => [
      `meta after one whose content is "${content}"`,
      "text/html",
      latin1(`<meta name=a content="${content}"><meta charset=koi8-r>\xf0`),
      `<meta name=a content="${content}"><meta charset=koi8-r>П`,
    ]),
    ["a label over meta", "text/html; charset=utf-8", Buffer.from("<meta charset=koi8-r>é"), "<meta charset=koi8-r>é"],
    [
      "meta under an unknown label",
      "text/html; charset=none",
      latin1("\xf0 <meta charset=koi8-r>"),
      "П <meta charset=koi8-r>",
    ],
    ...[
      ["cp932", "\x82\xa0", "あ"],
      ["X-WINDOWS-949", "\xc7\xd1", "한"],
      ["MS936", "\xd6\xd0", "中"],
      ["EUC_JP", "\xc6\xfc", "日"],
      ["ISO8859_2", "\xf8", "ř"],
      ["win-1251", "\xcf", "П"],
      ["1250", "\xf8", "ř"],
      ["latin-1", "\xe9", "é"],
      ["utf8mb4", "\xc3\xa9", "é"],
    ].map(([name, bytes, text]) => [
      `the name ${name}`,
      `text/plain; charset=${name}`,
      latin1(`ab${bytes}`),
      `ab${text}`,
    ]),
    ...["text/html charset=koi8-r", "text/html, charset=koi8-r", "text/plain; charset = koi8-r", "charset=koi8-r"].map(
      (type) => [`the type "${type}"`, type, latin1("\xf0"), "П"],
    ),
    ["a charset within another parameter", 'text/plain; a="; charset=koi8-r"', Buffer.from("é"), "é"],
    [
      "meta over a misspelt label",
      "text/html; charset=1250",
      latin1("<meta charset=koi8-r>\xf0"),
      "<meta charset=koi8-r>П",
    ],
    ["meta in plain text", "text/plain", Buffer.from("<meta charset=koi8-r>é"), "<meta charset=koi8-r>é"],
    [
      "XML",
      "application/rss+xml",
      latin1("<?xml version='1.0' encoding='KOI8-R'?>\xf0"),
      "<?xml version='1.0' encoding='KOI8-R'?>П",
    ],
    ["XML in UTF-16 with no mark", "text/xml", utf16("<?xml?>é").swap16(), "<?xml?>é"],
    ["CSS", "text/css", latin1('@charset "koi8-r";\xf0'), '@charset "koi8-r";П'],
  ])("%s", async (_, type, bytes, expected) => {
    expect(await typed(bytes, type).text()).toBe(expected);
    expect(await linesOf(typed(bytes, type))).toEqual(expected.split(/\r?\n/));
    expect(await linesOf(typed(byteByByte(bytes), type))).toEqual(expected.split(/\r?\n/));
  });

  test.each([
    [Buffer.from('\ufeff"é"')],
    [Buffer.from('"é"\r\n')],
    [latin1('"é"')],
    [utf16('\ufeff"é"')],
    [utf16('"é"').swap16()],
  ])("JSON in any encoding (%#)", async (bytes) => {
    expect(await typed(bytes, "application/json; charset=ISO-8859-1").json()).toBe("é");
  });

  test("an HTML page given to json()", async () => {
    const error = await failure(typed("\n<!doctype html>\x1b[0m<title>Bad gateway", "text/html").json());
    expect(error.code).toBe("INVALID_JSON");
    expect(error.message).toMatch(/text\/html.*<!doctype html>\\x1b.*test:x/);
  });
});

describe("file:", () => {
  test("a file with its length, type and time, whatever its name", async () => {
    needsUnix("names that are not UTF-8");
    const folder = tempFolder();
    writeFileSync(`${folder}/a #%é.html`, "<p>hi");
    writeFileSync(latin1(`${folder}/\xe9`), "bytes");
    const response = await urlopen(`${pathToFileURL(`${folder}/a #%é.html`)}?q#f`);
    expect([response.headers.contentType, response.headers.contentLength, await response.text()]).toEqual([
      "text/html",
      5,
      "<p>hi",
    ]);
    expect(Date.parse(response.headers.get("Last-Modified"))).toBeGreaterThan(0);
    expect(await (await urlopen(`file://localhost${folder}/%E9`)).text()).toBe("bytes");
  });

  test("what cannot be read", async () => {
    needsUnix("refusing a file: URL with a host");
    const folder = tempFolder();
    mkdirSync(`${folder}/folder`);
    writeFileSync(`${folder}/file`, "whole");
    const codeOf = async (url, options) => (await failure(urlopen(url, options))).code;
    expect(await codeOf(`file://${folder}/missing`)).toBe("FILE_NOT_FOUND");
    expect(await codeOf(`file://${folder}/folder`)).toBe("FILE_UNREADABLE");
    expect(await codeOf("file://a.test/x")).toBe("INVALID_URL");
    expect(await codeOf(`file://${folder}/file`, { data: "x" })).toBe("INVALID_METHOD");
    const response = await urlopen(`file://${folder}/file`);
    truncateSync(`${folder}/file`, 2);
    expect((await failure(response.text())).code).toBe("INCOMPLETE_READ");
  });
});

async function expectData(url, bytes) {
  if (!bytes) return void expect((await failure(urlopen(url))).code).toBe("INVALID_URL");
  const response = await urlopen(url);
  expect([...(await response.bytes())]).toEqual(bytes);
  return response;
}

describeVectors("wpt-fetch/data-urls.json", (file) => {
  test.each(JSON.parse(file))("%j", async (url, type, bytes) => {
    expect((await expectData(url, bytes))?.headers.get("Content-Type") ?? null).toBe(type);
  });
});

describeVectors("wpt-fetch/base64.json", (file) => {
  test.each(JSON.parse(file))("%j", async (input, bytes) => void (await expectData(`data:;base64,${input}`, bytes)));
});

describeVectors("wpt-fetch/content-types.json", (file) => {
  test.each(JSON.parse(file))("$contentType", ({ contentType, encoding, documentContentType }) => {
    for (const value of [contentType, contentType.join(", ")]) {
      const headers = new HTTPMessage({ "Content-Type": value });
      expect([headers.contentType, headers.charset]).toEqual([documentContentType, encoding?.toLowerCase()]);
    }
  });
});

for (const name of ["tests1", "tests2", "test-yahoo-jp"]) {
  describeVectors(`html5lib-encoding/${name}.dat`, (file) => {
    const cases = [...file.toString("latin1").matchAll(/#data\n(.*?)\n#encoding\n(.*?)(?:\n|$)/gs)];
    test.each(cases.map(([, data, encoding], index) => [index + 1, encoding, data]))(
      "case %i is %s",
      async (_, encoding, data) => {
        const found = await findEncoding(latin1(data), new HTTPMessage({ "Content-Type": "text/html" }));
        // The one difference, on purpose: where nothing is declared we decode UTF-8, and this data has windows-1252.
        expect(found ?? "windows-1252").toBe(encoding.toLowerCase());
      },
    );
  });
}
