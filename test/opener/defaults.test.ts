import { readFileSync } from "node:fs";
import { Readable } from "node:stream";
import { createSecureContext } from "node:tls";
import { buildOpener, HTTPRedirectHandler, HTTPSHandler, urlopen } from "urlopen";
import { HTTPConnection } from "urlopen/http";
import { describe, expect, test } from "vitest";
import { certificates } from "../servers/certificates.ts";
import { answering, failure, reply, serve, serverKeys, trusted } from "../support/scripted.ts";

const withDefaults = (defaults, ...handlers) => Object.assign(buildOpener(...handlers), { defaults });

test("a default query fills in what the URL lacks, and only at the origin of baseUrl", async () => {
  const [home, other] = [await answering(reply()), await answering(reply())];
  const opener = withDefaults({ baseUrl: home.url, query: { key: "k", "a b": [1, 2] } });
  await opener.open("/");
  await opener.open("/?a%20b=3", { query: { key: "own" } });
  await opener.open(other.url);
  const targets = [...home.requests, ...other.requests].map(({ target }) => target);
  expect(targets).toEqual(["/?key=k&a+b=1&a+b=2", "/?a%20b=3&key=own", "/"]);
  expect(await (await withDefaults({ query: "a=1" }).open("data:,x")).text()).toBe("x");
});

test.each(["method", "data", "json", "form"])("%s in the defaults is refused, not ignored", async (name) => {
  expect((await failure(withDefaults({ [name]: "PUT" }).open("data:,"))).message).toContain("belong to one call");
});

test("the login in baseUrl is a default: for all of its origin, and under any other login", async () => {
  const [home, other] = [await answering(reply()), await answering(reply())];
  const opener = withDefaults({ baseUrl: home.url.replace("//", "//a:b@") });
  await opener.open("/");
  await opener.open(home.url);
  await opener.open("/", { headers: { Authorization: "own" } });
  await opener.open(other.url);
  opener.defaults.auth = { bearer: "t" };
  await opener.open("/");
  const logins = [...home.requests, ...other.requests].map(({ headers }) => headers.authorization);
  expect(logins).toEqual(["Basic YTpi", "Basic YTpi", "own", "Bearer t", undefined]);
});

test("a list of default cookies is joined as cookies are", async () => {
  const server = await answering(reply());
  await withDefaults({ headers: { Cookie: ["a=1", "b=2"] } }).open(server.url);
  expect(server.requests[0].headers.cookie).toBe("a=1; b=2");
});

test("a handler in two openers sends each request on through its own", async () => {
  const moved = reply("", { status: 302, headers: { Location: "/next" } });
  const server = await answering(({ target }) => (target === "/" ? moved : reply()));
  const shared = new HTTPRedirectHandler();
  const openers = [withDefaults({}, shared), withDefaults({ auth: { bearer: "second" } }, shared)];
  for (const opener of openers) await opener.open(server.url);
  const logins = server.requests.map(({ headers }) => headers.authorization);
  expect(logins).toEqual([undefined, undefined, "Bearer second", "Bearer second"]);
});

describe.each([
  ["the defaults", (tls) => withDefaults({ tls })],
  ["the handler", (tls) => buildOpener(new HTTPSHandler({ tls }))],
])("a call's tls over that of %s", (_, openerWith) => {
  test("its certificate takes the place of theirs, and their CA still counts", async () => {
    const { clientCert, clientKey, misnamed } = certificates();
    const server = await serve(
      async (peer) => {
        await peer.request();
        peer.close(reply(peer.socket.getPeerCertificate().subject.CN));
      },
      { tls: { ...serverKeys(), requestCert: true, rejectUnauthorized: false } },
    );
    const opener = openerWith({ ...trusted(), cert: readFileSync(clientCert), key: readFileSync(clientKey) });
    const response = await opener.open(server.url, { tls: { certFile: misnamed.cert, keyFile: misnamed.key } });
    expect(await response.text()).toBe("other.example.test");
  });

  test("it trusts only whom the call names", async () => {
    const { url } = await answering(reply(), { tls: true });
    const ca = readFileSync(certificates().ca);
    const secureContext = createSecureContext({ ca });
    for (const theirs of [{ ca }, { verify: false }, { secureContext }]) {
      const error = await failure(openerWith(theirs).open(url, { tls: { caFile: certificates().selfSigned.cert } }));
      expect(error.code).toBe("TLS_CERTIFICATE");
    }
    expect(await failure(openerWith({ secureContext }).open(url, { tls: serverKeys() }))).toBeInstanceOf(TypeError);
  });
});

test.each([
  [{ tls: { rejectUnauthorized: false } }, "use tls.verify"],
  [{ tls: { sigalgs: "ed25519" } }, "tls.secureContext"],
  [{ tls: { ca: [1] } }, "tls.ca must be PEM"],
  [{ tls: { caFile: new URL("file:///ca.pem") } }, "tls.caFile must be of type string"],
  [{ localAddress: "eth0" }, "an IP address"],
  [{ query: null }, '"query" must be'],
  [{ socketPath: "x" }, 'use "unixSocket"'],
  [new URLSearchParams("a=1"), 'goes in its "data"'],
  [Readable.from([]), 'goes in its "data"'],
  [new Blob([]), 'goes in its "data"'],
  [null, "must be an object"],
])("options that would be ignored are refused (%#)", async (options, message) => {
  expect((await failure(urlopen("data:,", options))).message).toContain(message);
});

test("so are arguments that an HTTPConnection is given in Python's order", async () => {
  const connection = new HTTPConnection("127.0.0.1", (await answering(reply())).port);
  for (const third of ["a=1", Buffer.alloc(0), { body: "a=1" }, { Accept: "x" }]) {
    expect((await failure(connection.request("POST", "/", third))).message).toContain("{ data, headers }");
  }
  expect(() => connection.setTunnel("a.test", 8443)).toThrow("{ port, headers }");
});
