// Every call here is aimed at a loopback server that its test has started.
import { mkdtempSync, rmSync } from "node:fs";
import { createServer } from "node:http2";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { BaseHandler, buildOpener, PublicNetworkGuard, RetryHandler, URLResponse } from "urlopen";
import { CacheHandler, MemoryStore } from "urlopen/cache";
import { expect, onTestFinished, test, vi } from "vitest";
import { answering, failure, listen, lookupAs, reply, trusted } from "../../support/scripted.ts";

const lookup = lookupAs("127.0.0.1");
const guarded = (options, ...handlers) => buildOpener(...handlers, new PublicNetworkGuard(options));
const handler = (hooks) => Object.assign(new BaseHandler(), hooks);
const codeOf = async (opening) => (await failure(opening)).code;
const via = (proxy) => handler({ anyRequest: (request) => request.setProxy(`proxy.test:${proxy.port}`) });

test.each(["127.0.0.1", "127.1", "2130706433", "0x7f.1", "0177.0.0.1", "127.0.0.1.", "[::ffff:7f00:1]", "a.test"])(
  "refuses loopback spelled %s, without connecting",
  async (host) => {
    const server = await answering(reply("secret"));
    for (const scheme of ["http", "https"]) {
      const opener = guarded({}, new RetryHandler());
      const error = await failure(opener.open(`${scheme}://ada:hunter2@${host}:${server.port}/`, { lookup }));
      expect([error.code, error.tries]).toEqual(["ADDRESS_BLOCKED", undefined]);
      expect(error.message).toContain(`:${server.port}/`);
      expect(error.message).not.toContain("hunter2");
    }
    expect(server.peers).toEqual([]);
  },
);

test("judges the system's look-up, over TLS too", async () => {
  const server = await answering(reply("ok"), { tls: true });
  const url = `https://localhost:${server.port}`;
  expect(await codeOf(guarded().open(url))).toBe("ADDRESS_BLOCKED");
  const response = await guarded({ allow: ["localhost"] }).open(url, { tls: trusted(), lookup });
  expect(await response.text()).toBe("ok");
});

test.each([
  [{ allow: ["127.0.0.0/8"] }, "a.test", true],
  [{ allow: ["A.test"] }, "a.test.", true],
  [{ allow: ["*.a.test"] }, "b.c.a.test", true],
  [{ allow: ["*.a.test"] }, "a.test", false],
  [{ allow: ["*.a.test"] }, "ba.test", false],
  [{ allow: ["a.test"], deny: ["127.0.0.1"] }, "a.test", false],
  [{ allow: ["127.0.0.1"], deny: ["bücher.test"] }, "BÜCHER.test.", false],
])("with %j, %s is allowed: %s", async (options, host, isAllowed) => {
  const { port } = await answering(reply("ok"));
  const opening = guarded(options).open(`http://${host}:${port}`, { lookup });
  expect(await opening.then((response) => response.text()).catch(({ code }) => code)).toBe(
    isAllowed ? "ok" : "ADDRESS_BLOCKED",
  );
});

test("judges each hop of a redirect", async () => {
  const inner = await answering(reply("secret"));
  const outer = await answering(({ target }) => reply("", { status: 302, headers: { Location: target.slice(1) } }));
  const open = (to) => guarded({ allow: ["outer.test"] }).open(`http://outer.test:${outer.port}/${to}`, { lookup });
  expect(await codeOf(open(inner.url))).toBe("ADDRESS_BLOCKED");
  expect(await codeOf(open(`http://inner.test:${inner.port}`))).toBe("ADDRESS_BLOCKED");
  expect(await codeOf(open(`ftp://outer.test:${inner.port}`))).toBe("SCHEME_NOT_ALLOWED");
  expect(inner.peers).toEqual([]);
});

test("judges each look-up, and every address in it", async () => {
  const server = await answering(reply("ok", { headers: { Connection: "close" } }), { close: true });
  const answers = [["127.0.0.1"], ["127.0.0.1", "::1"]];
  const changing = (...args) => lookupAs(...answers.shift())(...args);
  const opener = guarded({ allow: ["127.0.0.1"] });
  const open = () => opener.open(`http://a.test:${server.port}`, { lookup: changing });
  expect(await (await open()).text()).toBe("ok");
  expect(await codeOf(open())).toBe("ADDRESS_BLOCKED");
  expect(server.peers).toHaveLength(1);
});

test("shares connections with itself alone", async () => {
  const server = await answering(reply("ok"));
  const url = `http://a.test:${server.port}`;
  const lenient = guarded({ allow: ["a.test"] });
  for (const opener of [buildOpener(), lenient, lenient]) await (await opener.open(url, { lookup })).text();
  expect(await codeOf(guarded().open(url, { lookup }))).toBe("ADDRESS_BLOCKED");
  expect(server.requests.map(({ connection }) => connection)).toEqual([0, 1, 1]);
});

test("refuses other schemes and Unix sockets", async () => {
  const folder = mkdtempSync(join(tmpdir(), "guard-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const unixSocket = join(folder, "socket");
  const server = await answering(reply("secret"), { path: unixSocket });
  const opener = guarded({ allow: ["a.test"] });
  expect(await codeOf(opener.open("http://a.test/", { unixSocket, lookup }))).toBe("ADDRESS_BLOCKED");
  expect(await codeOf(opener.open(pathToFileURL(folder)))).toBe("SCHEME_NOT_ALLOWED");
  expect(await codeOf(opener.open("data:,x"))).toBe("SCHEME_NOT_ALLOWED");
  expect(server.peers).toEqual([]);
});

test("uses only a trusted proxy, and still judges the target", async () => {
  const proxy = await answering(reply("proxied"));
  const open = (options, host) => guarded(options, via(proxy)).open(`http://${host}:${proxy.port}/`, { lookup });
  const trusting = { allow: ["a.test"], trustedProxies: [`http://proxy.test:${proxy.port}`] };
  expect(await codeOf(open({ allow: ["127.0.0.1"] }, "a.test"))).toBe("ADDRESS_BLOCKED");
  expect(await codeOf(open(trusting, "b.test"))).toBe("ADDRESS_BLOCKED");
  expect(await codeOf(open(trusting, "127.0.0.1"))).toBe("ADDRESS_BLOCKED");
  expect(proxy.peers).toEqual([]);
  expect(await (await open(trusting, "a.test")).text()).toBe("proxied");
});

test.each(["anyRequest", "defaultOpen"])("a late %s hook does not get round it", async (hook) => {
  const server = await answering(reply("secret"));
  const changes = [
    (request) => {
      request.fullUrl = server.url;
    },
    (request) => request.setProxy(`127.0.0.1:${server.port}`),
    (request) => {
      request.fullUrl = `http://b.test:${server.port}`;
      request.options.lookup = lookup;
    },
  ];
  for (const change of changes) {
    const opener = guarded({ allow: ["a.test"] }, handler({ handlerOrder: 1e9, [hook]: change }));
    expect(await codeOf(opener.open(`http://a.test:${server.port}`, { lookup }))).toBe("ADDRESS_BLOCKED");
  }
  expect(server.peers).toEqual([]);
});

test.each(["defaultOpen", "anyError"])("an early %s hook cannot answer from a cache in its place", async (hook) => {
  const { port } = await answering(reply("secret"));
  const stored = () => Object.assign(new URLResponse("secret"), { fromCache: true });
  const opener = guarded({}, handler({ handlerOrder: -1e9, [hook]: stored }));
  for (const host of ["127.0.0.1", "a.test"]) {
    expect(await codeOf(opener.open(`http://${host}:${port}`, { lookup }))).toBe("ADDRESS_BLOCKED");
  }
});

test("refuses a proxy from the option or the environment", async () => {
  const proxy = await answering(reply("proxied"));
  const server = await answering(reply("direct"));
  const open = (options) => guarded({ allow: ["a.test"] }).open(`http://a.test:${server.port}`, { lookup, ...options });
  expect(await codeOf(open({ proxy: `socks5h://127.0.0.1:${proxy.port}` }))).toBe("ADDRESS_BLOCKED");
  vi.stubEnv("http_proxy", `http://ada:hunter2@127.0.0.1:${proxy.port}`);
  onTestFinished(() => void vi.unstubAllEnvs());
  expect((await failure(open())).message).toContain(`The proxy ${proxy.url} is not allowed`);
  expect(await (await open({ proxy: false })).text()).toBe("direct");
  expect(proxy.peers).toEqual([]);
});

test("takes no HTTP/2 connection that was made without it", async () => {
  const { port } = await listen(createServer((_request, response) => response.end("ok")));
  const open = (opener) => opener.open(`http://a.test:${port}`, { lookup, httpVersion: "2" });
  expect(await (await open(buildOpener())).text()).toBe("ok");
  expect(await codeOf(open(guarded()))).toBe("ADDRESS_BLOCKED");
  expect(await (await open(guarded({ allow: ["a.test"] }))).text()).toBe("ok");
});

test("gives nothing from a store that an opener without a guard has filled", async () => {
  const server = await answering(reply("secret", { headers: { "Cache-Control": "max-age=3600" } }));
  const store = new MemoryStore();
  const open = (opener) => opener.open(`http://a.test:${server.port}`, { lookup });
  await (await open(buildOpener(new CacheHandler({ store })))).text();
  expect((await open(guarded({ allow: ["a.test"] }, new CacheHandler({ store })))).fromCache).toBe(true);
  for (const offline of [false, true]) {
    expect(await codeOf(open(guarded({}, new CacheHandler({ store, offline }))))).toBe("ADDRESS_BLOCKED");
  }
});

test("judges a stored response by the address that its name has now, as the docs warn", async () => {
  const server = await answering(reply("ok", { headers: { "Cache-Control": "max-age=3600" } }));
  const [store, url] = [new MemoryStore(), `http://a.test:${server.port}`];
  await (await buildOpener(new CacheHandler({ store })).open(url, { lookup })).text();
  const opener = guarded({ allow: ["127.0.0.2"] }, new CacheHandler({ store, offline: true }));
  expect((await opener.open(url, { lookup: lookupAs("127.0.0.2") })).fromCache).toBe(true);
});
