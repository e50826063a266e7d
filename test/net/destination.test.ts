import { buildOpener, PublicNetworkGuard, urlopen } from "urlopen";
import { CacheHandler } from "urlopen/cache";
import { describe, expect, test } from "vitest";
import { answering, closedPort, failure, lookupAs, reply, serve, trusted } from "../support/scripted.ts";

const text = async (url, options, opener = buildOpener()) => (await opener.open(url, options)).text();
const stored = (body) => reply(body, { headers: { "Cache-Control": "max-age=60" } });
const noLookup = lookupAs();

test("connections and cached answers are kept apart by where they lead", async () => {
  const [one, two] = [await answering(stored("one")), await answering(stored("two"), { host: "127.0.0.2" })];
  const opener = buildOpener(new CacheHandler());
  const get = (options) => text("http://App.test/", { lookup: noLookup, ...options }, opener);
  expect(await get({ connectTo: { "app.test:80": `127.0.0.1:${one.port}` } })).toBe("one");
  expect(await get({ connectTo: { "app.test:81": "nowhere.test", "*": `127.0.0.2:${two.port}` } })).toBe("two");
  const connectTo = { "app.test": `*:${two.port}` };
  expect(await get({ connectTo, resolve: { "*": "127.0.0.1", "APP.test": ["127.0.0.2"] } })).toBe("two");
  expect((await failure(get({}))).code).toBe("HOST_NOT_FOUND");
  expect([...one.requests, ...two.requests].map(({ headers }) => headers.host)).toEqual(Array(3).fill("app.test"));
});

test("a TLS session is resumed only with the server that gave it, and the URL's name is checked", async () => {
  const answer = async (peer) => {
    await peer.request();
    peer.close(reply(String(peer.socket.isSessionReused()), { headers: { Connection: "close" } }));
  };
  const server = await serve(answer, { tls: true });
  const to = (host) => ({
    tls: trusted(),
    connectTo: { "*": `${host}:${server.port}` },
    lookup: lookupAs("127.0.0.1"),
  });
  const resumed = [];
  for (const host of ["one.test", "one.test", "two.test"]) resumed.push(await text("https://localhost/", to(host)));
  expect(resumed).toEqual(["false", "true", "false"]);
  expect((await failure(urlopen("https://app.test/", to("localhost")))).code).toBe("TLS_CERTIFICATE");
});

describe("the guard", () => {
  test.for([
    ["an address of connectTo", (port) => ({ connectTo: { "*": `127.0.0.2:${port}` } })],
    ["a name of connectTo", (port) => ({ connectTo: { "*": `inner.test:${port}` }, lookup: lookupAs("127.0.0.2") })],
    ["an address of resolve", () => ({ resolve: { "app.test": ["127.0.0.1", "127.0.0.2"] } })],
    ["both together", (port) => ({ connectTo: { "*": `inner.test:${port}` }, resolve: { "inner.test": "127.0.0.2" } })],
  ])("checks %s", async ([, optionsFor]) => {
    const server = await answering(reply("ok"), { host: "127.0.0.2" });
    const get = (allow) =>
      text(
        `http://app.test:${server.port}/`,
        { lookup: lookupAs("127.0.0.1"), ...optionsFor(server.port) },
        buildOpener(new PublicNetworkGuard({ allow })),
      );
    expect(await get(["127.0.0.0/30"])).toBe("ok");
    expect((await failure(get(["127.0.0.1"]))).code).toBe("ADDRESS_BLOCKED");
    expect(server.requests).toHaveLength(1);
  });
});

test("family leaves out the other addresses, and the other's connections", async () => {
  const server = await answering(reply("ok"));
  const [url, lookup] = [`http://app.test:${server.port}/`, lookupAs("127.0.0.1")];
  expect(await text(url, { lookup, family: 4 })).toBe("ok");
  expect((await failure(urlopen(url, { lookup, family: 6 }))).message).toContain("has no IPv6 address");
});

test("a local port that is taken gives way to the next of its range", async () => {
  const server = await answering(reply("ok"));
  const options = { localAddress: "127.0.0.1", localPort: server.port };
  expect((await failure(urlopen(server.url, options))).cause.code).toBe("EADDRINUSE");
  const { connection } = await urlopen(server.url, { ...options, maxLocalPort: Math.min(server.port + 200, 65535) });
  expect(connection.localPort).toBeGreaterThan(server.port);
});

test("tunnels are kept apart by proxyHeaders and proxyAuth, which the origin never sees", async () => {
  const proxy = await serve(async (peer) => {
    await peer.request();
    await peer.write("HTTP/1.1 200 Connected\r\n\r\n");
    while (!peer.socket.destroyed) await peer.write(reply((await peer.request()).raw));
  });
  const variants = [
    { proxyHeaders: { "X-Tenant": "a" } },
    { proxyHeaders: { "X-Tenant": "a" } },
    { proxyHeaders: { "X-Tenant": "b" } },
    { proxyAuth: { user: "a%41@", password: "p:/é" } },
    { proxyAuth: { user: "a%41@", password: "other" } },
  ];
  for (const each of variants) {
    const response = await urlopen("http://app.test/", { proxy: proxy.url, proxyTunnel: true, ...each });
    expect(await response.text()).not.toMatch(/tenant|proxy-/i);
  }
  const asked = proxy.requests.filter(({ method }) => method === "CONNECT").map(({ headers }) => headers);
  const login = (headers) => Buffer.from(headers["proxy-authorization"].slice(6), "base64").toString();
  expect(asked.map((headers) => headers["x-tenant"] ?? login(headers))).toEqual([
    "a",
    "b",
    "a%41@:p:/é",
    "a%41@:other",
  ]);
});

test("requestTarget does not follow a redirect", async () => {
  const server = await answering(({ target }) =>
    target === "*" ? reply("", { status: 307, headers: { Location: "/b" } }) : reply(target),
  );
  expect(await text(`${server.url}/a`, { requestTarget: "*" })).toBe("/b");
  expect((await failure(urlopen(server.url, { requestTarget: "/ HTTP/1.1\r\nX: y" }))).code).toBe("INVALID_URL");
});

test.for([
  { connectTo: { "a.test/path": "b.test" } },
  { connectTo: new Map() },
  { resolve: { "a.test:80": "b.test" } },
  { resolve: { "a.test": [] } },
  { family: "4" },
  { proxyAuth: { user: "ada" } },
  { proxyTls: { rejectUnauthorized: false } },
])("%j is refused", async (options) => {
  expect(await failure(urlopen(`http://127.0.0.1:${await closedPort()}/`, options))).toBeInstanceOf(TypeError);
});
