import { AsyncLocalStorage } from "node:async_hooks";
import dns from "node:dns";
import { buildOpener, PublicNetworkGuard, urlopen } from "urlopen";
import { HTTPConnection } from "urlopen/http";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { resolveHost } from "../../src/net/resolve.ts";
import { urlopen as command } from "../cli/support.ts";
import { answering, failure, lookupAs, reply } from "../support/scripted.ts";

const text = async (url, options = {}) => (await urlopen(url, options)).text();
const closing = (body) => reply(body, { headers: { Connection: "close" } });

/** A `lookup` whose calls wait until the test answers them. */
function heldLookup() {
  const calls = [];
  return { calls, lookup: (_host, _options, done) => void calls.push(done) };
}

/** Moves the package's clock forward. */
function skipAhead(milliseconds) {
  const later = process.uptime() + milliseconds / 1000;
  const spy = vi.spyOn(process, "uptime").mockReturnValue(later);
  onTestFinished(() => spy.mockRestore());
}

describe("look-ups of one name at one time", () => {
  test("are made once, in a caller's context, and not kept", async () => {
    const { port, peers } = await answering(closing("in"));
    const storage = new AsyncLocalStorage();
    const seen = [];
    const lookup = (...args) => {
      seen.push(`${args[0]} ${storage.getStore()}`);
      setImmediate(lookupAs("127.0.0.1"), ...args);
    };
    const get = (name, caller) => storage.run(caller, () => text(`http://${name}:${port}/`, { lookup }));
    await Promise.all([get("a.test", 1), get("a.test", 2), get("b.test", 3), get("a.test", 4)]);
    await get("a.test", 5);
    expect(seen).toEqual(["a.test 1", "b.test 3", "a.test 5"]);
    expect(peers).toHaveLength(5);
  });

  test("outlast the caller that began them", async () => {
    const { calls, lookup } = heldLookup();
    const controller = new AbortController();
    const first = resolveHost("a.test", { lookup, signal: controller.signal }, undefined);
    const second = resolveHost("a.test", { lookup }, undefined);
    controller.abort("enough");
    expect(await failure(first)).toBe("enough");
    const third = resolveHost("a.test", { lookup }, undefined);
    calls[0](null, "127.0.0.1");
    expect([await second, await third, calls.length]).toEqual([["127.0.0.1"], ["127.0.0.1"], 1]);
  });

  test("fail with each caller's own URL", async () => {
    const { calls, lookup } = heldLookup();
    const errors = ["http://a.test/1", "http://a.test/2"].map((url) => failure(resolveHost("a.test", { lookup }, url)));
    calls[0](Object.assign(new Error("no"), { code: "ENOTFOUND" }));
    expect(await Promise.all(errors)).toMatchObject([{ url: "http://a.test/1" }, { url: "http://a.test/2" }]);
  });

  test("do not join one that everybody has left, or that has hung", async () => {
    const { calls, lookup } = heldLookup();
    await failure(resolveHost("a.test", { lookup, connectTimeout: 1 }, undefined));
    const waiting = [resolveHost("a.test", { lookup }, undefined)];
    skipAhead(6000);
    waiting.push(resolveHost("a.test", { lookup }, undefined));
    expect(calls).toHaveLength(3);
    for (const done of calls) done(null, "127.0.0.1");
    await Promise.all(waiting);
  });
});

describe("dnsCache", () => {
  test("keeps an answer for as long as each caller allows, and no failure", async () => {
    const lookup = vi.fn(lookupAs("127.0.0.1")).mockImplementationOnce(lookupAs());
    const count = async (dnsCache) => {
      await resolveHost("a.test", { lookup, dnsCache }, undefined).catch(() => {});
      return lookup.mock.calls.length;
    };
    expect([await count(9e6), await count(9e6), await count(9e6), await count(undefined)]).toEqual([1, 2, 2, 3]);
    skipAhead(2000);
    expect([await count(9e6), await count(1000)]).toEqual([3, 4]);
  });

  test("drops the oldest of 1,000 names", async () => {
    const lookup = vi.fn(lookupAs("127.0.0.1"));
    const find = (n) => resolveHost(`n${n}.test`, { lookup, dnsCache: 9e6 }, undefined);
    for (let n = 0; n <= 1000; n++) await find(n);
    lookup.mockClear();
    for (const n of [1000, 1, 0]) await find(n);
    expect(lookup.mock.calls.map(([name]) => name)).toEqual(["n0.test"]);
  });

  test("forgets a host that cannot be reached", async () => {
    const { port } = await answering(closing("in"));
    const lookup = vi.fn(lookupAs("127.0.0.1")).mockImplementationOnce(lookupAs("127.0.0.2"));
    const get = () => text(`http://a.test:${port}/`, { lookup, dnsCache: 9e6 });
    expect((await failure(get())).code).toBe("CONNECTION_REFUSED");
    expect([await get(), await get(), lookup.mock.calls.length]).toEqual(["in", "in", 2]);
  });

  test("gives a guarded call no answer that the guard has not checked", async () => {
    const { port, peers } = await answering(closing("in"));
    const options = { lookup: lookupAs("127.0.0.1"), dnsCache: 9e6 };
    await text(`http://a.test:${port}/`, options);
    const opener = buildOpener(new PublicNetworkGuard());
    expect((await failure(opener.open(`http://a.test:${port}/`, options))).code).toBe("ADDRESS_BLOCKED");
    expect(peers).toHaveLength(1);
  });

  test("must be a number", async () => {
    const error = await failure(urlopen("http://a.test/", { dnsCache: true, lookup: lookupAs() }));
    expect(error.message).toMatch(/dnsCache.*milliseconds/);
  });
});

test.each(["app.localhost", "a_b.c.LOCALHOST.", "localhost."])("%s is loopback with no look-up", async (name) => {
  const echoHost = (host) => answering(({ headers }) => reply(headers.host), { host });
  const servers = [await echoHost("127.0.0.1"), await echoHost("::1")];
  const spy = vi.spyOn(dns, "lookup").mockImplementation(lookupAs());
  onTestFinished(() => spy.mockRestore());
  for (const { port } of servers) {
    const url = `http://${name}:${port}/`;
    expect(await text(url)).toBe(`${name.toLowerCase()}:${port}`);
    expect((await failure(buildOpener(new PublicNetworkGuard()).open(url))).code).toBe("ADDRESS_BLOCKED");
  }
  expect(spy).not.toHaveBeenCalled();
  expect((await failure(urlopen("http://notlocalhost/"))).code).toBe("HOST_NOT_FOUND");
});

describe("an IPv6 zone", () => {
  const start = () =>
    answering(
      ({ target, headers }) =>
        target === "/hop"
          ? reply("", { status: 302, headers: { Location: "/", Connection: "close" } })
          : reply(headers.host),
      { host: "::1" },
    );

  /** The hosts that were dialled, since the loopback address works with any zone. */
  function watchDialling() {
    const spy = vi.spyOn(process.getBuiltinModule("node:net"), "connect");
    onTestFinished(() => spy.mockRestore());
    return () => spy.mock.calls.map(([{ host }]) => host);
  }

  test.each(["%25lo", "%lo"])("written %s is dialled, also after a redirect, and is not sent", async (zone) => {
    const { port } = await start();
    const dialled = watchDialling();
    expect(await text(`http://[::1${zone}]:${port}/hop`)).toBe(`[::1]:${port}`);
    await text(`http://[::1]:${port}/`);
    expect(dialled()).toEqual(["::1%lo", "::1%lo", "::1"]);
  });

  test("holds in a baseUrl, a proxy, an HTTPConnection and the command", async () => {
    const { port } = await start();
    const url = `http://[::1%25lo]:${port}`;
    const dialled = watchDialling();
    const opener = buildOpener();
    opener.defaults.baseUrl = url;
    await text("a", { opener });
    expect(await text("http://a.test/", { proxy: url })).toBe("a.test");
    const connection = new HTTPConnection("::1%lo", port);
    await connection.request("GET", "/");
    expect(await (await connection.getResponse()).text()).toBe(`[::1]:${port}`);
    connection.close();
    expect(dialled()).toEqual(Array(3).fill("::1%lo"));
    expect((await command([url])).stdout).toBe(`[::1]:${port}`);
  });

  test("does not get an address past the guard", async () => {
    const { port } = await start();
    const error = await failure(buildOpener(new PublicNetworkGuard()).open(`http://[::1%25lo]:${port}/`));
    expect(error.code).toBe("ADDRESS_BLOCKED");
  });
});
