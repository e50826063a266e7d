import { Readable } from "node:stream";
import { BaseHandler, buildOpener, RetryHandler } from "urlopen";
import { describe, expect, test } from "vitest";
import { useServer } from "../../servers/index.ts";
import { answering, failure, reply } from "../../support/scripted.ts";

const server = useServer("ntlm");
const alice = { user: "CORP\\alice", password: "wonderland", scheme: "ntlm" };
const bob = { user: "CORP\\bob", password: "builder", scheme: "ntlm" };
const large = Buffer.alloc(300_000, "0123456789");

/** `seen` gets a line for each response. */
function setUp(defaults = {}, ...handlers) {
  const seen = [];
  class Watcher extends BaseHandler {
    anyResponse(request, response) {
      seen.push(`${request.getMethod()} ${response.status}`);
    }
  }
  const opener = buildOpener(Watcher, ...handlers);
  opener.defaults = { tls: { caFile: server.ca }, ...defaults };
  const echo = async (url, options) => {
    const response = await opener.open(new URL(url, server.url), options);
    const [, head, body] = /^(.*?)\n\n(.*)$/s.exec(await response.text());
    return { response, head, body, user: /^REMOTE_USER=(.*)/m.exec(head)?.[1] };
  };
  return { opener, seen, echo };
}

describe("to Apache", () => {
  test.for([
    ["CORP\\alice", "wonderland", "CORP\\alice"],
    ["CORP/alice", "wonderland", "CORP\\alice"],
    ["CORP\\carol", "pässwörd€", "CORP\\carol"],
  ])("logs in as %s, and stays logged in", async ([user, password, known]) => {
    const { echo, seen } = setUp({ auth: { user, password, scheme: "ntlm" } });
    expect((await echo("/ntlm/cgi-bin/echo")).user).toBe(known);
    expect((await echo("/ntlm/cgi-bin/echo")).user).toBe(known);
    expect(seen).toEqual(["GET 401", "GET 200", "GET 200"]);
  });

  test.for([undefined, "any"])("answers the challenge with the scheme %s", async (scheme) => {
    const { echo, seen } = setUp({ auth: { ...alice, scheme } });
    expect((await echo("/ntlm/cgi-bin/echo")).user).toBe(alice.user);
    expect((await echo("/ntlm/cgi-bin/echo")).user).toBe(alice.user);
    expect(seen).toEqual(["GET 401", "GET 401", "GET 200", "GET 200"]);
  });

  test("a connection that has logged in serves nobody else", async () => {
    const { opener, echo, seen } = setUp();
    const url = `${server.url}/ntlm/hello.txt`;
    await echo("/ntlm/cgi-bin/echo", { auth: alice });
    expect((await failure(opener.open(url))).status).toBe(401);
    seen.length = 0;
    expect((await failure(opener.open(url, { auth: { ...alice, password: "wrong" } }))).status).toBe(401);
    expect(seen).toEqual(["GET 401", "GET 401"]);
    expect((await echo("/ntlm/cgi-bin/echo", { auth: bob })).user).toBe(bob.user);
  });

  test("calls at once by two users each get their own login", async () => {
    const { echo } = setUp({ maxConnections: 3 });
    const users = Array.from({ length: 24 }, (_, index) => (index % 2 ? alice : bob));
    const all = await Promise.all(users.map((auth, index) => echo("/ntlm/cgi-bin/echo", { auth, data: `n=${index}` })));
    expect(all.map(({ user, body }) => [user, body])).toEqual(users.map(({ user }, index) => [user, `n=${index}`]));
  });

  test("uses HTTP/1.1 where HTTP/2 is allowed", async () => {
    const { echo } = setUp({ httpVersion: "2" });
    expect((await echo(`${server.tlsUrl}/cgi-bin/echo`)).response.httpVersion).toBe("2");
    const { response, user } = await echo(`${server.tlsUrl}/ntlm/cgi-bin/echo`, { auth: alice });
    expect([response.httpVersion, user]).toEqual(["1.1", alice.user]);
  });

  test("a stream is sent once, on a new connection and on one that has logged in", async () => {
    const { echo, seen } = setUp({ auth: alice });
    for (let round = 0; round < 2; round++) {
      const { body, user } = await echo("/ntlm/cgi-bin/echo", { method: "PUT", data: Readable.from([large]) });
      expect([user, body === String(large)]).toEqual([alice.user, true]);
    }
    expect(seen).toEqual(["HEAD 401", "PUT 200", "HEAD 401", "PUT 200"]);
  });

  test("a large body goes whole, and once, to what needs no login", async () => {
    const { echo, seen } = setUp({ auth: alice });
    expect((await echo("/cgi-bin/echo", { data: Readable.from([large]) })).body).toHaveLength(large.length);
    expect(seen).toEqual(["HEAD 200", "POST 200"]);
  });

  test("a large body reaches what needs a login only to write", async () => {
    const { echo, seen } = setUp({ auth: alice });
    const { user, body } = await echo("/ntlm-to-write/echo", { data: large });
    expect([user, body.length]).toEqual([alice.user, large.length]);
    expect(seen).toEqual(["HEAD 200", "POST 401", "POST 401", "POST 200"]);
  });

  test.for(["a=1", large])("a 307 takes the login and the body along (%#)", async (data) => {
    const { user, body } = await setUp({ auth: alice }, RetryHandler).echo("/ntlm/moved", { data });
    expect([user, body.length]).toEqual([alice.user, data.length]);
  });
});

describe("to Squid", () => {
  const withLogin = (password = "wonderland") => server.proxy.replace("//", `//CORP\\alice:${password}@`);
  const ways = {
    "the proxy's URL": () => ({ proxy: withLogin() }),
    proxyAuth: () => ({ proxy: server.proxy, proxyAuth: alice }),
    "the proxy's URL and a scheme": () => ({ proxy: withLogin(), proxyAuth: { scheme: "any" } }),
    auth: () => ({ proxy: server.proxy, auth: alice }),
  };

  test.for(Object.keys(ways))("logs in by %s, to forward and to tunnel", async (way) => {
    const { echo } = setUp(ways[way]());
    for (const base of [server.url, server.tlsUrl, server.url]) {
      const { head, response } = await echo(`${base}/cgi-bin/echo`);
      expect(`http://127.0.0.1:${response.connection.remotePort}`).toBe(server.proxy);
      expect(head).not.toMatch(/PROXY_AUTH/);
    }
  });

  test.for(["url", "tlsUrl"])("a wrong password is refused, even after the right one (%s)", async (base) => {
    const { opener } = setUp();
    const url = `${server[base]}/hello.txt`;
    await (await opener.open(url, { proxy: withLogin() })).text();
    for (const proxy of [withLogin("wrong"), server.proxy]) {
      expect((await failure(opener.open(url, { proxy }))).status).toBe(407);
    }
  });

  test.for([65_535, 65_536])("takes an upload of %i bytes", async (size) => {
    const { echo } = setUp({ proxy: server.proxy, proxyAuth: alice, timeout: 10_000 });
    expect((await echo("/cgi-bin/echo", { data: "x".repeat(size) })).body).toHaveLength(size);
  });

  test("takes a name that is not ASCII", async () => {
    const { opener } = setUp({ proxy: server.proxy, proxyAuth: { user: "CORP\\zoë", password: "plain" } });
    expect(await (await opener.open(`${server.url}/hello.txt`)).text()).toBe("Hello, world!\n");
  });

  test("logs in again for the retry of a request that got no answer", async () => {
    const origin = await answering(() => (origin.requests.length > 1 ? reply("hi") : ""), { tls: true, close: true });
    const { opener } = setUp({ proxy: server.proxy, proxyAuth: alice, retry: { delay: 0 } });
    expect(await (await opener.open(origin.url)).text()).toBe("hi");
  });

  test("with a proxyAuth, the credentials of auth stay away from the proxy", async () => {
    const { opener } = setUp({ proxy: server.proxy, auth: alice, proxyAuth: { scheme: "ntlm" } });
    expect((await failure(opener.open(`${server.tlsUrl}/hello.txt`))).status).toBe(407);
  });

  test.for(["1.1", "2"])("tunnels for many calls at once, in HTTP/%s", async (httpVersion) => {
    const { opener } = setUp({ proxy: server.proxy, proxyAuth: alice, httpVersion, maxConnections: 3 });
    const get = async () => (await opener.open(`${server.tlsUrl}/hello.txt`)).text();
    expect(new Set(await Promise.all(Array.from({ length: 10 }, get)))).toEqual(new Set(["Hello, world!\n"]));
  });

  test.for(["url", "tlsUrl"])("logs in to the proxy and to the server, as two users (%s)", async (base) => {
    for (const data of ["a=1", Readable.from([large])]) {
      const { echo } = setUp({ proxy: server.proxy, proxyAuth: alice, auth: bob });
      const length = data.length ?? large.length;
      const headers = { "Content-Length": String(length) };
      const { user, body } = await echo(`${server[base]}/ntlm/cgi-bin/echo`, { data, headers });
      expect([user, body.length]).toEqual([bob.user, length]);
    }
  });
});
