import { getEventListeners } from "node:events";
import { stat } from "node:fs/promises";
import { setImmediate, setTimeout } from "node:timers/promises";
import { urlopen } from "urlopen";
import { describe, expect, test, vi } from "vitest";
import { HTTPMessage } from "../../../src/message/headers.ts";
import { mayReplay } from "../../../src/protocols/http/replay.ts";
import { runModule } from "../../support/process.ts";
import { answering, failure, reply, serve } from "../../support/scripted.ts";

const text = async (url, options) => (await urlopen(url, options)).text();
const UNFINISHED = "HTTP/1.1 200 OK\r\nContent-Length: 10\r\n\r\nhalf";

/** Answers one request on each connection, and drops the connection at the second. */
const dropping = () =>
  serve(async (peer) => {
    await peer.request();
    await peer.write(reply("ok"));
    await peer.request();
    peer.close();
  });

describe("reuse", () => {
  test("calls share connections, and say so", async () => {
    const server = await answering(({ target }) => reply(target));
    const first = await urlopen(server.url);
    for (let round = 0; round < 5; round++) {
      const paths = Array.from({ length: 10 }, (_, index) => `/${round}/${index}`);
      expect(await Promise.all(paths.map((path) => text(server.url + path)))).toEqual(paths);
    }
    expect(server.peers.length).toBe(10);
    expect([first.timings.reused, (await urlopen(server.url)).timings.reused]).toEqual([false, true]);
  });

  test.each([
    [413, 65_536, false],
    [413, 65_535, true],
    [307, 65_536, false],
    [401, 65_536, false, "Bearer"],
    [401, 65_536, false, 'Basic realm="Weekly Digest"'],
    [401, 65_536, true, 'Basic realm="a", NTLM'],
    [401, 65_536, true, 'Digest realm="a", nonce="b"'],
    [200, 65_536, true],
  ])("after a %i to an upload of %i bytes, the connection is reused: %s", async (status, size, isReused, challenge) => {
    const server = await answering(
      `HTTP/1.1 ${status} X\r\nWWW-Authenticate: ${challenge}\r\nContent-Length: 0\r\n\r\n`,
    );
    const post = () => urlopen(server.url, { data: Buffer.alloc(size), throwHttpErrors: false, redirect: "manual" });
    await post();
    expect((await post()).timings.reused).toBe(isReused);
  });

  test("a close or stray bytes right after a response show before the connection is reused", async () => {
    for (const spoil of [(peer) => peer.socket.destroy(), (peer) => peer.socket.write(reply("stray"))]) {
      const server = await answering(reply("mine"));
      for (let round = 0; round < 50; round++) {
        // A POST is never sent twice, so it would fail on a connection that was found dead only afterwards.
        expect(await text(server.url, { data: "x" })).toBe("mine");
        spoil(server.peers.at(-1));
      }
      expect(server.peers.length).toBe(50);
    }
  });

  test.each([
    ["a response", (other) => text(other.url)],
    ["a read of a file", () => stat(".")],
    ["an immediate", () => setImmediate()],
  ])("so does a close of an idle connection right after %s, amid calls to another origin", async (_, step) => {
    const [server, other] = [await answering(reply("mine")), await answering(reply("other"))];
    let isOver = false;
    const traffic = Array.from({ length: 4 }, async () => {
      for (let count = 0; count < 1e6 && !isOver; count++) await text(other.url);
    });
    try {
      for (let round = 0; round < 20; round++) {
        expect(await text(server.url, { data: "x" })).toBe("mine");
        // The connection settles, and then stays idle for long enough to need another poll.
        for (let turn = 0; turn < 4; turn++) await setImmediate();
        await setTimeout(5);
        await step(other);
        server.peers.at(-1).socket.destroy();
      }
    } finally {
      isOver = true;
      await Promise.all(traffic);
    }
  });

  test("a dropped connection: a GET is sent again, a POST only with an Idempotency-Key", async () => {
    const server = await dropping();
    await text(server.url);
    expect(await text(server.url)).toBe("ok");
    expect(await text(server.url, { data: "a", headers: { "Idempotency-Key": "1" } })).toBe("ok");
    expect((await failure(text(server.url, { data: "b" }))).code).toBe("CONNECTION_CLOSED");
    expect(server.requests.map(({ body }) => body)).toEqual(["", "", "", "a", "a", "b"]);
  });

  test.each([
    ["GET", { reused: true, written: true, answered: false }, true],
    ["GET", { reused: false, written: true, answered: false }, false],
    ["GET", { reused: true, written: true, answered: true }, false],
    ["POST", { reused: true, written: true, answered: false }, false],
    ["POST", { reused: true, written: false, answered: false }, true],
  ])("%s after %j is sent again: %s", (method, loss, expected) => {
    expect(mayReplay({ method, headers: new HTTPMessage() }, loss)).toBe(expected);
  });

  test("a connection is closed before the time that the server's last Keep-Alive names", async () => {
    const hints = "Keep-Alive: timeout=600\r\nKeep-Alive: timeout=1\r\nKeep-Alive: max=5";
    const server = await answering(`HTTP/1.1 200 OK\r\n${hints}\r\nContent-Length: 0\r\n\r\n`);
    await text(server.url);
    await server.peers[0].closed;
    expect((await urlopen(server.url)).timings.reused).toBe(false);
  });
});

describe("the limit on connections", () => {
  test("is 128, and further requests wait their turn", async () => {
    let release = () => {};
    const gate = new Promise((resolve) => (release = resolve));
    const server = await answering(async ({ target }) => (await gate) ?? reply(target));
    const paths = Array.from({ length: 300 }, (_, index) => `/${index}`);
    const all = Promise.all(paths.map((path) => text(server.url + path)));
    await vi.waitFor(() => expect(server.requests.length).toBe(128), 30_000);
    expect(await failure(urlopen(server.url, { timeout: 50 }))).toMatchObject({ code: "TIMEOUT", step: "queue" });
    release();
    expect(await all).toEqual(paths);
    expect(server.peers.length).toBe(128);
  });

  test("a body that nobody reads, or has stopped reading, does not count", async () => {
    const { url } = await answering(UNFINISHED);
    await using unread = await urlopen(url, { maxConnections: 1 });
    await using begun = await urlopen(url, { maxConnections: 1 });
    await begun.read(2);
    await using third = await urlopen(url, { maxConnections: 1 });
    expect([unread.status, third.status]).toEqual([200, 200]);
  });
});

describe("waiting", () => {
  test("timeout names its step", async () => {
    const silent = await serve(() => {});
    expect((await failure(urlopen(silent.url, { timeout: 300 }))).message).toMatch(
      /300 ms while waiting for the response/,
    );
    const stalled = await answering(UNFINISHED);
    expect(await failure(text(stalled.url, { timeout: 500 }))).toMatchObject({ code: "TIMEOUT", step: "body" });
    const handshake = await failure(urlopen(silent.url.replace("http", "https"), { connectTimeout: 300 }));
    expect(handshake).toMatchObject({
      code: "TIMEOUT",
      step: "tls",
      message: expect.stringContaining("connectTimeout"),
    });
    const lookup = () => {};
    expect(await failure(urlopen("http://a.test/", { lookup, timeout: 20 }))).toMatchObject({
      code: "TIMEOUT",
      step: "dns",
    });
  });

  test("a slow reader is not a silent peer", async () => {
    const server = await answering(UNFINISHED);
    const response = await urlopen(server.url, { timeout: 500 });
    await setTimeout(700);
    server.peers[0].write("-whole");
    expect(await response.text()).toBe("half-whole");
  });

  test("a deadline ends a body that keeps trickling", async () => {
    const server = await serve(async (peer) => {
      await peer.request();
      await peer.write("HTTP/1.1 200 OK\r\n\r\n");
      for (let count = 0; count < 3000 && !peer.socket.destroyed; count++) await setTimeout(10, peer.write("x"));
    });
    expect((await failure(text(server.url, { deadline: 300 }))).code).toBe("DEADLINE");
  });

  test("one signal ends many calls with its own reason, and its listeners come back", async () => {
    const server = await answering(({ target }) => (target === "/" ? reply() : target === "/body" ? UNFINISHED : ""));
    const controller = new AbortController();
    const { signal } = controller;
    await text(server.url, { signal });
    expect(getEventListeners(signal, "abort")).toEqual([]);

    const reading = (await urlopen(`${server.url}/body`, { signal })).text();
    const calls = [
      reading,
      ...Array.from({ length: 30 }, () => urlopen(`${server.url}/none`, { signal, maxConnections: 9 })),
    ];
    await vi.waitFor(() => expect(server.requests.length).toBe(10), 30_000);
    const reason = new Error("mine");
    controller.abort(reason);
    for (const error of await Promise.all(calls.map(failure))) expect(error).toBe(reason);
    expect(await failure(urlopen(server.url, { signal }))).toBe(reason);
    expect(getEventListeners(signal, "abort")).toEqual([]);
  });
});

describe("a caller who walks away", () => {
  test.each([[{}], [{ onProgress() {}, deadline: 50_000 }]])(
    "has the socket closed when the response is collected: %o",
    async (options) => {
      const server = await answering(UNFINISHED);
      await urlopen(server.url, options).then(() => {});
      let closed = false;
      server.peers[0].closed.then(() => (closed = true));
      for (let tries = 0; tries < 500 && !closed; tries++) {
        gc();
        await setTimeout(5);
      }
      expect(closed).toBe(true);
    },
  );

  test.each([
    ["closed", {}, (response) => response.close()],
    ["closed under a transform", { onProgress() {} }, (response) => response.close()],
    ["over its limit", { maxBodySize: 2 }, (response) => response.read(3).catch(() => {})],
  ])("leaves nothing of a response that was %s before its end", async (_, options, end) => {
    const server = await answering(UNFINISHED);
    // The headers, since they are shared with the source of a transform.
    const headers = await urlopen(server.url, options).then(async (response) => {
      await end(response);
      return new WeakRef(response.headers);
    });
    for (let tries = 0; tries < 100 && headers.deref(); tries++) await setTimeout(5).then(() => gc());
    expect(headers.deref()).toBeUndefined();
  });

  test("but a read that is under way survives a collection", async () => {
    const server = await answering(UNFINISHED);
    const reading = (await urlopen(server.url)).text();
    for (let count = 0; count < 5; count++) await setImmediate(gc());
    server.peers[0].write("-whole");
    expect(await reading).toBe("half-whole");
  });

  test("does not keep the process alive, and causes no crash", async () => {
    const server = await answering(({ target }) => (target === "/whole" ? reply() : UNFINISHED));
    const result = await runModule(`
      import { urlopen } from "urlopen";
      const controller = new AbortController();
      globalThis.kept = [await urlopen("${server.url}", { deadline: 600000 }), await urlopen("${server.url}/whole")];
      await (await urlopen("${server.url}", { signal: controller.signal })).read(2);
      controller.abort();
      console.log("done");`);
    expect(result).toMatchObject({ status: 0, stdout: "done\n", stderr: "" });
  });
});
