// What proxies do in the field, and how people write their URLs. curl is the oracle, except where a test says otherwise.
import net from "node:net";
import { buildOpener, ProxyHandler, urlopen } from "urlopen";
import { describe, expect, test } from "vitest";
import { besideCurl, both, FAILS } from "../../support/beside-curl.ts";
import { answering, failure, lookupAs, reply, serve, trusted } from "../../support/scripted.ts";

const basicIn = ({ headers }) => Buffer.from(headers["proxy-authorization"]?.slice(6) ?? "", "base64").toString();
const redirect = (Location) => reply("", { status: 302, headers: { Location } });
const secureOrigin = () => answering(reply("in"), { tls: true });

/** Joins the client to a server of this test, whatever it asked for. */
function splice({ socket }, { port }) {
  const upstream = net.connect(port, "127.0.0.1").on("error", () => {});
  socket.on("close", () => upstream.destroy());
  socket.pipe(upstream).pipe(socket);
}

/** `answer(head)` gives the bytes for a CONNECT. After a 2xx, the tunnel leads to `origin`. */
function connectProxy(origin, answer = (_head) => "HTTP/1.1 200 OK\r\n\r\n", where = {}) {
  return serve(async (peer) => {
    for (;;) {
      const bytes = answer(await peer.head());
      if (/Connection: close/.test(bytes)) return peer.close(bytes);
      await peer.write(bytes);
      if (/^HTTP\/1.. 2/m.test(bytes)) return splice(peer, origin);
    }
  }, where);
}

const BOUND = { ipv4: `\x01${"\0".repeat(6)}`, name: "\x03\x05proxy\0\0", ipv6: `\x04${"\0".repeat(18)}` };

/** Records each destination in hex, after its type. `status(destination)` is the code of the reply. */
async function socks5Proxy(origin, { status = (_destination) => 0, bound = BOUND.ipv4, ...where } = {}) {
  const asked = [];
  const credentials = [];
  const proxy = await serve(async (peer) => {
    const counted = async () => peer.read((await peer.read(1)).charCodeAt(0));
    await peer.read(1);
    const hasPassword = (await counted()).includes("\x02");
    await peer.write(hasPassword ? "\x05\x02" : "\x05\0");
    if (hasPassword) {
      await peer.read(1);
      credentials.push(Buffer.from(`${await counted()}:${await counted()}`, "latin1").toString());
      await peer.write("\x01\0");
    }
    const type = (await peer.read(4)).charCodeAt(3);
    const address = await (type === 3 ? counted() : peer.read(type === 1 ? 4 : 16));
    await peer.read(2);
    asked.push(`${type} ${type === 3 ? address : Buffer.from(address, "latin1").toString("hex")}`);
    const code = status(asked.at(-1));
    for (const byte of `\x05${String.fromCharCode(code)}\0${bound}`) await peer.write(byte);
    if (code === 0) splice(peer, origin);
    else peer.close();
  }, where);
  return { ...proxy, asked, credentials };
}

describe("the answer to CONNECT", () => {
  test.each([
    ["is chunked and has a length", "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\nContent-Length: 50\r\n\r\n"],
    ["has a length that is no number", "HTTP/1.1 200 OK\r\nContent-Length: none\r\n\r\n"],
    ["is 204", "HTTP/1.1 204 No Content\r\n\r\n"],
    ["is HTTP/1.0 with bare line feeds", "HTTP/1.0 200 Connection established\n\n"],
  ])("opens the tunnel if it %s", async (_, answer) => {
    const origin = await secureOrigin();
    const proxy = await connectProxy(origin, () => answer);
    expect(await besideCurl(origin.url, { proxy: proxy.url, tls: trusted() })).toMatchObject(both("in"));
  });

  test("is not the origin's, so a 401 draws none of the origin's credentials", async () => {
    const origin = await secureOrigin();
    const challenge = { "WWW-Authenticate": 'Digest realm="r", nonce="n"', Connection: "close" };
    const proxy = await connectProxy(origin, () => reply("", { status: 401, headers: challenge }));
    const auth = { user: "ada", password: "pw", scheme: "digest" };
    const result = await besideCurl(origin.url, { proxy: proxy.url, auth, curlFlags: ["-u", "ada:pw", "--digest"] });
    expect(result).toMatchObject({ ...both(FAILS), error: { code: "PROXY_FAILED", status: 401 } });
    expect(proxy.requests.filter(({ raw }) => /authorization/i.test(raw))).toEqual([]);
  });

  test("ends the call at once if it is a 407 that closes, and we have no credentials", async () => {
    const origin = await secureOrigin();
    const headers = { "Proxy-Authenticate": 'Basic realm="r"', Connection: "close" };
    const proxy = await connectProxy(origin, () => reply("", { status: 407, headers }));
    expect(await besideCurl(origin.url, { proxy: proxy.url })).toMatchObject({
      ...both(FAILS),
      error: { status: 407 },
    });
    expect(proxy.requests).toHaveLength(2);
  });

  test("may be a 407 with a chunked body", async () => {
    const origin = await secureOrigin();
    const demand = 'HTTP/1.1 407 No\r\nProxy-Authenticate: Digest realm="r", nonce="n"\r\nTransfer-Encoding: chunked';
    const proxy = await connectProxy(origin, ({ raw }) =>
      /: Digest/.test(raw) ? "HTTP/1.1 200 OK\r\n\r\n" : `${demand}\r\n\r\n3\r\nwho\r\n0\r\n\r\n`,
    );
    const options = { proxy: `http://u:p@127.0.0.1:${proxy.port}`, tls: trusted(), curlFlags: ["--proxy-digest"] };
    expect(await besideCurl(origin.url, options)).toMatchObject(both("in"));
  });
});

describe("a proxy's URL", () => {
  // curl refuses most of these, though they can be read in one way only.
  test.each(["CORP\\ada:pw", "ada:p@ss#", "ada@corp.test:a?b", "ada:12/34", "ada:a://b", "ada:100%", "ada:a b:[é]"])(
    "may hold %s unescaped",
    async (credentials) => {
      const forwarding = await answering((request) => reply(basicIn(request)));
      for (const scheme of ["http://", ""]) {
        const proxy = `${scheme}${credentials}@127.0.0.1:${forwarding.port}`;
        expect(await (await urlopen("http://a.test/", { proxy, lookup: lookupAs() })).text()).toBe(credentials);
      }
      const socks = await socks5Proxy(await answering(reply()));
      await urlopen("http://a.test/", {
        proxy: `socks5h://${credentials}@127.0.0.1:${socks.port}`,
        lookup: lookupAs(),
      });
      expect(socks.credentials).toEqual([credentials]);
    },
  );

  test.each(['"http://HOST"', "'HOST'", "http:/HOST"])("may be written as %s", async (form) => {
    const { port } = await answering(reply("in"));
    const proxy = form.replace("HOST", `127.0.0.1:${port}`);
    expect(await (await urlopen("http://a.test/", { proxy, lookup: lookupAs("127.0.0.1") })).text()).toBe("in");
  });

  test("may have a user and no password", async () => {
    const { port } = await answering((request) => reply(basicIn(request)));
    expect(await besideCurl("http://a.test/", { proxy: `http://token@127.0.0.1:${port}` })).toMatchObject(
      both("token:"),
    );
  });

  test("shows no part of such a password in an error", async () => {
    const error = await failure(urlopen("http://a.test/", { proxy: "htp://ada:12/s3cret@p.test" }));
    expect(error.code).toBe("INVALID_URL");
    expect(error.message).not.toContain("s3cret");
  });

  test("may be an IPv6 address with no scheme, and the target keeps its brackets", async () => {
    const origin = await secureOrigin();
    const proxy = await connectProxy(origin, undefined, { host: "::1" });
    const options = { proxy: `[::1]:${proxy.port}`, tls: { verify: false }, addresses: ["::1"], curlFlags: ["-k"] };
    expect(await besideCurl("https://[::1]/", options)).toMatchObject(both("in"));
    expect(proxy.requests.flatMap(({ target, headers }) => [target, headers.host])).toEqual(Array(4).fill("[::1]:443"));
  });

  test("an IPv6 target that is forwarded keeps its brackets, and loses its fragment", async () => {
    const proxy = await answering(({ target, headers }) => reply(`${target} ${headers.host}`));
    expect(await besideCurl("http://[::1]/a#b", { proxy: proxy.url })).toMatchObject(both("http://[::1]/a [::1]"));
  });

  test.each(["http", "socks5h"])("of scheme %s may have capitals, an underscore and a trailing dot", async (scheme) => {
    const origin = await answering(reply("in"));
    const { port } = scheme === "http" ? origin : await socks5Proxy(origin);
    const names = [];
    const lookup = (name, ...rest) => names.push(name) && lookupAs("127.0.0.1")(name, ...rest);
    const proxy = `${scheme.toUpperCase()}://Web_Proxy.Bücher.test.:${port}/`;
    expect(await (await urlopen("http://a.test/", { proxy, lookup })).text()).toBe("in");
    expect(names).toEqual(["web_proxy.xn--bcher-kva.test."]);
  });

  test("may be https: with an address and credentials", async () => {
    const origin = await secureOrigin();
    const proxy = await connectProxy(origin, undefined, { tls: true });
    const options = { proxy: `https://u:p@127.0.0.1:${proxy.port}`, tls: trusted() };
    expect(await besideCurl(origin.url, options)).toMatchObject(both("in"));
    expect(proxy.requests.map(basicIn)).toEqual(["u:p", "u:p"]);
  });

  test("that says https: of a plain proxy gets an error that says so", async () => {
    const { port } = await serve((peer) => peer.close("HTTP/1.1 400 Bad Request\r\n\r\n"));
    const result = await besideCurl("https://a.test:81/", { proxy: `https://127.0.0.1:${port}` });
    expect(result).toMatchObject(both(FAILS));
    expect(result.error.message).toContain(`http://127.0.0.1:${port}`);
  });

  test("that says https: of a proxy with an unknown issuer gets advice on trust", async () => {
    const proxy = await secureOrigin();
    expect((await failure(urlopen("http://a.test/", { proxy: proxy.url }))).message).toContain("tls.caFile");
  });
});

test("the caller's Host goes to the origin, and CONNECT has its own", async () => {
  const origin = await answering(({ headers }) => reply(headers.host), { tls: true });
  const proxy = await connectProxy(origin);
  const options = { proxy: proxy.url, tls: trusted(), headers: { Host: "b.test" }, curlFlags: ["-H", "Host: b.test"] };
  expect(await besideCurl(origin.url, options)).toMatchObject(both("b.test"));
  expect(proxy.requests.map(({ headers }) => headers.host)).toEqual(Array(2).fill(`127.0.0.1:${origin.port}`));
});

// Which of these curl understands depends on its version.
test.each(["::1/64", "0:0:0:0:0:0:0:0001"])("%s in no_proxy covers [::1]", async (no) => {
  const direct = await answering(reply("direct"), { host: "::1" });
  const proxy = await answering(reply("proxied"));
  const opener = buildOpener(new ProxyHandler({ all: proxy.url, no }));
  expect((await besideCurl(direct.url, { opener, curlFlags: ["--proxy", proxy.url, "--noproxy", no] })).ours).toBe(
    "direct",
  );
});

describe("a redirect", () => {
  test("goes through the proxy too", async () => {
    const direct = await answering(reply("direct"));
    const proxy = await answering(({ target }) => (target.endsWith("/a") ? redirect(direct.url) : reply("proxied")));
    expect(await besideCurl(`${direct.url}/a`, { proxy: proxy.url })).toMatchObject(both("proxied"));
  });

  test("to a host that needs no proxy carries none of the proxy's credentials", async () => {
    const direct = await answering((request) => reply(`got:${basicIn(request)}`));
    const forwarding = await answering(redirect(direct.url));
    const proxy = `http://u:p@127.0.0.1:${forwarding.port}`;
    const opener = buildOpener(new ProxyHandler({ all: proxy, no: "127.0.0.1" }));
    const curlFlags = ["--proxy", proxy, "--noproxy", "127.0.0.1"];
    expect(await besideCurl("http://a.test:81/", { opener, curlFlags })).toMatchObject(both("got:"));
  });

  // curl sends such a header to every host.
  test("takes the caller's own Proxy-Authorization to no origin", async () => {
    const last = await answering((request) => reply(`got:${basicIn(request)}`));
    const first = await answering(redirect(last.url));
    const options = {
      headers: { "Proxy-Authorization": "Basic dTpw" },
      curlFlags: ["-H", "Proxy-Authorization: Basic dTpw"],
    };
    expect((await besideCurl(first.url, options)).ours).toBe("got:");
  });
});

describe("SOCKS", () => {
  test("a proxy whose name has only an IPv6 address", async () => {
    const { port } = await socks5Proxy(await answering(reply("in")), { host: "::1" });
    const options = { proxy: `socks5h://proxy.test:${port}`, addresses: ["::1"] };
    expect(await besideCurl("http://a.test:81/", options)).toMatchObject(both("in"));
  });

  test.each(["name", "ipv6"])("a reply whose bound address is of type %s", async (type) => {
    const origin = await answering(reply("in"));
    const accepting = await socks5Proxy(origin, { bound: BOUND[type] });
    const through = ({ port }) => besideCurl("http://[::1]:81/", { proxy: `socks5h://127.0.0.1:${port}` });
    expect(await through(accepting)).toMatchObject(both("in"));
    const refused = await through(await socks5Proxy(origin, { bound: BOUND[type], status: () => 4 }));
    expect(refused).toMatchObject(both(FAILS));
    expect(refused.error.message).toMatch(/HostUnreachable/);
  });

  test("an IPv6 address that ends in an IPv4 one", async () => {
    const proxy = await socks5Proxy(await answering(reply("in")));
    const url = "http://[::ffff:127.0.0.1]:81/";
    expect(await besideCurl(url, { proxy: `socks5h://127.0.0.1:${proxy.port}` })).toMatchObject(both("in"));
    expect(proxy.asked[0]).toBe("4 00000000000000000000ffff7f000001");
  });

  // curl tries the first address only.
  test.each([
    ["4", 8],
    ["1", 3],
  ])("a name's other address is tried where the proxy refuses type %s with code %i", async (type, code) => {
    const proxy = await socks5Proxy(await answering(reply("in")), {
      status: (asked) => (asked[0] === type ? code : 0),
    });
    const options = { proxy: `socks5://127.0.0.1:${proxy.port}`, addresses: ["::1", "127.0.0.1"] };
    expect((await besideCurl("http://a.test:81/", options)).ours).toBe("in");
  });

  test("SOCKS4 takes a name's IPv4 address, and cannot carry any other", async () => {
    const origin = await answering(reply("in"));
    const asked = [];
    const { port } = await serve(async (peer) => {
      asked.push(Buffer.from((await peer.read(9)).slice(4, 8), "latin1").join("."));
      await peer.write("\0\x5a\0\0\0\0\0\0");
      splice(peer, origin);
    });
    const proxy = `socks4://127.0.0.1:${port}`;
    expect(await besideCurl("http://a.test:81/", { proxy, addresses: ["::1", "127.0.0.1"] })).toMatchObject(both("in"));
    const error = await failure(urlopen("http://a.test/", { proxy, lookup: lookupAs("::1") }));
    expect(error).toMatchObject({ code: "PROXY_FAILED", message: expect.stringContaining("IPv6") });
    expect(asked).toEqual(["127.0.0.1", "127.0.0.1"]);
  });
});
