import { urlopen } from "urlopen";
import { BadStatusLine, IncompleteRead, UnknownProtocol, UnknownTransferEncoding } from "urlopen/http";
import { describe, expect, test } from "vitest";
import { answering, failure, reply, serve } from "../../support/scripted.ts";
import { describeVectors } from "../../support/vectors.ts";

const OK = "HTTP/1.1 200 OK\r\n";
const CHUNKED = `${OK}Transfer-Encoding: chunked\r\n\r\n`;
const text = async (url, options) => (await urlopen(url, options)).text();

describe("what is read", () => {
  test.each([
    ["bare LF", "HTTP/1.1 200 OK\nContent-Length: 2\n\nhi", true],
    ["no reason", "HTTP/1.1 200\r\nContent-Length: 2\r\n\r\nhi", true],
    ["spaces in the status line", "HTTP/1.1   200  OK \r\nContent-Length: 2\r\n\r\nhi", true],
    ["a lower-case protocol", "http/1.1 200 ok\r\nContent-Length: 2\r\n\r\nhi", true],
    ["blank lines first", `\r\n\r\n${OK}Content-Length: 2\r\n\r\nhi`, true],
    ["a version passed on by a gateway", "HTTP/2 200\r\nContent-Length: 2\r\n\r\nhi", true],
    ["no space after the colon", `${OK}Content-Length:2\r\n\r\nhi`, true],
    ["a line without a colon", `${OK}nonsense\r\nContent-Length: 2\r\n\r\nhi`, true],
    ["unasked 100 and 103", `HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 103 Early\r\nLink: x\r\n\r\n${reply("hi")}`, true],
    ["a 60 KB header", reply("hi", { headers: { Big: "x".repeat(60_000) } }), true],
    ["chunk extensions", `${CHUNKED}1;a=b\r\nh\r\n1 ; c="d"\r\ni\r\n0;e\r\n\r\n`, true],
    ["sloppy chunk lines", `${CHUNKED}0001 \nh\n 1\t\r\ni\r\n000\n\n`, true],
    ["HTTP/1.0 with keep-alive", "HTTP/1.0 200 OK\r\nConnection: Keep-Alive\r\nContent-Length: 2\r\n\r\nhi", true],
    ["HTTP/1.0", "HTTP/1.0 200 OK\r\nContent-Length: 2\r\n\r\nhi", false],
    ["Connection: close", `${OK}Connection: x, Close\r\nContent-Length: 2\r\n\r\nhi`, false],
    ["a space before the colon", `${OK}Content-Length : 2\r\n\r\nhi`, false],
    ["the same length twice", `${OK}Content-Length: 2\r\nContent-Length: 2\r\n\r\nhi`, false],
    [
      "a length beside chunked",
      `${OK}Content-Length: 99\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nhi\r\n0\r\n\r\n`,
      false,
    ],
    ["chunked twice", `${OK}Transfer-Encoding: chunked, chunked\r\n\r\n2\r\nhi\r\n0\r\n\r\n`, false],
    ["identity as a transfer coding", `${OK}Transfer-Encoding: identity\r\nContent-Length: 2\r\n\r\nhi`, false],
    ["a length with a plus sign", `${OK}Content-Length: +2\r\n\r\nhi`, false],
    ["bytes after the body", `${reply("hi")}${reply("not yours")}`, false],
  ])("%s", async (_, bytes, reusable) => {
    const server = await answering(bytes);
    expect([await text(server.url), await text(server.url)]).toEqual(["hi", "hi"]);
    expect(server.peers.length).toBe(reusable ? 1 : 2);
  });

  test("a bad header line is skipped, and the rest count", async () => {
    const lines = "Bad Name: x\r\n\tlost\r\nA: 1\r\n: y\r\nFolded: a\r\n  b\r\na: 2\r\nOdd: c\rd\0e\r\n";
    const server = await answering(`${OK}${lines}Content-Length: 0\r\n\r\n`);
    const { headers } = await urlopen(server.url);
    expect([...headers]).toEqual([
      ["A", "1"],
      ["Folded", "a b"],
      ["a", "2"],
      ["Odd", "c d e"],
      ["Content-Length", "0"],
    ]);
    expect([headers.get("A"), headers.getAll("A"), headers.has("bad name")]).toEqual(["1, 2", ["1", "2"], false]);
  });

  test("with no length, the body ends at the close", async () => {
    expect(await text((await answering(`${OK}\r\nall of it`, { close: true })).url)).toBe("all of it");
  });

  test("trailers", async () => {
    const response = await urlopen((await answering(`${CHUNKED}2\r\nhi\r\n0\r\nSum: 7\r\n\r\n`)).url);
    expect([await response.text(), response.trailers.get("sum")]).toEqual(["hi", "7"]);
  });

  test.each([
    ["HEAD", 200, 1],
    ["GET", 304, 1],
    ["GET", 204, 2],
  ])("%s with %i has no body", async (method, status, connections) => {
    const server = await answering(`HTTP/1.1 ${status} X\r\nContent-Length: 5\r\n\r\n`);
    expect([await text(server.url, { method }), await text(server.url, { method })]).toEqual(["", ""]);
    expect(server.peers.length).toBe(connections);
  });

  test("a 205 with no length does not wait for a close", async () => {
    expect(await text((await answering("HTTP/1.1 205 Reset Content\r\n\r\n")).url)).toBe("");
  });

  test.each(["<p>old\n\nstyle", "HT", "\n x"])("HTTP/0.9 only on request: %j", async (body) => {
    const server = await answering(body, { close: true });
    const response = await urlopen(server.url, { allowHttp09: true });
    expect([response.httpVersion, await response.text()]).toEqual(["0.9", body]);
    expect((await failure(urlopen(server.url))).code).toMatch(/BAD_RESPONSE|CONNECTION_CLOSED/);
  });
});

describe("what is refused", () => {
  test.each([
    ["another protocol, without waiting", "SSH-2.0-OpenSSH_9.2\r\n", BadStatusLine, /SSH-2\.0/],
    ["a status that is no number", "HTTP/1.1 abc OK\r\n\r\n", BadStatusLine, /abc/],
    ["an unknown version", "HTTP/7.1 200 OK\r\n\r\n", UnknownProtocol, /7\.1/],
    ["an unknown transfer coding", `${OK}Transfer-Encoding: rot13\r\n\r\n`, UnknownTransferEncoding, /rot13/],
    ["lengths that differ", `${OK}Content-Length: 1\r\nContent-Length: 2\r\n\r\nhi`, Error, /lengths that differ/],
    ["a chunk size that is no number", `${CHUNKED}zz\r\n`, Error, /"zz" is not the size/],
    ["a chunk size past 2^53", `${CHUNKED}${"f".repeat(20)}\r\n`, Error, /not the size/],
    ["a chunk longer than its size", `${CHUNKED}1\r\nhi\r\n0\r\n\r\n`, Error, /longer than/],
  ])("%s", async (_, bytes, kind, message) => {
    const error = await failure(text((await answering(bytes)).url));
    expect(error).toBeInstanceOf(kind);
    expect(error).toMatchObject({ code: "BAD_RESPONSE", message: expect.stringMatching(message) });
  });

  const drain = async (chunks) => {
    for await (const _ of chunks);
  };
  const ways = {
    bytes: (response) => response.bytes(),
    text: (response) => response.text(),
    json: (response) => response.json(),
    read: (response) => response.read(),
    "read(n)": (response) => response.read(100),
    readLine: (response) => response.readLine(),
    lines: (response) => drain(response.lines()),
    chunks: drain,
    stream: (response) => drain(response.stream()),
  };
  test.each(Object.keys(ways))("a cut body fails %s", async (way) => {
    for (const bytes of [`${OK}Content-Length: 5\r\n\r\n12`, `${CHUNKED}5\r\n12`, `${CHUNKED}2\r\n12\r\n`]) {
      const error = await failure(ways[way](await urlopen((await answering(bytes, { close: true })).url)));
      expect(error).toBeInstanceOf(IncompleteRead);
      expect(error).toMatchObject({ code: "INCOMPLETE_READ", received: 2 });
    }
  });

  test("a reset does not end a body that runs to the close", async () => {
    const server = await answering(`${OK}\r\npart`);
    const response = await urlopen(server.url);
    server.peers[0].reset();
    expect((await failure(response.text())).code).toBe("INCOMPLETE_READ");
  });
});

describe("limits", () => {
  const endless = (start, piece) =>
    serve(async (peer) => {
      await peer.request();
      await peer.write(start);
      for (let count = 0; count < 100_000 && !peer.socket.destroyed; count++) await peer.write(piece.repeat(200));
    });

  test.each([
    ["head", OK, "A: b\r\n", "maxHeaderSize"],
    ["line", OK, "aaaaaaaa", "maxHeaderSize"],
    ["blank start", "", "\r\n", "maxHeaderSize"],
    ["chunk extension", `${CHUNKED}1;`, "aaaaaaaa", "maxHeaderSize"],
    ["trailer", `${CHUNKED}0\r\n`, "A: b\r\n", "maxHeaderSize"],
    ["run of 1xx", "", "HTTP/1.1 102 Processing\r\n\r\n", "maxInterimResponses"],
  ])("an endless %s", async (_, start, piece, option) => {
    const error = await failure(text((await endless(start, piece)).url));
    expect(error).toMatchObject({ code: "LIMIT_EXCEEDED", message: expect.stringContaining(option) });
  });

  test("just within each, and just past", async () => {
    const head = (size) => `${`${OK}Content-Length: 0\r\nA: `.padEnd(size - 4, "a")}\r\n\r\n`;
    const interim = (count) => "HTTP/1.1 102 P\r\n\r\n".repeat(count) + reply();
    for (const [make, limit, option] of [
      [head, 256 * 1024, "maxHeaderSize"],
      [interim, 100, "maxInterimResponses"],
    ]) {
      expect(await text((await answering(make(limit))).url)).toBe("");
      const over = await answering(make(limit + 1));
      expect((await failure(text(over.url))).code).toBe("LIMIT_EXCEEDED");
      expect(await text(over.url, { [option]: limit + 1 })).toBe("");
    }
  });

  test("a promised length past maxBodySize fails at once, but may be streamed", async () => {
    const server = await answering(`${OK}Content-Length: ${256 * 2 ** 20 + 1}\r\n\r\nabc`);
    expect((await failure(text(server.url))).message).toContain("maxBodySize");
    await using response = await urlopen(server.url);
    expect(String(await response.read(3))).toBe("abc");
  });

  test("maxBodySize and maxLineSize, where given", async () => {
    const { url } = await answering(`${CHUNKED}6\r\n12345\n\r\n0\r\n\r\n`);
    expect(await text(url, { maxBodySize: 6 })).toBe("12345\n");
    expect((await failure(text(url, { maxBodySize: 5 }))).message).toContain("maxBodySize");
    expect((await failure((await urlopen(url, { maxBodySize: 5 })).stream().toArray())).code).toBe("LIMIT_EXCEEDED");
    expect((await (await urlopen(url, { maxLineSize: 5 })).lines().next()).value).toBe("12345");
    expect((await failure((await urlopen(url, { maxLineSize: 4 })).lines().next())).message).toContain("maxLineSize");
    expect((await failure((await urlopen(url, { maxLineSize: 4 })).readLine())).message).toContain("maxLineSize");
  });
});

describeVectors("wpt-fetch/content-lengths.json", (bytes) => {
  test.each(JSON.parse(bytes))("$input", async ({ input, output }) => {
    const body = "Fact: this is really forty-two bytes long.";
    const server = await answering(`${OK}Connection: close\r\n${input}\r\n\r\n${body}`, { close: true });
    if (output === null) expect((await failure(text(server.url))).code).toBe("BAD_RESPONSE");
    else expect(await text(server.url)).toBe(body.slice(0, output));
  });
});

test("a 101 is an answer only to a request with Upgrade", async () => {
  const { url } = await answering("HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: x\r\n\r\n");
  for (const options of [{}, { method: "HEAD" }, { data: "a=1", throwHttpErrors: false }]) {
    const { code, reason } = await failure(urlopen(url, options));
    expect([code, reason]).toEqual(["BAD_RESPONSE", "The server switched protocols unasked"]);
  }
  expect((await urlopen(url, { headers: { Connection: "Upgrade", Upgrade: "x" } })).status).toBe(101);
});
