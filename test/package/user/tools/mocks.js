// A mocked test: node [--import urlopen/register] mocks.js nock15|nock14|msw3|msw2 HTTP_ORIGIN HTTPS_ORIGIN CA_FILE.
import assert from "node:assert/strict";
import { Readable } from "node:stream";
import { setTimeout } from "node:timers/promises";
import { gzipSync } from "node:zlib";
import { BaseHandler, buildOpener, installOpener, PublicNetworkGuard, urlopen } from "urlopen";
import { FetchHandler } from "urlopen/testing";
import { runChecks } from "./run-checks.js";

const [tool, http, https, caFile] = process.argv.slice(2);
const onSockets = tool === "nock15" || tool === "msw3";
const BIG = "urlopen ".repeat(200_000);

/** Gives `on(method, url, reply)`, `reset()`, `stop()` and checks of its own. A reply is `{ status, headers, body, echo, delay, fails }`. */
async function startNock() {
  const { default: nock } = await import(tool);
  return {
    on(method, href, { status = 200, headers = {}, body, echo, delay = 0, fails }) {
      const { origin, pathname } = new URL(href);
      const route = nock(origin).persist().intercept(pathname, method).delay(delay);
      if (fails) route.replyWithError(new Error("No luck"));
      else if (echo) route.reply(status, tool === "nock15" ? (request) => request.text() : (_, text) => text);
      else route.reply(status, body, headers);
    },
    checks: {
      async "a mocked error on a pooled connection is not replayed"() {
        const scope = nock("https://api.test");
        scope.get("/").reply(200, "one").get("/").replyWithError(new Error("No luck")).get("/").reply(200, "three");
        assert.equal(await text("https://api.test/"), "one");
        await assert.rejects(text("https://api.test/"), /No luck/);
        assert.equal(await text("https://api.test/"), "three");
        scope.done();
      },
      async "a request that matches nothing says so"() {
        nock("https://api.test").get("/user").reply(200);
        await assert.rejects(text("https://api.test/other"), /No match|501/);
      },
      async disableNetConnect() {
        nock.disableNetConnect();
        await assert.rejects(text(`${http}/hello`), /Disallowed net connect/).finally(() => nock.enableNetConnect());
      },
    },
    reset: () => nock.cleanAll(),
    stop: () => nock.restore(),
  };
}

async function startMsw() {
  const { http: routes } = await import(tool);
  const server = (await import(`${tool}/node`)).setupServer();
  server.listen({ onUnhandledRequest: "bypass", onUnhandledFrame: "bypass" });
  return {
    on(method, href, { status = 200, headers = {}, body, echo, delay = 0, fails }) {
      const answer = async ({ request }) => {
        await setTimeout(delay);
        return fails ? Response.error() : new Response(echo ? await request.text() : body, { status, headers });
      };
      server.use(routes[method.toLowerCase()](href, answer));
    },
    checks: {
      async "each boundary has its own handlers, also on a shared connection"() {
        const ask = server.boundary((name) => {
          server.use(routes.get("https://api.test/", () => new Response(name)));
          return text("https://api.test/", { maxConnections: 1 });
        });
        assert.deepEqual(await Promise.all(["a", "b", "c"].map(ask)), ["a", "b", "c"]);
      },
    },
    reset: () => server.resetHandlers(),
    stop: () => server.close(),
  };
}

/** No name but localhost exists, so a mock that is missed reaches nothing. */
function lookup(host, _options, callback) {
  if (host === "localhost") callback(null, [{ address: "127.0.0.1", family: 4 }]);
  else callback(Object.assign(new Error("no such name"), { code: "ENOTFOUND" }));
}

const opener = onSockets ? buildOpener() : buildOpener(new FetchHandler());
opener.defaults = { lookup, tls: { caFile }, timeout: 10_000 };
installOpener(opener);
const text = async (...args) => (await urlopen(...args)).text();
// The built-in fetch does not trust the test's certificate.
const real = onSockets ? [http, https] : [http];

// These connections wait in the pool while the tool starts.
for (const origin of real) assert.equal(await text(`${origin}/hello`), "hello");
const mock = await (tool.startsWith("nock") ? startNock() : startMsw());

const checksOf = (api) => ({
  async [`${api}: calls in turn and at once`]() {
    mock.on("GET", `${api}/user`, { body: "ada", headers: { "X-Id": "7" } });
    for (const _ of [1, 2, 3]) assert.equal(await text(`${api}/user`), "ada");
    assert.deepEqual(await Promise.all([1, 2, 3].map(() => text(`${api}/user`))), ["ada", "ada", "ada"]);
    assert.equal((await urlopen(`${api}/user`)).headers.get("x-id"), "7");
  },
  async [`${api}: bodies`]() {
    mock.on("POST", `${api}/echo`, { echo: true });
    mock.on("GET", `${api}/gzip`, { body: gzipSync("hello"), headers: { "Content-Encoding": "gzip" } });
    mock.on("DELETE", `${api}/none`, { status: 204 });
    assert.equal(await text(`${api}/echo`, { json: { a: 1 } }), '{"a":1}');
    assert.ok((await text(`${api}/echo`, { data: BIG })) === BIG);
    assert.equal(await text(`${api}/echo`, { data: Readable.from(["one ", "two"]) }), "one two");
    assert.equal(await text(`${api}/none`, { method: "DELETE" }), "");
    assert.equal(await text(`${api}/gzip`), "hello");
  },
  async [`${api}: a redirect to an error status`]() {
    mock.on("GET", `${api}/old`, { status: 302, headers: { Location: `${api}/new` } });
    mock.on("GET", `${api}/new`, { status: 418, body: "tea" });
    await assert.rejects(urlopen(`${api}/old`), { code: "HTTP_STATUS", status: 418 });
    assert.equal(await text(`${api}/old`, { redirect: "manual" }), "");
  },
  async [`${api}: an error`]() {
    mock.on("GET", `${api}/broken`, { fails: true });
    const message = tool.startsWith("nock") ? /No luck/ : /./;
    await assert.rejects(urlopen(`${api}/broken`), { code: /^CONNECTION_/, message });
  },
  async [`${api}: a delay`]() {
    mock.on("GET", `${api}/slow`, { body: "late", delay: 300 });
    await assert.rejects(text(`${api}/slow`, { timeout: 20 }), { code: "TIMEOUT" });
    assert.equal(await text(`${api}/slow`), "late");
  },
});

const SOCKET_CHECKS = {
  async "what is let through keeps its look-up, its guard and its check of the certificate"() {
    const guarded = buildOpener(new PublicNetworkGuard());
    for (const origin of real) {
      const named = (host) => origin.replace(/\/\/[^:]+/, `//${host}`);
      await assert.rejects(urlopen(named("missing.test")), { code: "HOST_NOT_FOUND" });
      await assert.rejects(
        guarded.open(named("inner.test"), { lookup: (_, ...rest) => lookup("localhost", ...rest), tls: { caFile } }),
        { code: "ADDRESS_BLOCKED" },
      );
    }
    await assert.rejects(buildOpener().open(`${https}/hello`), { code: "TLS_CERTIFICATE" });
  },
};

await runChecks(
  {
    ...checksOf("http://api.test"),
    ...checksOf("https://api.test"),
    async "the global fetch"() {
      mock.on("GET", `${http}/hello`, { body: "mocked" });
      assert.equal(await (await fetch(`${http}/hello`)).text(), "mocked");
    },
    async "what is let through passes the handlers once"() {
      let count = 0;
      const counter = Object.assign(new BaseHandler(), { httpRequest: () => void count++ });
      installOpener(onSockets ? buildOpener(counter) : buildOpener(counter, new FetchHandler()));
      assert.equal(await text(`${http}/hello`).finally(() => installOpener(opener)), "hello");
      assert.equal(count, 1);
    },
    async "a call that offers HTTP/2"() {
      mock.on("GET", "https://api.test/user", { body: "ada" });
      assert.equal(await text("https://api.test/user", { httpVersion: "2" }), "ada");
      if (onSockets) assert.equal(await text(`${https}/hello`, { httpVersion: "2" }), "hello");
    },
    async "a connection from before the tool started is not used"() {
      for (const origin of real) {
        mock.on("GET", `${origin}/hello`, { body: "mocked" });
        assert.equal(await text(`${origin}/hello`), "mocked");
      }
    },
    async "a request without a mock is let through, and the next is still mocked"() {
      for (const origin of real) {
        for (const _ of [1, 2]) assert.equal((await text(`${origin}/big`)).length, 4_000_000);
        assert.ok((await text(`${origin}/echo`, { data: BIG })) === BIG);
        assert.equal(await text(`${origin}/gzip`), "hello");
        mock.on("GET", `${origin}/hello`, { body: "mocked" });
        assert.equal(await text(`${origin}/hello`), "mocked");
      }
    },
    ...mock.checks,
    ...(onSockets ? SOCKET_CHECKS : {}),
    async "the real server answers once the tool has stopped"() {
      mock.stop();
      for (const origin of real) assert.equal(await text(`${origin}/hello`), "hello");
    },
  },
  mock.reset,
);
