// Odd things that servers do, each with its right result. curl and Node's fetch get the same bytes, and are counted.
// The results are model-labelled, by one rule: read what curl or a browser reads if its meaning is clear, and fail
// where data would be lost or the meaning is in doubt.
import { brotliCompressSync, constants, deflateRawSync, deflateSync, gzipSync } from "node:zlib";
import { URLError, urlopen } from "urlopen";
import { afterAll, expect, test } from "vitest";
import { run } from "../support/process.ts";
import { reply, serve } from "../support/scripted.ts";

const FAILS = Symbol("fails");
const OK = "HTTP/1.1 200 OK\r\n";
const HI = "Content-Length: 2\r\n\r\nhi";
const CHUNKED = `${OK}Transfer-Encoding: chunked\r\n\r\n`;
const OLD_CHUNKED = "HTTP/1.0 200 OK\r\nTransfer-Encoding: chunked\r\n";
const CHUNKS = "2\r\nhi\r\n0\r\n\r\n";
const raw = (bytes) => bytes.toString("latin1");
const gzip = raw(gzipSync("hi"));
const flushed = raw(gzipSync("h", { finishFlush: constants.Z_SYNC_FLUSH }));
const chunk = (text) => `${text.length.toString(16)}\r\n${text}\r\n`;
const LONG = "hi".repeat(50);
const coded = (coding, body, length = body.length) =>
  `${OK}Content-Encoding: ${coding}\r\nContent-Length: ${length}\r\n\r\n${body}`;
const moved = (lines, status = 302) => `HTTP/1.1 ${status} Moved\r\n${lines}\r\nContent-Length: 0\r\n\r\n`;

// The server closes after these bytes, unless they are marked open. A redirect's target answers with its own path.
const open = (bytes) => ({ bytes });
const CASES = [
  // The status line
  ["bare LF", "HTTP/1.1 200 OK\nContent-Length: 2\n\nhi", "hi"],
  ["LF and CRLF mixed", "HTTP/1.1 200 OK\nContent-Length: 2\r\n\nhi", "hi"],
  ["no reason", `HTTP/1.1 200\r\n${HI}`, "hi"],
  ["a reason in Latin-1", `HTTP/1.1 200 Tr\xe8s bien\r\n${HI}`, "hi"],
  ["a reason with no space before it", `HTTP/1.1 200OK\r\n${HI}`, "hi"],
  ["two spaces before the status", `HTTP/1.1  200 OK\r\n${HI}`, "hi"],
  ["a protocol in lower case", `http/1.1 200 OK\r\n${HI}`, "hi"],
  ["HTTP/2 in a status line", `HTTP/2 200\r\n${HI}`, "hi"],
  ["HTTP/1.2", `HTTP/1.2 200 OK\r\n${HI}`, "hi"],
  ["a blank line first", `\r\n${OK}${HI}`, "hi"],
  ["a byte-order mark first", `\xef\xbb\xbf${OK}${HI}`, "hi"],
  ["four stray bytes first", `\xf7\x7f\0\0${OK}${HI}`, "hi"],
  ["five stray bytes first", `\xf7\xf7\xf7\xf7\xf7${OK}${HI}`, FAILS],
  ["ICY for the protocol, as from SHOUTcast", "ICY 200 OK\r\nicy-br:128\r\n\r\nhi", "hi"],
  ["HTTP/0.0, as from a proxy", `HTTP/0.0 503 Service Unavailable\r\n${HI}`, "hi"],
  ["a status with a substatus, as from IIS", `HTTP/1.1 404.3 Not Found\r\n${HI}`, "hi"],
  ["status 999", `HTTP/1.1 999 Request denied\r\n${HI}`, "hi"],
  ["a status of two digits", `HTTP/1.1 20 OK\r\n${HI}`, FAILS],
  ["another protocol", "220 ready\r\n", FAILS],
  ["no answer", "", FAILS],
  ["unasked 100, 102 and 103", `HTTP/1.1 100 C\r\n\r\nHTTP/1.1 102 P\r\n\r\nHTTP/1.1 103 E\r\n\r\n${OK}${HI}`, "hi"],
  ["a 100 with a length", `HTTP/1.1 100 Continue\r\nContent-Length: 0\r\n\r\n${OK}${HI}`, "hi"],
  ["a 100 and nothing more", "HTTP/1.1 100 Continue\r\n\r\n", FAILS],
  // Headers
  ["a space in a name", `${OK}Bad Name: x\r\n${HI}`, "hi"],
  ["a space before the colon", `${OK}Server : x\r\n${HI}`, "hi"],
  ["an empty name", `${OK}: x\r\n${HI}`, "hi"],
  ["a name that is not ASCII", `${OK}Gr\xf6\xdfe: x\r\n${HI}`, "hi"],
  ["a line with no colon", `${OK}Warning in line 3\r\n${HI}`, "hi"],
  ["a second status line", `${OK}${OK}${HI}`, "hi"],
  ["a first header that is indented", `${OK} A: b\r\n${HI}`, "hi"],
  ["a header in quotes", `${OK}"A: b"\r\n${HI}`, "hi"],
  ["a folded header", `${OK}A: b\r\n\tc\r\n${HI}`, "hi"],
  ["a control character in a value", `${OK}Set-Cookie: a=\x01b\r\n${HI}`, "hi"],
  ["a line that ends in CR CR LF", `${OK}A: b\r\r\n${HI}`, "hi"],
  ["a header of 60 KB", `${OK}A: ${"x".repeat(60_000)}\r\n${HI}`, "hi"],
  ["3,000 headers", `${OK}${"A: b\r\n".repeat(3000)}${HI}`, "hi"],
  ["a close within the head", `${OK}Content-Ty`, FAILS],
  ["a close after a header of a 200", `${OK}Server: x\r\n`, FAILS],
  ["a close in place of the empty line of a 204", "HTTP/1.1 204 No Content\r\n", ""],
  ["a close in place of the empty line of a redirect", "HTTP/1.1 301 Moved\r\nLocation: /a\r\n", "/a"],
  ["a close within the Location", "HTTP/1.1 301 Moved\r\nLocation: /a", FAILS],
  ["a quoted value that runs over two lines", `${OK}A: b="c\r\n"\r\n${HI}`, "hi"],
  ["an upgrade on offer", open(`${OK}Upgrade: h2,h2c\r\nConnection: Upgrade\r\n${HI}`), "hi"],
  // Lengths
  ["a length with a plus sign", open(`${OK}Content-Length: +2\r\n\r\nhi`), "hi"],
  ["a length with a semicolon", open(`${OK}Content-Length: 2;\r\n\r\nhi`), "hi"],
  ["a length with a fraction", open(`${OK}Content-Length: 2.0\r\n\r\nhi`), "hi"],
  ["a length with its unit", open(`${OK}Content-Length: 2 bytes\r\n\r\nhi`), "hi"],
  ["no length", `${OK}\r\nhi`, "hi"],
  ["no length, though the connection is to be kept", `${OK}Connection: keep-alive\r\n\r\nhi`, "hi"],
  ["a length with zeros and blanks", open(`${OK}Content-Length: \t002 \r\n\r\nhi`), "hi"],
  ["the same length twice", open(`${OK}Content-Length: 2\r\n${HI}`), "hi"],
  ["the same length as a list", open(`${OK}Content-Length: 2, 2\r\n\r\nhi`), "hi"],
  ["lengths that differ", `${OK}Content-Length: 2\r\nContent-Length: 1\r\n\r\nhi`, FAILS],
  ["a length of -1", `${OK}Content-Length: -1\r\n\r\nhi`, "hi"],
  ["an empty length", `${OK}Content-Length:\r\n\r\nhi`, "hi"],
  ["bytes after the body", open(`${OK}${HI}\r\n\0junk`), "hi"],
  ["fewer bytes than promised", `${OK}Content-Length: 3\r\n\r\nhi`, FAILS],
  ["a 204 with a length", open("HTTP/1.1 204 No Content\r\nContent-Length: 2\r\n\r\n"), ""],
  ["a 204 that is chunked", open("HTTP/1.1 204 No Content\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n\r\n"), ""],
  ["a 304 with a length", open("HTTP/1.1 304 Not Modified\r\nContent-Length: 2\r\n\r\n"), ""],
  // Chunks
  ["a length beside chunked", `${OK}Content-Length: 1\r\nTransfer-Encoding: chunked\r\n\r\n${CHUNKS}`, "hi"],
  ["Chunked with a capital", open(`${OK}Transfer-Encoding: Chunked\r\n\r\n${CHUNKS}`), "hi"],
  ["chunked said twice", `${OK}${"Transfer-Encoding: chunked\r\n".repeat(2)}\r\n${CHUNKS}`, "hi"],
  ["chunked in HTTP/1.0", `HTTP/1.0 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n${CHUNKS}`, "hi"],
  ["HTTP/1.0 that only claims chunks", `${OLD_CHUNKED}\r\n<p>\n2\r\n`, "<p>\n2\r\n"],
  ["HTTP/1.0 that only claims chunks, and begins like a size", `${OLD_CHUNKED}\r\nfaceless`, "faceless"],
  ["HTTP/1.0 that only claims chunks, with a length", open(`${OLD_CHUNKED}${HI}`), "hi"],
  ["HTTP/1.0 that only claims chunks, and is cut", `${OLD_CHUNKED}Content-Length: 3\r\n\r\nhi`, FAILS],
  ["HTTP/1.0 whose second chunk is none", `${OLD_CHUNKED}\r\n2\r\nhi\r\n<p>\n`, FAILS],
  ["the transfer coding identity", `${OK}Transfer-Encoding: identity\r\n${HI}`, "hi"],
  ["the transfer coding binary", `${OK}Transfer-Encoding: binary\r\n${HI}`, "hi"],
  ["the transfer coding 8bit, and no length", `${OK}Transfer-Encoding: 8bit\r\n\r\nhi`, "hi"],
  ["an empty transfer coding", `${OK}Transfer-Encoding:\r\n${HI}`, "hi"],
  ["gzip as a transfer coding", `${OK}Transfer-Encoding: gzip, chunked\r\n\r\n${chunk(gzip)}0\r\n\r\n`, "hi"],
  ["blanks after a chunk's size", `${CHUNKED}2   \r\nhi\r\n0\r\n\r\n`, "hi"],
  ["zeros before a chunk's size", `${CHUNKED}00000002\r\nhi\r\n00000000\r\n\r\n`, "hi"],
  ["chunk extensions", `${CHUNKED}2;a="b;c"\r\nhi\r\n0;d\r\n\r\n`, "hi"],
  ["chunks with bare LF", `${CHUNKED}2\nhi\n0\n\n`, "hi"],
  ["trailers that were not announced", `${CHUNKED}2\r\nhi\r\n0\r\nSum: 1\r\n\r\n`, "hi"],
  ["a length among the trailers", `${CHUNKED}2\r\nhi\r\n0\r\nContent-Length: 2\r\n\r\n`, "hi"],
  ["a close right after the last chunk", `${CHUNKED}2\r\nhi\r\n0\r\n`, "hi"],
  ["a close in place of announced trailers", `${OK}Trailer: Sum\r\n${CHUNKED.slice(OK.length)}2\r\nhi\r\n0\r\n`, FAILS],
  ["chunks after the last chunk", open(`${CHUNKED}${CHUNKS}3\r\n<a>\r\n`), "hi"],
  ["no last chunk", `${CHUNKED}2\r\nhi\r\n`, FAILS],
  [
    "no last chunk, and the connection was to close",
    `${OK}Connection: close\r\n${CHUNKED.slice(OK.length)}2\r\nhi\r\n`,
    FAILS,
  ],
  ["a chunk longer than its size", `${CHUNKED}1\r\nhi\r\n0\r\n\r\n`, FAILS],
  ["a body that is not chunked after all", `${CHUNKED}<html>\n`, FAILS],
  // Content codings
  ["x-gzip in capitals", coded("X-GZIP", gzip), "hi"],
  ["deflate with no wrapper", coded("deflate", raw(deflateRawSync("hi"))), "hi"],
  ["zlib labelled gzip", coded("gzip", raw(deflateSync("hi"))), "hi"],
  ["gzip twice", coded("gzip\r\nContent-Encoding: gzip", raw(gzipSync(gzipSync("hi")))), "hi"],
  ["Brotli over gzip", coded("gzip,br", raw(brotliCompressSync(gzipSync("hi")))), "hi"],
  ["gzip beside identity", coded("identity, gzip", gzip), "hi"],
  ["gzip and a stray comma", coded("gzip,", gzip), "hi"],
  ["two gzip members", coded("gzip", raw(gzipSync("h")) + raw(gzipSync("i"))), "hi"],
  ["text after gzip", coded("gzip", `${gzip}<!-- 3 ms -->`), "hi"],
  ["a gzip label on an empty body", coded("gzip", ""), ""],
  ["the coding none", coded("none", "hi"), "hi"],
  ["a charset as the coding", coded("UTF-8", "hi"), "hi"],
  ["gzip under the length that it had before", coded("gzip", raw(gzipSync(LONG)), 100), LONG],
  ["deflate under the length that it had before", coded("deflate", raw(deflateSync(LONG)), 100), LONG],
  ["gzip under that length, without its checksum", coded("gzip", raw(gzipSync(LONG)).slice(0, -8), 100), FAILS],
  ["gzip under any other length that is too great", coded("gzip", raw(gzipSync(LONG)), 101), FAILS],
  ["gzip that ends at a flush, where its length does", coded("gzip", flushed), "h"],
  ["gzip that ends at a flush, by a close", `${OK}Content-Encoding: gzip\r\n\r\n${flushed}`, FAILS],
  ["gzip that is cut", coded("gzip", gzip.slice(0, -10)), FAILS],
  ["Brotli that is cut", coded("br", raw(brotliCompressSync("hello")).slice(0, -3)), FAILS],
  ["gzip with a wrong checksum", coded("gzip", `${gzip.slice(0, -8)}\0\0\0\0${gzip.slice(-4)}`), FAILS],
  ["a gzip label on plain text", coded("gzip", "hello, this is text"), FAILS],
  // Redirects
  ["a Location with a space", moved("Location: /a b"), "/a%20b"],
  ["a Location in UTF-8", moved("Location: /caf\xc3\xa9"), "/caf%C3%A9"],
  ["a Location in Latin-1", moved("Location: /caf\xe9"), "/caf%E9"],
  ["a Location with a stray percent sign", moved("Location: /100%"), "/100%"],
  ["a Location that is only a query", moved("Location: ?a=1"), "/?a=1"],
  ["a Location above the root", moved("Location: ../../a"), "/a"],
  ["a Location with a fragment", moved("location:/a#b"), "/a"],
  ["the same Location twice", moved("Location: /a\r\nLocation: /a"), "/a"],
  ["a Location on a 201", `HTTP/1.1 201 Created\r\nLocation: /a\r\n${HI}`, "hi"],
  ["a redirect with no Location", `HTTP/1.1 302 Found\r\n${HI}`, "hi"],
  [
    "a redirect whose body is not the gzip that it claims",
    `HTTP/1.1 302 F\r\nLocation: /a\r\nContent-Encoding: gzip\r\n${HI}`,
    "/a",
  ],
  ["a redirect whose body is cut", "HTTP/1.1 302 F\r\nLocation: /a\r\nContent-Length: 9\r\n\r\nhi", "/a"],
  ["a Location with no host", moved("Location: https://"), FAILS],
  ["a Location that is data", moved("Location: data:,hi"), FAILS],
  ["a redirect to itself", moved("Location: /", 307), FAILS],
];

/** A client that is still waiting by then has the wrong result. */
const TIMEOUT = 10_000;
const HANGS = Symbol("hangs");
const CURL_TIMED_OUT = 28;

const others = {
  async curl(url) {
    const flags = ["-q", "-sL", "--compressed", "--noproxy", "*", "--max-time", `${TIMEOUT / 1000}`];
    const { status, stdout } = await run("curl", [...flags, url]);
    return status === 0 ? stdout : status === CURL_TIMED_OUT ? HANGS : FAILS;
  },
  fetch: (url) =>
    fetch(url, { signal: AbortSignal.timeout(TIMEOUT) })
      .then((response) => response.text())
      .catch(({ name }) => (name === "TimeoutError" ? HANGS : FAILS)),
};
const right = { cases: 0, urlopen: 0, curl: 0, fetch: 0 };
// Escapes mean the same in either case.
const tidy = (result) =>
  typeof result === "string" ? result.replace(/%[\da-f]{2}/g, (hex) => hex.toUpperCase()) : result;

test.each(CASES)("%s", async (_, answer, expected) => {
  const server = await serve(async (peer) => {
    for (;;) {
      const { target } = await peer.request();
      if (target !== "/") return peer.close(reply(target, { headers: { Connection: "close" } }));
      if (typeof answer === "string") return peer.close(answer);
      await peer.write(answer.bytes);
    }
  });
  const ours = await urlopen(server.url, { throwHttpErrors: false })
    .then((response) => response.text())
    .catch((error) => (error instanceof URLError ? FAILS : error));
  right.cases++;
  for (const [name, get] of Object.entries(others)) {
    if (tidy(await get(server.url)) === expected) right[name]++;
  }
  for (const peer of server.peers) peer.socket.destroy();
  expect(ours).toBe(expected);
  right.urlopen++;
});

afterAll(() => {
  console.log(
    `Right in ${right.cases} odd responses: urlopen ${right.urlopen}, curl ${right.curl}, fetch ${right.fetch}`,
  );
});
