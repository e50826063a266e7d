import { Readable } from "node:stream";
import { inspect } from "node:util";
import { gzipSync } from "node:zlib";
import { buildOpener, PublicNetworkGuard, RetryHandler } from "urlopen";
import { CacheHandler } from "urlopen/cache";
import { HTTPCookieProcessor } from "urlopen/cookies";
import { createFetch } from "urlopen/fetch";
import { MockHandler } from "urlopen/testing";
import { expect, test } from "vitest";
import { answering, failure, reply } from "../support/scripted.ts";

const API = "https://api.test";

/** Should a request get past the mock, its look-up fails. */
function mocked(...handlers) {
  const mock = new MockHandler();
  const opener = buildOpener(mock, ...handlers);
  opener.defaults = { baseUrl: API, lookup: (_host, _options, callback) => callback(new Error("past the mock")) };
  return { mock, opener, text: async (url, options) => (await opener.open(url, options)).text() };
}

test.each([
  [`GET ${API}/a`, ["/a?x=1#y"], ["/a", { data: "x" }], "the method"],
  [`${API}/a`, ["/a", { data: "x" }], ["https://other.test/a"], "the host"],
  [new URL(`${API}/a`), ["/a"], ["http://api.test/a"], "the scheme"],
  ["/é", ["https://other.test/%C3%A9"], ["/é/b"], "the path"],
  ["/a?x=1&y=a b", ["/a?y=a+b&z=3&x=1"], ["/a?x=2&y=a+b"], 'the parameter "x"'],
  [/\/\d+$/g, ["/7"], ["/a"], "the URL"],
  [{ headers: { "x-a": /^1/ } }, ["/", { headers: { "X-A": "12" } }], ["/"], 'the header "x-a"'],
  [{ headers: { "X-A": null } }, ["/"], ["/", { headers: { "X-A": "1" } }], 'the header "X-A"'],
  [{ body: "a=1" }, ["/", { form: { a: 1 } }], ["/", { form: { a: 2 } }], "the body"],
  [{ json: { a: 1, b: [2] } }, ["/", { json: { b: [2], a: 1 } }], ["/", { data: "x" }], "the JSON body"],
  [{ when: (call) => call.body.length > 1 }, ["/", { data: "xy" }], ["/"], 'its "when"'],
])("route %# takes one request and refuses another", async (route, taken, refused, difference) => {
  const { mock, text } = mocked();
  mock.on(route, { body: "ok" });
  expect([await text(...taken), await text(...taken)]).toEqual(["ok", "ok"]);
  const error = await failure(text(...refused));
  expect(error.code).toBe("NO_MOCK");
  expect(error.message).toContain(`which differs in ${difference}.`);
});

test("an unmatched request names the nearest route, shows no secret, and reaches no server", async () => {
  const server = await answering(reply("real"));
  const { mock, text } = mocked();
  expect((await failure(text(`ftp://127.0.0.1:${server.port}/`))).message).toContain("has no routes");
  mock.on("GET /orders", {}).on("GET /users/7?token=hunter2", {}).on("GET /about", {});
  const error = await failure(text(`${server.url}/users/8?token=hunter2`, { headers: { Cookie: "a=hunter2" } }));
  expect(error.message).toContain("The nearest is GET /users/7?token=***, which differs in the path.");
  expect(inspect([error, mock, mock.calls], { depth: 9 }) + JSON.stringify(mock.calls)).not.toContain("hunter2");
  expect(server.peers).toEqual([]);
  expect(await text("data:,local")).toBe("local");
});

test("gives answers in turn and then the last, under retries", async () => {
  const { mock, text } = mocked(new RetryHandler({ delay: 0 }));
  mock.on("/a", { error: "CONNECTION_REFUSED" }, { status: 503 }, { json: [1] });
  expect([await text("/a"), await text("/a"), mock.calls.length]).toEqual(["[1]", "[1]", 4]);
  const error = new RangeError("mine");
  mock.on("/a", { error });
  expect(await failure(text("/a"))).toBe(error);
});

test("redirects, cookies, decompression and fetch work above it", async () => {
  const { mock, opener } = mocked(new HTTPCookieProcessor());
  mock.on("POST /login", { status: 303, headers: { Location: "/home", "Set-Cookie": "id=7" } });
  mock.on(
    { url: "/home", headers: { Cookie: "id=7" } },
    { body: gzipSync("hi"), headers: { "Content-Encoding": "gzip" } },
  );
  const response = await createFetch(opener)("/login", { method: "POST" });
  expect([response.url, await response.text()]).toEqual([`${API}/home`, "hi"]);
  mock.assertDone();
});

test("the guard comes before it", async () => {
  const { mock, text } = mocked(new PublicNetworkGuard({ deny: ["api.test"] }));
  mock.on({}, {});
  expect((await failure(text("/"))).code).toBe("ADDRESS_BLOCKED");
});

test("records a streamed body, and answers from a function", async () => {
  const { mock, text } = mocked();
  mock.on("PUT /a", async (call) => ({ json: call.json().n + 1 }));
  expect(await text("/a#x", { method: "PUT", data: Readable.from(['{"n"', ":1}"]) })).toBe("2");
  expect(mock.calls).toMatchObject([{ method: "PUT", url: `${API}/a`, body: Buffer.from('{"n":1}') }]);
});

test("assertDone names unused answers and unmatched requests, until reset", async () => {
  const { mock, text } = mocked();
  mock.on("GET /a", {}, {});
  await text("/a");
  await failure(text("/b"));
  expect(() => mock.assertDone()).toThrow(/GET \/a gave 1 of its 2 answers\n {2}No route matches this GET/);
  mock.reset();
  mock.assertDone();
  expect(mock.calls).toEqual([]);
});

test("a silent answer or upload ends by the timeout", async () => {
  const { mock, text } = mocked();
  mock.on("/a", () => new Promise(() => {}));
  expect(await failure(text("/a", { timeout: 10 }))).toMatchObject({ code: "TIMEOUT" });
  const data = new Readable({ read() {} });
  expect(await failure(text("/a", { timeout: 10, data }))).toMatchObject({ code: "TIMEOUT", step: "request" });
  expect(data.destroyed).toBe(true);
});

test("bytes serve again unchanged, a stream only once, and HEAD has no body", async () => {
  const { mock, opener, text } = mocked();
  mock.on("/bytes", { body: new Uint8Array([65]) }).on("/stream", { body: Readable.from(["x"]) });
  (await (await opener.open("/bytes")).bytes()).fill(0);
  expect([await text("/bytes"), await text("/bytes", { method: "HEAD" }), await text("/stream")]).toEqual([
    "A",
    "",
    "x",
  ]);
  expect((await failure(text("/stream"))).code).toBe("BODY_NOT_REPLAYABLE");
});

test("refuses what could not be sent, and routes and replies that are mistaken", async () => {
  const { mock, text } = mocked();
  expect((await failure(text("/", { headers: { A: "1\r\nB: 2" } }))).code).toBe("INVALID_HEADER");
  expect(() => mock.on("users", {})).toThrow("a whole URL or a path");
  expect(() => mock.on({ path: "/a" }, {})).toThrow('A route has no "path"');
  expect(() => mock.on("/a", { name: "ada" })).toThrow('A reply has no "name"');
  expect(() => mock.on("/a", new Error("x"))).toThrow("A reply is an object");
  expect(() => mock.on("/a")).toThrow("needs an answer");
});

test("a cache comes before it, and obeys the cache mode of fetch", async () => {
  const { mock, opener } = mocked(new CacheHandler());
  mock.on("/a", () => ({ json: mock.calls.length, headers: { "Cache-Control": "max-age=3600" } }));
  const get = async (cache) => (await createFetch(opener)("/a", { cache })).json();
  const seen = [];
  for (const mode of ["default", "default", "no-store", "force-cache", "reload", "only-if-cached"]) {
    seen.push(await get(mode));
  }
  expect(seen).toEqual([1, 1, 2, 1, 3, 3]);
});
