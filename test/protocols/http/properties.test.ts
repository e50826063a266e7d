import http from "node:http";
import { setImmediate } from "node:timers/promises";
import fc from "fast-check";
import { URLError, urlopen } from "urlopen";
import { expect, test } from "vitest";
import { HTTPMessage } from "../../../src/message/headers.ts";
import { writeHead } from "../../../src/protocols/http/wire/writer.ts";
import { parseResponse, splitAt } from "../../support/parse-response.ts";
import { listen, reply, serve } from "../../support/scripted.ts";

const seed = 1995;
const bytesAsText = (options) => fc.uint8Array(options).map((bytes) => Buffer.from(bytes).toString("latin1"));
const name = fc.stringMatching(/^X-[\w!#$%&'*+.^`|~-]{1,8}$/);
const value = fc.stringMatching(/^([!-~\x80-\xff]([ \t!-~\x80-\xff]{0,20}[!-~\x80-\xff])?)?$/);
const headers = fc.array(fc.tuple(name, value), { maxLength: 5 });
const cuts = fc.array(fc.nat(), { maxLength: 8 });

test("any way of splitting a response gives what was sent, and leaves what follows", () => {
  const message = {
    headers,
    chunks: fc.array(bytesAsText({ minLength: 1 })),
    chunked: fc.boolean(),
    after: bytesAsText(),
    cuts,
  };
  const property = fc.property(fc.record(message), fc.constantFrom("\r\n", "\n"), (sent, end) => {
    const body = sent.chunks.join("");
    const lines = sent.headers.map((pair) => pair.join(": ") + end).join("");
    const chunks = sent.chunks.map((chunk) => chunk.length.toString(16) + end + chunk + end).join("");
    const rest = sent.chunked
      ? `Transfer-Encoding: chunked${end}${end}${chunks}0${end}${lines}${end}`
      : `Content-Length: ${body.length}${end}${end}${body}`;
    const bytes = Buffer.from(`HTTP/1.1 100 Go${end}${end}HTTP/1.1 200 OK${end}${lines}${rest}${sent.after}`, "latin1");
    for (const pieces of [[bytes], splitAt(bytes, sent.cuts), Array.from(bytes, (byte) => Buffer.of(byte))]) {
      const seen = parseResponse(pieces);
      expect(seen).toMatchObject({ interim: [100], body, left: sent.after.length, error: undefined });
      expect([seen.head.headers.slice(0, -1), seen.trailers ?? []]).toEqual([
        sent.headers,
        sent.chunked ? sent.headers : [],
      ]);
    }
  });
  fc.assert(property, { seed, numRuns: 300 });
});

test.each([
  ["", "facet of it"],
  ["Content-Length: 8\r\n", "facet of"],
])("HTTP/1.0 that only claims chunks gives its body once at every cut, with raw too: %j", (length, body) => {
  const bytes = Buffer.from(`HTTP/1.0 200 OK\r\nTransfer-Encoding: chunked\r\n${length}\r\nfacet of it`);
  for (let cut = 0; cut < bytes.length; cut++) {
    for (const raw of [false, true]) {
      expect(parseResponse(splitAt(bytes, [cut]), { raw })).toMatchObject({ body, error: undefined });
    }
  }
});

test("a head in one piece reads as it does byte by byte, and a header is found before any is cut out", () => {
  const names = ["A", "a", "Ab", "Content-Length", "connection", "Keep-Alive", "a b", "a: b", "", " a"];
  const values = fc.constantFrom("", "0", " 0 ", "\t0", "close", "timeout=5", "b: c", "\xe9", "a\0", "a\rb", "\x7f");
  const line = fc.tuple(fc.constantFrom(...names), fc.constantFrom(":", ": ", " :"), values);
  const start = fc.constantFrom("HTTP/1.1 200 OK", "HTTP/1.0 204", "HTTP/1.1 200 OKAY", "http/1.1 200", "HTTP/x");
  const property = fc.property(start, fc.array(line, { maxLength: 3 }), fc.nat(120), (first, lines, limit) => {
    const bytes = Buffer.from(`${[first, ...lines.map((parts) => parts.join(""))].join("\r\n")}\r\n\r\n`, "latin1");
    const options = { maxHeaderSize: limit + 20 };
    const whole = parseResponse([bytes], options, names);
    const bytewise = parseResponse(
      Array.from(bytes, (byte) => Buffer.of(byte)),
      options,
      names,
    );
    expect(whole).toEqual(bytewise);
  });
  fc.assert(property, { seed, numRuns: 5000 });
});

test("what the writer writes, our parser reads back, and what it lets through has no further line", () => {
  const anyText = fc.string({
    unit: fc.constantFrom("a", "-", ":", " ", "\r", "\n", "\0", "\u010a", "é"),
    maxLength: 3,
  });
  const pairs = fc.oneof(
    headers,
    fc.array(fc.tuple(fc.oneof(name, anyText), fc.oneof(value, anyText)), { maxLength: 2 }),
  );
  const property = fc.property(fc.oneof(fc.constant("/"), anyText), pairs, (target, given) => {
    let text = "";
    try {
      ({ text } = writeHead({ url: "x:", method: "GET", target, host: undefined, headers: new HTTPMessage(given) }));
    } catch (error) {
      return error instanceof URLError;
    }
    const [first, ...lines] = Buffer.from(text, "latin1")
      .toString("latin1")
      .split(/\r\n|\r|\n/);
    expect([first.split(" "), lines.length]).toEqual([["GET", target, "HTTP/1.1"], given.length + 2]);
    const { head } = parseResponse([Buffer.from(text.replace(first, "HTTP/1.1 200 OK"), "latin1")]);
    expect(head.headers).toEqual(given.map(([key, each]) => [key, each.replace(/^ +| +$/g, "")]));
  });
  fc.assert(property, { seed, numRuns: 1000 });
});

test("Node's server reads back what we send", async () => {
  const server = http.createServer(async (request, response) => {
    const body = Buffer.concat(await request.toArray()).toString("hex");
    response.end(JSON.stringify({ url: request.url, headers: request.rawHeaders, body }));
  });
  const { url } = await listen(server);
  const property = fc.asyncProperty(
    headers,
    fc.array(fc.uint8Array()),
    fc.boolean(),
    fc.string({ unit: "grapheme" }),
    async (given, chunks, whole, q) => {
      const bytes = Buffer.concat(chunks);
      const got = await (await urlopen(url, { headers: given, data: whole ? bytes : chunks, query: { q } })).json();
      expect(got.headers.slice(2, 2 + given.length * 2)).toEqual(given.flat());
      expect([got.body, new URL(got.url, url).searchParams.get("q")]).toEqual([bytes.toString("hex"), q]);
    },
  );
  await fc.assert(property, { seed, numRuns: 200 });
});

test("the pool stays right under any order of events", async () => {
  const server = await serve(async (peer) => {
    for (;;) {
      const { target } = await peer.request();
      const whole = reply(target, { headers: target.includes("closing") ? { Connection: "close" } : {} });
      if (target.includes("drop")) return peer.close();
      if (target.includes("cut")) return peer.close(whole.slice(0, -1));
      if (target.includes("late")) await setImmediate(await peer.write(whole.slice(0, -2)));
      await peer.write(
        target.includes("late") ? whole.slice(-2) : target.includes("stray") ? whole + reply("stray") : whole,
      );
      if (target.includes("closing")) return peer.close();
    }
  });
  const call = fc.record({
    serverDoes: fc.constantFrom("answer", "late", "stray", "closing", "drop", "cut"),
    callerDoes: fc.constantFrom("read", "read", "close", "abort"),
    startAfter: fc.nat(6),
    abortAfter: fc.nat(6),
  });
  const turns = async (count) => {
    for (let turn = 0; turn < count; turn++) await setImmediate();
  };
  let serial = 0;
  const property = fc.asyncProperty(
    fc.array(call, { maxLength: 15, size: "max" }),
    fc.integer({ min: 1, max: 3 }),
    async (calls, maxConnections) => {
      const perform = async ({ serverDoes, callerDoes, startAfter, abortAfter }) => {
        await turns(startAfter);
        const path = `/${serverDoes}/${serial++}`;
        const controller = new AbortController();
        if (callerDoes === "abort") turns(abortAfter).then(() => controller.abort("aborted"));
        const outcome = await urlopen(server.url + path, { maxConnections, signal: controller.signal })
          .then((response) => (callerDoes === "close" ? (response.close() ?? "closed") : response.text()))
          .catch((error) => error.code ?? error);
        const expected =
          serverDoes === "drop"
            ? "CONNECTION_CLOSED"
            : callerDoes === "close"
              ? "closed"
              : serverDoes === "cut"
                ? "INCOMPLETE_READ"
                : path;
        expect(callerDoes === "abort" ? [expected, "aborted"] : [expected]).toContain(outcome);
      };
      await Promise.all(calls.map(perform));
    },
  );
  await fc.assert(property, { seed, numRuns: 150 });
});

test("10,000 calls at once, with 2% of reused connections dropped: none fails", async () => {
  let [reuses, drops] = [0, 0];
  const server = await serve(async (peer) => {
    for (let served = 0; ; served++) {
      const { target } = await peer.request();
      if (served > 0 && ++reuses % 50 === 0) return ++drops % 2 ? peer.reset() : peer.close();
      peer.write(reply(target));
    }
  });
  const paths = Array.from({ length: 10_000 }, (_, index) => `/${index}`);
  expect(await Promise.all(paths.map(async (path) => (await urlopen(server.url + path)).text()))).toEqual(paths);
  expect(drops).toBeGreaterThan(150);
});
