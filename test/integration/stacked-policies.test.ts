// Cookies, Digest, retries, the cache, the guard and a proxy in one opener. nginx speaks TLS and HTTP/2 in front of
// Apache, and of a scripted origin that fails on cue.
import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { buildOpener, ProxyHandler, PublicNetworkGuard, RetryHandler, urlretrieve } from "urlopen";
import { CacheHandler } from "urlopen/cache";
import { HTTPCookieProcessor } from "urlopen/cookies";
import { createFetch } from "urlopen/fetch";
import { describe, expect, test } from "vitest";
import { useServer } from "../servers/index.ts";
import { tempFolder } from "../support/process.ts";
import { answering, failure, reply, serve, trusted } from "../support/scripted.ts";

const nginx = useServer("nginx", {
  server: `location ~ ^/to/(\\d+)/ {
    proxy_pass http://127.0.0.1:$1;
    proxy_buffering off;
    add_header X-Protocol $server_protocol always;
  }
  location /digest/ { proxy_pass http://127.0.0.1:$arg_port; }`,
});
const apache = useServer("apache2");
const squid = useServer("squid");
const socks = useServer("microsocks");

const AUTH = { user: "alice", password: "wonderland", scheme: "digest" };
const PROXIES = {
  "no proxy": () => undefined,
  "a tunnel with Digest": () => `http://alice:wonderland@127.0.0.1:${squid.digestPort}`,
  "SOCKS with a password": () => `socks5://alice:wonderland@127.0.0.1:${socks.authPort}`,
};
const WAYS_IN = {
  async open(opener, url) {
    const response = await opener.open(url);
    return { text: await response.text(), headers: response.headers };
  },
  async fetch(opener, url) {
    const response = await createFetch(opener)(url);
    return { text: await response.text(), headers: response.headers };
  },
  async urlretrieve(opener, url) {
    const { filename, headers } = await urlretrieve(url, join(tempFolder(), "file"), { opener });
    return { text: readFileSync(filename, "utf8"), headers };
  },
};
const CASES = Object.keys(PROXIES).flatMap((proxy) =>
  ["1.1", "2"].flatMap((version) => Object.keys(WAYS_IN).map((way) => [way, version, proxy])),
);

function everything(httpVersion, proxy) {
  const opener = buildOpener(
    new HTTPCookieProcessor(),
    new RetryHandler({ delay: 1 }),
    new CacheHandler(),
    new PublicNetworkGuard({ allow: ["127.0.0.1"], trustedProxies: proxy ? [proxy] : [] }),
    new ProxyHandler({ all: proxy }),
  );
  opener.defaults = { tls: trusted(), httpVersion, auth: AUTH };
  return opener;
}

const md5 = (...parts) => createHash("md5").update(parts.join(":")).digest("hex");

/** The nonce count of a right Digest answer. */
function provenCount({ method, target, headers: { authorization = "" } }) {
  const field = (name) => RegExp(`\\b${name}="?([^",]*)`).exec(authorization)?.[1];
  const secret = md5(AUTH.user, "test", AUTH.password);
  const right = md5(secret, "n", field("nc"), field("cnonce"), "auth", md5(method, target));
  return field("response") === right ? field("nc") : undefined;
}

/** Demands Digest, with no answer used twice, and leaves the rest to `answer`. */
function guarded(answer) {
  const used = new Set();
  const challenge = { "WWW-Authenticate": 'Digest realm="test", nonce="n", qop="auth"' };
  return serve(async (peer) => {
    const request = await peer.request();
    const proof = provenCount(request) && request.headers.authorization;
    peer.close(proof && !used.has(proof) ? answer(request) : reply("", { status: 401, headers: challenge }));
    used.add(proof);
  });
}

describe.each(CASES)("%s over HTTP/%s with %s", (way, version, proxy) => {
  const behindNginx = ({ port }) => `https://127.0.0.1:${nginx.http2Port}/to/${port}`;
  const start = () => {
    const opener = everything(version, PROXIES[proxy]());
    return (url) => WAYS_IN[way](opener, url);
  };

  test("logs in, keeps the cookie, retries, and then reads from the cache", async () => {
    let failures = 2;
    const origin = await guarded(({ target, headers }) => {
      if (target.endsWith("/login"))
        return reply("", { status: 302, headers: { "Set-Cookie": "id=7", Location: "page" } });
      if (failures-- > 0) return reply("busy", { status: 503 });
      return reply(`for ${headers.cookie}`, { headers: { "Cache-Control": "max-age=3600" } });
    });
    const get = start();
    const first = await get(`${behindNginx(origin)}/login`);
    expect([first.text, first.headers.get("X-Protocol")]).toEqual([
      "for id=7",
      version === "2" ? "HTTP/2.0" : "HTTP/1.1",
    ]);
    const asked = origin.requests.length;
    expect((await get(`${behindNginx(origin)}/page`)).text).toBe("for id=7");
    expect(origin.requests).toHaveLength(asked);
    expect(origin.requests.filter(({ raw }) => /proxy-authorization/i.test(raw))).toEqual([]);
  });

  test("resumes a body that breaks off, and never caches a part", async () => {
    const body = "0123456789".repeat(10_000);
    let isCut = true;
    const origin = await guarded(({ headers: { range } }) => {
      const headers = { ETag: '"a"', "Cache-Control": "max-age=3600" };
      const from = Number(/\d+/.exec(range ?? "0")[0]);
      const rest = { ...headers, "Content-Range": `bytes ${from}-${body.length - 1}/${body.length}` };
      const bytes = range ? reply(body.slice(from), { status: 206, headers: rest }) : reply(body, { headers });
      const sent = isCut ? bytes.slice(0, 60_000) : bytes;
      isCut = false;
      return sent;
    });
    const get = start();
    for (let round = 0; round < 2; round++) expect((await get(`${behindNginx(origin)}/big`)).text === body).toBe(true);
  });

  test("gives each of many calls at once its own answer", async () => {
    const origin = await guarded(({ target }) => reply(target, { headers: { "Cache-Control": "max-age=3600" } }));
    const get = start();
    const urls = Array.from({ length: 12 }, (_, index) => `${behindNginx(origin)}/${index % 6}`);
    const pages = await Promise.all(urls.map(get));
    expect(pages.map(({ text }) => text)).toEqual(urls.map((url) => new URL(url).pathname));
  });

  test("answers Apache's Digest", async () => {
    const get = start();
    const url = `https://127.0.0.1:${nginx.http2Port}/digest/hello.txt?port=${apache.port}`;
    for (let round = 0; round < 2; round++) expect((await get(url)).text).toBe("Hello, world!\n");
  });

  test("is held by the guard at a redirect", async () => {
    const hidden = await answering(reply("secret"), { host: "::1" });
    const origin = await guarded(() => reply("", { status: 302, headers: { Location: hidden.url } }));
    const error = await failure(start()(`${behindNginx(origin)}/away`));
    expect(error.code ?? error.cause.code).toBe("ADDRESS_BLOCKED");
    expect(hidden.peers).toEqual([]);
  });
});

test.each(CASES.filter(([, , proxy]) => proxy !== "no proxy"))(
  "%s over HTTP/%s never goes around %s",
  async (way, version, proxy) => {
    const opener = everything(version, PROXIES[proxy]().replace("wonderland", "wrong"));
    const error = await failure(WAYS_IN[way](opener, `https://127.0.0.1:${nginx.http2Port}/hello.txt`));
    expect(error.code ?? error.cause.code).toBe("PROXY_FAILED");
  },
);
