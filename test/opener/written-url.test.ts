import { execFile } from "node:child_process";
import { promisify } from "node:util";
import fc from "fast-check";
import { buildOpener, Request, urlopen } from "urlopen";
import { CacheHandler } from "urlopen/cache";
import { expect, test } from "vitest";
import { answering, reply } from "../support/scripted.ts";
import { needsUnix } from "../support/unix.ts";

function curl(...args) {
  needsUnix("curl");
  return promisify(execFile)("curl", ["-q", "-sgL", "--noproxy", "*", ...args]).then((r) => r.stdout);
}

const echo = ({ target }) => reply(target, { headers: { "Cache-Control": "max-age=60" } });
const seen = async (opening) => (await opening).text();
const LEGAL = "!$&'()*+,;=:@-._~%27%7e%2F";
const SIGNED = `/${LEGAL}?${LEGAL}/?`;

test("every character that a URL may hold goes as curl sends it, in Location too", async () => {
  const { url } = await answering((request) =>
    request.target === "/go" ? reply("", { status: 302, headers: { Location: SIGNED } }) : echo(request),
  );
  for (const target of [SIGNED, "/go"]) {
    const response = await urlopen(`${url}${target}#part`);
    expect([await response.text(), await curl(url + target)]).toEqual([SIGNED, SIGNED]);
    expect(response.url).toBe(`${url}${SIGNED}#part`);
  }
});

test.each([
  ["/a?b='c' d\"é", undefined, "/a?b='c'%20d%22%C3%A9"],
  ["/x/../a?'", undefined, "/a?'"],
  ["?'  ", undefined, "/?'"],
  ["/a?b='#'", { c: 1 }, "/a?b='&c=1"],
  ["/a?b=%27", "c='#", "/a?b=%27&c='%23"],
  ["/a'?", undefined, "/a'?"],
])("%j with the query %j goes as %j", (target, query, selector) => {
  expect(new Request(`http://a.test${target}`, { query }).selector).toBe(selector);
});

test("an apostrophe survives baseUrl, a default query, a proxy and Digest", async () => {
  const challenge = reply("", { status: 401, headers: { "WWW-Authenticate": 'Digest realm="r", nonce="n"' } });
  const proxy = await answering((request) => (request.headers.authorization ? echo(request) : challenge));
  const opener = buildOpener();
  opener.defaults = { baseUrl: "http://ada:pw@a.test/v1?base='", query: { key: 1 }, proxy: proxy.url };
  const auth = { user: "ada", password: "pw", scheme: "digest" };
  expect(await seen(opener.open("a?b='", { auth }))).toBe("http://a.test/v1/a?b='&key=1");
  expect(proxy.requests[1].headers.authorization).toContain(`uri="/v1/a?b='&key=1"`);
  expect(await seen(opener.open(""))).toBe("http://a.test/v1?base='&key=1");
});

test.each(["/a/../b/./c/..", "/../../a", "/a\\b\\..\\c", "/%2e%2E/a/%2e", '//a/{b}`"<>^|?{c}="<>\'\\'])(
  "pathAsIs sends %s as curl does",
  async (target) => {
    const { url } = await answering(echo);
    expect(await curl("--path-as-is", url + target)).toBe(target);
    expect(await seen(urlopen(url + target, { pathAsIs: true }))).toBe(target);
    expect(await seen(urlopen(new Request(url + target), { pathAsIs: true }))).toBe(target);
  },
);

test("pathAsIs holds as a default, below baseUrl and in an absolute Location, but a relative one is resolved", async () => {
  const moves = { "/v1/absolute": "/a/../b", "/v1/relative": "../b" };
  const { url } = await answering((request) =>
    request.target in moves ? reply("", { status: 302, headers: { Location: moves[request.target] } }) : echo(request),
  );
  const opener = buildOpener(new CacheHandler());
  opener.defaults = { baseUrl: `${url}/v1`, pathAsIs: true };
  expect(await seen(opener.open("/b"))).toBe("/b");
  expect(await seen(opener.open("../a b/é", { query: { c: 1 } }))).toBe("/v1/../a%20b/%C3%A9?c=1");
  expect(await seen(opener.open("absolute"))).toBe("/a/../b");
  expect(await seen(opener.open("relative"))).toBe("/b");
});

test("however a URL is written, what is sent names the same resource and fits in a request line", () => {
  const pieces = fc.constantFrom(
    ..."/\\.?#'\" @:{é\x01\x7f\ud800a",
    "..",
    "%2e",
    "//b.test",
    "http:",
    "https://c.test",
  );
  const reference = fc.array(pieces, { maxLength: 8 }).map((parts) => parts.join(""));
  const check = (text, pathAsIs) => {
    const base = "http://a.test/v1/x?y";
    fc.pre(URL.canParse(text, base) && /^https?:/.test(new URL(text, base).protocol));
    const expected = new URL(text, base);
    expected.username = expected.password = "";
    const request = new Request(base, { pathAsIs }).redirectTo(text);
    expect(request.selector).toMatch(/^\/[!-~]*$/);
    expect(new URL(request.fullUrl).href).toBe(expected.href);
  };
  fc.assert(fc.property(reference, fc.boolean(), check), { seed: 1, numRuns: 2000 });
});

test("the constructor's headers pass through a subclass's addHeader, and a list stays a list", () => {
  class Loud extends Request {
    addHeader(name, value) {
      super.addHeader(name, value.toUpperCase());
    }
  }
  const request = new Loud("http://a.test/", { headers: { "X-A": ["a", "b"], "X-B": "c", Accept: null } });
  expect(request.headerItems()).toEqual([
    ["X-A", "A"],
    ["X-A", "B"],
    ["X-B", "C"],
  ]);
});
