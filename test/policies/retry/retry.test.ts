import { Readable } from "node:stream";
import { buildOpener, HTTPError, RetryHandler } from "urlopen";
import { expect, test } from "vitest";
import { answering, closedPort, failure, reply, serve } from "../../support/scripted.ts";

const retrying = (options = {}) => buildOpener(new RetryHandler({ delay: 0, ...options }));
const inTurn = (...replies) => answering(() => (replies.length > 1 ? replies.shift() : replies[0]));
const busy = (headers = {}) => reply("busy", { status: 503, headers });

/** The wait that would follow a response, found without waiting. */
async function delayAfter(bytes, options = {}) {
  const { url } = await answering(bytes);
  const opener = retrying({ ...options, onRetry: ({ delay }) => Promise.reject({ delay }) });
  return (await failure(opener.open(url))).delay;
}

test.each([408, 429, 500, 502, 503, 504])("retries %i, with the body", async (status) => {
  const server = await inTurn(reply("", { status }), reply("ok"));
  expect(await (await retrying().open(server.url, { method: "PUT", data: "x" })).text()).toBe("ok");
  expect(server.requests.map(({ body }) => body)).toEqual(["x", "x"]);
});

test("the last error keeps its class and body, and counts the tries", async () => {
  const server = await inTurn(busy());
  const error = await failure(retrying({ retries: 2 }).open(server.url));
  expect(error).toBeInstanceOf(HTTPError);
  expect([error.tries, await error.text(), server.requests.length]).toEqual([3, "busy", 3]);
  expect(error.message).toBe(`HTTP 503 Service Unavailable (${server.url}/). Tried 3 times.`);
});

test("returns the last response without throwHttpErrors", async () => {
  const server = await inTurn(busy());
  expect((await retrying().open(server.url, { throwHttpErrors: false })).status).toBe(503);
  expect(server.requests).toHaveLength(4);
});

test.each([
  ["a POST", {}, { data: "x" }, 1],
  ["a POST with a key", {}, { data: "x", headers: { "Idempotency-Key": "1" } }, 4],
  ["a POST that is listed", { methods: ["post"] }, { data: "x" }, 4],
  ["a stream", {}, { method: "PUT", data: Readable.from(["x"]) }, 1],
  ["a function that makes a stream", {}, { method: "PUT", data: () => Readable.from(["x"]) }, 4],
  ["a status that is not listed", { statuses: [500] }, {}, 1],
  ["a request that is only for a cache", {}, { headers: { "Cache-Control": "only-if-cached" } }, 1],
  ["no retries", { retries: 0 }, {}, 1],
  ["a wait past the deadline", { delay: 30_000 }, { deadline: 10_000 }, 1],
])("counts the tries for %s", async (_, policy, options, count) => {
  const server = await inTurn(busy());
  expect((await failure(retrying(policy).open(server.url, options))).status).toBe(503);
  expect(server.requests).toHaveLength(count);
});

test("retries a refused connection, with growing waits", async () => {
  const seen = [];
  const opener = retrying({ retries: 4, delay: 4, maxDelay: 16, onRetry: (retry) => seen.push(retry) });
  const error = await failure(opener.open(`http://127.0.0.1:${await closedPort()}`));
  expect(error).toMatchObject({ code: "CONNECTION_REFUSED", tries: 5 });
  expect(seen.map(({ tries }) => tries)).toEqual([1, 2, 3, 4]);
  for (const [index, most] of [4, 8, 16, 16].entries()) {
    expect(seen[index].delay).toBeGreaterThanOrEqual(most / 2);
    expect(seen[index].delay).toBeLessThanOrEqual(most);
  }
});

test.each(["close", "reset", "stall"])("retries after a %s", async (fault) => {
  const server = await serve(async (peer) => {
    await peer.request();
    if (peer.index > 0) peer.close(reply("ok"));
    else if (fault !== "stall") peer[fault]();
  });
  const opener = retrying({ onRetry: ({ request }) => (request.options.timeout = 30_000) });
  const timeout = fault === "stall" ? 200 : undefined;
  expect(await (await opener.open(server.url, { timeout })).text()).toBe("ok");
});

test.each([
  ["EAI_AGAIN", 4],
  ["ENOTFOUND", undefined],
])("a look-up that fails with %s", async (code, tries) => {
  const lookup = (_host, _options, callback) => callback(Object.assign(new Error(code), { code }));
  const error = await failure(retrying().open("http://name.test/", { lookup }));
  expect([error.code, error.tries]).toEqual(["HOST_NOT_FOUND", tries]);
});

test("redirects share one count, and only the failed hop is repeated", async () => {
  const server = await inTurn(busy(), reply("", { status: 302, headers: { Location: "/b" } }), busy());
  expect((await failure(retrying({ retries: 2 }).open(`${server.url}/a`))).tries).toBe(3);
  expect(server.requests.map(({ target }) => target)).toEqual(["/a", "/a", "/b", "/b"]);
});

test.each([
  ["7", 7000],
  ["Sun, 06 Nov 1994 08:49:47 GMT", 10_000],
  ["Sunday, 06-Nov-94 08:49:47 GMT", 10_000],
  ["Sun Nov  6 08:49:47 1994", 10_000],
  ["Sun, 06 Nov 1994 08:00:00 GMT", 0],
  ["-1", 0],
  ["soon", 0],
  ["61", undefined],
])("Retry-After: %s", async (value, delay) => {
  expect(await delayAfter(busy({ "Retry-After": value, Date: "Sun, 06 Nov 1994 08:49:37 GMT" }))).toBe(delay);
});

test("an abort ends the wait", async () => {
  const server = await inTurn(busy());
  const controller = new AbortController();
  const opener = retrying({ delay: 1e6, maxDelay: 1e6, onRetry: () => setImmediate(() => controller.abort("stop")) });
  expect(await failure(opener.open(server.url, { signal: controller.signal }))).toBe("stop");
});

test("a hook that throws fails the call and frees the connection", async () => {
  const server = await answering("HTTP/1.1 503 Busy\r\nContent-Length: 9\r\n\r\nx");
  expect(await failure(retrying({ onRetry: () => Promise.reject("no") }).open(server.url))).toBe("no");
  await server.peers[0].closed;
});

test.each([3, { retries: -1 }, { delay: "1" }, { methods: "GET" }, { statuses: ["500"] }])("refuses %j", (options) => {
  expect(() => new RetryHandler(options)).toThrow(TypeError);
});
