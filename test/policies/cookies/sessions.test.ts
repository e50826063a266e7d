// Habits of servers that have broken other clients. Each visit loads the cookie file and saves it, as `curl -b -c` does.
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { BaseHandler, buildOpener, URLResponse } from "urlopen";
import { HTTPCookieProcessor, loadCookies, saveCookies } from "urlopen/cookies";
import { expect, test } from "vitest";
import { tempFolder } from "../../support/process.ts";
import { answering, lookupAs, reply } from "../../support/scripted.ts";

const link = (path, set = [], to = []) =>
  `${path}?${new URLSearchParams([...set.map((line) => ["set", line]), ...to.map((url) => ["to", url])])}`;

/** Sets the cookies in `set`, redirects to `to`, and echoes the Cookie header. */
const site = () =>
  answering(({ target, headers }) => {
    const query = new URL(target, "http://site.test").searchParams;
    const fields = { "Set-Cookie": query.getAll("set"), Location: query.getAll("to") };
    return reply(headers.cookie ?? "", { status: query.has("to") ? 302 : 200, headers: fields });
  });

function session(content = "", ...handlers) {
  const file = join(tempFolder(), "cookies.txt");
  writeFileSync(file, content);
  const visit = async (url, options = {}) => {
    const jar = await loadCookies(file);
    const opener = buildOpener(new HTTPCookieProcessor(jar), ...handlers);
    const response = await opener.open(url, { lookup: lookupAs("127.0.0.1"), ...options });
    await saveCookies(jar, file);
    return response.text();
  };
  return { file, visit };
}

test.each([
  ["a negative Max-Age deletes", [link("/", ["a=1", "b=2"]), link("/", ["a=; Max-Age=-1"]), "/"], "b=2"],
  ["spaces around the = go, and those in a value stay", [link("/", ["id = one two; path=/"]), "/"], "id=one two"],
  ["a path with a final slash is not its parent", [link("/app/x", ["a=1; Path=/app/"]), "/app"], ""],
  ["a tab in a value costs that cookie alone", [link("/", ["a=x\ty", "b=2"]), "/"], "b=2"],
  ["a line with no = costs that line alone", [link("/", ["probe", "b=2"]), "/"], "b=2"],
  ["the year 69 in UTC is to come", [link("/", ["a=1; Expires=Mon, 08-Jul-69 10:00:00 UTC"]), "/"], "a=1"],
  ["redirects do not pile cookies up", [link("/", ["a=1"]), link("/", [], [link("/b", ["a=2"], ["/c"])])], "a=2"],
  ["a foreign Domain does not stop a redirect", [link("/", ["a=1; Domain=other.test", "b=2"], ["/"])], "b=2"],
  ["a Domain may end in a private suffix", [link("/", ["a=1", "b=2; Domain=int.our-firm"]), "/"], "a=1; b=2"],
])("%s", async (_name, paths, expected) => {
  const { port } = await site();
  const { visit } = session();
  const sent = [];
  for (const path of paths) sent.push(await visit(`http://app.int.our-firm:${port}${path}`));
  expect(sent.at(-1)).toBe(expected);
});

test("the caller's Cookie header follows a redirect within the origin, after the jar's", async () => {
  const { url } = await site();
  const headers = { Cookie: 'mail="a@site.test";' };
  expect(await session().visit(new URL(link("/", ["a=1"], ["/b/"]), url), { headers })).toBe(`a=1; ${headers.Cookie}`);
});

test("a cookie in an interim response is ignored", async () => {
  const last = reply("", { headers: { "Set-Cookie": "late=1" } });
  const server = await answering(`HTTP/1.1 100 Continue\r\nSet-Cookie: early=1\r\n\r\n${last}`);
  const { visit } = session();
  await visit(server.url);
  await visit(server.url);
  expect(server.requests[1].headers.cookie).toBe("late=1");
});

test("a browser's export may have a fraction in an expiry, or no expiry", async () => {
  const { port } = await site();
  const { visit } = session(".site.test\tFALSE\t/\tFALSE\t4102444800.25\ta\t1\n.site.test\tFALSE\t/\tFALSE\t\tb\t2\n");
  expect(await visit(`http://site.test:${port}/`)).toBe("a=1; b=2");
});

test.each(["", "; Domain=[::1]", "; Domain=::1"])("an IPv6 host's cookie with %j is saved as its own", async (more) => {
  const defaultOpen = (request) =>
    new URLResponse(request.getHeader("Cookie"), { headers: { "Set-Cookie": `a=1${more}` } });
  const { file, visit } = session("", Object.assign(new BaseHandler(), { defaultOpen }));
  expect([await visit("http://[::1]/"), await visit("http://[::1]/")]).toEqual(["", "a=1"]);
  expect(readFileSync(file, "utf8").match(/^.*\t.*$/gm)).toEqual(["::1\tFALSE\t/\tFALSE\t0\ta\t1"]);
});
