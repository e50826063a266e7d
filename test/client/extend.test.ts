// extend(), plain objects as handlers, the retry option and pages().
import { BaseHandler, buildOpener, HTTPRedirectHandler, installOpener, RetryHandler, urlopen } from "urlopen";
import { CacheHandler } from "urlopen/cache";
import { HTTPCookieProcessor } from "urlopen/cookies";
import { describe, expect, onTestFinished, test } from "vitest";
import { answering, closedPort, failure, reply, serve } from "../support/scripted.ts";

const moved = (Location) => reply("", { status: 302, headers: { Location } });

describe("extend", () => {
  test("merges defaults, and changes nothing in its parent", async () => {
    const { url, requests } = await answering(reply());
    const headers = { A: "1", B: "1", C: "1" };
    const parent = urlopen.extend({
      baseUrl: `${url}/v1`,
      headers,
      query: { a: 1, b: 1, c: 1 },
      auth: { bearer: "p" },
    });
    const child = parent.extend({
      baseUrl: "admin",
      headers: { b: "2", c: null, Authorization: "Own" },
      query: { b: [2, 3], c: null },
      handlers: [{ anyRequest: (request) => request.addHeader("D", "2") }],
    });
    headers.A = "changed";
    await child.get("x");
    child.opener.defaults.headers.A = "changed";
    child.opener.addHeaders[1][1] = "changed";
    await parent("x");
    await urlopen(url);
    const shown = requests.map(({ target, headers: h }) => [target, h.a, h.b, h.c, h.d, h.authorization, h.accept]);
    expect(shown.map((row) => row.join(" "))).toEqual([
      "/v1/admin/x?a=1&b=2&b=3 1 2  2 Own */*",
      "/v1/x?a=1&b=1&c=1 1 1 1  Bearer p */*",
      "/      */*",
    ]);
  });

  test("keeps the parent's credentials from another base origin", async () => {
    const [home, other] = [await answering(reply()), await answering(reply())];
    const baseUrl = home.url.replace("//", "//ada:pw@");
    const parent = urlopen.extend({ baseUrl, query: { key: "k" }, headers: { "X-Api-Key": "k", A: "1" } });
    await parent.extend({ baseUrl: other.url })("x");
    await parent.extend({ baseUrl: "/v2" })("x");
    expect(other.requests[0].raw).not.toMatch(/key|authorization/i);
    expect(other.requests[0].headers.a).toBe("1");
    expect(home.requests[0]).toMatchObject({ target: "/v2/x?key=k", headers: { authorization: "Basic YWRhOnB3" } });
  });

  test("shares the parent's handlers, and their further hops stay in the child's call", async () => {
    let failures = 1;
    const { url, requests } = await answering(({ target }) => {
      if (target === "/flaky" && failures-- > 0) return reply("", { status: 503, headers: { "Set-Cookie": "a=1" } });
      return reply("ok", { headers: { "Cache-Control": "max-age=60" } });
    });
    let closed = 0;
    const retries = new RetryHandler({ delay: 0 });
    const handlers = [retries, HTTPCookieProcessor, CacheHandler, { anyRequest() {}, close: () => closed++ }];
    const parent = urlopen.extend({ baseUrl: url, handlers });
    const child = parent.extend({
      handlers: [{ anyRequest: (request) => request.addUnredirectedHeader("Child", "1") }],
    });
    await child.extend()("flaky").text();
    await parent("page").text();
    expect((await child("page")).fromCache).toBe(true);
    expect(requests.map(({ headers }) => `${headers.child} ${headers.cookie}`)).toEqual([
      "1 undefined",
      "1 a=1",
      "undefined a=1",
    ]);
    expect(retries.parent).toBe(parent.opener);
    child.opener.close();
    expect(closed).toBe(0);
    parent.opener.close();
    expect(closed).toBe(1);
  });

  test("a child's own cookie jar takes the place of its parent's", async () => {
    const { url, requests } = await answering(({ target }) =>
      reply("", { headers: { "Set-Cookie": `${target.slice(1)}=1` } }),
    );
    const parent = urlopen.extend({ baseUrl: url, handlers: [HTTPCookieProcessor] });
    const child = parent.extend({ handlers: [HTTPCookieProcessor] });
    for (const call of [() => parent("ada"), () => child("bob"), () => parent("a"), () => child("b")]) await call();
    expect(requests.map(({ headers }) => headers.cookie)).toEqual([undefined, undefined, "ada=1", "bob=1"]);
  });

  test("starts from the installed opener, and a default's subclass takes its place", async () => {
    const { url, requests } = await answering(moved("/"));
    installOpener(buildOpener({ anyRequest: (request) => request.addHeader("A", "1") }));
    onTestFinished(() => installOpener(undefined));
    class Stay extends HTTPRedirectHandler {
      redirectRequest() {}
    }
    expect(await failure(urlopen.extend({ handlers: [Stay] })(url))).toMatchObject({ code: "HTTP_STATUS" });
    expect(requests.map(({ headers }) => headers.a)).toEqual(["1"]);
  });

  test.each([
    [{ timeout: "1s" }, '"timeout"'],
    [{ method: "POST" }, "belong to one call"],
    [{ handlers: {} }, "a list"],
    [{ handlers: [{}] }, "with a hook"],
    [{ handlers: [null] }, "with a hook"],
    [{ handlers: [{ anyRequest: 1 }] }, "must be a function"],
    [{ handlers: [{ beforeRequest() {} }] }, 'use "anyRequest"'],
  ])("refuses %j at once", (defaults, message) => {
    expect(() => urlopen.extend(defaults)).toThrow(message);
  });
});

test("a plain object is a handler, with its own state, order and parent", async () => {
  const { url } = await answering(({ target }) => reply(target, { status: target === "/" ? 404 : 200 }));
  const order = [];
  const plain = {
    handlerOrder: 1,
    misses: 0,
    anyRequest: () => void order.push("plain"),
    httpError404(request, response) {
      this.misses++;
      response.close();
      return this.parent.open(request.redirectTo("/other"));
    },
  };
  const opener = buildOpener(Object.freeze({ anyRequest: () => void order.push("frozen") }));
  opener.addHandler(plain, plain);
  expect(await urlopen(url, { opener }).text()).toBe("/other");
  expect([plain.misses, ...order]).toEqual([1, "plain", "frozen", "plain", "frozen"]);
});

describe("retry", () => {
  const failing = (status = 503, body = "") => answering(reply(body, { status }));

  test("is off unless asked for, and a call's wins over a default and over a handler's", async () => {
    const { url, requests } = await failing();
    const tries = async (open, retry) => {
      await failure(open(url, { retry }));
      return requests.splice(0).length;
    };
    const byDefault = urlopen.extend({ retry: { retries: 2, delay: 0 } });
    const byHandler = urlopen.extend({ handlers: [new RetryHandler({ retries: 1, delay: 0 })] });
    expect([await tries(urlopen), await tries(urlopen, { delay: 0 }), await tries(urlopen, 1)]).toEqual([1, 4, 2]);
    expect([await tries(byDefault), await tries(byDefault, 0), await tries(byDefault, false)]).toEqual([3, 1, 1]);
    expect([await tries(byHandler), await tries(byHandler, 4), await tries(byHandler, 0)]).toEqual([2, 5, 1]);
  });

  test("takes maxTime as a handler does", async () => {
    const { url, requests } = await failing();
    await failure(urlopen(url, { retry: { delay: 10, maxTime: 1 } }));
    expect(requests).toHaveLength(1);
  });

  test("covers a refused connection, and resumes a body", async () => {
    const retry = { retries: 2, delay: 0 };
    expect(await failure(urlopen(`http://127.0.0.1:${await closedPort()}`, { retry }))).toMatchObject({ tries: 3 });
    const { url } = await serve(async (peer) => {
      const { headers } = await peer.request();
      const rest = reply("cd", { status: 206, headers: { ETag: '"1"', "Content-Range": "bytes 2-3/4" } });
      peer.close(headers.range ? rest : reply("abcd", { headers: { ETag: '"1"' } }).slice(0, -2));
    });
    expect(await urlopen(url, { retry }).text()).toBe("abcd");
  });

  test.each([[true], ["always"], [{ attempts: 2 }], [{ retries: 2, wait: 1 }], [{ delay: "1s" }], [[1]], [new Map()]])(
    "leaves %j to a handler of the program's own",
    async (retry) => {
      const { url, requests } = await failing();
      let seen = null;
      class Own extends BaseHandler {
        anyRequest({ options }) {
          seen = options.retry;
        }
      }
      expect((await failure(buildOpener(Own).open(url, { retry }))).status).toBe(503);
      expect(seen).toBe(retry);
      expect(requests).toHaveLength(1);
    },
  );

  test.each([
    [409, true, "GET", 3],
    [409, undefined, "GET", 1],
    [503, false, "GET", 1],
    [503, undefined, "GET", 3],
    [503, true, "POST", 1],
  ])("after a %i, shouldRetry giving %s for a %s makes %i tries", async (status, answer, method, tries) => {
    const { url, requests } = await failing(status, '{"busy":true}');
    const shouldRetry = async ({ error }) => ((await error.json()).busy ? answer : "unread");
    const error = await failure(urlopen(url, { method, retry: { retries: 2, delay: 0, shouldRetry } }));
    expect(requests).toHaveLength(tries);
    expect(await error.json()).toEqual({ busy: true });
  });

  test("shouldRetry is asked about a failure to connect", async () => {
    const asked = [];
    const shouldRetry = ({ error, tries }) => asked.push(`${error.code} ${tries}`) < 2;
    await failure(urlopen(`http://127.0.0.1:${await closedPort()}`, { retry: { delay: 0, shouldRetry } }));
    expect(asked).toEqual(["CONNECTION_REFUSED 1", "CONNECTION_REFUSED 2"]);
  });
});

describe("pages", () => {
  const linked = (Link) => reply("page", { headers: Link ? { Link } : {} });
  const walk = async (pages) => {
    const urls = [];
    for await (const page of pages) urls.push(`${await page.text()} ${page.url.replace(/.*:\d+/, "")}`);
    return urls;
  };

  test("follows each form of link, and adds the call's query only to the first", async () => {
    const links = {
      "/v1/a?n=1&key=k": '<x>; rel="prev"; title="a, <b>; rel=next", <b?ids=1,2;3>; REL="last NEXT"',
      "/v1/b?ids=1,2;3&key=k": ['<x>; rel=next; anchor="#part"', "<x>; rel=nextish, </c>;rel=next"],
      "/c?key=k": "<x>; rel=prev; rel=next",
    };
    const { url, requests } = await answering(({ target }) => linked(links[target]));
    const api = urlopen.extend({ baseUrl: `${url}/v1`, query: { key: "k" } });
    const pages = await walk(api.pages("a", { query: { n: 1 }, json: [1] }));
    expect(pages).toEqual(Object.keys(links).map((target) => `page ${target}`));
    expect(requests.map(({ method, body }) => method + body)).toEqual(Array(3).fill("POST[1]"));
  });

  test.each(["call", "defaults", "URL"])("credentials in the %s stay with their origin", async (where) => {
    const other = await answering(() => linked(`<${home.url}/last>; rel=next`));
    const home = await answering(({ target }) => linked(target === "/" && `<${other.url}>; rel=next`));
    const secrets = { auth: { bearer: "t" }, headers: { Cookie: "a=1", "X-Api-Key": "k" } };
    if (where === "call") await walk(urlopen.pages(home.url, secrets));
    else if (where === "defaults") await walk(urlopen.extend(secrets).pages(home.url));
    else await walk(urlopen.pages(home.url.replace("//", "//ada:pw@")));
    expect(other.requests[0].raw).not.toMatch(/authorization|cookie|key/i);
    expect(home.requests.map(({ headers }) => "authorization" in headers)).toEqual([true, true]);
  });

  test.each([
    ["/#again", "CIRCULAR_LINK"],
    ["", "CIRCULAR_LINK"],
    ["/moved", "CIRCULAR_LINK"],
    ["data:,x", "BAD_LINK"],
    ["http://[", "BAD_LINK"],
  ])("a link to %j is %s", async (link, code) => {
    const { url } = await answering(({ target }) => (target === "/moved" ? moved("/") : linked(`<${link}>; rel=next`)));
    const pages = urlopen.pages(url);
    await pages.next();
    expect(await failure(pages.next())).toMatchObject({ code });
  });

  test("leaving the loop frees the connection, and asks for no more", async () => {
    const { url, peers, requests } = await serve(async (peer) => {
      await peer.request();
      await peer.write("HTTP/1.1 200 OK\r\nLink: </2>; rel=next\r\n\r\n");
    });
    for await (const _ of urlopen.pages(url)) break;
    await peers[0].closed;
    expect(requests).toHaveLength(1);
  });
});
