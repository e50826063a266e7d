import { Readable } from "node:stream";
import { buildOpener, HTTPError, HTTPRedirectHandler, HTTPSHandler, Request, urlopen } from "urlopen";
import { describe, expect, test } from "vitest";
import { certificates } from "../servers/certificates.ts";
import { answering, failure, lookupAs, reply, serve, serverKeys, trusted } from "../support/scripted.ts";

const to = (Location, status = 302) => reply("moved", { status, headers: { Location } });
const redirecting = (location, status) =>
  answering(({ target }) => (target === "/" ? to(location, status) : reply("there")));

test.each([
  [301, "POST", "GET"],
  [302, "POST", "GET"],
  [303, "PUT", "GET"],
  [302, "PUT", "PUT"],
  [307, "POST", "POST"],
  [308, "POST", "POST"],
])("%i turns %s into %s", async (status, method, next) => {
  const server = await redirecting("/next", status);
  const response = await urlopen(`${server.url}/#part`, { method, json: 1 });
  expect([response.url, response.redirects]).toEqual([`${server.url}/next#part`, [`${server.url}/#part`]]);
  const { method: got, body, headers } = server.requests[1];
  expect([got, body, headers["content-type"]]).toEqual(
    next === "GET" ? [next, "", undefined] : [next, "1", "application/json"],
  );
  expect(server.peers).toHaveLength(1);
});

test("a GET after a POST has none of the headers about the body", async () => {
  const server = await redirecting("/next", 303);
  const names = ["content-language", "digest", "repr-digest", "last-modified", "want-repr-digest"];
  await urlopen(server.url, { data: "a", headers: names.map((name) => [name, "x"]) });
  expect(names.filter((name) => name in server.requests[1].headers)).toEqual(["want-repr-digest"]);
});

test("307 with a stream is a clear error, and with a function it works", async () => {
  const server = await redirecting("/next", 307);
  expect((await failure(urlopen(server.url, { data: Readable.from(["a"]) }))).code).toBe("BODY_NOT_REPLAYABLE");
  await urlopen(server.url, { data: () => Readable.from(["b"]) });
  expect(server.requests.map(({ target, body }) => target + body)).toEqual(["/a", "/b", "/nextb"]);
});

test.each([
  ["/caf\xc3\xa9", "/caf%C3%A9"],
  ["/caf\xe9?q=\xe9", "/caf%E9?q=%E9"],
  ["/caf%C3%A9 au lait", "/caf%C3%A9%20au%20lait"],
  ["/100%", "/100%"],
  [["/first", "/second"], "/first"],
])("Location %j is escaped once", async (location, target) => {
  const server = await redirecting(location);
  await urlopen(server.url);
  expect(server.requests[1].target).toBe(target);
});

test.each(["https://", "http://[", "file:///etc/hostname", "data:,x", "gopher://127.0.0.1/"])(
  "Location %j is an error",
  async (location) => {
    const error = await failure(urlopen((await redirecting(location)).url, { throwHttpErrors: false }));
    expect(error).toBeInstanceOf(HTTPError);
    expect([error.code, error.status, await error.text()]).toEqual(["BAD_REDIRECT", 302, "moved"]);
  },
);

test("credentials and Host follow within an origin, but never to another, nor back from it", async () => {
  const other = await answering(() => to(`${home.url}/back`));
  const home = await answering(({ target }) => ({ "/": to("/same"), "/same": to(other.url) })[target] ?? reply());
  const request = new Request(home.url, { headers: { Authorization: "a", Cookie: "c", Host: "h.test", Plain: "p" } });
  request.addUnredirectedHeader("Once", "o");
  await urlopen(request);
  const seen = ({ headers }) => [
    headers.authorization,
    headers.cookie,
    headers.host === "h.test",
    headers.plain,
    headers.once,
  ];
  expect([...home.requests, ...other.requests].map(seen)).toEqual([
    ["a", "c", true, "p", "o"],
    ["a", "c", true, "p", undefined],
    [undefined, undefined, false, "p", undefined],
    [undefined, undefined, false, "p", undefined],
  ]);
});

test("20 redirects are followed, and no more", async () => {
  const server = await answering(({ target }) =>
    target === "/0" ? reply() : to(target === "/" ? "/" : `/${target.slice(1) - 1}`),
  );
  expect((await urlopen(`${server.url}/20`)).redirects).toHaveLength(20);
  expect((await failure(urlopen(`${server.url}/21`))).code).toBe("TOO_MANY_REDIRECTS");
  expect((await urlopen(`${server.url}/21`, { maxRedirects: 21 })).status).toBe(200);
  expect((await failure(urlopen(server.url))).message).toMatch(/loop.*maxRedirects/);
});

test("manual, error, and schemes on every hop", async () => {
  const { url, port } = await redirecting("/next");
  expect((await urlopen(url, { redirect: "manual" })).status).toBe(302);
  expect((await failure(urlopen(url, { redirect: "error" }))).code).toBe("REDIRECT_REFUSED");
  const secure = await redirecting(`https://127.0.0.1:${port}/`);
  expect((await failure(urlopen(secure.url, { schemes: ["http"] }))).code).toBe("SCHEME_NOT_ALLOWED");
});

test("redirectRequest can make its own request, under the call's options, or decline", async () => {
  class Own extends HTTPRedirectHandler {
    redirectRequest(request, _response, url) {
      return request.hasHeader("Decline") ? undefined : new Request(url, { method: "PURGE" });
    }
  }
  const server = await redirecting("/next");
  const opener = buildOpener(Own);
  expect((await failure((await opener.open(server.url, { maxBodySize: 1 })).text())).code).toBe("LIMIT_EXCEEDED");
  expect(server.requests[1].method).toBe("PURGE");
  expect((await failure(opener.open(server.url, { headers: { Decline: "1" } }))).status).toBe(302);
});

describe("a client certificate", () => {
  class Afresh extends HTTPRedirectHandler {
    redirectRequest(_request, _response, url) {
      return new Request(url);
    }
  }
  const tls = () => ({ ...trusted(), certFile: certificates().clientCert, keyFile: certificates().clientKey });

  /** Who a server at `host` takes us for, after a redirect from 127.0.0.1. */
  async function nameAt(host, opener, options = {}) {
    const tell = async (peer) => {
      await peer.request();
      peer.close(reply(peer.socket.getPeerCertificate().subject?.CN ?? "nobody"));
    };
    const { port } = await serve(tell, { tls: { ...serverKeys(), requestCert: true, rejectUnauthorized: false } });
    const { url } = await redirecting(`https://${host}:${port}/`);
    return (await opener.open(url, { lookup: lookupAs("127.0.0.1"), ...options })).text();
  }

  test.each([
    ["the call", () => [buildOpener(), { tls: tls() }]],
    ["the defaults", () => [Object.assign(buildOpener(), { defaults: { tls: tls() } })]],
    ["a call whose redirects are made afresh", () => [buildOpener(Afresh), { tls: tls() }]],
  ])("of %s follows to another port and scheme, but not to another host", async (_, client) => {
    expect([await nameAt("127.0.0.1", ...client()), await nameAt("localhost", ...client())]).toEqual([
      "alice",
      "nobody",
    ]);
  });

  test("of the defaults is not for a call outside their baseUrl", async () => {
    const opener = Object.assign(buildOpener(), { defaults: { tls: tls(), baseUrl: "https://home.test" } });
    expect(await nameAt("127.0.0.1", opener)).toBe("nobody");
    expect(await nameAt("127.0.0.1", opener, { tls: tls() })).toBe("alice");
  });

  test("of an HTTPSHandler is for every host", async () => {
    expect(await nameAt("localhost", buildOpener(new HTTPSHandler({ tls: tls() })))).toBe("alice");
  });
});
