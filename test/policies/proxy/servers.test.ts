import { readFileSync } from "node:fs";
import { inspect } from "node:util";
import { buildOpener, ProxyBasicAuthHandler, ProxyDigestAuthHandler, ProxyHandler, urlopen } from "urlopen";
import { HTTPConnection, HTTPSConnection } from "urlopen/http";
import { describe, expect, test } from "vitest";
import { useServer } from "../../servers/index.ts";
import { answering, closedPort, failure, lookupAs, reply, trusted } from "../../support/scripted.ts";

const HELLO = "Hello, world!\n";
const nginx = useServer("nginx");
const secure = (path) => `https://localhost:${nginx.tlsPort}${path}`;
const text = async (opening) => (await opening).text();

function through(proxy, ...handlers) {
  const opener = buildOpener(new ProxyHandler({ all: proxy }), ...handlers);
  opener.defaults.tls = trusted();
  return opener;
}

describe("Squid", () => {
  const squid = useServer("squid");
  const apache = useServer("apache2");
  const at = (port, login = "alice:wonderland@") => `http://${login}127.0.0.1:${squid[port]}`;

  test.each([65_535, 65_536, 100_000])(
    "an upload of %i bytes that it refuses holds up no later request",
    async (size) => {
      const origin = await answering(({ body }) => reply(String(body.length)));
      const options = { data: Buffer.alloc(size), timeout: 10_000 };
      expect(await text(through(at("digestPort")).open(origin.url, options))).toBe(String(size));
      const opener = through(squid.url);
      const refusal = await failure(opener.open("http://denied.test/", { ...options, lookup: lookupAs("127.0.0.1") }));
      expect([refusal.status, await refusal.response.text()]).toEqual([403, expect.stringContaining("Access Denied")]);
      expect(await text(opener.open(origin.url, { timeout: 10_000 }))).toBe("0");
    },
  );

  test.each(["port", "basicPort", "digestPort"])(
    "%s forwards and tunnels, and the origin sees no login",
    async (port) => {
      const opener = through(at(port));
      for (const tls of [undefined, true]) {
        const origin = await answering(reply("hi"), { tls });
        const response = await opener.open(`${origin.url}/a?b`, { data: "sent" });
        expect(await response.text()).toBe("hi");
        expect(origin.requests).toMatchObject([{ target: "/a?b", body: "sent" }]);
        expect(origin.requests[0].raw).not.toMatch(/authorization/i);
        opener.close();
        if (!tls) expect(response.headers.get("via")).toContain("squid");
        else
          await expect
            .poll(() => readFileSync(squid.accessLog, "utf8"), { timeout: 20_000 })
            .toMatch(RegExp(`/200 .*CONNECT .*:${origin.port}`));
      }
    },
  );

  test.each(["localhost", "127.0.0.1"])(
    "over TLS at %s, it forwards, and tunnels both versions of HTTP",
    async (host) => {
      const proxy = `https://alice:wonderland@${host}:${squid.tlsPort}`;
      const opener = through(proxy);
      const forwarded = await opener.open(`${nginx.url}/large.txt`);
      expect(forwarded.headers.get("via")).toContain("squid");
      const large = await forwarded.text();
      expect(large).toHaveLength(110_000);
      for (const httpVersion of ["1.1", "2"]) {
        const url = `https://localhost:${nginx.http2Port}/upload/${host}-${httpVersion}`;
        await text(opener.open(url, { method: "PUT", data: large, httpVersion }));
        expect(await text(opener.open(url, { httpVersion }))).toBe(large);
      }
      expect(await failure(urlopen(secure("/"), { proxy }))).toMatchObject({ name: "ProxyError", step: "tls" });
      expect(await failure(through(proxy.replace("wonder", "")).open(secure("/")))).toMatchObject({ status: 407 });
    },
  );

  test("a tunnel is pooled", async () => {
    const origin = await answering(reply("hi"), { tls: true });
    const opener = through(at("digestPort"));
    for (let n = 0; n < 3; n++) await text(opener.open(origin.url));
    expect(origin.requests.map(({ connection }) => connection)).toEqual([0, 0, 0]);
  });

  test("Digest holds for 30 calls at once, past the life of a nonce", async () => {
    const opener = through(at("digestPort"));
    for (const url of [`${nginx.url}/hello.txt`, secure("/hello.txt")]) {
      for (let round = 0; round < 3; round++) {
        const pages = await Promise.all(Array.from({ length: 30 }, () => text(opener.open(url))));
        expect(new Set(pages)).toEqual(new Set([HELLO]));
      }
    }
  });

  test("Digest to the proxy and to the origin in one call", async () => {
    const auth = { user: "alice", password: "wonderland", scheme: "digest" } as const;
    expect(await text(through(at("digestPort")).open(`${apache.url}/digest/hello.txt?a`, { auth }))).toBe(HELLO);
  });

  test.each([
    ["basicPort", ProxyBasicAuthHandler],
    ["digestPort", ProxyDigestAuthHandler],
  ])("%s is answered from a password manager", async (port, Handler) => {
    for (const url of [`${nginx.url}/hello.txt`, secure("/hello.txt")]) {
      const handler = new Handler();
      handler.addPassword("test", `127.0.0.1:${squid[port]}`, "alice", "wonderland");
      expect(await text(through(at(port, ""), handler).open(url))).toBe(HELLO);
    }
  });

  test.each(["basicPort", "digestPort"])("%s refuses a wrong password", async (port) => {
    const opener = through(at(port, "alice:s3cret@"));
    const forwarded = await failure(opener.open(nginx.url));
    const tunnelled = await failure(opener.open(secure("/")));
    await forwarded.text();
    expect(forwarded).toMatchObject({ name: "HTTPError", status: 407 });
    expect(tunnelled).toMatchObject({ name: "ProxyError", code: "PROXY_FAILED", status: 407 });
    expect(tunnelled.message).toContain(at(port, ""));
    expect(forwarded.message).toContain(at(port, ""));
    for (const error of [forwarded, tunnelled]) {
      expect(inspect(error, { depth: 9 }) + JSON.stringify(error)).not.toMatch(/s3cret|YWxpY2U6/);
    }
  });

  test("setTunnel, with and without TLS", async () => {
    const headers = { "Proxy-Authorization": `Basic ${btoa("alice:wonderland")}` };
    for (const [Connection, port] of [
      [HTTPConnection, nginx.port],
      [HTTPSConnection, nginx.tlsPort],
    ] as const) {
      const connection = new Connection("127.0.0.1", squid.basicPort, { tls: trusted() });
      connection.setTunnel("localhost", { port, headers });
      for (let n = 0; n < 2; n++) {
        await connection.request("GET", "/hello.txt");
        expect(await text(connection.getResponse())).toBe(HELLO);
      }
      connection.close();
      connection.setTunnel("localhost", { port });
      expect(await failure(connection.connect())).toMatchObject({ name: "ProxyError", status: 407 });
    }
  });
});

describe("Dante", () => {
  const dante = useServer("dante");

  test.each(["socks4", "socks5"])("%s carries HTTP and HTTPS", async (scheme) => {
    const opener = through(`${scheme}://127.0.0.1:${dante.port}`);
    const options = { lookup: lookupAs("::1", "127.0.0.1") };
    expect(await text(opener.open(`http://made-up.test:${nginx.port}/large.txt`, options))).toHaveLength(110_000);
    expect(await text(opener.open(secure("/hello.txt"), options))).toBe(HELLO);
    await expect
      .poll(() => readFileSync(dante.log, "utf8"), { timeout: 20_000 })
      .toContain(`127.0.0.1.${nginx.tlsPort}`);
  });

  test("a SOCKS4 refusal names the proxy", async () => {
    const error = await failure(urlopen(`http://127.0.0.1:${await closedPort()}/`, { proxy: dante.url }));
    expect(error).toMatchObject({ code: "PROXY_FAILED", proxy: dante.url });
  });
});

describe("microsocks", () => {
  const socks = useServer("microsocks");

  test.each(["socks5", "socks5h"])("%s, open and with a password", async (scheme) => {
    for (const proxy of [`127.0.0.1:${socks.port}`, `alice:wonderland@127.0.0.1:${socks.authPort}`]) {
      const opener = through(`${scheme}://${proxy}`);
      expect(await text(opener.open(`${nginx.url}/large.txt`))).toHaveLength(110_000);
      expect(await text(opener.open(`https://127.0.0.1:${nginx.tlsPort}/hello.txt`))).toBe(HELLO);
    }
  });

  test("socks5 looks the name up here", async () => {
    const options = { proxy: socks.url, lookup: lookupAs("127.0.0.1") };
    expect(await text(urlopen(`http://made-up.test:${nginx.port}/hello.txt`, options))).toBe(HELLO);
  });

  test.each(["alice:s3cret@", ""])("the login '%s' is refused, in an error that names the proxy", async (login) => {
    const error = await failure(urlopen(nginx.url, { proxy: `socks5://${login}127.0.0.1:${socks.authPort}` }));
    expect(error).toMatchObject({ code: "PROXY_FAILED", proxy: `socks5://127.0.0.1:${socks.authPort}` });
    expect(error.message).toContain("user:password@");
    expect(inspect(error, { depth: 9 }) + JSON.stringify(error)).not.toContain("s3cret");
  });

  test("an origin that refuses the proxy", async () => {
    const error = await failure(urlopen(`http://127.0.0.1:${await closedPort()}/`, { proxy: socks.url }));
    expect(error.message).toMatch(/^The proxy socks5:.*ConnectionRefused/);
  });
});
