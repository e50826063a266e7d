import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { constants, createServer } from "node:http2";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { buildOpener, RetryHandler, urlretrieve } from "urlopen";
import { expect, onTestFinished, test } from "vitest";
import { failure, listen, reply, serve } from "../../support/scripted.ts";

const BODY = "0123456789";
const ETag = '"v1"';
const DATED = { "Last-Modified": "Sun, 06 Nov 1994 08:49:37 GMT", Date: "Sun, 06 Nov 1994 09:00:00 GMT" };
const retrying = (options = {}) => buildOpener(new RetryHandler({ delay: 0, ...options }));
const whole = (headers = { ETag }, body = BODY) => reply(body, { headers });
const part = (from, to, headers = { ETag }, body = BODY) =>
  reply(body.slice(from, to), {
    status: 206,
    headers: { "Content-Range": `bytes ${from}-${to - 1}/${body.length}`, ...headers },
  });
const cut = (bytes, kept) => bytes.slice(0, bytes.indexOf("\r\n\r\n") + 4 + kept);
const chunked = (headers) => `HTTP/1.1 200 OK\r\n${headers}\r\nTransfer-Encoding: chunked\r\n\r\n4\r\n0123\r\n`;

function inTurn(...replies) {
  return serve(async (peer) => {
    await peer.request();
    peer.close(replies[peer.index].replace("\r\n", "\r\nConnection: close\r\n"));
  });
}

test.each([...BODY].map(Number))("resumes a body cut after %i bytes", async (kept) => {
  const server = await inTurn(cut(whole(), kept), part(kept, 10));
  expect(await (await retrying().open(server.url)).text()).toBe(BODY);
  expect(server.requests[1].headers).toMatchObject({ range: `bytes=${kept}-`, "if-range": ETag });
});

test.each([
  ["a second cut", cut(whole(), 4), cut(part(4, 10), 2), part(6, 10)],
  ["a 503 between", cut(whole(), 4), reply("", { status: 503 }), part(4, 10)],
  ["a short part", cut(whole(), 4), part(4, 7), part(7, 10)],
  ["a part that starts early", cut(whole(), 4), part(2, 10)],
  ["a server without ranges", cut(whole(), 4), whole()],
  ["a date", cut(whole(DATED), 4), part(4, 10, {})],
  ["chunks", chunked(`ETag: ${ETag}`), part(4, 10)],
])("gives the whole body with %s", async (_, ...replies) => {
  const server = await inTurn(...replies);
  expect(await (await retrying().open(server.url)).text()).toBe(BODY);
});

test.each([
  ["no validator", cut(whole({}), 4)],
  ["a weak tag", cut(whole({ ...DATED, ETag: 'W/"v1"' }), 4)],
  ["a date of this second", cut(whole({ ...DATED, Date: DATED["Last-Modified"] }), 4)],
  ["compression on the fly", chunked(`ETag: ${ETag}\r\nContent-Encoding: gzip`)],
  ["a changed file", cut(whole(), 4), whole({ ETag: '"v2"' })],
  ["a part of a changed file", cut(whole(), 4), part(4, 10, { ETag: '"v2"' })],
  ["a part without the tag", cut(whole(), 4), part(4, 10, {})],
  ["a changed date", cut(whole(DATED), 4), part(4, 10, { "Last-Modified": DATED.Date })],
  ["another length", cut(whole(), 4), part(4, 11, { ETag }, `${BODY}x`)],
  ["another coding", cut(whole(), 4), part(4, 10, { ETag, "Content-Encoding": "br" })],
  ["no total in either", chunked(`ETag: ${ETag}`), part(4, 8, { ETag, "Content-Range": "bytes 4-7/*" })],
  ["a gap", cut(whole(), 4), part(5, 10)],
  ["a range that its length belies", cut(whole(), 4), part(3, 10, { ETag, "Content-Range": "bytes 4-9/10" })],
  ["a redirect", cut(whole(), 4), reply("", { status: 302, headers: { Location: "/b" } })],
  ["a 404", cut(whole(), 4), reply("", { status: 404 })],
])("joins nothing with %s", async (_, ...replies) => {
  const server = await inTurn(...replies);
  const response = await retrying().open(server.url, { decompress: false });
  expect(String(await response.read(4))).toBe("0123");
  expect((await failure(response.read(1))).code).toBe("INCOMPLETE_READ");
  expect(server.requests).toHaveLength(replies.length);
});

test("a piece that is longer than its range is an error", async () => {
  const head = `HTTP/1.1 206 OK\r\nETag: ${ETag}\r\nContent-Range: bytes 4-9/10\r\nTransfer-Encoding: chunked\r\n\r\n`;
  const server = await inTurn(cut(whole(), 4), `${head}6\r\n012345\r\n4\r\n6789\r\n0\r\n\r\n`);
  expect((await failure((await retrying().open(server.url)).text())).code).toBe("BAD_RESPONSE");
});

test.each([
  ["/a?sig=2", BODY],
  ["/b?sig=2", "INCOMPLETE_READ"],
])("a signature that has expired is fetched anew, and leads to %s", async (second, expected) => {
  const to = (Location) => reply("", { status: 302, headers: { Location } });
  const server = await inTurn(to("/a?sig=1"), cut(whole(), 4), reply("", { status: 403 }), to(second), part(4, 10));
  expect(await (await retrying().open(server.url)).text().catch(({ code }) => code)).toBe(expected);
  expect(server.requests.map(({ target }) => target)).toEqual(["/", "/a?sig=1", "/a?sig=1", "/", second]);
});

test("resumes within the caller's own range", async () => {
  const server = await inTurn(cut(part(2, 8), 3), part(5, 10));
  expect(await (await retrying().open(server.url, { headers: { Range: "bytes=2-7" } })).text()).toBe("234567");
  expect(server.requests[1].headers.range).toBe("bytes=5-7");
});

test("resumes the caller's range of a whole whose size is not known", async () => {
  const open = (from) => part(from, 8, { ETag, "Content-Range": `bytes ${from}-7/*` });
  const server = await inTurn(cut(open(2), 3), open(5));
  expect(await (await retrying().open(server.url, { headers: { Range: "bytes=2-7" } })).text()).toBe("234567");
});

test("resumes under decompression and progress", async () => {
  const zipped = gzipSync(BODY);
  const headers = { ETag, "Content-Encoding": "gzip" };
  const server = await inTurn(cut(whole(headers, zipped), 14), part(14, zipped.length, headers, zipped));
  const counts = [];
  const response = await retrying().open(server.url, { onProgress: ({ transferred }) => counts.push(transferred) });
  expect(await response.text()).toBe(BODY);
  expect(counts).toEqual([14, zipped.length]);
});

test("gives up with the count of tries", async () => {
  const server = await inTurn(cut(whole(), 4), cut(part(4, 10), 1));
  const response = await retrying({ retries: 1 }).open(server.url);
  expect(await failure(response.text())).toMatchObject({ code: "INCOMPLETE_READ", tries: 2 });
});

test.each(["close", "abort"])("a %s frees a resumed request that is stalled", async (how) => {
  const controller = new AbortController();
  const server = await serve(async (peer) => {
    await peer.request();
    if (peer.index === 0) peer.close(cut(whole(), 4));
    else if (how === "close") response.close();
    else controller.abort(new Error("The response was aborted"));
  });
  const response = await retrying().open(server.url, { signal: controller.signal });
  expect((await failure(response.text())).message).toMatch(/^The response was (closed|aborted)$/);
  await server.peers[1].closed;
});

test.each(["close", "reset"])("gives the whole body after a %s at each byte of the response", async (fault) => {
  const bytes = whole({ ETag, Connection: "close" });
  let kept = 0;
  const server = await serve(async (peer) => {
    const { range } = (await peer.request()).headers;
    if (peer.index % 2 === 1) {
      return peer.close(range ? part(Number(range.slice(6, -1)), 10, { ETag, Connection: "close" }) : bytes);
    }
    await peer.write(bytes.slice(0, kept));
    peer[fault]();
  });
  for (; kept < bytes.length; kept++) {
    expect(await (await retrying({ retries: 1 }).open(server.url)).text(), `after ${kept}`).toBe(BODY);
  }
});

test("resumes a stream that is reset over HTTP/2", async () => {
  let first = null;
  const server = createServer().on("stream", (stream, { range }) => {
    stream.on("error", () => {});
    stream.respond(range ? { ":status": 206, ETag, "Content-Range": "bytes 4-9/10" } : { ETag, "Content-Length": 10 });
    if (range) return stream.end(BODY.slice(4));
    first = stream;
    stream.write(BODY.slice(0, 4));
  });
  const response = await retrying().open((await listen(server)).url, { httpVersion: "2" });
  expect(String(await response.read(4))).toBe("0123");
  first.close(constants.NGHTTP2_INTERNAL_ERROR);
  expect(await response.text()).toBe("456789");
});

test("urlretrieve resumes by itself", async () => {
  const folder = mkdtempSync(join(tmpdir(), "retry-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const server = await inTurn(cut(whole(), 4), cut(part(4, 10), 2), part(6, 10));
  await urlretrieve(server.url, join(folder, "file"), { opener: retrying() });
  expect(readFileSync(join(folder, "file"), "utf8")).toBe(BODY);
});
