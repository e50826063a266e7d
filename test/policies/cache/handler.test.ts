import { readFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import {
  buildOpener,
  HTTPDigestAuthHandler,
  HTTPPasswordMgrWithDefaultRealm,
  HTTPSHandler,
  RetryHandler,
  urlretrieve,
} from "urlopen";
import { CacheHandler, MemoryStore } from "urlopen/cache";
import { HTTPCookieProcessor } from "urlopen/cookies";
import { describe, expect, test, vi } from "vitest";
import { certificates } from "../../servers/certificates.ts";
import { runModule, tempFolder } from "../../support/process.ts";
import { answering, failure, reply, serve, trusted } from "../../support/scripted.ts";

const FRESH = { "Cache-Control": "max-age=1000" };
const stale = (directive = "") => ({ "Cache-Control": `max-age=10, ${directive}`, Age: "20", ETag: '"1"' });

/** Each answer is its own number. */
function counting(headers: object = FRESH, options = {}) {
  let count = 0;
  return answering(() => reply(String(++count), { headers }), options);
}
const inTurn = (...replies) => answering(() => replies.shift());

function client(options = {}, ...handlers) {
  const cache = new CacheHandler(options);
  const opener = buildOpener(cache, ...handlers);
  /** The body, with a star if it came from the cache. */
  const get = async (url, callOptions = {}) => {
    const response = await opener.open(url, callOptions);
    return (await response.text()) + (response.fromCache ? "*" : "");
  };
  return { cache, opener, get };
}

test("a fresh response is served again, whatever the fragment, and to HEAD", async () => {
  const { url } = await counting();
  const { get } = client();
  expect([await get(url), await get(`${url}#a`), await get(url, { method: "HEAD" })]).toEqual(["1", "1*", "*"]);
});

test("Pragma: no-cache in a response counts where there is no Cache-Control", async () => {
  const old = { "Last-Modified": "Mon, 01 Jan 2001 00:00:00 GMT" };
  const { get } = client();
  const second = async (headers) => {
    const { url } = await counting(headers);
    await get(url);
    return get(url);
  };
  expect(await second(old)).toBe("1*");
  expect(await second({ ...old, Pragma: "no-cache" })).toBe("2");
  expect(await second({ ...FRESH, Pragma: "no-cache" })).toBe("1*");
});

test("a compressed body is stored as sent, and only for callers who accept it", async () => {
  const text = Array.from({ length: 200_000 }, (_, index) => index).join();
  const server = await answering(({ headers }) =>
    headers["accept-encoding"] === "identity"
      ? reply("plain", { headers: FRESH })
      : reply(gzipSync(text), { headers: { ...FRESH, "Content-Encoding": "gzip" } }),
  );
  const { get } = client();
  expect((await get(server.url)) === text).toBe(true);
  expect((await get(server.url)) === `${text}*`).toBe(true);
  expect(await get(server.url, { decompress: false })).toBe("plain");
});

test("a 304 renews the entry, and its cookie reaches the jar", async () => {
  const renewal = reply("", { status: 304, headers: { ...FRESH, "Set-Cookie": "a=1; Path=/other" } });
  const server = await inTurn(reply("body", { headers: stale() }), renewal);
  const cookies = new HTTPCookieProcessor();
  const { get } = client({}, cookies);
  expect([await get(server.url), await get(server.url), await get(server.url)]).toEqual(["body", "body*", "body*"]);
  expect(server.requests.map(({ headers }) => headers["if-none-match"])).toEqual([undefined, '"1"']);
  expect(await cookies.cookieJar.getCookieString(`${server.url}/other`)).toBe("a=1");
});

test("a revalidation that is retried still gives the stored body", async () => {
  const busy = reply("", { status: 503, headers: { "Retry-After": "0" } });
  const { url } = await inTurn(reply("body", { headers: stale() }), busy, reply("", { status: 304 }));
  const { get } = client({}, RetryHandler);
  expect([await get(url), await get(url)]).toEqual(["body", "body*"]);
});

test("a 304 for a body that the store has lost leads to a plain request", async () => {
  const values = new Map();
  const store = {
    get: async (key) => values.get(key),
    delete: async () => {},
    async set(key, chunks) {
      const parts = [];
      for await (const chunk of chunks) parts.push(chunk);
      if (String(parts) !== "lost") values.set(key, Buffer.concat(parts));
    },
  };
  const server = await inTurn(reply("lost", { headers: stale() }), reply("", { status: 304 }), reply("again"));
  const { get } = client({ store });
  expect([await get(server.url), await get(server.url)]).toEqual(["lost", "again"]);
  expect(server.requests.map(({ headers }) => headers["if-none-match"])).toEqual([undefined, '"1"', undefined]);
});

test.each([
  [{ ETag: '"2"' }, "new"],
  [{ "Last-Modified": "Tue, 02 Jan 2001 00:00:00 GMT" }, "new"],
  [{ ETag: '"1"', "Last-Modified": "Tue, 02 Jan 2001 00:00:00 GMT" }, "old*"],
  [{}, "old*"],
])("after the server answers HEAD with %j, a GET gives %s", async (headers, body) => {
  const stored = { ...FRESH, ETag: 'W/"1"', "Last-Modified": "Mon, 01 Jan 2001 00:00:00 GMT" };
  const { url } = await inTurn(reply("old", { headers: stored }), reply("", { headers }), reply("new"));
  const { get } = client();
  await get(url);
  await get(url, { method: "HEAD", headers: { "Cache-Control": "no-cache" } });
  expect(await get(url)).toBe(body);
});

test("the caller's own conditions go to the server, and its 304 comes back", async () => {
  const server = await inTurn(reply("body", { headers: FRESH }), reply("", { status: 304 }));
  const { get, opener } = client();
  await get(server.url);
  expect((await opener.open(server.url, { headers: { "If-None-Match": '"0"' } })).status).toBe(304);
});

test("a shared cache keeps nothing private, and goes by s-maxage", async () => {
  const { get } = client({ shared: true });
  const personal = await counting({ "Cache-Control": "private, max-age=1000" });
  const common = await counting({ "Cache-Control": "max-age=0, s-maxage=1000" });
  const answers = [await get(personal.url), await get(personal.url), await get(common.url), await get(common.url)];
  expect(answers).toEqual(["1", "2", "1", "1*"]);
});

test("has, delete and offline work through a redirect, and send nothing", async () => {
  const moved = reply("moved", { status: 301, headers: { Location: "/new" } });
  const { url, requests } = await inTurn(moved, reply("old", { headers: stale("must-revalidate") }));
  const { get, cache } = client();
  expect(await cache.has(url)).toBe(false);
  await get(url);
  expect([await cache.has(url), await cache.has(url, { headers: { Cookie: "a=1" } })]).toEqual([true, false]);
  cache.offline = true;
  expect([await get(url), await get("data:,local")]).toEqual(["old*", "local"]);
  expect((await failure(get(url, { data: "a" }))).code).toBe("NOT_CACHED");
  await cache.delete(`${url}/new`);
  expect((await failure(get(url))).code).toBe("NOT_CACHED");
  expect(requests).toHaveLength(2);
});

test("urlretrieve fills the cache and reads from it", async () => {
  const body = "x".repeat(3_000_000);
  const server = await answering(reply(body, { headers: FRESH }));
  const { opener } = client();
  for (const name of ["first", "second"]) {
    const file = join(tempFolder(), name);
    await urlretrieve(server.url, file, { opener });
    expect(readFileSync(file, "latin1") === body).toBe(true);
  }
  expect(server.requests).toHaveLength(1);
});

describe("only a whole body is stored", () => {
  const HEAD = "HTTP/1.1 200 OK\r\nCache-Control: max-age=1000\r\n";

  test.each([
    ["cut short", "Content-Length: 9\r\n\r\npart"],
    ["cut between chunks", "Transfer-Encoding: chunked\r\n\r\n4\r\npart\r\n"],
    ["ended by the connection alone", "\r\npart"],
  ])("not one that is %s", async (_name, rest) => {
    const { url } = await answering(HEAD + rest, { close: true });
    const onStoreError = vi.fn();
    const { get, cache } = client({ onStoreError });
    await get(url).catch((error) => expect(error.code).toBe("INCOMPLETE_READ"));
    expect(await cache.has(url)).toBe(false);
    expect(onStoreError).not.toHaveBeenCalled();
  });

  test.each(["finished", "closed", "dropped from the cache"])("a streaming body that is %s", async (fate) => {
    const { url, peers } = await serve(async (peer) => {
      await peer.request();
      await peer.write(`${HEAD}Content-Length: 8\r\n\r\npart`);
    });
    const { opener, cache } = client();
    const response = await opener.open(url);
    expect(String(await response.read(4))).toBe("part");
    if (fate === "dropped from the cache") await cache.delete(url);
    if (fate === "closed") response.close();
    else await Promise.all([peers[0].write("rest"), response.read()]);
    expect(await cache.has(url)).toBe(fate === "finished");
  });
});

test.each([
  ["is too small", () => new MemoryStore({ maxSize: 100_000 }), 0],
  ["fails", () => Object.assign(new MemoryStore(), { set: () => Promise.reject(new Error("full")) }), 4],
])("a store that %s costs the caller nothing", async (_name, makeStore, failures) => {
  const { url } = await answering(reply("x".repeat(2_000_000), { headers: FRESH }));
  const onStoreError = vi.fn();
  const { get } = client({ store: makeStore(), onStoreError });
  expect([(await get(url)).length, (await get(url)).length]).toEqual([2_000_000, 2_000_000]);
  expect(onStoreError).toHaveBeenCalledTimes(failures);
});

describe("stale-if-error", () => {
  test("covers a 503 and a broken reply, but not a 404", async () => {
    const first = reply("old", { headers: stale("stale-if-error=1000") });
    // The broken reply needs a new connection. On a reused one it would count as stray bytes, and the request be resent.
    const outage = reply("", { status: 503, headers: { Connection: "close" } });
    const { url } = await inTurn(first, outage, "nonsense\r\n\r\n", reply("", { status: 404 }));
    const { get } = client();
    expect([await get(url), await get(url), await get(url)]).toEqual(["old", "old*", "old*"]);
    expect((await failure(get(url))).status).toBe(404);
  });

  test.each(["stale-if-error=5", "stale-if-error=1000, must-revalidate"])("does not cover with %s", async (given) => {
    const { url } = await inTurn(reply("old", { headers: stale(given) }), reply("", { status: 503 }));
    const { get } = client();
    await get(url);
    expect((await failure(get(url))).status).toBe(503);
  });
});

describe("stale-while-revalidate", () => {
  const first = reply("old", { headers: stale("stale-while-revalidate=1000") });

  test("answers at once, and refreshes once, beyond the caller's signal", async () => {
    let release: (bytes: string) => void;
    const server = await inTurn(first, new Promise((resolve) => (release = resolve)));
    const { get } = client();
    await get(server.url);
    const controller = new AbortController();
    expect([await get(server.url, { signal: controller.signal }), await get(server.url)]).toEqual(["old*", "old*"]);
    controller.abort();
    release(reply("new", { headers: FRESH }));
    await expect.poll(() => get(server.url), { timeout: 20_000 }).toBe("new*");
    expect(server.requests).toHaveLength(2);
  });

  test("does not apply to a call with a max-age", async () => {
    const { url } = await inTurn(first, reply("new"));
    const { get } = client();
    expect([await get(url), await get(url, { headers: { "Cache-Control": "max-age=500" } })]).toEqual(["old", "new"]);
  });

  test("tries again after a refresh that failed", async () => {
    const { url } = await inTurn(first, "nonsense\r\n\r\n", reply("new", { headers: FRESH }));
    const { get } = client();
    await expect.poll(() => get(url), { timeout: 20_000 }).toBe("new*");
  });

  test("a refresh that stalls ends with the opener", async () => {
    const server = await inTurn(first, new Promise(() => {}));
    const { get, opener } = client();
    await get(server.url);
    await get(server.url);
    await expect.poll(() => server.requests.length, { timeout: 20_000 }).toBe(2);
    opener.close();
    await server.peers[server.requests[1].connection].closed;
  });

  test("a refresh that stalls does not hold the process", async () => {
    const { url } = await inTurn(first, new Promise(() => {}));
    const code = `import { buildOpener } from "urlopen";
      import { CacheHandler } from "urlopen/cache";
      const opener = buildOpener(CacheHandler);
      for (const _ of [1, 2]) console.log(await (await opener.open("${url}")).text());`;
    expect(await runModule(code)).toMatchObject({ status: 0, stdout: "old\nold\n", stderr: "" });
  });
});

describe("one user's answer is not served to another", () => {
  test.each([
    ["a password", (password) => ({ auth: { user: "ada", password } })],
    ["a bearer token", (bearer) => ({ auth: { bearer } })],
    [
      "a Digest header of the caller's",
      (id) => ({ headers: { Authorization: `Digest username="a", response="${id}"` } }),
    ],
    ["a Cookie header", (Cookie) => ({ headers: { Cookie } })],
    ["an API key", (key) => ({ headers: { "X-Goog-Api-Key": key } })],
    ["a Host header", (Host) => ({ headers: { Host } })],
  ])("by %s", async (_name, as) => {
    const { url } = await counting({ "Cache-Control": "public, max-age=1000" });
    const { get } = client();
    const answers = [await get(url, as("a")), await get(url, as("b")), await get(url), await get(url, as("a"))];
    expect(answers).toEqual(["1", "2", "3", "1*"]);
    await get(url, { method: "PUT" });
    expect(await get(url, as("b"))).toBe("5");
  });

  test("by the cookies of a jar", async () => {
    const { url } = await counting();
    const cookies = new HTTPCookieProcessor();
    const { get } = client({}, cookies);
    const answers = [];
    for (const user of ["ada", "bob", "ada"]) {
      await cookies.cookieJar.setCookie(`user=${user}`, url);
      answers.push(await get(url));
    }
    expect(answers).toEqual(["1", "2", "1*"]);
  });

  test("by Digest credentials, from the option or from a password manager", async () => {
    let count = 0;
    const challenge = reply("", {
      status: 401,
      headers: { "WWW-Authenticate": 'Digest realm="r", nonce="n", qop="auth"' },
    });
    const { url } = await answering(({ headers }) =>
      headers.authorization ? reply(String(++count), { headers: FRESH }) : challenge,
    );
    const store = new MemoryStore();
    const answers = [];
    for (const password of ["right", "wrong"]) {
      const passwords = new HTTPPasswordMgrWithDefaultRealm();
      passwords.addPassword(null, url, "ada", password);
      const managed = client({ store }, new HTTPDigestAuthHandler(passwords));
      const options = { auth: { user: "ada", password, scheme: "digest" } };
      answers.push(await managed.get(url), await managed.get(url));
      answers.push(await client({ store }).get(url, options), await client({ store }).get(url, options));
    }
    expect(answers).toEqual(["1", "1*", "2", "2*", "3", "3*", "4", "4*"]);
    expect((await failure(client({ store }).get(url))).status).toBe(401);
  });

  test("by a client certificate, of the call or of the handler, or by unchecked TLS", async () => {
    const { url } = await counting(FRESH, { tls: true });
    const store = new MemoryStore();
    const tls = { ...trusted(), certFile: certificates().cert, keyFile: certificates().key };
    const { get } = client({ store });
    expect(await client({ store }, new HTTPSHandler({ tls })).get(url)).toBe("1");
    expect([await get(url, { tls }), await get(url, { tls: trusted() })]).toEqual(["1*", "2"]);
    expect(await get(url, { tls: { verify: false } })).toBe("3");
    expect((await failure(get(url))).code).toBe("TLS_CERTIFICATE");
  });

  test("by a Unix socket", async () => {
    const [one, other] = ["one", "other"].map((name) => join(tempFolder(), name));
    for (const path of [one, other]) await answering(reply(path, { headers: FRESH }), { path });
    const { get } = client();
    const from = (unixSocket) => get("http://localhost/", { unixSocket });
    expect([await from(one), await from(other), await from(one)]).toEqual([one, other, `${one}*`]);
  });
});

test("misuse is refused with the remedy", () => {
  expect(() => new CacheHandler(new MemoryStore() as never)).toThrow("{ store }");
  expect(() => new MemoryStore({ maxSize: "1GB" as never })).toThrow("maxSize");
  expect(() => buildOpener(client().cache)).toThrow("share the store");
});
