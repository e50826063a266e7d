import { Readable } from "node:stream";
import { BandwidthHandler, buildOpener } from "urlopen";
import { expect, test } from "vitest";
import { answering, failure, reply, serve } from "../support/scripted.ts";

const text = "0123456789".repeat(300);
const limited = (options) => buildOpener(new BandwidthHandler(options));

test("maxSpeed holds back a download and an upload, which keeps its length through a redirect", async () => {
  const moved = reply("", { status: 307, headers: { Location: "/b" } });
  const { url, requests } = await answering(({ target }) => (target === "/b" ? reply(text) : moved));
  const started = performance.now();
  const response = await limited({ maxSpeed: 20_000 }).open(url, { data: text });
  expect(await response.text()).toBe(text);
  // Three bodies of 150 ms each. Load can only make it longer.
  expect(performance.now() - started).toBeGreaterThan(400);
  expect(requests.map(({ headers, body }) => [headers["content-length"], body])).toEqual(Array(2).fill(["3000", text]));
});

test("a stream is sent once, and never again as an empty body", async () => {
  const { url, requests } = await answering(reply("", { status: 307, headers: { Location: "/b" } }));
  const error = await failure(limited({ maxSpeed: 1e6 }).open(url, { data: Readable.from(["a", "b"]) }));
  expect([error.code, requests[0].body]).toEqual(["BODY_NOT_REPLAYABLE", "ab"]);
});

test("minSpeed ends a trickle and a silence", async () => {
  const trickle = await serve(async (peer) => {
    await peer.request();
    await peer.write("HTTP/1.1 200 OK\r\n\r\n");
    const timer = setInterval(() => peer.write("x"), 10);
    await peer.closed;
    clearInterval(timer);
  });
  for (const { url } of [trickle, await serve(() => {})]) {
    const reading = limited({ minSpeed: 10_000, period: 200 })
      .open(url)
      .then((response) => response.text());
    expect((await failure(reading)).code).toBe("TIMEOUT");
  }
});

test("its own pauses do not count against minSpeed", async () => {
  const response = await limited({ maxSpeed: 10_000, minSpeed: 20_000, period: 250 }).open(`data:,${text}`);
  expect(await response.text()).toBe(text);
});

test.each([{ maxSpeed: 0 }, { minSpeed: "1" }, { period: Number.NaN }])("%j is refused", (options) => {
  expect(() => new BandwidthHandler(options)).toThrow(TypeError);
});
