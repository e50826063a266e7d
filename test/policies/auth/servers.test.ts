import { readFileSync } from "node:fs";
import { BaseHandler, buildOpener, HTTPBasicAuthHandler, HTTPDigestAuthHandler, HTTPError } from "urlopen";
import { describe, expect, test } from "vitest";
import { useServer } from "../../servers/index.ts";
import { failure } from "../../support/scripted.ts";

const HELLO = "Hello, world!\n";
const login = { user: "alice", password: "wonderland" };
const digest = { ...login, scheme: "digest" } as const;

/** An opener, and the status of each response that it has had. */
function watched(...handlers) {
  const statuses = [];
  const watcher = Object.assign(new BaseHandler(), {
    anyResponse: (_, response) => void statuses.push(response.status),
  });
  const opener = buildOpener(watcher, ...handlers);
  const text = async (url, options = {}) => (await opener.open(url, options)).text();
  return { opener, statuses, text };
}

describe("Apache", () => {
  const apache = useServer("apache2");

  test("Basic goes at once, from the option or the URL", async () => {
    const { text, statuses } = watched();
    expect(await text(`${apache.url}/basic/hello.txt`, { auth: login })).toBe(HELLO);
    expect(await text(`http://alice:wonderland@127.0.0.1:${apache.port}/basic/hello.txt`)).toBe(HELLO);
    expect(statuses).toEqual([200, 200]);
  });

  test.each([login, digest])("Digest costs one challenge, and later calls none: %o", async (auth) => {
    const { text, statuses } = watched();
    expect(await text(`${apache.url}/digest/hello.txt?a=1,2&b=%22`, { auth })).toBe(HELLO);
    expect(await text(`${apache.url}/digest/hello.txt?`, { auth })).toBe(HELLO);
    expect(await text(`${apache.url}/digest-cgi-bin/echo`, { auth, data: "a=1" })).toMatch(/REMOTE_USER=alice.*a=1$/s);
    expect(statuses).toEqual([401, 200, 200, 200]);
  });

  test("30 POSTs at once, with and without a known nonce", async () => {
    const { text } = watched();
    const headers = { Connection: "close" };
    const post = (n) => text(`${apache.url}/digest-cgi-bin/echo?${n}`, { auth: digest, data: `body ${n}`, headers });
    const numbers = Array.from({ length: 30 }, (_, n) => n);
    for (let round = 0; round < 2; round++) {
      const pages = await Promise.all(numbers.map(post));
      expect(pages.map((page) => page.split("\n").at(-1))).toEqual(numbers.map((n) => `body ${n}`));
    }
  });

  test("Digest is computed anew after a redirect", async () => {
    const { opener, statuses } = watched();
    const error = await failure(opener.open(`${apache.url}/digest/dir`, { auth: digest }));
    expect([error.url, statuses]).toEqual([`${apache.url}/digest/dir/`, [401, 301, 404]]);
  });

  test("the handlers take logins from their managers", async () => {
    const handlers = [new HTTPBasicAuthHandler(), new HTTPDigestAuthHandler()];
    for (const handler of handlers) handler.addPassword("test", apache.url, "alice", "wonderland");
    const { text, statuses } = watched(...handlers);
    for (const area of ["digest", "digest", "basic"]) expect(await text(`${apache.url}/${area}/hello.txt`)).toBe(HELLO);
    expect(statuses).toEqual([401, 200, 200, 401, 200]);
    await expect
      .poll(() => readFileSync(apache.accessLog, "utf8"), { timeout: 20_000 })
      .toContain('alice "GET /digest/hello.txt HTTP');
  });

  test.each([
    ["basic", [401]],
    ["digest", [401, 401]],
  ])("a wrong password for %s is one HTTPError", async (area, expected) => {
    const { text, statuses } = watched();
    const error = await failure(text(`${apache.url}/${area}/hello.txt`, { auth: { ...login, password: "no" } }));
    expect(error).toBeInstanceOf(HTTPError);
    expect(await error.text()).toContain("Unauthorized");
    expect(statuses).toEqual(expected);
  });
});

describe("httpbin", () => {
  const httpbin = useServer("httpbin");

  test.each(["auth/u/p/MD5", "auth/u/p/SHA-256", "auth/u/p/SHA-512", "auth-int/u/p/SHA-256"])("%s", async (path) => {
    const auth = { user: "u", password: "p", scheme: "digest" } as const;
    const response = await buildOpener().open(`${httpbin.url}/digest-auth/${path}`, { auth });
    expect(await response.json()).toEqual({ authenticated: true, user: "u" });
  });

  test("a bearer token", async () => {
    const response = await buildOpener().open(`${httpbin.url}/headers`, { auth: { bearer: "t0ken" } });
    expect(await response.json()).toMatchObject({ headers: { Authorization: "Bearer t0ken" } });
  });
});

describe("nginx", () => {
  const nginx = useServer("nginx");

  test("Basic over TLS", async () => {
    const url = `https://localhost:${nginx.tlsPort}/basic/hello.txt`;
    expect(await watched().text(url, { auth: login, tls: { caFile: nginx.ca } })).toBe(HELLO);
  });
});
