import net from "node:net";
import { Readable } from "node:stream";
import tls from "node:tls";
import { inspect } from "node:util";
import fc from "fast-check";
import { buildOpener, ProxyBasicAuthHandler, ProxyError, urlopen } from "urlopen";
import { describe, expect, test } from "vitest";
import { answering, closedPort, failure, lookupAs, reply, serve, serverKeys, trusted } from "../../support/scripted.ts";

const ESTABLISHED = "HTTP/1.1 200 OK\r\nVia: p\r\n\r\n";
const SOCKS5_DONE = "\x05\0\0\x01\0\0\0\0\0\0";
const SOCKS4_DONE = "\0\x5a\0\0\0\0\0\0";
const demand = (value) => reply("who?", { status: 407, headers: { "Proxy-Authenticate": value } });
const withLogin = ({ port }, scheme = "http") => `${scheme}://u:s3cret@127.0.0.1:${port}`;

/** Joins the client to a server of this test, whatever it asked for. */
function splice({ socket }, { port }) {
  const upstream = net.connect(port, "127.0.0.1").on("error", () => {});
  socket.on("close", () => upstream.destroy());
  socket.pipe(upstream).pipe(socket);
}

function connectProxy(origin, { refuse = (_head) => undefined, ...options } = {}) {
  return serve(async (peer) => {
    const refusal = refuse(await peer.head());
    if (refusal) return peer.close(refusal);
    await peer.write(ESTABLISHED);
    splice(peer, origin);
  }, options);
}

function expectBlamed(error, { port }, code) {
  expect(error).toBeInstanceOf(ProxyError);
  expect(error).toMatchObject({ code, message: expect.stringContaining(`://127.0.0.1:${port} `) });
  expect(inspect(error, { depth: 9, showHidden: true }) + JSON.stringify(error)).not.toMatch(/s3cret|dTpzM2/);
}

test("a proxy reached over TLS forwards and tunnels", async () => {
  const origin = await answering(reply("inner"), { tls: true });
  const tunnelling = await connectProxy(origin, { tls: true });
  const forwarding = await answering(reply("outer"), { tls: true });
  const get = async (url, proxy) => (await urlopen(url, { proxy: proxy.url, tls: trusted() })).text();
  expect([await get(origin.url, tunnelling), await get("http://a.test/", forwarding)]).toEqual(["inner", "outer"]);
  expectBlamed(await failure(urlopen(origin.url, { proxy: tunnelling.url })), tunnelling, "PROXY_FAILED");
});

test("the origin's login stays inside the tunnel, and the proxy's outside", async () => {
  const origin = await answering(reply(), { tls: true });
  const refuse = ({ headers }) => !/^Digest/.test(headers["proxy-authorization"]) && demand("Digest nonce=n");
  const proxy = await connectProxy(origin, { refuse });
  const data = Readable.from(["read once"]);
  await urlopen(origin.url, { proxy: withLogin(proxy), tls: trusted(), auth: { bearer: "t0ken" }, data });
  expect(proxy.requests[1].headers["proxy-authorization"]).toContain(`uri="127.0.0.1:${origin.port}"`);
  expect(JSON.stringify(proxy.requests)).not.toContain("t0ken");
  expect(origin.requests).toMatchObject([{ body: "read once", headers: { authorization: "Bearer t0ken" } }]);
  expect(origin.requests[0].raw).not.toMatch(/proxy/i);
});

test("a tunnel serves only the login that opened it", async () => {
  const origin = await answering(reply(), { tls: true });
  const proxy = await connectProxy(origin, { refuse: ({ headers }) => !headers["proxy-authorization"] && demand("") });
  await urlopen(origin.url, { proxy: withLogin(proxy), tls: trusted() });
  expect((await failure(urlopen(origin.url, { proxy: proxy.url, tls: trusted() }))).status).toBe(407);
});

test("a 407 from an origin draws no login", async () => {
  const origin = await answering(demand(["Basic", "Digest nonce=n"]), { tls: true });
  const proxy = await connectProxy(origin);
  const handler = new ProxyBasicAuthHandler({ findUserPassword: () => ({ user: "u", password: "p" }) });
  const opener = buildOpener(handler);
  for (const choice of [withLogin(proxy), proxy.url, false] as const) {
    const error = await failure(opener.open(origin.url, { proxy: choice, tls: trusted() }));
    expect(error).toMatchObject({ name: "HTTPError", status: 407 });
  }
  expect(origin.requests.map(({ raw }) => /authorization/i.test(raw))).toEqual([false, false, false]);
});

test("the body of a refused CONNECT is never the origin's response", async () => {
  const proxy = await answering(reply("forged", { status: 302, headers: { Location: "/x" } }));
  const error = await failure(urlopen("https://a.test/", { proxy: withLogin(proxy), throwHttpErrors: false }));
  expectBlamed(error, proxy, "PROXY_FAILED");
  expect(error.status).toBe(302);
});

test("plain bytes after the proxy's 200 are never the origin's response", async () => {
  const proxy = await serve(async (peer) => {
    await peer.head();
    const forged = ESTABLISHED + reply("forged");
    await peer.write(forged);
    new tls.TLSSocket(peer.socket, { isServer: true, ...serverKeys() }).on("error", () => {});
  });
  const error = await failure(urlopen("https://localhost/", { proxy: proxy.url, tls: trusted() }));
  expect(error.code).toBe("TLS_FAILED");
});

test.each(["http", "https", "socks4a", "socks5h"])("a %s proxy that is not there is named", async (scheme) => {
  const proxy = { port: await closedPort() };
  for (const url of ["http://a.test/", "https://a.test/"]) {
    expectBlamed(await failure(urlopen(url, { proxy: withLogin(proxy, scheme) })), proxy, "PROXY_FAILED");
  }
});

test.each([
  ["socks4", "\x7f\0\0\x01u\0"],
  ["socks4a", "\0\0\0\x01u\0a.test\0"],
])("%s", async (scheme, address) => {
  const origin = await answering(reply("hi"));
  let asked: string;
  const proxy = await serve(async (peer) => {
    asked = await peer.read(4 + address.length);
    await peer.write(SOCKS4_DONE);
    splice(peer, origin);
  });
  const response = await urlopen("http://a.test/", { proxy: withLogin(proxy, scheme), lookup: lookupAs("127.0.0.1") });
  expect([await response.text(), asked]).toEqual(["hi", `\x04\x01\0\x50${address}`]);
});

test("a field that SOCKS cannot carry is refused", async () => {
  const proxy = await serve(() => {});
  for (const login of [`u:${"s3cret".repeat(50)}`, "u%00:s3cret"]) {
    const error = await failure(urlopen("http://a.test/", { proxy: `socks5h://${login}@127.0.0.1:${proxy.port}` }));
    expectBlamed(error, proxy, "PROXY_FAILED");
  }
});

describe.each([
  ["http", [ESTABLISHED]],
  ["socks4a", [SOCKS4_DONE]],
  ["socks5h", ["\x05\x02", "\x01\0", SOCKS5_DONE]],
])("the handshake of %s", (scheme, replies) => {
  const whole = replies.join("");

  /** Sends `plan.bytes` in the turns of `replies`, and then does `plan.finish`. */
  function faulty(plan) {
    return serve((peer) => {
      let [left, turn] = [plan.bytes, 0];
      peer.socket.on("data", async () => {
        if (turn < 0) return;
        const length = turn < replies.length - 1 ? replies[turn].length : left.length;
        const part = left.slice(0, length);
        left = left.slice(length);
        turn = left === "" ? -1 : turn + 1;
        const isLast = turn < 0;
        await peer.write(part);
        if (isLast) plan.finish(peer);
      });
    });
  }
  const open = (proxy, options = {}) =>
    failure(urlopen("https://a.test/", { proxy: withLogin(proxy, scheme), ...options }));

  test.each(["close", "reset"])("with a %s at each byte", async (how) => {
    const plan = { bytes: "", finish: (peer) => peer[how]() };
    const proxy = await faulty(plan);
    for (let cut = 0; cut <= whole.length; cut++) {
      plan.bytes = whole.slice(0, cut);
      const error = await open(proxy);
      if (cut < whole.length) expectBlamed(error, proxy, "PROXY_FAILED");
      else expect(["CONNECTION_CLOSED", "PROXY_FAILED"]).toContain(error.code);
    }
  });

  test("with a stall at each byte", async () => {
    const stallAt = async (cut) => {
      const proxy = await faulty({ bytes: whole.slice(0, cut), finish() {} });
      const [timedOut, late] = await Promise.all([open(proxy, { timeout: 100 }), open(proxy, { deadline: 100 })]);
      expect([timedOut.code, late.code]).toEqual(["TIMEOUT", "DEADLINE"]);
      if (cut < whole.length) expectBlamed(timedOut, proxy, "TIMEOUT");
    };
    await Promise.all(Array.from({ length: whole.length + 1 }, (_, cut) => stallAt(cut)));
  });

  test("with an abort at each byte", async () => {
    let controller: AbortController;
    const plan = { bytes: "", finish: () => controller.abort() };
    const proxy = await faulty(plan);
    for (let cut = 0; cut <= whole.length; cut++) {
      controller = new AbortController();
      plan.bytes = whole.slice(0, cut);
      expect(await open(proxy, { signal: controller.signal })).toBe(controller.signal.reason);
      await proxy.peers[cut].closed;
    }
  });

  test("with a byte changed", async () => {
    const plan = { bytes: "", finish: (peer) => peer.close() };
    const proxy = await faulty(plan);
    const byte = fc.constantFrom(..."\0\x01\x02\x03\x04\x05\x80\xff\n");
    const property = fc.asyncProperty(fc.nat(whole.length - 1), byte, async (at, value) => {
      plan.bytes = whole.slice(0, at) + value + whole.slice(at + 1);
      expect(["PROXY_FAILED", "CONNECTION_CLOSED", "TLS_FAILED"]).toContain((await open(proxy)).code);
    });
    await fc.assert(property, { seed: 1, numRuns: 150 });
  });
});
