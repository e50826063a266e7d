import { randomBytes } from "node:crypto";
import zlib from "node:zlib";
import { urlopen } from "urlopen";
import { describe, expect, test } from "vitest";
import { needsNode } from "../support/node-version.ts";
import { runModule } from "../support/process.ts";
import { answering, failure, reply } from "../support/scripted.ts";

const { gzipSync, deflateSync, deflateRawSync, brotliCompressSync, zstdCompressSync } = zlib;
const brotli = (bytes) => brotliCompressSync(bytes, { params: { [zlib.constants.BROTLI_PARAM_QUALITY]: 1 } });
const coded = (body, coding, status) => answering(reply(body, { status, headers: { "Content-Encoding": coding } }));
const text = async ({ url }, options) => (await urlopen(url, options)).text();
const UNFINISHED = { finishFlush: zlib.constants.Z_SYNC_FLUSH };
const CODINGS = [
  ["gzip", gzipSync],
  ["deflate", deflateSync],
  ["deflate", deflateRawSync],
  ["br", brotli],
  ["zstd", zstdCompressSync],
];
const needsCoding = (context, coding) => coding === "zstd" && needsNode(context, 22);

describe.each([
  ["small", "hello ".repeat(20)],
  ["large", randomBytes(600_000).toString("hex")],
])("a %s body", (_, body) => {
  test.for([
    ...CODINGS,
    ["X-GZip", gzipSync],
    ["deflate", gzipSync],
    ["gzip", deflateSync],
    ["gzip, identity, br", (bytes) => brotli(gzipSync(bytes))],
    ["gzip", (bytes) => Buffer.concat([gzipSync(bytes.slice(0, 7)), gzipSync(bytes.slice(7))])],
    ["gzip", (bytes) => Buffer.concat([gzipSync(bytes), Buffer.from("\r\n<!-- served in 3 ms -->")])],
    ["gzip", (bytes) => Buffer.concat([gzipSync(bytes), Buffer.alloc(200_000)])],
    ["deflate", (bytes) => Buffer.concat([deflateSync(bytes), Buffer.from("\n")])],
    ["gzip", (bytes) => Buffer.concat([gzipSync(bytes), gzipSync("")])],
    ["gzip", (bytes) => gzipSync(bytes).subarray(0, -8)],
    ["gzip", (bytes) => gzipSync(bytes).subarray(0, -4)],
    ["gzip", (bytes) => gzipSync(bytes, UNFINISHED)],
    ["deflate", (bytes) => deflateSync(bytes).subarray(0, -4)],
    ["deflate", (bytes) => deflateSync(bytes, UNFINISHED)],
    ["none", String],
    ["UTF-8", String],
  ])("is decoded: %s (%#)", async ([coding, encode], context) => {
    needsCoding(context, coding);
    expect((await text(await coded(encode(body), coding))) === body).toBe(true);
  });

  test.for(CODINGS)("is an error when cut: %s (%#)", async ([coding, encode], context) => {
    needsCoding(context, coding);
    const bytes = encode(body);
    for (const length of [2, bytes.length >> 1, bytes.length - 1]) {
      expect((await failure(text(await coded(bytes.subarray(0, length), coding)))).code).toBe("INCOMPLETE_READ");
    }
  });

  test("is an error when damaged", async () => {
    const bytes = gzipSync(body);
    bytes[bytes.length - 6] ^= 1;
    expect((await failure(text(await coded(bytes, "gzip")))).code).toBe("DECODING_FAILED");
    const deflated = deflateSync(body);
    deflated[deflated.length - 1] ^= 1;
    expect((await failure(text(await coded(deflated, "deflate")))).code).toBe("DECODING_FAILED");
    expect((await failure(text(await coded(body, "gzip")))).message).toContain("decompress: false");
  });
});

test.each([
  ["gzip", gzipSync("hello").subarray(0, -8)],
  ["gzip", gzipSync("hello", UNFINISHED)],
  ["deflate", deflateSync("hello").subarray(0, -4)],
])("%s without its ending needs framing that shows the body to be whole (%#)", async (coding, bytes) => {
  const head = `HTTP/1.1 200 OK\r\nContent-Encoding: ${coding}\r\n`;
  const data = bytes.toString("latin1");
  const chunk = `Transfer-Encoding: chunked\r\n\r\n${data.length.toString(16)}\r\n${data}\r\n`;
  const read = async (rest) => text(await answering(head + rest, { close: true })).catch(({ code }) => code);
  expect(await read(`${chunk}0\r\n\r\n`)).toBe("hello");
  for (const cut of [chunk, `\r\n${data}`, `Content-Length: ${data.length + 8}\r\n\r\n${data}`]) {
    expect(await read(cut)).toBe("INCOMPLETE_READ");
  }
});

test.each([
  ["gzip", gzipSync, 8],
  ["deflate", deflateSync, 4],
])("%s that is cut at any byte of its data is an error", async (coding, encode, trailer) => {
  const bytes = encode("hello, ".repeat(20));
  const { url } = await answering(({ target }) =>
    reply(bytes.subarray(0, target.slice(1)), { headers: { "Content-Encoding": coding } }),
  );
  for (let length = 2; length < bytes.length - trailer; length++) {
    expect((await failure(text({ url: `${url}/${length}` }))).code).toBe("INCOMPLETE_READ");
  }
});

test("a gzip label on an empty body, a HEAD or a 304", async () => {
  expect(await text(await coded("", "gzip"))).toBe("");
  expect(await text(await coded("", "gzip", 304))).toBe("");
  expect(await text(await coded(gzipSync("x"), "gzip"), { method: "HEAD" })).toBe("");
});

test("gzip as a transfer coding", async () => {
  const bytes = gzipSync("hi").toString("latin1");
  const server = await answering(
    `HTTP/1.1 200 OK\r\nTransfer-Encoding: gzip, chunked\r\n\r\n${bytes.length.toString(16)}\r\n${bytes}\r\n0\r\n\r\n`,
  );
  expect(await text(server, { decompress: false })).toBe("hi");
});

test("decompress: false asks for identity, and gives the bytes as sent", async () => {
  const server = await coded(gzipSync("x"), "gzip");
  expect(await (await urlopen(server.url, { decompress: false })).bytes()).toEqual(gzipSync("x"));
  expect(server.requests[0].headers["accept-encoding"]).toBe("identity");
});

test.for([
  ["gzip", (line) => gzipSync(line, UNFINISHED)],
  ["gzip", gzipSync],
  ["deflate", (line) => deflateSync(line, UNFINISHED)],
  ["deflate", (line) => deflateRawSync(line, UNFINISHED)],
  ["br", (line) => brotliCompressSync(line, { finishFlush: zlib.constants.BROTLI_OPERATION_FLUSH })],
  ["gzip, gzip", (line) => gzipSync(gzipSync(line, UNFINISHED), UNFINISHED)],
  ["zstd", (line) => zstdCompressSync(line, { finishFlush: zlib.constants.ZSTD_e_flush })],
])("a flushed line of %s is delivered before the rest comes (%#)", async ([coding, encode], context) => {
  needsCoding(context, coding);
  const server = await answering(
    `HTTP/1.1 200 OK\r\nContent-Encoding: ${coding}\r\n\r\n${encode("✓ first\n").toString("latin1")}`,
  );
  const lines = (await urlopen(server.url)).lines();
  expect((await lines.next()).value).toBe("✓ first");
  await lines.return();
});

test("five stacked codings, and no more", async () => {
  const stacked = (count) =>
    coded(
      Array(count)
        .fill()
        .reduce((bytes) => gzipSync(bytes), "hi"),
      Array(count).fill("gzip").join(),
    );
  expect(await text(await stacked(5))).toBe("hi");
  expect((await failure(text(await stacked(6)))).message).toContain("maxContentCodings");
  expect(await text(await stacked(6), { maxContentCodings: 6 })).toBe("hi");
});

test("a range of a compressed body comes as sent, unless it is all of it", async () => {
  const stored = gzipSync("hello ".repeat(20));
  const server = await answering(({ headers }) => {
    const [first, last] = headers.range.match(/\d+/g).map(Number);
    const about = { "Content-Encoding": "gzip", "Content-Range": `bytes ${first}-${last}/${stored.length}` };
    return reply(stored.subarray(first, last + 1), { status: 206, headers: about });
  });
  const range = async (first, last) =>
    (await urlopen(server.url, { headers: { Range: `bytes=${first}-${last}` } })).bytes();
  expect(Buffer.concat([await range(0, 14), await range(15, stored.length - 1)])).toEqual(stored);
  expect(String(await range(0, stored.length - 1))).toBe("hello ".repeat(20));
  const insisting = { headers: { Range: "bytes=15-19" }, decompress: true };
  expect((await failure(text(server, insisting))).code).toBe("DECODING_FAILED");
});

test("2 GB that inflate from 2 MB end at the limits, under a cap on memory", async () => {
  const bomb = Buffer.concat(Array(128).fill(gzipSync(Buffer.alloc(2 ** 24, "a"))));
  const server = await coded(bomb, "gzip");
  const result = await runModule(
    `import { urlopen } from "urlopen";
    for (const read of [(response) => response.lines().next(), (response) => response.bytes()]) {
      await read(await urlopen("${server.url}")).catch(({ message }) => console.log(message.match(/limit of \\d+/)[0]));
    }`,
    { flags: ["--max-old-space-size=200"], limitKiB: 1_000_000 },
  );
  expect(result).toMatchObject({ stdout: `limit of ${2 ** 26}\nlimit of ${2 ** 28}\n`, stderr: "" });
});

describe("zstd", () => {
  const checked = { params: { [zlib.constants.ZSTD_c_checksumFlag]: 1 } };

  test("zstd in several frames, with one to skip and text after the last", async (context) => {
    needsNode(context, 22);
    const parts = ["a", "b".repeat(400_000), "c".repeat(300)];
    const skipped = Buffer.from("532a4d18020000004142", "hex");
    const frames = parts.map((part, index) => zstdCompressSync(part, index === 1 ? checked : {}));
    const body = Buffer.concat([skipped, ...frames, Buffer.from("<!-- 3 ms -->")]);
    expect((await text(await coded(body, "zstd"))) === parts.join("")).toBe(true);
    expect((await failure(text(await coded("plain text", "zstd")))).code).toBe("DECODING_FAILED");
  });

  test("zstd that is cut at any byte is an error", async (context) => {
    needsNode(context, 22);
    const bytes = zstdCompressSync("hello ".repeat(20), checked);
    const headers = { "Content-Encoding": "zstd" };
    const { url } = await answering(({ target }) => reply(bytes.subarray(0, target.slice(1)), { headers }));
    for (let length = 1; length < bytes.length; length++) {
      expect((await failure(text({ url: `${url}/${length}` }))).code).toBe("INCOMPLETE_READ");
    }
  });
});
