// `npm run check:package` tries it under the real nock and msw.
import { subscribe, unsubscribe } from "node:diagnostics_channel";
import { createServer } from "node:http";
import { gzipSync } from "node:zlib";
import { buildOpener, PublicNetworkGuard, RetryHandler } from "urlopen";
import { CacheHandler } from "urlopen/cache";
import { HTTPCookieProcessor } from "urlopen/cookies";
import { createFetch } from "urlopen/fetch";
import { FetchHandler } from "urlopen/testing";
import { afterEach, expect, onTestFinished, test, vi } from "vitest";
import { failure, listen, lookupAs } from "../support/scripted.ts";

const URL_ = "https://api.test/";
const open = (url, options?) => buildOpener(new FetchHandler()).open(url, options);

function stubFetch(answer) {
  const calls: Request[] = [];
  vi.stubGlobal("fetch", async (url, init) => {
    calls.push(new Request(url, init));
    return answer(calls.at(-1), calls.length);
  });
  return calls;
}

/** Closes each connection, since the built-in fetch would keep it past the test. */
const serve = (handler) =>
  listen(createServer((request, response) => handler(request, response.setHeader("Connection", "close"))));

afterEach(() => {
  vi.unstubAllGlobals();
});

test("redirects, cookies, credentials and retries run above it", async () => {
  const cookies: [string, string][] = [
    ["Set-Cookie", "a=1"],
    ["Set-Cookie", "b=2"],
  ];
  const answers = [
    new Response(null, { status: 307, headers: [["Location", "/next#part"], ...cookies] }),
    new Response("busy", { status: 503 }),
    Response.json({ id: 7 }),
  ];
  const calls = stubFetch(() => answers.shift());
  const opener = buildOpener(new FetchHandler(), new HTTPCookieProcessor(), new RetryHandler({ delay: 0 }));
  const response = await opener.open("https://ada:secret@api.test/", {
    method: "PUT",
    json: [1],
    headers: { Expect: "100-continue" },
  });
  expect([response.reason, response.redirects.length, await response.json()]).toEqual(["OK", 1, { id: 7 }]);
  expect(calls.map(({ url }) => url)).toEqual([URL_, `${URL_}next`, `${URL_}next`]);
  expect(await calls[2].text()).toBe("[1]");
  expect(Object.fromEntries(calls[2].headers)).toMatchObject({
    cookie: "a=1; b=2",
    authorization: `Basic ${btoa("ada:secret")}`,
  });
});

test("a source is read as for a real connection", async () => {
  const calls = stubFetch(() => new Response());
  const buffer = Buffer.alloc(1);
  function* reusing() {
    for (const letter of "abc") yield buffer.fill(letter);
    yield* ["\ud83d", "\ude00"];
  }
  await open(URL_, { data: reusing });
  expect(await calls[0].text()).toBe("abc😀");
  const error = await failure(open(URL_, { data: () => Promise.reject(new Error("no disk")) }));
  expect([error.code, error.cause.message, calls.length]).toEqual(["UPLOAD_FAILED", "no disk", 1]);
});

test("through the built-in fetch, a body is decoded once and a hop is traced once", async () => {
  const headers = { "Content-Encoding": "gzip", "Cache-Control": "max-age=600" };
  const { url } = await serve((_, response) => response.writeHead(200, headers).end(gzipSync("hello")));
  const created = vi.fn();
  subscribe("undici:request:create", created);
  onTestFinished(() => void unsubscribe("undici:request:create", created));
  const opener = buildOpener(new FetchHandler(), new CacheHandler());
  for (const _ of [1, 2]) expect(await (await opener.open(url)).text()).toBe("hello");
  expect(created).toHaveBeenCalledOnce();
});

test.for([
  [
    new TypeError("fetch failed", { cause: Object.assign(new Error("no"), { code: "ECONNREFUSED" }) }),
    "CONNECTION_REFUSED",
    "(no)",
  ],
  [new Error("No match for request"), "CONNECTION_FAILED", "No match for request"],
] as const)("the failure %s becomes a URLError", async ([error, code, text]) => {
  stubFetch(() => Promise.reject(error));
  expect(await failure(open(URL_))).toMatchObject({ code, message: expect.stringContaining(text) });
});

test("a silent fetch times out, and is aborted", async () => {
  const calls = stubFetch(() => new Promise(() => {}));
  expect(await failure(open(URL_, { timeout: 20 }))).toMatchObject({ code: "TIMEOUT" });
  expect(calls[0].signal.aborted).toBe(true);
});

test("a body that stalls, breaks or is closed", async () => {
  const cancel = vi.fn();
  stubFetch(
    (_, count) =>
      new Response(
        new ReadableStream({ cancel, pull: (stream) => void (count === 2 && stream.error(new Error("cut"))) }),
      ),
  );
  expect(await failure((await open(URL_, { timeout: 200 })).text())).toMatchObject({ code: "TIMEOUT", step: "body" });
  expect(await failure((await open(URL_)).text())).toMatchObject({ code: "INCOMPLETE_READ" });
  (await open(URL_)).close();
  await vi.waitFor(() => expect(cancel).toHaveBeenCalledTimes(2));
});

test("the guard still judges a name, and other schemes are left alone", async () => {
  const calls = stubFetch(() => new Response());
  const guarded = buildOpener(new FetchHandler(), new PublicNetworkGuard());
  expect(await failure(guarded.open(URL_, { lookup: lookupAs("127.0.0.1") }))).toMatchObject({
    code: "ADDRESS_BLOCKED",
  });
  expect(await (await open("data:,hi")).text()).toBe("hi");
  expect(calls).toEqual([]);
});

test("it does not loop where the global fetch is its own opener's", async () => {
  const { url } = await serve((request, response) => request.pipe(response));
  const opener = buildOpener(new FetchHandler());
  vi.stubGlobal("fetch", createFetch(opener));
  expect(await (await opener.open(url, { data: "hello" })).text()).toBe("hello");
});
