import { createRequire } from "node:module";
import { BaseHandler, buildOpener, Request, RetryHandler, URLResponse } from "urlopen";
import { CookieJar, HTTPCookieProcessor } from "urlopen/cookies";
import { afterEach, expect, test, vi } from "vitest";
import { answering, failure, lookupAs, reply } from "../../support/scripted.ts";
import { describeVectors } from "../../support/vectors.ts";

afterEach(() => void vi.useRealTimers());

/** Sets the cookies in `set`, answers with `status`, and redirects to `to`. */
const site = () =>
  answering(({ target }) => {
    const query = new URL(target, "http://site.test").searchParams;
    const status = Number(query.get("status") ?? (query.has("to") ? 302 : 200));
    return reply("", { status, headers: { "Set-Cookie": query.getAll("set"), Location: query.getAll("to") } });
  });
const sent = (server) => server.requests.map(({ headers }) => headers.cookie);

test("a cookie set by a redirect goes with the next hop, and one set by an error is kept", async () => {
  const server = await site();
  const opener = buildOpener(HTTPCookieProcessor);
  await opener.open(server.url, { query: { set: "a=1", to: "/" } });
  expect((await failure(opener.open(server.url, { query: { set: "b=2", status: 403 } }))).status).toBe(403);
  await opener.open(server.url);
  expect(sent(server)).toEqual([undefined, "a=1", "a=1", "a=1; b=2"]);
});

test("the caller's cookies go beside the jar's, and neither follows to another host", async () => {
  const server = await site();
  const opener = buildOpener(HTTPCookieProcessor);
  const to = `/?to=http://other.test:${server.port}/`;
  const options = { query: { set: "a=1", to }, headers: { Cookie: "own=1" }, lookup: lookupAs("127.0.0.1") };
  await opener.open(server.url, options);
  const request = new Request(server.url);
  request.addUnredirectedHeader("Cookie", "once=1");
  await opener.open(request);
  expect(sent(server)).toEqual(["own=1", "a=1; own=1", undefined, "a=1; once=1"]);
});

test.each([
  ["a=2", "own=1", ["a=1; own=1", "a=2; own=1"]],
  ["a=; Max-Age=0", "own=1", ["a=1; own=1", "own=1"]],
  ["a=; Max-Age=0", undefined, ["a=1", undefined]],
])("a request that is sent again after %s has the jar's new state", async (set, Cookie, expected) => {
  class Again extends BaseHandler {
    httpResponse(request) {
      if (request.state.has(this)) return;
      request.state.set(this, true);
      return this.parent.open(request);
    }
  }
  const server = await site();
  const jar = new CookieJar();
  await jar.setCookie("a=1", server.url);
  await buildOpener(new HTTPCookieProcessor(jar), Again).open(server.url, { query: { set }, headers: { Cookie } });
  expect(sent(server)).toEqual(expected);
});

/** What each of `hosts` is sent once the first of them has set a cookie. */
async function sentAfter(set, hosts, jar = new CookieJar()) {
  const server = await site();
  const opener = buildOpener(new HTTPCookieProcessor(jar));
  const open = (host, query = {}) =>
    opener.open(`http://${host}:${server.port}/`, { query, lookup: lookupAs("127.0.0.1") });
  await open(hosts[0], { set });
  for (const host of hosts) await open(host);
  return sent(server).slice(1);
}

test.each([
  ["a=1; Domain=intranet", ["intranet", "wiki.intranet"], ["a=1", undefined]],
  ["a=1; Domain=.GitHub.io", ["github.io", "ada.github.io"], ["a=1", undefined]],
  ["a=1; Domain=github.io", ["ada.github.io", "github.io"], [undefined, undefined]],
  ["a=1; Domain=site.test", ["site.test", "www.site.test"], ["a=1", "a=1"]],
  ["a=1", ["www.site.test.", "site.test."], ["a=1", undefined]],
  ["a=1; Domain=site.test.", ["www.site.test.", "site.test.", "other.test."], ["a=1", "a=1", undefined]],
  ["a=1; Domain=co.uk.", ["a.co.uk.", "b.co.uk."], [undefined, undefined]],
])("%s among %j", async (set, hosts, expected) => {
  expect(await sentAfter(set, hosts)).toEqual(expected);
});

test("a jar from another copy of tough-cookie is filled too", async () => {
  const jar = new (createRequire(import.meta.url)("tough-cookie").CookieJar)();
  expect(jar).not.toBeInstanceOf(CookieJar);
  const set = ["a=1; Domain=site.test; Max-Age=60", "b=2", "c=3; Max-Age=0"];
  expect(await sentAfter(set, ["site.test", "www.site.test"], jar)).toEqual(["a=1; b=2", "a=1"]);
});

test("a cookie with no name is kept by a jar in loose mode alone", async () => {
  expect(await sentAfter("lone", ["site.test"], new CookieJar(undefined, { looseMode: true }))).toEqual(["lone"]);
  expect(await sentAfter("lone", ["site.test"])).toEqual([undefined]);
});

test("a cookie set by a response that is retried goes with the retry", async () => {
  const replies = [reply("", { status: 503, headers: { "Set-Cookie": "a=1", "Retry-After": "0" } }), reply()];
  const server = await answering(() => replies.shift());
  await buildOpener(RetryHandler, HTTPCookieProcessor).open(server.url);
  expect(sent(server)).toEqual([undefined, "a=1"]);
});

test("Max-Age counts from when the cookie came, however often it is used", async () => {
  vi.useFakeTimers({ toFake: ["Date"] });
  const server = await site();
  const opener = buildOpener(HTTPCookieProcessor);
  await opener.open(server.url, { query: { set: "a=1; Max-Age=100" } });
  for (let use = 0; use < 2; use++) {
    vi.setSystemTime(Date.now() + 60_000);
    await opener.open(server.url);
  }
  expect(sent(server)).toEqual([undefined, "a=1", undefined]);
});

test("a path with escapes matches as it is spelled", async () => {
  const server = await site();
  const opener = buildOpener(HTTPCookieProcessor);
  await opener.open(`${server.url}/a%20b/in`, { query: { set: ["a=1; Path=/a%20b", "b=2"] } });
  await opener.open(`${server.url}/a%20b/page`);
  expect(sent(server)[1]).toBe("a=1; b=2");
});

test("a file name in place of a jar is refused with the remedy", () => {
  expect(() => new HTTPCookieProcessor("cookies.txt" as never)).toThrow(/loadCookies/);
});

const bytesOf = (text) => Buffer.from(text).toString("latin1");

/** The Cookie header that goes to `to` after `from` has set `lines`. The hosts are public names, so nothing is dialled. */
async function cookieAfter(lines, from, to = from) {
  let cookie: string | undefined;
  class Origin extends BaseHandler {
    defaultOpen(request) {
      cookie = request.getHeader("Cookie");
      return new URLResponse("", { headers: { "Set-Cookie": lines.map(bytesOf) } });
    }
  }
  const processor = new HTTPCookieProcessor();
  const opener = buildOpener(processor, Origin);
  await opener.open(from);
  const stored = await processor.cookieJar.store.getAllCookies();
  await opener.open(new URL(to, from));
  return { cookie, stored };
}

describeVectors("http-state/parser.json", (bytes) => {
  const cases = JSON.parse(bytes).filter((vector) => !vector.test.startsWith("DISABLED"));
  test.each(cases)("$test", async ({ test: name, received, sent, "sent-to": to }) => {
    // The dates in the cases are relative to when they were written.
    vi.useFakeTimers({ toFake: ["Date"], now: Date.UTC(2017, 7, 9) });
    const from = `http://home.example.org:8888/cookie-parser?${name}`;
    const { cookie = "" } = await cookieAfter(received, from, to ?? "/cookie-parser-result");
    expect(cookie).toBe(bytesOf(sent.map(({ name, value }) => `${name}=${value}`).join("; ")));
  });
});

for (const file of ["examples", "bsd-examples"]) {
  describeVectors(`http-state/dates/${file}.json`, (bytes) => {
    test.each(JSON.parse(String(bytes).replace(/^\/\/.*/gm, "")))("$test", async ({ test: date, expected }) => {
      const { stored } = await cookieAfter([`a=1; Expires=${date}`], "http://site.test/");
      expect(stored[0].expires instanceof Date ? stored[0].expires.toUTCString() : null).toBe(expected);
    });
  });
}
