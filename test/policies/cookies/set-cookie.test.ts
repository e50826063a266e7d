import { AsyncLocalStorage } from "node:async_hooks";
import { join } from "node:path";
import fc from "fast-check";
import { MemoryCookieStore } from "tough-cookie";
import { BaseHandler, buildOpener, URLResponse } from "urlopen";
import { CookieJar, HTTPCookieProcessor, loadCookies, saveCookies } from "urlopen/cookies";
import { expect, test } from "vitest";
import { tempFolder } from "../../support/process.ts";
import { answering, reply } from "../../support/scripted.ts";

/** Opens a URL whose answer sets `set` and redirects to `to`, and gives the last Cookie header. Nothing is dialled. */
function browser(processor = new HTTPCookieProcessor()) {
  class Origin extends BaseHandler {
    defaultOpen(request) {
      const query = request.url.searchParams;
      const headers = { "Set-Cookie": query.getAll("set"), Location: query.getAll("to") };
      return new URLResponse(request.getHeader("Cookie"), { status: query.has("to") ? 302 : 200, headers });
    }
  }
  const opener = buildOpener(processor, Origin);
  return async (url, query = {}, options = {}) => (await opener.open(url, { query, ...options })).text();
}

test.each([
  ["replace", "site.test", "id=bad", "id=good"],
  ["delete", "site.test", "id=; Max-Age=0", "id=good"],
  ["replace as Secure", "site.test", "id=bad; Secure", "id=good"],
  ["shadow by a longer path", "site.test", "id=bad; Path=/account", "id=good"],
  ["shadow from a host below", "evil.site.test", "id=bad; Domain=site.test", "id=good"],
  ["shadow from a host with a final dot", "site.test.", "id=bad", "id=good"],
  ["touch, with another name,", "site.test", "other=1", "id=good; other=1"],
])("an http: response cannot %s a Secure cookie", async (_name, host, set, expected) => {
  const visit = browser();
  await visit("https://site.test/", { set: "id=good; Secure" });
  await visit(`http://${host}/`, { set });
  expect(await visit("https://site.test/account")).toBe(expected);
});

class ListingStore extends MemoryCookieStore {
  getAllCookies(done) {
    return super.getAllCookies(done);
  }
}

test.each([MemoryCookieStore, ListingStore])("http: cannot shadow a Secure cookie below it: %#", async (Store) => {
  const visit = browser(new HTTPCookieProcessor(new CookieJar(new Store())));
  for (const [set, expected] of [
    ["id=good; Secure", "id=good"],
    ["id=; Secure; Max-Age=0", "id=plain"],
  ]) {
    await visit("https://www.site.test/", { set });
    await visit("http://site.test/", { set: "id=plain; Domain=site.test" });
    expect(await visit("https://www.site.test/")).toBe(expected);
  }
});

test.each([
  ["https://site.test", ["__Secure-a=1; Secure", "__Host-b=2; Secure; Path=/"], "__Secure-a=1; __Host-b=2"],
  ["https://site.test", ["__SECURE-a=1", "__host-b=2; Secure; Path=/; Domain=site.test", "__Host-c=3; Secure"], ""],
  ["http://site.test", ["__Secure-a=1; Secure", "__secure-b=2", "__HOST-c=3; Path=/"], ""],
  ["http://localhost", ["a=1; Secure", "a=2"], "a=2"],
  ["http://localhost", ["a=1; Domain=localhost"], "a=1"],
  ["http://127.0.0.1", ["a=1; Domain=127.0.0.1"], "a=1"],
  ["http://app.office.local", ["a=1; Domain=.office.local"], "a=1"],
  ["http://www.xn--bcher-kva.test", ["a=1; Domain=b\xc3\xbccher.test", "b=2; Domain=\xff<"], "a=1"],
  ["http://site.test", ["domain=a", "[id]=1", 'q="x\\"y"'], 'domain=a; [id]=1; q="x\\"y"'],
  ["http://site.test", ["a=1; Expires=Mon, 07-03-2046 10:00:00 GMT", "b=2; Domain=site.test:80"], "a=1"],
  ["http://site.test", ["a=1", "a=2; Expires=Sat, 01 Jan 1700 10:04:02 GMT"], ""],
  ["http://site.test", ["a=1", `a=${"x".repeat(4096)}`], "a=1"],
  ["http://site.test", ["a=host", "a=domain; Domain=site.test"], "a=host; a=domain"],
  ["http://site.test", ["a=host", "a=domain; Domain=site.test", "a=; Max-Age=0"], "a=domain"],
  ["http://site.test", ["a=host", "a=; Domain=site.test; Max-Age=0"], "a=host"],
])("the cookies of %s are stored by the rules: %#", async (origin, set, expected) => {
  const visit = browser();
  await visit(origin, { set });
  for (const _ of ["before", "after the jar has dropped what expired"]) {
    expect(await visit(origin.replace("http://site", "https://site"))).toBe(expected);
  }
});

test("cookies belong to the host that a Host header names, unless that would pass for the loopback", async () => {
  const visit = browser();
  await visit("http://proxy.test/", { set: "a=1; Domain=site.test" }, { headers: { Host: "www.site.test:8080" } });
  expect([await visit("http://site.test/"), await visit("http://proxy.test/")]).toEqual(["a=1", ""]);
  await visit("https://localhost/", { set: "b=2; Secure" });
  expect(await visit("http://proxy.test/", {}, { headers: { Host: "localhost" } })).toBe("");
});

test.each([
  [false, "other.test", "a=1", "a=1; b=2"],
  [true, "other.test", "", "a=1"],
  [true, "cdn.site.test", "a=1", "a=1; b=2"],
])("with blockThirdParty %s, a redirect to %s sends %j and leaves %j", async (blockThirdParty, host, sent, left) => {
  const visit = browser(new HTTPCookieProcessor(undefined, { blockThirdParty }));
  await visit(`http://${host}/`, { set: "a=1" });
  expect(await visit("http://www.site.test/", { to: `http://${host}/?set=b=2` })).toBe(sent);
  expect(await visit(`http://${host}/`, {}, { originReqHost: "site.test" })).toBe(left);
  expect(await visit(`http://${host}/`, {}, { originReqHost: "Site.test", unverifiable: true })).toBe(sent && left);
});

test("a jar's store runs in the context of each call", async () => {
  const context = new AsyncLocalStorage();
  const store = new MemoryCookieStore();
  const seen = [];
  const putCookie = store.putCookie.bind(store);
  store.putCookie = (cookie, done) => {
    seen.push([cookie.key, context.getStore()]);
    setImmediate(() => putCookie(cookie, done));
  };
  const visit = browser(new HTTPCookieProcessor(new CookieJar(store)));
  await Promise.all(
    [..."abc"].map((name) => context.run(name, () => visit("http://site.test/", { set: `${name}=1` }))),
  );
  expect(seen.map(String).sort()).toEqual(["a,a", "b,b", "c,c"]);
});

test("no Set-Cookie fails a later call or the save, and a load gives back what was saved", async () => {
  const piece = fc.constantFrom(
    ...'a=;=; \t\x01\x7f\xa0\xff"#/.',
    "; Path=/",
    "; Domain=",
    "; Max-Age=",
    "9".repeat(400),
  );
  const lines = fc.array(piece, { maxLength: 6 }).map((pieces) => `odd=${pieces.join("")}`);
  let odd = [];
  const server = await answering(() => reply("", { headers: { "Set-Cookie": ["good=1", ...odd] } }));
  const file = join(tempFolder(), "cookies.txt");
  const sentBy = async (processor) => {
    await buildOpener(processor).open(server.url);
    return /^Cookie: (.*)/m.exec(server.requests.at(-1).raw)?.[1].split("; ").sort();
  };
  const all = fc.sample(lines, { seed: 6265, numRuns: 400 }).map((line, index) => `${index}${line}`);
  for (let start = 0; start < all.length; start += 40) {
    const processor = new HTTPCookieProcessor();
    odd = all.slice(start, start + 40);
    await sentBy(processor);
    const sent = await sentBy(processor);
    await saveCookies(processor.cookieJar, file);
    expect(sent).toContain("good=1");
    expect(await sentBy(new HTTPCookieProcessor(await loadCookies(file)))).toEqual(sent);
  }
});
