// The connection's state machine, with no socket.
import { describe, expect, test } from "vitest";
import { Http2Connection } from "../../../../src/protocols/http/h2/wire/connection.ts";
import {
  CONTINUATION,
  DATA,
  END_HEADERS,
  END_STREAM,
  frame,
  framesIn,
  GOAWAY,
  goAway,
  HEADERS,
  head,
  literal,
  OK,
  openStream,
  PADDED,
  PING,
  PRIORITY,
  PUSH_PROMISE,
  RST_STREAM,
  receiveFrames,
  reset,
  response,
  SETTINGS,
  settings,
  WINDOW_UPDATE,
  words,
} from "../../../support/http2.ts";

const MiB = 1024 * 1024;
const bytesOf = (text) => Buffer.from(text, "latin1");
const receive = (text) => receiveFrames([bytesOf(SETTINGS + text)]);
const status = (code) => literal(":status", String(code));
const sized = (length) => OK + literal("content-length", String(length));

function connect(values = {}) {
  const connection = new Http2Connection(1000);
  const feed = (text) => connection.receive(bytesOf(text), text.length);
  const callbacks = [];
  feed(settings(values));
  connection.take([]);
  const sent = (type) => framesIn(connection.take(callbacks)).filter((each) => each.type === type);
  const dataSent = () => sent(DATA).reduce((sum, { length }) => sum + length, 0);
  return { connection, feed, sent, dataSent, callbacks };
}

test("two interleaved responses are read the same wherever the reads end", () => {
  const bytes = bytesOf(
    SETTINGS +
      head(1, status(103)) +
      frame(HEADERS, PADDED | 0x20, 3, `\x02\0\0\0\0\x10${OK}\x40\x01a\0\0`) +
      frame(CONTINUATION, 0, 3) +
      frame(CONTINUATION, END_HEADERS, 3, "\x01b") +
      frame(PRIORITY, 0, 9, "\0\0\0\0\0") +
      frame(0xfa, 0xff, 0, "unknown") +
      head(1, `${sized(5)}\xbe`) +
      frame(DATA, PADDED, 1, "\x03he\0\0\0") +
      frame(DATA, 0, 3, "other") +
      frame(PING, 0, 0, "12345678") +
      frame(DATA, PADDED, 1, "\0") +
      frame(DATA, 0, 1, "llo") +
      frame(DATA, PADDED | END_STREAM, 3, "\x01\0") +
      head(1, literal("sum", "7"), END_STREAM),
  );
  const whole = receiveFrames([bytes]);
  expect(whole.streams).toMatchObject([
    { interim: [103], status: 200, length: 5, body: "hello", ended: true, trailers: [["sum", "7"]] },
    { headers: [["a", "b"]], body: "other", ended: true },
  ]);
  expect(whole.sent).toMatchObject([
    { type: 4, flags: 1 },
    { type: PING, flags: 1, payload: "12345678" },
  ]);
  for (let cut = 1; cut < bytes.length; cut++) {
    expect(receiveFrames([bytes.subarray(0, cut), bytes.subarray(cut)])).toEqual(whole);
  }
  expect(receiveFrames(Array.from(bytes, (byte) => Buffer.of(byte)))).toEqual(whole);
});

test.each([
  ["a frame over the largest size", frame(DATA, 0, 1, "x".repeat(16_385)), 6],
  ["a short PING", frame(PING, 0, 0, "1"), 6],
  ["a short GOAWAY", frame(GOAWAY, 0, 0, words(1)), 6],
  ["an empty RST_STREAM", frame(RST_STREAM, 0, 1), 6],
  ["half a setting", frame(4, 0, 0, "123"), 6],
  ["DATA on stream 0", frame(DATA, 0, 0), 1],
  ["SETTINGS on a stream", frame(4, 0, 1), 1],
  ["a stream that was never opened", head(5), 1],
  ["an even stream", head(2), 1],
  ["a push", frame(PUSH_PROMISE, END_HEADERS, 1, words(2)), 1],
  ["too much padding in DATA", head(1) + frame(DATA, PADDED, 1, "\x02a"), 1],
  ["too much padding in HEADERS", head(1, `\x02${OK}`, PADDED), 1],
  ["a frame inside a header block", frame(HEADERS, 0, 1) + frame(PING, 0, 0, "12345678"), 1],
  ["a CONTINUATION of nothing", frame(CONTINUATION, END_HEADERS, 1, OK), 1],
  ["a CONTINUATION on another stream", frame(HEADERS, 0, 1) + frame(CONTINUATION, END_HEADERS, 3, OK), 1],
  ["an empty WINDOW_UPDATE", frame(WINDOW_UPDATE, 0, 0, words(0)), 1],
  ["a window over 31 bits", frame(WINDOW_UPDATE, 0, 0, words(2 ** 31 - 1)), 3],
  ["an initial window over 31 bits", settings({ 4: 2 ** 31 }), 3],
  ["a server that enables push", settings({ 2: 1 }), 1],
  ["a tiny largest frame", settings({ 5: 100 }), 1],
  ["a block that cannot be decoded", head(1, "\xff\x7f"), 9],
  ["endless CONTINUATION frames", frame(HEADERS, 0, 1) + frame(CONTINUATION, 0, 1).repeat(257), 11],
  ["a flood of PINGs", frame(PING, 0, 0, "12345678").repeat(1000), 11],
  ["a flood of SETTINGS", SETTINGS.repeat(1000), 11],
])("%s ends the connection", (_, frames, code) => {
  const { streams, state, sent } = receive(frames + response(3, "too late"));
  const failed = { ended: false, failure: { kind: code === 11 ? "limit" : "malformed" } };
  expect([state, streams]).toMatchObject(["closed", [failed, failed]]);
  expect(sent.at(-1)).toMatchObject({ type: GOAWAY, payload: words(0, code) });
});

test.each([
  ["no status", head(1, literal("a", "b"))],
  ["two statuses", head(1, OK + OK)],
  ["a late status", head(1, literal("a", "b") + OK)],
  ["a status after a skipped field", head(1, literal("a b", "c") + OK)],
  ["a status that is no number", head(1, status("2xx"))],
  ["a 101", head(1, status(101))],
  ["an interim head that ends the stream", head(1, status(100), END_STREAM)],
  ["a request's pseudo-header", head(1, `${OK}\x84`)],
  ["a capital in a name", head(1, OK + literal("Etag", "1"))],
  ["a line break in a value", head(1, OK + literal("a", "b\r\nc: d"))],
  ["a NUL in a value", head(1, OK + literal("a", "\0"))],
  ["a transfer coding", head(1, OK + literal("transfer-encoding", "chunked"))],
  ["lengths that differ", head(1, sized(1) + literal("content-length", "2"))],
  ["a body before the head", frame(DATA, 0, 1, "x")],
  ["a body over its length", response(1, "abc", sized(2))],
  ["a body under its length", response(1, "a", sized(2)), "short"],
  ["no body for its length", head(1, sized(2), END_STREAM), "short"],
  ["a second head", head(1) + head(1, OK, END_STREAM)],
  ["trailers that do not end the stream", head(1) + head(1, literal("a", "b"))],
  ["a head over the limit", head(1, OK.repeat(30)), "head too large"],
  ["trailers over the limit", head(1) + head(1, "\x90".repeat(30), END_STREAM), "head too large"],
  ["an overflowing window", frame(WINDOW_UPDATE, 0, 1, words(2 ** 31 - 1))],
])("%s ends only its stream", (_, frames, kind = "malformed") => {
  const { streams, sent } = receive(frames + frame(DATA, END_STREAM, 1) + response(3, "fine"));
  expect(streams).toMatchObject([
    { ended: false, failure: { kind } },
    { ended: true, body: "fine" },
  ]);
  expect(sent.slice(1)).toMatchObject([{ type: RST_STREAM, id: 1 }]);
});

test("what is odd but clear is read", () => {
  const block = sized("2, 2") + literal("bad name", "x") + literal("a", " b\t") + literal("connection", "keep-alive");
  const { streams } = receive(response(1, "hi", block) + response(3, "stray", status(204)));
  expect(streams).toMatchObject([
    {
      length: 2,
      ended: true,
      headers: [
        ["content-length", "2, 2"],
        ["a", "b"],
        ["connection", "keep-alive"],
      ],
    },
    { status: 204, body: "", ended: true },
  ]);
});

test("the fields of an interim head are not held against the response", () => {
  const { streams } = receive(head(1, status(103) + literal("Link", "</a>")) + response(1, "hi"));
  expect(streams[0]).toMatchObject({ interim: [103], status: 200, body: "hi", ended: true });
});

test("each of 1,000 streams gets its own frames, in whatever order they end", () => {
  const { connection, feed } = connect({});
  const streams = Array.from({ length: 1000 }, () => openStream(connection));
  const order = streams.map((_, index) => streams[(index * 377) % 1000].stream.id);
  for (const id of order.slice(0, 900)) feed(response(id, `${id}`) + frame(DATA, 0, id, "late"));
  feed(goAway(0));
  const outcomes = streams.map(({ seen }) => seen.failure?.kind ?? seen.body);
  expect(outcomes).toEqual(streams.map(({ stream: { id } }) => (order.indexOf(id) < 900 ? `${id}` : "unprocessed")));
});

test("a block too large to keep names its stream's fault, and ends the connection", () => {
  const { streams } = receive(frame(HEADERS, 0, 1) + frame(CONTINUATION, 0, 1, "x".repeat(16_384)).repeat(5));
  expect(streams.map(({ failure }) => failure.kind)).toEqual(["head too large", "limit"]);
});

test("PINGs that are answered as they come are no flood", () => {
  const { connection, feed, sent } = connect();
  for (let round = 0; round < 3; round++) {
    feed(frame(PING, 0, 0, "12345678").repeat(900));
    expect(sent(PING)).toHaveLength(900);
  }
  expect(connection.state).toBe("open");
});

test("the frames of a cancelled stream are dropped, but still fill the table", () => {
  const { connection, feed } = connect();
  const [first, second] = [openStream(connection), openStream(connection)];
  connection.cancel(first.stream);
  feed(response(1, "x", `${OK}\x40\x01a\x01b`) + reset(1, 8) + response(3, "y", `${OK}\xbe`));
  expect([first.seen.status, first.seen.failure, second.seen.headers]).toEqual([undefined, undefined, [["a", "b"]]]);
});

test("the answer to a PING frees the places of the resets and uploads before it, and no others", () => {
  const { connection, feed, sent } = connect({});
  const { closedStreams: closed } = connection;
  connection.cancel(openStream(connection).stream);
  connection.end(openStream(connection, { whole: false }).stream);
  openStream(connection);
  feed(response(3, "upload") + response(5, "plain"));
  expect([closed.leaveRoom(3, 0), sent(PING)]).toEqual([true, []]);
  expect([0, 249, 250].map((time) => closed.leaveRoom(2, time))).toEqual([false, false, true]);
  const [ping, ...more] = sent(PING);
  connection.cancel(openStream(connection, { whole: false }).stream);
  expect([closed.count, more]).toEqual([3, []]);
  feed(frame(PING, 1, 0, ping.payload).repeat(2));
  expect(closed.count).toBe(1);
});

test("GOAWAY fails only the streams above its last id", () => {
  const { streams, state } = receive(goAway(2 ** 31 - 1) + goAway(1, 7, "bye\n") + response(1, "done"));
  expect([state, streams[0].ended, streams[1].failure.kind]).toEqual(["draining", true, "unprocessed"]);
  expect(streams[1].failure.reason).toContain("REFUSED_STREAM: bye\\n");
});

test("the last stream id is used, and then no other", () => {
  const { connection } = connect();
  connection.nextStreamId = 2 ** 31 - 3;
  const takes = [1, 2].map(() => openStream(connection) && connection.takesStreams);
  expect(takes).toEqual([true, false]);
});

test("a large head goes out in CONTINUATION frames", () => {
  const { connection } = connect();
  openStream(connection, { fields: ["cookie", "x".repeat(40_000)] });
  expect(framesIn(connection.take([])).map(({ type, flags }) => [type, flags])).toEqual([
    [HEADERS, END_STREAM],
    [CONTINUATION, 0],
    [CONTINUATION, END_HEADERS],
  ]);
});

describe("flow control", () => {
  test("an upload keeps to both windows, and to a setting that changes under it", () => {
    const { connection, feed, dataSent, callbacks } = connect({ 4: 1000 });
    const { stream } = openStream(connection, { whole: false });
    connection.send(stream, Buffer.alloc(70_000), false, () => {});
    const steps = [
      ["", 1000],
      [settings({ 4: 400 }) + frame(WINDOW_UPDATE, 0, 1, words(600)), 0],
      [frame(WINDOW_UPDATE, 0, 1, words(5)), 5],
      [settings({ 4: MiB }), 65_535 - 1005],
      [frame(WINDOW_UPDATE, 0, 0, words(MiB)), 70_000 - 65_535],
    ];
    for (const [frames, expected] of steps) {
      expect(callbacks).toEqual([]);
      feed(frames);
      expect(dataSent()).toBe(expected);
    }
    expect(callbacks).toHaveLength(1);
  });

  test("uploads take turns at the connection's window", () => {
    const { connection, feed, sent } = connect({ 4: MiB });
    for (const _ of [1, 2])
      connection.send(openStream(connection, { whole: false }).stream, Buffer.alloc(MiB), false, () => {});
    sent(DATA);
    const turns = [1, 2, 3].map(() => feed(frame(WINDOW_UPDATE, 0, 0, words(1000))) ?? sent(DATA)[0].id);
    expect(turns).toEqual([3, 1, 3]);
  });

  test("a window that was never widened goes to the oldest uploads and to small ones, and the rest do not time out", () => {
    const { connection, feed, sent } = connect({ 4: MiB });
    const streams = Array.from({ length: 40 }, () => openStream(connection, { whole: false }).stream);
    for (const stream of streams) connection.send(stream, Buffer.alloc(stream.id === 79 ? 9 : MiB), true, () => {});
    let progress = 0;
    streams[30].events.onSendProgress = () => progress++;
    const ids = new Set();
    for (let round = 0; round < 20; round++) {
      for (const { id } of sent(DATA)) ids.add(id);
      expect([sent(DATA), progress]).toEqual([[], round + 1]);
      feed(frame(WINDOW_UPDATE, 0, 0, words(65_535)));
    }
    expect([...ids]).toEqual([...streams.slice(0, 16).map(({ id }) => id), 79]);
  });

  test("pieces of 64 KiB are not cut into slivers by a window of one byte less", () => {
    const { connection, feed } = connect();
    const streams = [openStream(connection, { whole: false }).stream, openStream(connection, { whole: false }).stream];
    const lengths = [];
    for (let round = 0; round < 8; round++) {
      let left = streams.length;
      for (const stream of streams) connection.send(stream, Buffer.alloc(65_536), false, () => left--);
      for (let turn = 0; left > 0 && turn < 10; turn++) {
        const done = [];
        const before = streams.map(({ sendWindow }) => sendWindow);
        lengths.push(...framesIn(connection.take(done)).flatMap(({ type, length }) => (type === DATA ? [length] : [])));
        for (const onSent of done) onSent();
        for (const [index, { id, sendWindow }] of streams.entries()) {
          const used = words(before[index] - sendWindow);
          if (before[index] > sendWindow) feed(frame(WINDOW_UPDATE, 0, id, used) + frame(WINDOW_UPDATE, 0, 0, used));
        }
      }
    }
    expect(lengths.reduce((sum, length) => sum + length)).toBe(16 * 65_536);
    expect(Math.min(...lengths)).toBeGreaterThan(200);
  });

  test("the end of a stream's window is used in time, however much others send", () => {
    const { connection, feed, dataSent } = connect();
    feed(frame(WINDOW_UPDATE, 0, 0, words(MiB)));
    const { stream } = openStream(connection, { whole: false });
    connection.send(stream, Buffer.alloc(65_536), false, () => {});
    const left = [1, 2, 3].map(() => {
      dataSent();
      const { sendWindow } = stream;
      connection.open(stream.events, [":method", "POST"], Buffer.alloc(5000));
      connection.hold.tick();
      return sendWindow;
    });
    expect(left).toEqual([255, 255, 0]);
  });

  test("many uploads each get a frame in every write", () => {
    const { connection, feed, sent } = connect({ 4: MiB });
    feed(frame(WINDOW_UPDATE, 0, 0, words(100 * MiB)));
    const streams = Array.from({ length: 16 }, () => openStream(connection, { whole: false }).stream);
    for (const stream of streams) connection.send(stream, Buffer.alloc(MiB), false, () => {});
    expect(sent(DATA).map(({ id }) => id)).toEqual(streams.map(({ id }) => id));
  });

  test("the server gets more window only as the reader takes the body, and may not overrun it", () => {
    const { connection, feed, sent } = connect();
    const { stream, seen } = openStream(connection);
    const mebibyte = frame(DATA, 0, 1, "x".repeat(16_384)).repeat(64);
    seen.backlog = 4 * MiB;
    feed(head(1) + mebibyte.repeat(4));
    expect(sent(WINDOW_UPDATE)).toEqual([]);
    seen.backlog = 3 * MiB;
    connection.replenish(stream);
    expect(sent(WINDOW_UPDATE)).toMatchObject([{ id: 1, payload: words(MiB) }]);
    seen.backlog = 4 * MiB;
    feed(mebibyte + frame(DATA, 0, 1, "x"));
    expect([seen.body.length, sent(RST_STREAM)[0].payload]).toEqual([5 * MiB, words(3)]);
  });

  test.each([
    [3, 0],
    [5, 1],
    [6, 2],
  ])("a body of %i MiB gets no more window once the rest of it fits", (size, updates) => {
    const { connection, feed, sent } = connect();
    const { seen } = openStream(connection);
    const length = size * MiB - 16_384;
    feed(head(1, sized(length)));
    const data = frame(DATA, 0, 1, "x".repeat(16_384));
    for (let at = 0; at < length; at += 16_384) feed(data);
    expect([seen.body.length, sent(WINDOW_UPDATE).length]).toEqual([length, updates]);
  });

  test("padding is given back, and so are the bytes of a cancelled stream", () => {
    const { connection, feed, sent } = connect();
    const { stream } = openStream(connection);
    feed(head(1) + frame(DATA, PADDED, 1, `\xff${"\0".repeat(255)}`).repeat(4096));
    expect(sent(WINDOW_UPDATE)).toMatchObject([{ id: 1, payload: words(MiB) }]);
    connection.cancel(stream);
    const mebibyte = bytesOf(frame(DATA, 0, 1, "x".repeat(16_384)).repeat(64));
    for (let count = 0; count < 512; count++) connection.receive(mebibyte, mebibyte.length);
    expect(sent(WINDOW_UPDATE)).toMatchObject([{ id: 0, payload: words(512 * MiB + 16_384) }]);
  });
});
