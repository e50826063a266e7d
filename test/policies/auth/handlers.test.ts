import { createHash } from "node:crypto";
import { Readable } from "node:stream";
import { inspect } from "node:util";
import {
  BaseHandler,
  buildOpener,
  HTTPBasicAuthHandler,
  HTTPDigestAuthHandler,
  HTTPPasswordMgr,
  HTTPPasswordMgrWithDefaultRealm,
  HTTPPasswordMgrWithPriorAuth,
  urlopen,
} from "urlopen";
import { describe, expect, test } from "vitest";
import { answering, failure, reply } from "../../support/scripted.ts";

const auth = { user: "ada", password: "pé", scheme: "digest" } as const;
const basic = (login) => `Basic ${Buffer.from(login).toString("base64")}`;
const challenge = (value) => reply("", { status: 401, headers: { "WWW-Authenticate": value } });
const sent = (server) => server.requests.map(({ headers }) => headers.authorization);
const asking = (value) => answering(({ headers }) => (headers.authorization ? reply() : challenge(value)));

function fieldsOf(header = "") {
  return Object.fromEntries(Array.from(header.matchAll(/(\w+)="?([^",]*)/g), ([, name, value]) => [name, value]));
}

function isRight({ method, target, headers, body }) {
  const { realm, nonce, cnonce, nc, qop, algorithm = "MD5", response } = fieldsOf(headers.authorization);
  const name = algorithm.replace("-sess", "").replace("SHA-", "sha");
  const sum = (text) => createHash(name).update(text).digest("hex");
  const secret = sum(`ada:${realm}:pé`);
  const key = algorithm.endsWith("-sess") ? sum(`${secret}:${nonce}:${cnonce}`) : secret;
  const subject = sum(`${method}:${target}${qop === "auth-int" ? `:${sum(body)}` : ""}`);
  return response === sum(`${key}:${nonce}:${qop ? `${nc}:${cnonce}:${qop}:` : ""}${subject}`);
}

const checking = (value) => answering((request) => (isRight(request) ? reply() : challenge(value)));

function managed(uri, password = "pé") {
  const manager = new HTTPPasswordMgrWithDefaultRealm();
  manager.addPassword(null, uri, "ada", password);
  return buildOpener(new HTTPBasicAuthHandler(manager), new HTTPDigestAuthHandler(manager));
}

describe("Digest", () => {
  const algorithms = ["MD5", "SHA-256", "SHA-512-256"].flatMap((name) => [name, `${name}-sess`]);
  const qops = ["", ', qop="auth,auth-int"', ', qop="auth-int"'];

  test("the success of a token that a handler falls back to does not vouch for a refused password", async () => {
    const server = await answering(({ headers }) =>
      headers.authorization === "Bearer t" ? reply() : challenge('Digest realm="r", nonce="n"'),
    );
    const opener = buildOpener({
      handlerOrder: 900,
      httpError401(request, response) {
        response.close();
        request.options.auth = { bearer: "t" };
        return opener.open(request);
      },
    });
    for (let call = 0; call < 2; call++) await opener.open(server.url, { auth });
    const oneCall = [undefined, "Digest", "Bearer"];
    expect(sent(server).map((value) => value?.split(" ")[0])).toEqual([...oneCall, ...oneCall]);
  });

  test.each(algorithms.flatMap((name) => qops.map((qop) => name + qop)))("%s", async (rest) => {
    const server = await checking(`Digest realm="r", nonce="n", algorithm=${rest}`);
    const opener = buildOpener();
    await opener.open(`${server.url}/a?b=c#d`, { auth, data: "one" });
    await opener.open(`${server.url}/e/f`, { auth, data: () => Readable.from(["t", "wo"]) });
    expect(server.requests.map(({ body }) => body)).toEqual(["one", "one", "two"]);
  });

  test("30 calls that are given one nonce never repeat a count", async () => {
    const server = await checking('Digest realm="r", nonce="n", qop=auth');
    const opener = buildOpener();
    const burst = () => Promise.all(Array.from({ length: 30 }, () => opener.open(server.url, { auth })));
    await burst();
    await burst();
    expect(server.requests).toHaveLength(90);
    expect(new Set(sent(server).flatMap((header) => fieldsOf(header).nc ?? [])).size).toBe(60);
  });

  test("nextnonce is used, and a forgotten nonce is replaced", async () => {
    const script = [
      challenge("Digest nonce=a, qop=auth"),
      reply("", { headers: { "Authentication-Info": 'qop=auth, nextnonce="b"' } }),
      challenge("Digest nonce=c, qop=auth"),
      challenge("Digest nonce=d, qop=auth, stale=TRUE"),
      reply(),
    ];
    const server = await answering(() => script.shift());
    const opener = buildOpener();
    for (let n = 0; n < 2; n++) await opener.open(server.url, { auth });
    expect(sent(server).map((header) => fieldsOf(header).nonce)).toEqual([undefined, "a", "b", "c", "d"]);
  });

  test("a server that calls every nonce stale is no loop", async () => {
    const server = await answering(() => challenge(`Digest nonce=${server.requests.length}, stale=true`));
    expect(await failure(urlopen(server.url, { auth }))).toMatchObject({ status: 401 });
    expect(server.requests).toHaveLength(5);
  });

  test("a nonce does not lend a login to a call that has none, or another", async () => {
    const server = await checking('Digest realm="r", nonce="n"');
    await urlopen(server.url, { auth });
    expect((await failure(urlopen(server.url))).status).toBe(401);
    expect((await failure(urlopen(server.url, { auth: { ...auth, password: "no" } }))).status).toBe(401);
  });

  test("the strongest that we know is answered", async () => {
    const offers = ["Basic realm=r", "Digest realm=r, nonce=a, Digest realm=r, nonce=b, algorithm=SHA-256"];
    const server = await checking([...offers, "Digest realm=r, nonce=c, algorithm=NEW"]);
    await managed(server.url).open(server.url);
    expect(sent(server).map((header) => fieldsOf(header).nonce)).toEqual([undefined, "b"]);
  });

  test("a refused Digest does not fall back to Basic", async () => {
    const server = await checking(["Basic realm=r", "Digest realm=r, nonce=a"]);
    expect((await failure(managed(server.url, "no").open(server.url))).status).toBe(401);
    expect(sent(server)).toEqual([undefined, expect.stringMatching(/^Digest/)]);
  });

  test("scheme: digest never answers Basic", async () => {
    const server = await asking("Basic realm=r");
    expect((await urlopen(server.url, { auth, throwHttpErrors: false })).status).toBe(401);
    expect(sent(server)).toEqual([undefined]);
  });

  test("a body that can be read once is an error, never an empty request", async () => {
    const server = await checking("Digest realm=r, nonce=a");
    const error = await failure(urlopen(server.url, { auth, data: Readable.from(["x"]) }));
    expect([error.code, server.requests.length]).toEqual(["BODY_NOT_REPLAYABLE", 1]);
  });
});

describe("the auth option", () => {
  test("a URL's credentials are decoded, and go as UTF-8", async () => {
    const server = await answering(reply());
    await urlopen(`http://ad%C3%A1:p%40ss%3Aw%25rd@127.0.0.1:${server.port}/`);
    expect(sent(server)).toEqual([basic("adá:p@ss:w%rd")]);
  });

  test("a header wins over it, and both win over a manager", async () => {
    const server = await answering(challenge(["Basic realm=r"]));
    const opener = managed(server.url);
    await failure(opener.open(server.url, { auth: { bearer: "b" }, headers: { authorization: "Mine" } }));
    await failure(opener.open(server.url, { auth: { user: "u", password: "p" } }));
    expect(sent(server)).toEqual(["Mine", basic("u:p")]);
  });

  test("it follows a redirect within its origin, and no further", async () => {
    const other = await answering(challenge(["Basic realm=r", "Digest realm=r, nonce=n"]));
    const server = await answering(({ target }) =>
      reply("", { status: 302, headers: { Location: target === "/" ? "/next" : other.url } }),
    );
    await failure(urlopen(server.url, { auth: { user: "u", password: "p" } }));
    expect([sent(server), sent(other)]).toEqual([[basic("u:p"), basic("u:p")], [undefined]]);
  });

  test("a handler can renew a token", async () => {
    class Renew extends BaseHandler {
      httpError401(request, response) {
        response.close();
        request.options.auth = { bearer: "new" };
        return server.requests.length === 1 ? this.parent.open(request) : undefined;
      }
    }
    const server = await answering(({ headers }) => (headers.authorization === "Bearer new" ? reply() : challenge("")));
    await buildOpener(Renew).open(server.url, { auth: { bearer: "old" } });
    expect(sent(server)).toEqual(["Bearer old", "Bearer new"]);
  });

  test("a token cannot start a line, and no secret is shown", async () => {
    const server = await answering(challenge("Basic realm=r"));
    const opener = managed(server.url, "s3cret");
    const errors = [
      await failure(urlopen(server.url, { auth: { bearer: "s3cret\r\nX: y" } })),
      await failure(urlopen(`http://ada:s3cret@127.0.0.1:${server.port}/`)),
      await failure(opener.open(server.url)),
    ];
    expect(errors.map(({ code }) => code)).toEqual(["INVALID_HEADER", "HTTP_STATUS", "HTTP_STATUS"]);
    const all = [errors, opener.handlers];
    expect(inspect(all, { depth: 9, showHidden: true }) + JSON.stringify(all)).not.toMatch(/s3cret|YWRhOn/);
  });
});

describe("password managers", () => {
  test.each([
    ["http://a.test/dir", "http://a.test:80/dir/x?y", true],
    ["http://a.test/dir/", "http://A.test/dir", true],
    ["http://a.test/dir", "http://a.test/directory", false],
    ["http://a.test/dir", "http://a.test/dir/../x", false],
    ["https://a.test", "http://a.test/", false],
    ["https://a.test:8443", "http://a.test:8443/", false],
    ["http://a.test", "http://a.test:81/", false],
    ["a.test", "https://a.test/x", true],
    ["a.test", "http://b.a.test/", false],
    ["a.test:443", "https://a.test/", true],
    ["a.test:80", "https://a.test/", false],
    ["[::1]:8080", "http://[::1]:8080/", true],
  ])("%s for %s: %s", (stored, asked, matches) => {
    const manager = new HTTPPasswordMgr();
    manager.addPassword("r", stored, "u", "p");
    expect(manager.findUserPassword("r", asked)).toEqual(matches ? { user: "u", password: "p" } : undefined);
    expect(manager.findUserPassword("other", asked)).toBeUndefined();
  });

  test("the named realm wins, and then the longest path", () => {
    const manager = new HTTPPasswordMgrWithDefaultRealm();
    manager.addPassword(null, ["a.test/x", "b.test"], "deep", "");
    manager.addPassword(null, "a.test", "shallow", "");
    manager.addPassword("r", "a.test", "named", "");
    const users = ["r", "s"].map((realm) => manager.findUserPassword(realm, "http://a.test/x/y").user);
    expect(users).toEqual(["named", "deep"]);
  });

  test("a realm that is missing, or not ASCII", async () => {
    for (const realm of ["", "café"]) {
      const server = await asking(realm ? `Basic realm="${Buffer.from(realm).toString("latin1")}"` : "Basic");
      const handler = new HTTPBasicAuthHandler();
      handler.addPassword(realm, server.url, "u", "p");
      expect((await buildOpener(handler).open(server.url)).status).toBe(200);
    }
  });

  test("prior auth sends at once what is marked, or was accepted, until it is refused", async () => {
    let isOpen = true;
    const server = await answering(({ headers }) =>
      headers.authorization && isOpen ? reply() : challenge("Basic realm=r"),
    );
    const manager = new HTTPPasswordMgrWithPriorAuth();
    manager.addPassword("r", server.url, "u", "p");
    manager.addPassword(null, `${server.url}/marked`, "m", "p", { isAuthenticated: true });
    const opener = buildOpener(new HTTPBasicAuthHandler(manager));
    for (const path of ["/marked/x", "/a", "/a"]) await opener.open(server.url + path);
    isOpen = false;
    await failure(opener.open(`${server.url}/a`));
    expect(sent(server)).toEqual([basic("m:p"), undefined, basic("u:p"), basic("u:p"), basic("u:p")]);
    expect(manager.isAuthenticated(`${server.url}/a`)).toBe(false);
  });
});

test("a handler's addPassword passes isAuthenticated on, and a bare flag is refused", () => {
  const manager = new HTTPPasswordMgrWithPriorAuth();
  const handler = new HTTPBasicAuthHandler(manager);
  handler.addPassword(null, "https://a.test/", "ada", "secret", { isAuthenticated: true });
  expect(manager.isAuthenticated("https://a.test/x")).toBe(true);
  expect(() => handler.addPassword(null, "https://b.test/", "ada", "secret", true)).toThrow("{ isAuthenticated }");
});
