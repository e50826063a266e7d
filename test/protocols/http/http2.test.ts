import { once } from "node:events";
import http2 from "node:http2";
import { urlopen } from "urlopen";
import { describe, expect, test } from "vitest";
import { useServer } from "../../servers/index.ts";
import { frame, literal } from "../../support/http2.ts";
import { answering, failure, listen, reply, serve, trusted } from "../../support/scripted.ts";

const { NGHTTP2_REFUSED_STREAM, NGHTTP2_INTERNAL_ERROR } = http2.constants;
const open = (url, options) => urlopen(url, { httpVersion: "2", tls: trusted(), ...options });
const text = async (url, options) => (await open(url, options)).text();

async function serveHttp2(onStream, options) {
  const sessions = [];
  const server = http2.createServer(options).on("session", (session) => sessions.push(session));
  server.on("stream", (stream, headers) =>
    onStream(
      stream.on("error", () => {}),
      headers,
    ),
  );
  return { ...(await listen(server)), sessions };
}

function answer(stream, body, headers) {
  stream.respond(headers);
  stream.end(body);
}

describe("with nginx", () => {
  const nginx = useServer("nginx", { server: "location = /echo { return 200 '$arg_n $connection'; }" });

  test("a cold burst of 100 shares one connection", async () => {
    const url = `https://127.0.0.1:${nginx.http2Port}/info`;
    const answers = await Promise.all(Array.from({ length: 100 }, async () => (await open(url)).json()));
    expect(new Set(answers.map(({ protocol, connection }) => `${protocol} ${connection}`)).size).toBe(1);
    expect(answers[0].protocol).toBe("HTTP/2.0");
  });

  test.each(["GET", "POST"])("3,500 %s calls, 100 at once, lose nothing to GOAWAY", async (method) => {
    const connections = new Set();
    let next = 0;
    const lane = async () => {
      for (let n = next++; n < 3500; n = next++) {
        const options = { query: { n }, data: method === "POST" ? "x" : undefined };
        const [echoed, connection] = (await text(`https://127.0.0.1:${nginx.http2Port}/echo`, options)).split(" ");
        expect(Number(echoed)).toBe(n);
        connections.add(connection);
      }
    };
    await Promise.all(Array.from({ length: 100 }, lane));
    expect(connections.size).toBe(4);
  });

  test("falls back to HTTP/1.1 on the connection that it has", async () => {
    const url = `https://127.0.0.1:${nginx.tlsPort}/info`;
    const [first, second] = [await (await open(url)).json(), await (await open(url)).json()];
    expect(second).toMatchObject({ protocol: "HTTP/1.1", connection: first.connection, requests: 2 });
    const burst = await Promise.all(Array.from({ length: 20 }, () => open(url.replace("127.0.0.1", "localhost"))));
    for (const response of burst) expect((await response.json()).protocol).toBe("HTTP/1.1");
  });
});

test("it keeps to the server's stream limit", async () => {
  let [running, most] = [0, 0];
  const server = await serveHttp2(
    (stream, headers) => {
      most = Math.max(most, ++running);
      setTimeout(() => running-- && answer(stream, headers[":path"]), 2);
    },
    { settings: { maxConcurrentStreams: 3 } },
  );
  const paths = Array.from({ length: 60 }, (_, index) => `/${index}`);
  expect(await Promise.all(paths.map((path) => text(server.url + path)))).toEqual(paths);
  expect(most).toBeLessThanOrEqual(3);
  expect(server.sessions.length).toBe(1);
});

test("streams that nobody reads do not block later calls", async () => {
  const server = await serveHttp2((stream) => stream.write("x"), { settings: { maxConcurrentStreams: 1 } });
  await using first = await open(server.url);
  await using second = await open(server.url);
  expect([first.status, second.status, server.sessions.length]).toEqual([200, 200, 2]);
});

test("a refused stream is sent again, but not for ever, and a reset one is not", async () => {
  const seen = [];
  const server = await serveHttp2((stream, { ":path": path }) => {
    seen.push(path);
    if (path === "/once" && seen.length > 1) answer(stream, "taken");
    else stream.close(path === "/reset" ? NGHTTP2_INTERNAL_ERROR : NGHTTP2_REFUSED_STREAM);
  });
  expect(await text(`${server.url}/once`, { data: "x" })).toBe("taken");
  expect((await failure(open(`${server.url}/reset`, { data: "x" }))).code).toBe("CONNECTION_CLOSED");
  expect(seen).toEqual(["/once", "/once", "/reset"]);
  expect((await failure(open(`${server.url}/always`))).code).toBe("CONNECTION_CLOSED");
});

test("a dropped connection: a GET is sent again, and a POST is not", async () => {
  const seen = [];
  const server = await serveHttp2((stream, { ":method": method }) => {
    seen.push(method);
    if (stream.id === 1) answer(stream, "ok");
    else stream.session.destroy();
  });
  expect([await text(server.url), await text(server.url)]).toEqual(["ok", "ok"]);
  expect((await failure(open(server.url, { data: "x" }))).code).toBe("CONNECTION_CLOSED");
  expect(seen).toEqual(["GET", "GET", "GET", "POST"]);
});

test.each([
  ["without an error code", 0],
  ["as cancelled", 8],
])("a body that is reset %s is cut, not whole", async (_, code) => {
  const server = await serve(async (peer) => {
    await peer.until("SM\r\n\r\n");
    await peer.until("\x01\x05\0\0\0\x01");
    peer.write(
      frame(4, 0, 0) +
        frame(1, 4, 1, "\x88") +
        frame(0, 0, 1, "part") +
        frame(3, 0, 1, `\0\0\0${String.fromCharCode(code)}`),
    );
  });
  expect((await failure(text(server.url))).code).toBe("INCOMPLETE_READ");
});

test("a 60 KB header is read, and the limits hold", async () => {
  const server = await serveHttp2((stream, { ":path": path }) => {
    for (let count = 0; path === "/early" && count < 101; count++) stream.additionalHeaders({ ":status": 103 });
    answer(stream, "hi", { big: "x".repeat(60_000) });
  });
  expect(await text(server.url)).toBe("hi");
  expect((await failure(open(server.url, { maxHeaderSize: 1000 }))).message).toContain("maxHeaderSize");
  expect((await failure(open(`${server.url}/early`))).message).toContain("maxInterimResponses");
});

test("a server that speaks only HTTP/1.1 on http: gives an error that says what to do", async () => {
  const server = await answering(reply("", { status: 400 }), { close: true });
  expect((await failure(open(server.url))).message).toContain("httpVersion");
});

test("a connection that takes no streams is given up after one caller has waited in vain", async () => {
  const server = await serve(async (peer) => {
    await peer.until("\x01\x05\0\0\0\x01");
    const refusal = frame(4, 0, 0, "\0\x03\0\0\0\0") + frame(3, 0, 1, "\0\0\0\x07");
    peer.write(peer.index === 0 ? refusal : frame(4, 0, 0) + frame(1, 5, 1, "\x88"));
  });
  expect((await failure(open(server.url, { timeout: 500 }))).code).toBe("TIMEOUT");
  expect((await open(server.url)).status).toBe(200);
});

test("a connection that has gone silent is given up when a deadline, not a timeout, ends the wait", async () => {
  const server = await serveHttp2((stream) => stream.session !== server.sessions[0] && answer(stream, "ok"));
  expect((await failure(open(server.url, { deadline: 2000 }))).code).toBe("DEADLINE");
  expect(await text(server.url, { deadline: 20_000 })).toBe("ok");
});

test("a request that the server wants in HTTP/1.1 is sent that way", async () => {
  const server = await serve(async (peer) => {
    if (peer.index > 0) return peer.write(reply((await peer.request()).body));
    await peer.until("\x01\x04\0\0\0\x01");
    peer.write(frame(4, 0, 0) + frame(3, 0, 1, "\0\0\0\x0d"));
  });
  const response = await open(server.url, { data: "sent" });
  expect([response.httpVersion, await response.text()]).toEqual(["1.1", "sent"]);
});

test("an upload goes on through a GOAWAY, and a body outlives its connection", async () => {
  const server = await serveHttp2((stream) => {
    let size = 0;
    stream.once("data", () => stream.session.close());
    stream.on("data", ({ length }) => (size += length)).on("end", () => answer(stream, Buffer.alloc(size)));
  });
  const response = await open(server.url, { data: Buffer.alloc(2_000_000) });
  if (!server.sessions[0].destroyed) await once(server.sessions[0], "close");
  expect((await response.bytes()).length).toBe(2_000_000);
});

test("a header with blank space around its value is read", async () => {
  const server = await serve(async (peer) => {
    await peer.until("\x01\x05\0\0\0\x01");
    peer.write(frame(4, 0, 0) + frame(1, 5, 1, `\x88${literal("set-cookie", "a=1; ")}${literal("etag", '\t"1"')}`));
  });
  expect([...(await open(server.url)).headers]).toEqual([
    ["set-cookie", "a=1;"],
    ["etag", '"1"'],
  ]);
});
