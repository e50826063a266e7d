// Redirects, URLs and challenges as real servers send them, and as other clients have been reported to get wrong.
import { createHash } from "node:crypto";
import { buildOpener, urlopen } from "urlopen";
import { expect, test } from "vitest";
import { answering, failure, lookupAs, reply } from "../support/scripted.ts";

const to = (Location, status = 302) => reply("", { status, headers: { Location } });
const line = ({ method, target, body }) => `${method} ${target} ${body}`.trim();
/** Gives `first` in turn, and then what `rest` makes of each request. */
const scripted = (first, rest = () => reply()) => answering((request) => first.shift() ?? rest(request));

test.each([
  ["spaces", [to("/x y?a b")], "GET /x%20y?a%20b"],
  ["tabs", [to("/s/\t\tfile")], "GET /s/file"],
  ["a ? in its fragment", [to("/x#a?b")], "GET /x"],
  ["only a fragment", [to("#a")], "GET /a/b?q='"],
  ["needless and broken escapes", [to("/%7Ea/%zz%")], "GET /%7Ea/%zz%"],
  ["an empty Location first", [to(["", "/x"])], "GET /x"],
  ["a 307 after it", [to("/x", 301), to("/y", 307)], "GET /y"],
  ["a body that never ends", ["HTTP/1.1 307 X\r\nLocation: /x\r\nContent-Length: 9\r\n\r\na"], "POST /x data"],
  ["false chunks", ["HTTP/1.1 302 X\r\nLocation: /x\r\nTransfer-Encoding: chunked\r\n\r\n\x1f\x8b\r\n"], "GET /x"],
  ["false gzip", [reply("text", { status: 302, headers: { Location: "/x", "Content-Encoding": "gzip" } })], "GET /x"],
])("a redirect with %s is followed", async (_, redirects, last) => {
  const { url, requests } = await scripted([...redirects]);
  await urlopen(`${url}/a/b?q='`, { data: "data" });
  expect(line(requests.at(-1))).toBe(last);
});

test.each([
  [300, "/x", "follow"],
  [308, [], "follow"],
  [302, "http://[bad", "manual"],
])("a %i with the Location %j is returned under %s", async (status, location, redirect) => {
  const { url } = await answering(to(location, status));
  expect((await urlopen(url, { redirect, throwHttpErrors: false })).status).toBe(status);
});

test("Host, Referer and credentials stay within an origin, until a Location brings its own", async () => {
  const first = [];
  const { port, requests } = await scripted(first);
  first.push(to("/x"), to(`http://bob:two@a_b.test:${port}/y`));
  const headers = { Host: "v.test", Referer: "http://r.test/" };
  await urlopen(`http://ada:one@%61_b.test:${port}/`, { headers, lookup: lookupAs("127.0.0.1") });
  expect(requests.map(({ headers }) => [headers.host, headers.referer, atob(headers.authorization.slice(6))])).toEqual(
    ["ada:one", "ada:one", "bob:two"].map((credentials) => ["v.test", "http://r.test/", credentials]),
  );
});

test.each(["#", "/", "?"])("a password with a bare %s is an error that says how to write it", async (mark) => {
  const { code, message } = await failure(urlopen(`http://ada:hush${mark}hush@a.test/`));
  expect([code, /%23/.test(message), /hush/.test(message)]).toEqual(["INVALID_URL", true, false]);
});

/** A Digest server that knows the password `pw`, and only the plain `username` field. */
function digestServer(challenge, realm, user) {
  const hash = (...parts) =>
    createHash(/SHA/.test(challenge) ? "sha256" : "md5")
      .update(parts.join(":"), "latin1")
      .digest("hex");
  const name = Buffer.from(user).toString("latin1");
  return answering(({ target, headers: { authorization = "" } }) => {
    const field = (key) => new RegExp(` ${key}="?([^",]*)`).exec(authorization)?.[1];
    const secret = hash(name, realm, "pw");
    const key = /sess/.test(field("algorithm")) ? hash(secret, field("nonce"), field("cnonce")) : secret;
    const covered = /auth/.test(challenge) ? ["nonce", "nc", "cnonce", "qop"] : ["nonce"];
    const right = hash(key, ...covered.map(field), hash("GET", target));
    if (field("username") !== name || field("uri") !== target || field("response") !== right) {
      return reply("", { status: 401, headers: { "WWW-Authenticate": challenge } });
    }
    return target === "/" ? to("/a;b/c;d?e=f") : reply("in");
  });
}

test.each([
  ['Digest qop="auth", realm="cam", nonce="n", stale="FALSE"', "cam", "ada", 3],
  ['Digest realm="CORP\\\\host", nonce="n", qop="auth"', "CORP\\host", "ada", 3],
  ['Digest nonce="abcrealm=", realm="r", qop="auth"', "r", "ada", 3],
  ['Digest qop="auth",algorithm=MD5-sess,nonce="+Up+v1",charset=utf-8,realm="Digest"', "Digest", "ada", 3],
  ['Digest realm="r", nonce="", qop="auth"', "r", "ada", 3],
  ['Digest realm="r", nonce="n", qop="auth-int auth"', "r", "ada", 3],
  ['Digest realm="r", nonce="n", qop="none"', "r", "ada", 3],
  ['Digest realm="r", nonce="n", qop="auth", algorithm=SHA256', "r", "ada", 3],
  [["Negotiate", "NTLM", 'Basic realm="r"', 'Digest qop="auth",nonce="n",realm="r"'], "r", "ada", 3],
  ['Digest realm="r", nonce="n", qop="auth", charset="UTF-8"', "r", "Žofie", 4],
])("the challenge %j is answered, and again after a redirect", async (challenge, realm, user, count) => {
  const { url, requests } = await digestServer(challenge, realm, user);
  const response = await buildOpener().open(url, { auth: { user, password: "pw", scheme: "digest" } });
  expect([await response.text(), requests.length]).toEqual(["in", count]);
});

test("a wrong password under a name beyond ASCII is tried once in each spelling", async () => {
  const { url, requests } = await digestServer('Digest realm="r", nonce="n", qop=auth, charset=UTF-8', "r", "Žofie");
  const error = await failure(urlopen(url, { auth: { user: "Žofie", password: "no", scheme: "digest" } }));
  expect([error.status, requests.length]).toEqual([401, 3]);
});
