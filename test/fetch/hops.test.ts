// What goes out on each hop, and the kinds of URL and of response, beside Node's own fetch.
import { buildOpener } from "urlopen";
import { CacheHandler } from "urlopen/cache";
import { createFetch, fetch as ours } from "urlopen/fetch";
import { describe, expect, onTestFinished, test } from "vitest";
import { needsNode } from "../support/node-version.ts";
import { answering, lookupAs, reply } from "../support/scripted.ts";
import { answer, beside, FAILED } from "./beside.ts";

/** `?to=URL` redirects, with `status` and `policy` if given. Anything else shows the request. */
function site() {
  return answering(
    ({ method, target, headers }) => {
      const query = new URL(target, "http://x").searchParams;
      if (!query.has("to")) return answer(JSON.stringify({ ...headers, method, target }));
      return answer("", Number(query.get("status") ?? 302), {
        Location: query.get("to"),
        "Referrer-Policy": query.getAll("policy"),
      });
    },
    { close: true },
  );
}

const sent = async (opening, ...names) => (await opening).json().then((seen) => names.map((name) => seen[name]));

describe("the referrer", () => {
  const POLICIES = [
    "",
    "no-referrer",
    "no-referrer-when-downgrade",
    "origin",
    "strict-origin",
    "strict-origin-when-cross-origin",
    "unsafe-url",
  ];

  test.for(POLICIES)("under %j, at home, abroad and through a redirect", async (referrerPolicy, context) => {
    // Older Nodes know only some of the policies, or lose the referrer of a Request.
    needsNode(context, 26);
    const [home, other] = [await site(), await site()];
    const init = { referrer: `${home.url.replace("//", "//ada:pw@")}/page?q#part`, referrerPolicy };
    for (const url of [home.url, other.url, `${home.url}/?to=${other.url}`, `${other.url}/?to=${home.url}`]) {
      expect(await beside((fetch) => sent(fetch(url, init), "referer"))).toHaveProperty("value");
      await beside((fetch) => sent(fetch(new Request(url, init)), "referer"));
      await beside((fetch) => sent(fetch(new Request(url, init), { method: "GET" }), "referer"));
    }
  });

  test.each([
    ["", "/page", "/", undefined],
    ["no-referrer-when-downgrade", "/page", "/page", undefined],
    ["same-origin", "/page", undefined, undefined],
    ["origin-when-cross-origin", "/page", "/", "/"],
    ["strict-origin", "/", "/", undefined],
    ["unsafe-url", "/page", "/page", "/page"],
  ])("%j sends %s to its own origin, %s to another, and %s in the clear", async (referrerPolicy, ...paths) => {
    const { url, port } = await site();
    const fetch = createFetch(Object.assign(buildOpener(), { defaults: { lookup: lookupAs("127.0.0.1") } }));
    const calls = [
      [url, url],
      ["https://a.test", url],
      ["https://a.test", `http://b.test:${port}`],
    ];
    for (const [index, [from, to]] of calls.entries()) {
      const [referer] = await sent(fetch(to, { referrer: `${from}/page`, referrerPolicy }), "referer");
      expect(referer).toBe(paths[index] && from + paths[index]);
    }
  });

  test("a redirect can change the policy, and a long one is cut to its origin", async () => {
    const { url } = await site();
    const referer = async (path, init) =>
      (await sent(ours(url + path, { referrer: `${url}/page`, ...init }), "referer"))[0];
    expect(await referer("/?to=/&policy=no-referrer,origin,unknown")).toBe(`${url}/`);
    expect(await referer("/?to=/&policy=no-referrer")).toBeUndefined();
    expect(await referer("/", { referrer: `${url}/${"a".repeat(4096)}` })).toBe(`${url}/`);
    expect(await referer("/", { referrer: "" })).toBeUndefined();
    expect(await referer("/?to=/", { headers: { Referer: "mine" } })).toBe("mine");
  });
});

test("undici's global origin resolves URLs, and gives Referer and Origin", async () => {
  const { url } = await site();
  const { setGlobalOrigin } = await import("undici");
  setGlobalOrigin(`${url}/folder/page`);
  onTestFinished(() => setGlobalOrigin(undefined));
  const names = ["target", "origin", "referer"];
  expect(await beside((fetch) => sent(fetch("a", { method: "POST" }), ...names))).toEqual({
    value: ["/folder/a", url, `${url}/folder/page`],
  });
  await beside((fetch) => sent(fetch("?to=/b", { method: "POST", referrer: "other" }), ...names));
  await beside((fetch) => sent(fetch("a", { referrer: "" }), ...names));
});

test.for([
  ["cors", "cors"],
  ["same-origin", FAILED.error],
  ["no-cors", "opaque"],
])("in the mode %s, a redirect to another origin gives %s", async ([mode, expected], context) => {
  // Node 20 never answers this one.
  if (mode === "no-cors") needsNode(context, 24);
  const [home, other] = [await site(), await site()];
  const results = [];
  for (const to of ["/", other.url, `${other.url}/?to=${home.url}`]) {
    const { value, error } = await beside(async (fetch) => {
      const r = await fetch(`${home.url}/?to=${to}`, { mode });
      return [r.type, r.status, r.ok, r.url, r.redirected, (await r.text()) === ""];
    });
    results.push(value?.[0] ?? error);
  }
  expect(results).toEqual(["basic", expected, expected]);
});

test.each([301, 302, 303, 307, 308])("a %i keeps and drops the same headers", async (status) => {
  const [home, other] = [await site(), await site()];
  const headers = { "Content-Type": "a/b", "Content-Language": "nl", Authorization: "x", Cookie: "a=1", "X-A": "1" };
  const names = ["method", "content-length", ...Object.keys(headers).map((name) => name.toLowerCase())];
  for (const init of [{}, { method: "POST", body: "x" }, { method: "PUT", body: "x" }]) {
    for (const to of ["/", other.url]) {
      const url = `${home.url}/?status=${status}&to=${to}`;
      expect(await beside((fetch) => sent(fetch(url, { ...init, headers }), ...names))).toHaveProperty("value");
    }
  }
});

test("the URL goes out as the URL Standard writes it, with its own Host", async () => {
  const { url } = await site();
  const call = (fetch) => sent(fetch(` ${url}/a/../b\n c?d='é'#e`, { headers: { Host: "other" } }), "target", "host");
  expect(await beside(call)).toEqual({ value: ["/b%20c?d=%27%C3%A9%27", url.slice(7)] });
  for (const path of ["/a/./b?c='", "/a\tb", '/%2e%2e/{é}\\ ?"#']) {
    expect(await beside((fetch) => sent(fetch(url + path), "target"))).toHaveProperty("value");
  }
});

test("a GET drops a Content-Length that was passed on without its body", async () => {
  const { url } = await site();
  const call = (fetch) => sent(fetch(url, { headers: { "Content-Length": "5" } }), "method", "content-length");
  expect(await beside(call)).toEqual({ value: ["GET", undefined] });
});

test("the modes of cache send the same headers, and steer a CacheHandler", async () => {
  const { url } = await site();
  const modes = ["default", "no-store", "reload", "no-cache", "force-cache"].map((cache) => ({ cache }));
  for (const init of [
    ...modes,
    { headers: { "If-None-Match": '"1"' } },
    { cache: "reload", headers: { Pragma: "x" } },
  ]) {
    expect(await beside((fetch) => sent(fetch(url, init), "cache-control", "pragma"))).toHaveProperty("value");
  }
  const server = await answering(() =>
    reply(`${server.requests.length}`, { headers: { "Cache-Control": "max-age=99" } }),
  );
  const fetch = createFetch(buildOpener(new CacheHandler()));
  const bodies = [];
  for (const cache of ["no-store", "default", "default", "reload", "only-if-cached"]) {
    bodies.push(await (await fetch(server.url, { cache })).json());
  }
  expect(bodies).toEqual([1, 2, 2, 3, 3]);
});

test("a 421 is asked again once, on a new connection, unless the body was a stream", async () => {
  for (const [body, count] of [
    [() => "x", 2],
    [() => new Blob(["x"]).stream(), 1],
  ]) {
    const result = await beside(async (fetch) => {
      const server = await answering(answer("", 421), { close: true });
      const { status } = await fetch(server.url, { method: "POST", body: body(), duplex: "half" });
      return [status, server.requests.map(({ connection }) => connection).length];
    });
    expect(result).toEqual({ value: [421, count] });
  }
});

describe("URLs that need no server", () => {
  const shown = async (opening) => {
    const response = await opening;
    const { status, statusText, type, url, headers } = response;
    return [status, statusText, type, url, [...headers], await response.text()];
  };

  test.each([
    ["data:,a%20b#c"],
    ["data:text/html;base64,PGI+", { method: "POST", body: "x" }],
    ["data:,x", { method: "HEAD" }],
    ["data:,x", { mode: "same-origin" }],
    ["data:;base64,a"],
    ["data:no-comma"],
    ["about:blank"],
    ["unknown:x"],
    ["blob:nodedata:none"],
  ])("%s %j", (url, init) => beside((fetch) => shown(fetch(url, init))));

  test("blob: gives its Blob, until it is revoked", async () => {
    for (const blob of [new Blob(["0123"], { type: "a/b" }), new Blob([])]) {
      const url = URL.createObjectURL(blob);
      expect(await beside((fetch) => shown(fetch(url)))).toHaveProperty("value");
      expect(await beside((fetch) => fetch(url, { method: "POST" }))).toEqual(FAILED);
      expect(await beside((fetch) => fetch(`${url}?a`))).toEqual(FAILED);
      const opening = ours(url);
      URL.revokeObjectURL(url);
      expect((await opening).ok).toBe(true);
      expect(await beside((fetch) => fetch(url))).toEqual(FAILED);
    }
  });

  test("blob: gives one range", async () => {
    const url = URL.createObjectURL(new Blob(["0123"]));
    onTestFinished(() => URL.revokeObjectURL(url));
    const ask = async (range) => {
      const response = await ours(url, { headers: { Range: `bytes=${range}` } });
      return `${response.status} ${response.headers.get("Content-Range")} ${await response.text()}`;
    };
    expect(await Promise.all(["1-2", "2-", "-1", " 3 - 9", "-9"].map(ask))).toEqual([
      "206 bytes 1-2/4 12",
      "206 bytes 2-3/4 23",
      "206 bytes 3-3/4 3",
      "206 bytes 3-3/4 3",
      "206 bytes 0-3/4 0123",
    ]);
    for (const range of ["4-", "2-1", "-", "0-1,2-3", "x"]) await expect(ask(range)).rejects.toThrow("fetch failed");
  });
});

test("a dispatcher in init takes the call", async () => {
  const { MockAgent } = await import("undici");
  const server = await answering(answer("real"));
  const dispatcher = new MockAgent();
  dispatcher.disableNetConnect();
  dispatcher.get(server.url).intercept({ path: "/", method: "POST", body: "x" }).reply(201, "mocked").persist();
  for (const fetch of [ours, createFetch(buildOpener())]) {
    const response = await fetch(server.url, { method: "POST", body: "x", dispatcher });
    expect([response.status, await response.text()]).toEqual([201, "mocked"]);
    await expect(fetch(new Request(server.url), { dispatcher })).rejects.toThrow("fetch failed");
  }
  expect(server.peers).toEqual([]);
});

test("a Request takes the members that init inherits, its body among them", async () => {
  const server = await answering(({ method, body }) => answer(`${method} ${body}`));
  const post = { method: "POST", body: "x" };
  for (const init of [() => Object.create(post), () => new Request(server.url, post)]) {
    const sent = await beside(async (fetch) => (await fetch(new Request(server.url), init())).text());
    expect(sent).toEqual({ value: "POST x" });
  }
});
