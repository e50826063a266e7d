import { setImmediate } from "node:timers/promises";
import { inspect } from "node:util";
import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { buildOpener, URLError } from "urlopen";
import { createFetch, fetch } from "urlopen/fetch";
import { expect, onTestFinished, test, vi } from "vitest";
import { answering, closedPort, failure, reply, serve } from "../support/scripted.ts";

const UNFINISHED = "HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\nx";
const withDefaults = (defaults) => createFetch(Object.assign(buildOpener(), { defaults }));

test("a failure is a TypeError with our error as its cause", async () => {
  const error = await failure(fetch(`http://127.0.0.1:${await closedPort()}`));
  expect(error).toBeInstanceOf(TypeError);
  expect(error.cause).toBeInstanceOf(URLError);
  expect([error.message, error.cause.code]).toEqual(["fetch failed", "CONNECTION_REFUSED"]);
  const { url } = await answering(UNFINISHED);
  const stalled = await failure(withDefaults({ timeout: 200 })(url).then((response) => response.text()));
  expect([stalled.name, stalled.cause.code]).toEqual(["TypeError", "TIMEOUT"]);
});

test("an abort rejects with its reason, before and during the request", async () => {
  const controller = new AbortController();
  const server = await serve((peer) => peer.request().then(() => controller.abort("stop")));
  expect(await failure(fetch(server.url, { signal: AbortSignal.abort("early") }))).toBe("early");
  expect(await failure(fetch(server.url, { signal: controller.signal }))).toBe("stop");
  expect(server.requests).toHaveLength(1);
});

test.each([
  ["text", (response) => response.text()],
  ["a stream", (response) => response.body.pipeTo(new WritableStream())],
  ["a clone", (response) => response.clone().text()],
])("an abort ends %s, though the Request has been collected", async (_, read) => {
  setFlagsFromString("--expose-gc");
  const server = await answering(UNFINISHED);
  const controller = new AbortController();
  const reading = failure(read(await fetch(new Request(server.url, { signal: controller.signal }))));
  await setImmediate();
  runInNewContext("gc")();
  controller.abort("stop");
  expect(await reading).toBe("stop");
  await server.peers[0].closed;
});

test("cancelling the body, or refusing a redirect, frees the connection", async () => {
  const server = await answering(UNFINISHED.replace("200 OK", "302 Found\r\nLocation: /"));
  await (await fetch(server.url, { redirect: "manual" })).body.cancel();
  expect((await failure(fetch(server.url, { redirect: "error" }))).cause.code).toBe("REDIRECT_REFUSED");
  await Promise.all(server.peers.map(({ closed }) => closed));
});

test("the opener's defaults hold", async () => {
  const server = await answering(reply("ok"));
  await withDefaults({ baseUrl: `${server.url}/v1`, headers: { "X-A": "1" } })("users", { cache: "reload" });
  expect(server.requests[0]).toMatchObject({
    target: "/v1/users",
    headers: { "x-a": "1", "cache-control": "no-cache" },
  });
  expect((await failure(withDefaults({ schemes: ["https"] })(server.url))).cause.code).toBe("SCHEME_NOT_ALLOWED");
  expect((await withDefaults({ schemes: ["file"] })(import.meta.url, { method: "HEAD" })).ok).toBe(true);
});

test("reading JSON makes no web stream, Request or Headers", async () => {
  const { url } = await answering(reply("[1]"));
  onTestFinished(() => void vi.restoreAllMocks());
  const spies = ["ReadableStream", "Request", "Headers"].map((name) => vi.spyOn(globalThis, name));
  expect(await (await fetch(url, { method: "POST", body: "x", headers: { a: "b" } })).json()).toEqual([1]);
  expect(spies.map((spy) => spy.mock.calls.length)).toEqual([0, 0, 0]);
});

test("a printed response shows no secret", async () => {
  const { url } = await answering(reply("", { status: 201, headers: { "Set-Cookie": "id=hunter2" } }));
  const shown = inspect(await fetch(`${url}/?token=hunter2`));
  expect(shown).toContain("status: 201");
  expect(shown).not.toContain("hunter2");
});
