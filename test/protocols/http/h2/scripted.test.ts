// What a call makes of a server that ends streams and connections at awkward times.
import { AsyncLocalStorage } from "node:async_hooks";
import { setImmediate } from "node:timers/promises";
import { ConnectionPool, urlopen } from "urlopen";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { Http2Connection } from "../../../../src/protocols/http/h2/wire/connection.ts";
import {
  CONTINUATION,
  DATA,
  END_STREAM,
  frame,
  framesFrom,
  GOAWAY,
  goAway,
  HEADERS,
  head,
  literal,
  OK,
  PADDED,
  PING,
  RST_STREAM,
  reset,
  response,
  SETTINGS,
  settings,
  WINDOW_UPDATE,
  words,
} from "../../../support/http2.ts";
import { failure, reply, serve, serverKeys, trusted } from "../../../support/scripted.ts";

const [NO_ERROR, PROTOCOL_ERROR, INTERNAL_ERROR, REFUSED_STREAM, CANCEL, ENHANCE_YOUR_CALM, HTTP_1_1_REQUIRED] = [
  0, 1, 2, 7, 8, 11, 13,
];
const open = (url, options) => urlopen(url, { httpVersion: "2", tls: trusted(), ...options });
const text = async (url, options) => (await open(url, options)).text();
const sized = (length) => OK + literal("content-length", String(length));

/** Writes what `answer(id, peer)` gives for each request's head. `seen` holds "connection/stream" for each. */
async function serveFrames(answer, { first = SETTINGS, ...options } = {}) {
  const [seen, frames] = [[], []];
  const server = await serve(async (peer) => {
    peer.write(first);
    for await (const each of framesFrom(peer)) {
      frames.push(each);
      if (each.type !== HEADERS) continue;
      seen.push(`${peer.index}/${each.id}`);
      peer.write(answer(each.id, peer) ?? "");
    }
  }, options);
  return { ...server, seen, frames };
}

const arrival = (server, like) =>
  vi.waitFor(() => expect(server.frames).toContainEqual(expect.objectContaining(like)), {
    timeout: 20_000,
    interval: 5,
  });
const endsBody = ({ type, flags }) => type === DATA && flags & END_STREAM;

describe("a request is sent again only where that is safe", () => {
  test.each([NO_ERROR, REFUSED_STREAM, ENHANCE_YOUR_CALM, HTTP_1_1_REQUIRED])(
    "not a POST that GOAWAY(%i) covers",
    async (code) => {
      const server = await serveFrames((id, peer) =>
        id === 1 ? response(1, "ok") : peer.close(goAway(id, code, "why")),
      );
      await text(server.url);
      const error = await failure(open(server.url, { data: "pay" }));
      expect([error.code, server.seen]).toEqual(["CONNECTION_CLOSED", ["0/1", "0/3"]]);
      expect(error.message).toMatch(/GOAWAY, [A-Z_1]+: why/);
    },
  );

  test("a GOAWAY with an error ends the wait even if the server never closes", async () => {
    const server = await serveFrames((id) => goAway(id, INTERNAL_ERROR));
    expect((await failure(open(server.url, { data: "pay" }))).message).toContain("INTERNAL_ERROR");
  });

  test("a GET that a GOAWAY covers is, once", async () => {
    const server = await serveFrames((id, peer) =>
      id === 1 && peer.index === 0 ? response(1, "ok") : peer.close(goAway(id)),
    );
    await text(server.url);
    expect([(await failure(open(server.url))).code, server.seen]).toEqual(["CONNECTION_CLOSED", ["0/1", "0/3", "1/1"]]);
  });

  test.each([
    ["REFUSED_STREAM", (id) => reset(id, REFUSED_STREAM)],
    ["a GOAWAY that covers nothing", () => goAway(0)],
  ])("after %s a POST is, ten times, but not one whose body is used up", async (_, answer) => {
    const server = await serveFrames(answer);
    expect([(await failure(open(server.url, { data: "x" }))).code, server.seen.length]).toEqual([
      "CONNECTION_CLOSED",
      11,
    ]);
    const data = new Blob(["x"]).stream();
    expect([(await failure(open(server.url, { data }))).code, server.seen.length]).toEqual(["CONNECTION_CLOSED", 12]);
  });

  test("a call outlasts a short spell of refusals, and the next in line waits behind it", async () => {
    let until = 0;
    const answer = (id) => {
      until ||= performance.now() + 300;
      return performance.now() < until ? reset(id, REFUSED_STREAM) : response(id, "ok");
    };
    const server = await serveFrames(answer, { first: settings({ 3: 1 }) });
    const calls = Array.from({ length: 20 }, () => text(server.url, { data: "x" }));
    expect(await Promise.all(calls)).toEqual(Array(20).fill("ok"));
    expect(server.seen.length).toBeLessThanOrEqual(30);
  });

  test("a server that takes one request for each connection answers them all", async () => {
    const server = await serveFrames((id) => (id === 3 ? goAway(1) + response(1, "ok") : ""));
    const calls = Array.from({ length: 15 }, () => text(server.url, { data: "x" }));
    const controller = new AbortController();
    const last = failure(open(server.url, { signal: controller.signal }));
    expect(await Promise.all(calls)).toEqual(Array(15).fill("ok"));
    controller.abort("done");
    expect(await last).toBe("done");
  });

  test("not one that was answered in part before it was refused", async () => {
    const server = await serveFrames((id) => head(id, literal(":status", "100")) + reset(id, REFUSED_STREAM));
    expect([(await failure(open(server.url, { data: "x" }))).code, server.seen]).toEqual([
      "CONNECTION_CLOSED",
      ["0/1"],
    ]);
  });

  test("GOAWAY(HTTP_1_1_REQUIRED) sends what it leaves unprocessed in HTTP/1.1", async () => {
    const server = await serve(async (peer) => {
      if (peer.index > 0) return peer.write(reply((await peer.request()).body));
      peer.write(SETTINGS + goAway(0, HTTP_1_1_REQUIRED));
    });
    expect(await text(server.url, { data: "sent" })).toBe("sent");
  });

  test.each([
    ["closes", (peer) => peer.socket.destroy()],
    ["resets", (peer) => peer.reset()],
    ["sends GOAWAY on", (peer) => peer.write(goAway(1))],
  ])("a POST never goes to a connection that the server %s while the event loop is busy", async (_, end) => {
    const server = await serveFrames((id) => response(id, "ok"));
    await text(server.url);
    // No poll comes between these two lines.
    end(server.peers[0]);
    expect(await text(server.url, { data: new Blob(["x"]).stream() })).toBe("ok");
    expect(server.seen).toEqual(["0/1", "1/1"]);
  });
});

test.each([
  ["a reset for load", (id) => reset(id, ENHANCE_YOUR_CALM), "CONNECTION_CLOSED", /ENHANCE_YOUR_CALM/],
  ["a reset with an unknown code", (id) => reset(id, 99), "CONNECTION_CLOSED", /code 99/],
  ["a reset for our fault", (id) => reset(id, PROTOCOL_ERROR), "BAD_RESPONSE", /PROTOCOL_ERROR/],
  ["a body under its length", (id) => response(id, "abc", sized(5)), "INCOMPLETE_READ", /3.*5/],
  ["a body over its length", (id) => response(id, "abcdef", sized(5)), "BAD_RESPONSE", /longer than the 5/],
  ["more after its length", (id) => head(id, sized(1)) + frame(DATA, 0, id, "a").repeat(2), "BAD_RESPONSE", /longer/],
  [
    "a reset without error inside a body",
    (id) => head(id, sized(5)) + frame(DATA, 0, id, "a") + reset(id, NO_ERROR),
    "INCOMPLETE_READ",
    /1.*5/,
  ],
  [
    "a line break in a header",
    (id) => response(id, "", OK + literal("a", "secret\n")),
    "BAD_RESPONSE",
    /"a" holds a line break/,
  ],
  ["malformed trailers", (id) => head(id) + head(id, OK, END_STREAM), "BAD_RESPONSE", /second head/],
  ["a broken header block", (id) => head(id, "\xff\x7f"), "BAD_RESPONSE", /in no table/],
  [
    "endless CONTINUATION frames",
    (id) => frame(HEADERS, 0, id) + frame(CONTINUATION, 0, id).repeat(300),
    "LIMIT_EXCEEDED",
    /256 CONTINUATION/,
  ],
  [
    "a head that repeats a large field",
    (id) => head(id, `${OK}\x40${literal("a", "x".repeat(100)).slice(1)}${"\xbe".repeat(3000)}`),
    "LIMIT_EXCEEDED",
    /maxHeaderSize/,
  ],
])("%s is an error, and the next call works", async (_, answer, code, message) => {
  const server = await serveFrames((id) => (server.seen.length === 1 ? answer(id) : response(id, "ok")));
  const error = await failure(text(server.url));
  expect(error).toMatchObject({ code, message: expect.stringMatching(message) });
  expect(error.message).not.toContain("secret");
  expect(await text(server.url)).toBe("ok");
});

describe("an early success", () => {
  const data = Buffer.alloc(200_000);

  test("stands if the server then declines the rest with NO_ERROR", async () => {
    const server = await serveFrames((id) => response(id, "enough") + reset(id, NO_ERROR));
    expect(await text(server.url, { data })).toBe("enough");
  });

  test.each([
    ["resets the stream with an error", (id) => response(id, "ok") + reset(id, CANCEL)],
    ["closes", (id, peer) => peer.close(response(id, "ok"))],
  ])("is an error if the server then %s", async (_, answer) => {
    const server = await serveFrames(answer);
    expect((await failure(text(server.url, { data }))).code).toBe("UPLOAD_FAILED");
  });

  test("is an error if the source then fails, and the stream is reset and not ended", async () => {
    const server = await serveFrames((id) => response(id, "ok") + frame(PING, 0, 0, "12345678"));
    async function* source() {
      yield "start";
      // The answer to the PING shows that the response before it has been read.
      await arrival(server, { type: PING });
      throw new Error("The disk is gone");
    }
    const warn = vi.spyOn(process, "emitWarning").mockImplementation(() => {});
    onTestFinished(() => warn.mockRestore());
    // On a very slow machine the source counts as stalled, and the failure comes as a warning.
    const outcome = await text(server.url, { data: source() }).catch((error) => error);
    await arrival(server, { type: RST_STREAM });
    expect(warn.mock.calls[0]?.[0] ?? outcome).toMatchObject({ code: "UPLOAD_FAILED" });
    expect(server.frames.filter(endsBody)).toEqual([]);
  });

  test("does not cut a small body that waits for the window", async () => {
    const answer = (id) => response(id, "ok") + frame(WINDOW_UPDATE, 0, id, words(100));
    const server = await serveFrames((id) => (id === 1 ? response(1, "") : answer(id)), { first: settings({ 4: 2 }) });
    await text(server.url);
    expect(await text(server.url, { data: "whole" })).toBe("ok");
    await vi.waitFor(() => expect(server.frames.at(-1)).toMatchObject({ type: DATA, flags: END_STREAM }), 20_000);
    expect(server.frames.flatMap(({ type, payload }) => (type === DATA ? [payload] : [])).join("")).toBe("whole");
  });
});

test.each([undefined, true])(
  "a refusal that comes with a close during a large upload is read (TLS: %s)",
  async (secure) => {
    const first = settings({ 4: 2 ** 30 }) + frame(WINDOW_UPDATE, 0, 0, words(2 ** 30));
    const refuse = (id, peer) =>
      void peer.write(response(id, "no", literal(":status", "413"))).then(() => peer.socket.destroy());
    const server = await serveFrames(refuse, { first, tls: secure && { ...serverKeys(), ALPNProtocols: ["h2"] } });
    expect((await failure(open(server.url, { data: Buffer.alloc(20_000_000) }))).status).toBe(413);
  },
);

test.each([65_535, 100])("an upload goes on where %i bytes of window come only once all is used", async (grant) => {
  const server = await serve(async (peer) => {
    peer.write(SETTINGS);
    let [received, granted] = [0, 65_535];
    for await (const each of framesFrom(peer)) {
      if (each.type !== DATA) continue;
      received += each.length;
      if (endsBody(each)) peer.write(response(each.id, String(received)));
      if (received < granted) continue;
      granted += grant;
      peer.write(frame(WINDOW_UPDATE, 0, 0, words(grant)) + frame(WINDOW_UPDATE, 0, each.id, words(grant)));
    }
  });
  expect(await text(server.url, { data: () => Array(3).fill(Buffer.alloc(65_536)) })).toBe("196608");
});

test("a source that goes on past its announced length never ends the stream", async () => {
  const server = await serveFrames(() => "");
  async function* source() {
    yield "12345";
    await arrival(server, { type: DATA });
    yield "6";
  }
  const error = await failure(open(server.url, { data: source(), headers: { "Content-Length": "5" } }));
  await arrival(server, { type: RST_STREAM });
  const sent = server.frames.filter(({ type }) => type === DATA);
  expect([error.code, sent]).toMatchObject(["UPLOAD_FAILED", [{ payload: "1234", flags: 0 }]]);
});

test("a body whose buffer is transferred while it waits for the window fails that call alone", async () => {
  const server = await serveFrames((id) => (id === 1 ? "" : response(id, "ok")));
  const data = new Uint8Array(200_000);
  const failing = failure(open(server.url, { data }));
  await arrival(server, { type: DATA, length: 16_383 });
  structuredClone(data.buffer, { transfer: [data.buffer] });
  server.peers[0].write(frame(WINDOW_UPDATE, 0, 0, words(500_000)) + frame(WINDOW_UPDATE, 0, 1, words(500_000)));
  expect(await failing).toMatchObject({ code: "UPLOAD_FAILED", message: expect.stringContaining("transferred") });
  expect([await text(server.url), server.seen, server.frames.filter(endsBody)]).toEqual(["ok", ["0/1", "0/3"], []]);
});

test("a reader that transfers its chunks harms neither its own body nor another in the same reads", async () => {
  const sizes = [1, 100, 5000, 16_384, 16_384, 16_384, 16_384, 16_384, 3, 16_384, 9000];
  const pieces = (id) => sizes.map((size, index) => String.fromCharCode(id * 16 + index).repeat(size));
  const interleaved = sizes.map((_, at) => [3, 5].map((id) => frame(DATA, 0, id, pieces(id)[at])).join("")).join("");
  const both = head(3) + head(5) + interleaved + frame(DATA, END_STREAM, 3) + frame(DATA, END_STREAM, 5);
  const server = await serveFrames((id) => ({ 1: response(1, ""), 5: both })[id]);
  await text(server.url);
  const read = async () => {
    const moved = [];
    for await (const chunk of await open(server.url)) moved.push(structuredClone(chunk, { transfer: [chunk.buffer] }));
    return Buffer.concat(moved).toString("latin1");
  };
  expect(await Promise.all([read(), read()])).toEqual([pieces(3).join(""), pieces(5).join("")]);
});

test("a response that comes a byte at a time is read, and a PING is answered meanwhile", async () => {
  const bytes =
    frame(PING, 0, 0, "12345678") +
    frame(HEADERS, 0, 1, OK) +
    frame(CONTINUATION, 4, 1, literal("a", "b")) +
    frame(DATA, PADDED, 1, "\x01hi\0") +
    head(1, literal("sum", "7"), END_STREAM);
  const drip = async (peer) => {
    for (const byte of bytes) await peer.write(byte).then(() => setImmediate());
  };
  const server = await serveFrames((_, peer) => void drip(peer));
  const got = await open(server.url);
  expect([await got.text(), got.getHeader("a"), got.trailers.get("sum")]).toEqual(["hi", "b", "7"]);
  expect(server.frames).toContainEqual(expect.objectContaining({ type: PING, flags: 1, payload: "12345678" }));
});

test("PINGs, empty frames and needless WINDOW_UPDATEs do not put off a timeout", async () => {
  const server = await serveFrames((id, peer) => {
    const noise = frame(PING, 0, 0, "12345678") + frame(DATA, 0, id) + frame(WINDOW_UPDATE, 0, id, words(1));
    const timer = setInterval(() => peer.write(noise), 10);
    peer.closed.then(() => clearInterval(timer));
    return head(id);
  });
  expect((await failure(text(server.url, { timeout: 300 }))).code).toBe("TIMEOUT");
});

test("the requests of one turn leave in one write", async () => {
  const server = await serveFrames((id) => response(id, "ok"));
  await text(server.url);
  const take = vi.spyOn(Http2Connection.prototype, "take");
  await Promise.all(Array.from({ length: 50 }, () => text(server.url)));
  expect(take).toHaveBeenCalledTimes(1);
  take.mockRestore();
});

describe("a connection takes no new streams", () => {
  const closed = (server) => server.peers[0].closed.then(() => server.frames.some(({ type }) => type === GOAWAY));

  test("when its stream ids run out", async () => {
    const server = await serveFrames((id) => response(id, "ok"));
    const spy = vi.spyOn(Http2Connection.prototype, "open");
    await text(server.url);
    spy.mock.contexts[0].nextStreamId = 2 ** 31 - 1;
    spy.mockRestore();
    await Promise.all([text(server.url), text(server.url)]);
    expect([server.seen.sort(), await closed(server)]).toEqual([["0/1", "0/2147483647", "1/1"], true]);
  });

  test("after 500 cancelled calls, before the server takes them for an attack", async () => {
    const server = await serveFrames((id, peer) => (peer.index === 0 ? head(id) : response(id, "new")));
    const [kept, ...others] = await Promise.all(Array.from({ length: 500 }, () => open(server.url)));
    for (const each of others) each.close();
    (await open(server.url)).close();
    expect([server.peers.length, await text(server.url)]).toEqual([1, "new"]);
    server.peers[0].write(frame(DATA, END_STREAM, 1, "old"));
    expect([await kept.text(), await closed(server)]).toEqual(["old", true]);
  });

  test("after a 421", async () => {
    const server = await serveFrames((id) => response(id, "ok", id === 1 ? OK : literal(":status", "421")));
    expect([await text(server.url), await text(server.url, { data: "x" })]).toEqual(["ok", "ok"]);
    expect([server.seen, await closed(server)]).toEqual([["0/1", "0/3", "1/1"], true]);
  });

  test("past maxConnectionAge, but finishes those that it has", async () => {
    const server = await serveFrames((id, peer) => (peer.index === 0 ? head(id) : response(id, "new")));
    const old = await open(server.url);
    expect(await text(server.url, { maxConnectionAge: 0.001 })).toBe("new");
    server.peers[0].write(frame(DATA, END_STREAM, 1, "old"));
    expect([await old.text(), await closed(server)]).toEqual(["old", true]);
  });

  test("when the pool has too many that are idle", async () => {
    await using pool = new ConnectionPool({ maxIdleConnections: 1 });
    const servers = [await serveFrames((id) => response(id, "")), await serveFrames((id) => response(id, ""))];
    for (const { url } of servers) await text(url, { pool });
    expect(await closed(servers[0])).toBe(true);
    await text(servers[1].url, { pool });
    expect(servers[1].seen).toEqual(["0/1", "0/3"]);
  });
});

test("closing a response resets only its stream", async () => {
  const server = await serveFrames((id) => (id === 1 ? head(id) : frame(DATA, 0, 1, "late") + response(id, "ok")));
  (await open(server.url)).close();
  expect([await text(server.url), server.seen]).toEqual(["ok", ["0/1", "0/3"]]);
  expect(server.frames).toContainEqual(expect.objectContaining({ type: RST_STREAM, id: 1, payload: words(CANCEL) }));
});

test.each([true, false])("the place of a reset stream is used only after a PING (answered: %s)", async (answers) => {
  const types = [];
  const server = await serve(async (peer) => {
    peer.write(settings({ 3: 1 }));
    for await (const { type, id, payload } of framesFrom(peer)) {
      types.push(type);
      if (type === HEADERS) peer.write(id === 1 ? head(id) : response(id, "ok"));
      if (type === PING && answers) peer.write(frame(PING, 1, 0, payload));
    }
  });
  (await open(server.url)).close();
  expect([await text(server.url), await text(server.url), server.peers.length]).toEqual(["ok", "ok", 1]);
  expect(types.slice(types.indexOf(RST_STREAM))).toEqual([RST_STREAM, PING, HEADERS, HEADERS]);
});

test("callbacks run in their caller's context, after a wait and a refusal too", async () => {
  const storage = new AsyncLocalStorage();
  const server = await serve(async (peer) => {
    peer.write(settings({ 3: 2 }));
    for await (const { type, flags, id } of framesFrom(peer)) {
      if (type === DATA && flags & END_STREAM)
        peer.write(id % 3 === 0 ? reset(id, REFUSED_STREAM) : response(id, "ok"));
    }
  });
  const call = async (name) => {
    const seen = new Set();
    const note = () => seen.add(storage.getStore()) && "x";
    await text(server.url, { data: note, onProgress: note });
    expect([...seen]).toEqual([name]);
  };
  await Promise.all(Array.from({ length: 20 }, (_, name) => storage.run(name, call, name)));
});
