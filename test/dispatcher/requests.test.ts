// The dispatcher under the `fetch` of Node and of undici 7 and 8, and under undici's `request`.
import { getEventListeners, once } from "node:events";
import { Readable, Writable } from "node:stream";
import { setImmediate } from "node:timers/promises";
import { gzipSync } from "node:zlib";
import { BaseHandler, buildOpener, installOpener, PublicNetworkGuard, RetryHandler, URLError } from "urlopen";
import { HTTPCookieProcessor } from "urlopen/cookies";
import { createDispatcher } from "urlopen/dispatcher";
import { describe, expect, onTestFinished, test } from "vitest";
import { answering, closedPort, failure, reply, serve, serveHttp, trusted } from "../support/scripted.ts";
import { CLIENTS, dispatcherWith, load, UNDICIS } from "./clients.ts";

const UNFINISHED = "HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\nx";
const to = (Location, status = 302) => reply("", { status, headers: { Location } });

describe.each(CLIENTS)("the fetch of %s", (name) => {
  async function fetchOn(context, defaults = {}, ...handlers) {
    const { fetch } = await load(name, context);
    const dispatcher = dispatcherWith(defaults, ...handlers);
    return (url, init = {}) => fetch(url, { ...init, dispatcher });
  }

  test("decodes once, follows once, and gets the opener's defaults, cookies and TLS", async (context) => {
    const headers = { "User-Agent": "mine", "Accept-Language": "nl" };
    const fetch = await fetchOn(context, { tls: trusted(), headers }, new HTTPCookieProcessor());
    const page = { headers: { "Content-Encoding": "gzip", "Set-Cookie": ["a=1", "b=2"], "X-A": "é" } };
    const server = await answering(
      ({ target }) => (target === "/old" ? to("/new") : reply(gzipSync(gzipSync("twice")), page)),
      { tls: true },
    );
    const response = await fetch(`${server.url}/old`);
    expect([response.url, response.redirected, response.statusText]).toEqual([`${server.url}/new`, true, "OK"]);
    expect([response.headers.getSetCookie(), response.headers.get("x-a")]).toEqual([["a=1", "b=2"], "é"]);
    expect(Buffer.from(await response.arrayBuffer())).toEqual(gzipSync("twice"));
    expect((await fetch(`${server.url}/old`, { redirect: "manual" })).status).toBe(302);
    expect(server.requests.map(({ target }) => target)).toEqual(["/old", "/new", "/old"]);
    expect(server.requests[2].headers).toMatchObject({
      "user-agent": "mine",
      "accept-language": "nl",
      cookie: "a=1; b=2",
    });
  });

  test("keeps default credentials from a redirect to another origin", async (context) => {
    const fetch = await fetchOn(context, { auth: { bearer: "t" }, headers: { "X-Api-Key": "k" }, query: { key: "q" } });
    const other = await answering(({ target }) => (target === "/%C3%A9" ? to("/end") : reply("ok")));
    const home = await answering(({ target }) => to(target.startsWith("/a") ? "/b" : `${other.url}/\xc3\xa9`));
    await (await fetch(`${home.url}/a`)).text();
    await (await fetch(`${other.url}/end`)).text();
    const seen = ({ requests }) =>
      requests.map(({ target, headers }) => [target, headers.authorization, headers["x-api-key"]]);
    expect(seen(home)).toEqual([
      ["/a?key=q", "Bearer t", "k"],
      ["/b?key=q", "Bearer t", "k"],
    ]);
    expect(seen(other)).toEqual([
      ["/%C3%A9", undefined, undefined],
      ["/end", undefined, undefined],
      ["/end?key=q", "Bearer t", "k"],
    ]);
  });

  test("sends each kind of body as it does without us", async (context) => {
    const { fetch, FormData } = await load(name, context);
    const { url, requests } = await answering(reply(""), { close: true });
    const form = new FormData();
    form.append("file", new Blob(["x"]), "a.txt");
    const bodies = [
      "é",
      "",
      new Uint8Array(2 ** 20 + 1),
      new Blob(["x"], { type: "a/b" }),
      new URLSearchParams("a=1"),
      form,
    ];
    for (const make of [...bodies.map((body) => () => body), () => null, () => new Blob(["live"]).stream()]) {
      const seen = [];
      for (const dispatcher of [undefined, dispatcherWith()]) {
        await (
          await fetch(url, {
            method: "POST",
            body: make(),
            duplex: "half",
            dispatcher,
            headers: { Connection: "close" },
          })
        ).text();
        const { body, headers } = requests.at(-1);
        const text = JSON.stringify([body, headers["content-type"], headers["content-length"]]);
        seen.push(text.replace(/undici-\d+/g, ""));
      }
      expect(seen[1] === seen[0], seen[1].slice(-200)).toBe(true);
    }
  });

  test("can send a small body again, for a retry", async (context) => {
    const fetch = await fetchOn(context, {}, new RetryHandler({ delay: 0 }));
    const server = await answering(() => reply("", { status: server.requests.length === 1 ? 503 : 200 }));
    expect((await fetch(server.url, { method: "PUT", body: "abc" })).status).toBe(200);
    expect(server.requests.map(({ body }) => body)).toEqual(["abc", "abc"]);
  });

  test("an abort or a cancel closes the connection, at each stage", async (context) => {
    const fetch = await fetchOn(context);
    const [early, late] = [new AbortController(), new AbortController()];
    const reason = new Error("stop");
    const silent = await serve((peer) => peer.head().then(() => early.abort(reason)));
    const body = new ReadableStream({ start: (controller) => controller.enqueue(new Uint8Array(1)) });
    expect(await failure(fetch(silent.url, { method: "POST", body, duplex: "half", signal: early.signal }))).toBe(
      reason,
    );
    const server = await answering(UNFINISHED);
    const reading = failure((await fetch(server.url, { signal: late.signal })).text());
    late.abort(reason);
    expect(await reading).toBe(reason);
    await (await fetch(server.url)).body.cancel();
    await Promise.all([...silent.peers, ...server.peers].map(({ closed }) => closed));
  });

  test("fails with Node's code where it has one, and else with ours", async (context) => {
    const fetch = await fetchOn(context);
    const { cause } = await failure(fetch(`http://127.0.0.1:${await closedPort()}`));
    expect([cause.code, cause.syscall, cause.cause.code]).toEqual(["ECONNREFUSED", "connect", "CONNECTION_REFUSED"]);
    expect(cause).toBeInstanceOf(URLError);
    const server = await answering(UNFINISHED, { close: true });
    expect((await failure(fetch(server.url).then((response) => response.text()))).cause.code).toBe("UND_ERR_SOCKET");
    const guarded = await fetchOn(context, {}, new PublicNetworkGuard());
    expect((await failure(guarded(server.url))).cause.code).toBe("ADDRESS_BLOCKED");
  });

  test("runs interceptors that are composed onto it", async (context) => {
    const { fetch } = await load(name, context);
    const { interceptors } = await import("undici");
    const tag = (dispatch) => (options, handler) => dispatch({ ...options, path: "/tagged" }, handler);
    const dispatcher = dispatcherWith()
      .compose(interceptors.retry({ minTimeout: 1 }))
      .compose([tag, null]);
    const server = await answering(({ target }) => reply(target, { status: server.requests.length === 1 ? 503 : 200 }));
    expect(await (await fetch(server.url, { dispatcher })).text()).toBe("/tagged");
    expect(server.requests).toHaveLength(2);
    await dispatcher.close();
  });
});

describe.each(UNDICIS)("the request() of %s", (name) => {
  test("sends headers, a query and bodies in each form, and gets trailers", async (context) => {
    const { request, stream } = await load(name, context);
    const dispatcher = dispatcherWith();
    const head = "HTTP/1.1 404 Gone\r\nTransfer-Encoding: chunked\r\nX-B: 1\r\nX-B: 2\r\n\r\n";
    const { url, requests } = await answering(`${head}2\r\nok\r\n0\r\nX-Sum: 7\r\n\r\n`);
    for (const [headers, body] of [
      [{ "X-A": ["1", "2"] }, "ab"],
      [["X-A", "1", "X-A", "2"], Buffer.from("ab")],
      [new Map([["X-A", [1, 2]]]), Readable.from(["a", "b"])],
      [{ "X-A": ["1", "2"], "X-None": undefined }, new Blob(["ab"])],
      [{ "X-A": ["1", "2"] }, ["a", "b"].values()],
    ]) {
      const response = await request(url, { dispatcher, method: "PUT", headers, body, query: { q: 1 } });
      expect([response.statusCode, response.headers["x-b"], await response.body.text()]).toEqual([
        404,
        ["1", "2"],
        "ok",
      ]);
      expect(response.trailers).toEqual({ "x-sum": "7" });
      expect(requests.at(-1)).toMatchObject({ target: "/?q=1", body: "ab" });
      expect(requests.at(-1).raw).toContain("X-A: 1\r\nX-A: 2\r\n");
      expect(requests.at(-1).raw).not.toMatch(/x-none|content-type/i);
    }
    const chunks = [];
    await stream(
      url,
      { dispatcher },
      () => new Writable({ highWaterMark: 1, write: (chunk, _, done) => done(void chunks.push(chunk)) }),
    );
    expect(String(chunks)).toBe("ok");
  });

  test("a reader that waits holds the server back, and then gets every byte", async (context) => {
    const { request } = await load(name, context);
    const chunk = Buffer.alloc(2 ** 20);
    let sent = 0;
    const { url } = await serveHttp(async (_, response) => {
      for (; sent < 64; sent++) if (!response.write(chunk)) await once(response, "drain");
      response.end();
    });
    const { body } = await request(url, { dispatcher: dispatcherWith() });
    // Each turn lets both ends run, and 64 MiB need far fewer than these.
    for (let turn = 0; turn < 2000; turn++) await setImmediate();
    expect(sent).toBeLessThan(32);
    let length = 0;
    for await (const part of body) length += part.length;
    expect(length).toBe(64 * chunk.length);
  });

  test("holds to its timeouts, and refuses what it cannot send", async (context) => {
    const { request, connect } = await load(name, context);
    const dispatcher = dispatcherWith();
    const silent = await serve((peer) => peer.request());
    const { url } = await answering(UNFINISHED);
    const codes = await Promise.all(
      [
        request(silent.url, { dispatcher, headersTimeout: 20 }),
        request(url, { dispatcher, bodyTimeout: 20 }).then(({ body }) => body.text()),
        request(url, { dispatcher, headers: { a: "1\n2" } }),
        request(url, { dispatcher, headers: ["a"] }),
        connect(url, { dispatcher }),
      ].map(async (call) => (await failure(call)).code.replace("UND_ERR_", "")),
    );
    expect(codes).toEqual(["HEADERS_TIMEOUT", "BODY_TIMEOUT", "INVALID_ARG", "INVALID_ARG", "NOT_SUPPORTED"]);
  });

  test("close() waits for what is under way, and destroy() ends it", async (context) => {
    const { request } = await load(name, context);
    const server = await answering(UNFINISHED);
    const [closing, destroying] = [dispatcherWith(), dispatcherWith()];
    const { body } = await request(server.url, { dispatcher: closing });
    const events = [];
    const closed = closing.close().then(() => events.push("closed"));
    events.push((await failure(request(server.url, { dispatcher: closing }))).code);
    await server.peers[0].write("12345678");
    expect(await body.text()).toBe("x12345678");
    await closed;
    expect(events).toEqual(["UND_ERR_CLOSED", "closed"]);
    const reading = failure((await request(server.url, { dispatcher: destroying })).body.text());
    await new Promise((resolve) => destroying.destroy(resolve));
    expect((await reading).code).toBe("UND_ERR_DESTROYED");
  });
});

test("its own request() reads, dumps and aborts, also through interceptors", async () => {
  const { interceptors } = await import("undici");
  const dispatcher = dispatcherWith().compose(interceptors.redirect({ maxRedirections: 1 }));
  const pages = { "/old": to("/"), "/": reply("[1]", { status: 201 }), "/open": UNFINISHED };
  const server = await answering(({ target }) => pages[target]);
  const get = (path, more = {}) => ({ origin: server.url, path, method: "GET", ...more });
  const { statusCode, headers, body } = await dispatcher.request(get("/old", { headers: { "Content-Length": 5 } }));
  expect([statusCode, headers, await body.json(), body.bodyUsed]).toEqual([201, { "content-length": "3" }, [1], true]);
  await expect(body.text()).rejects.toThrow("already been read");
  const data = await new Promise((resolve) => dispatcher.request(get("/open"), (_, data) => resolve(data)));
  await data.body.dump({ limit: 0 });
  const controller = new AbortController();
  const { signal } = controller;
  const reading = failure((await dispatcher.request(get("/open", { signal }))).body.text());
  controller.abort(new Error("stop"));
  expect([await reading, await failure(dispatcher.request(get("/", { signal })))]).toEqual([
    signal.reason,
    signal.reason,
  ]);
  await dispatcher.close();
});

test("without an opener it follows installOpener", async () => {
  const dispatcher = createDispatcher();
  const { url } = await answering(({ headers }) => reply(headers["x-a"] ?? "none"));
  expect(await (await fetch(url, { dispatcher })).text()).toBe("none");
  onTestFinished(() => installOpener(undefined));
  installOpener(
    buildOpener(Object.assign(new BaseHandler(), { anyRequest: (request) => request.addHeader("X-A", "1") })),
  );
  expect(await (await fetch(url, { dispatcher })).text()).toBe("1");
  expect(() => createDispatcher({})).toThrow("takes an opener");
});

test("the opener's signal ends a request at any stage, and keeps nothing of one that is over", async () => {
  const server = await answering(({ target }) => (target === "/" ? reply("hi") : UNFINISHED));
  const controller = new AbortController();
  const dispatcher = dispatcherWith({ signal: controller.signal });
  const get = (path) => dispatcher.request({ origin: server.url, path, method: "GET" });
  expect(await (await get("/")).body.text()).toBe("hi");
  expect(getEventListeners(controller.signal, "abort")).toEqual([]);
  const { body } = await get("/unfinished");
  const reason = new Error("shutting down");
  controller.abort(reason);
  expect([await failure(body.text()), await failure(get("/"))]).toEqual([reason, reason]);
  expect(server.requests).toHaveLength(2);
});
