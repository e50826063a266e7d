// Calls that wait for a connection, while dials hang or fail and other calls give up.
import { once } from "node:events";
import http from "node:http";
import http2 from "node:http2";
import https from "node:https";
import net from "node:net";
import { setImmediate, setTimeout } from "node:timers/promises";
import { urlopen } from "urlopen";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { run, runModule } from "../../support/process.ts";
import { failure, listen, reply, serve, serverKeys, testsOwn, trusted } from "../../support/scripted.ts";
import { needsUnix } from "../../support/unix.ts";

const LOOPBACK = [{ address: "127.0.0.1", family: 4 }];
const ok = (_request, response) => response.end("ok");

/** A TLS server whose connections, numbered from 1, each go through once `gate(number, socket)` has resolved. */
async function behindGate(gate, server = http2.createSecureServer({ ...serverKeys(), allowHTTP1: true }, ok)) {
  const backend = await listen(server);
  let count = 0;
  const front = net.createServer(async (socket) => {
    await gate(
      ++count,
      socket.on("error", () => {}),
    );
    const onward = net.connect(backend.port, "127.0.0.1").on("error", () => {});
    testsOwn.add(onward);
    socket.pipe(onward).pipe(socket);
  });
  return listen(front, { scheme: "https" });
}

const never = () => new Promise(() => {});
const drop = (socket) => socket.destroy() && never();

describe.each([
  ["1.1", http],
  ["2", http2],
])("HTTP/%s:", (httpVersion, { createServer }) => {
  /** `onLookup` gets the callback of each look-up, and its number from 1. */
  async function site(onLookup, { handler = ok, ...defaults } = {}) {
    const server = createServer(handler);
    const { port } = await listen(server);
    const counts = { lookups: 0, open: 0 };
    server.on("connection", (socket) => {
      counts.open++;
      socket.once("close", () => counts.open--);
    });
    const lookup = (_host, _options, done) => onLookup(done, ++counts.lookups);
    const get = (options) => urlopen(`http://a.test:${port}/`, { httpVersion, lookup, ...defaults, ...options }).text();
    return { get, counts, server };
  }

  /** The call that a dial is for is aborted during the look-up, while another waits. */
  async function abortDuringDial(get, counts) {
    const controller = new AbortController();
    const first = failure(get({ signal: controller.signal }));
    const second = get();
    await vi.waitUntil(() => counts.lookups === 1);
    controller.abort();
    expect((await first).name).toBe("AbortError");
    return { second };
  }

  test("a dial outlives its call for those who wait", async () => {
    const answers = [];
    const { get, counts } = await site((done) => answers.push(done), { maxConnections: 1 });
    const { second } = await abortDuringDial(get, counts);
    await setImmediate();
    expect(counts.lookups).toBe(1);
    answers.push = (done) => done(null, LOOPBACK);
    answers[0](null, LOOPBACK);
    expect(await second).toBe("ok");
  });

  test("but one that hangs makes room for the next", async () => {
    const { get, counts } = await site((done, count) => count > 1 && done(null, LOOPBACK), { maxConnections: 1 });
    const { second } = await abortDuringDial(get, counts);
    expect([await second, counts.lookups]).toEqual(["ok", 2]);
  });

  test("a dial that has hung for 5 seconds holds up no new call", async () => {
    const { get, counts } = await site((done, count) => count > 1 && done(null, LOOPBACK));
    const controller = new AbortController();
    const first = failure(get({ signal: controller.signal }));
    await vi.waitUntil(() => counts.lookups === 1);
    const uptime = vi.spyOn(process, "uptime").mockReturnValue(process.uptime() + 5);
    onTestFinished(() => uptime.mockRestore());
    expect(await get()).toBe("ok");
    controller.abort();
    await first;
  });

  test("many calls to a name that does not exist do not each look it up in turn", async () => {
    const { get, counts } = await site((done) => setTimeout(5).then(() => done(new Error("none"))));
    const errors = await Promise.all(Array.from({ length: 100 }, () => failure(get())));
    expect(new Set(errors.map(({ code }) => code))).toEqual(new Set(["HOST_NOT_FOUND"]));
    expect(counts.lookups).toBeLessThan(10);
  });

  test("connectTimeout is for each step, also to a call that waits for another's dial", async () => {
    const { port } = await behindGate(() => setTimeout(2000));
    const lookup = (_host, _options, done) => setTimeout(2000).then(() => done(null, LOOPBACK));
    const options = { httpVersion, lookup, tls: trusted(), connectTimeout: 3900 };
    const get = () => urlopen(`https://localhost:${port}/`, options).text();
    expect(await Promise.all([get(), get()])).toEqual(["ok", "ok"]);
  });

  test("a call that gives up in the middle of the line lets go of its body", async () => {
    const { url } = await listen(createServer({ settings: { maxConcurrentStreams: 1 } }, () => {}));
    const code = `import { urlopen } from "urlopen"; import { setImmediate } from "node:timers/promises";
      const options = { httpVersion: "${httpVersion}", maxConnections: 1, background: true };
      for (let count = 0; count < 2; count++) urlopen("${url}", options);
      async function giveUp() {
        const data = Buffer.alloc(1_000_000);
        await urlopen("${url}", { ...options, background: false, data, deadline: 200 }).catch(({ code }) => console.log(code));
        return new WeakRef(data);
      }
      const body = await giveUp();
      for (let count = 0; count < 10; count++) await setImmediate().then(() => gc());
      console.log(body.deref()?.length);`;
    expect(await runModule(code, { flags: ["--expose-gc"] })).toMatchObject({ stdout: "DEADLINE\nundefined\n" });
  });

  test("a proxy's challenge to a dial that has outlived its call keeps no connection", async () => {
    const controller = new AbortController();
    const proxy = await serve(async (peer) => {
      await peer.head();
      controller.abort();
      await peer.write(reply("", { status: 407 }));
    });
    const options = { httpVersion, proxy: proxy.url, maxConnections: 1 };
    const calls = [controller.signal, undefined].map((signal) => urlopen("https://a.test/", { ...options, signal }));
    expect((await Promise.all(calls.map(failure))).map(({ name }) => name)).toEqual(["AbortError", "ProxyError"]);
    await vi.waitUntil(() => proxy.peers[0].socket.destroyed, { timeout: 20_000 });
  });

  test("calls that a proxy refuses do not each ask it in turn", async () => {
    const refuse = (peer) => peer.write(reply("", { status: 407, headers: { "Proxy-Authenticate": "Basic" } }));
    const held = [];
    // Past the first two, it answers only when two ask at once. One by one, the calls would outlast the test.
    const proxy = await serve(async (peer) => {
      await peer.head();
      if (proxy.peers.indexOf(peer) < 2) await refuse(peer);
      else if (held.push(peer) === 2) await Promise.all(held.splice(0).map(refuse));
    });
    const ask = () => failure(urlopen("https://a.test/", { httpVersion, proxy: proxy.url, connectTimeout: 600_000 }));
    const errors = await Promise.all(Array.from({ length: 60 }, ask));
    expect(errors.map(({ status }) => status)).toEqual(Array(60).fill(407));
  });

  if (httpVersion !== "2") return;

  test("of the dials that follow failures, one connection is kept", async () => {
    const { get, counts } = await site((done, count) =>
      setTimeout(5).then(() => (count < 4 ? done(new Error("none")) : done(null, LOOPBACK))),
    );
    const results = await Promise.allSettled(Array.from({ length: 30 }, () => get()));
    expect(results.filter(({ value }) => value === "ok")).toHaveLength(30 - 1 - 2 - 4);
    await vi.waitUntil(() => counts.open === 1, { timeout: 20_000 });
  });

  test("a request that is sent again after a GOAWAY stays in its pool", async () => {
    let count = 0;
    const handler = ({ stream }, response) => {
      if (++count !== 2) return response.end("ok");
      stream.session.goaway(0, stream.id);
      stream.session.ping(() => setTimeout(50).then(() => first.destroy()));
    };
    const { get, counts, server } = await site((done) => done(null, LOOPBACK), { handler });
    const [[first]] = await Promise.all([once(server, "connection"), get()]);
    expect([await get(), await get(), count, counts.lookups]).toEqual(["ok", "ok", 4, 2]);
  });
});

describe("HTTP/2, with several dials at once:", () => {
  const get = (url, options) => urlopen(url, { httpVersion: "2", tls: trusted(), ...options }).text();
  const outcomes = async (calls) => (await Promise.allSettled(calls)).map(({ value }) => value);

  test("the first to connect also serves the call whose own dial hangs", async () => {
    const { url } = await behindGate((number, socket) => (number === 1 ? drop(socket) : number === 3 || never()));
    expect(await outcomes([get(url), get(url), get(url), get(url)])).toEqual([undefined, "ok", "ok", "ok"]);
  });

  test("one whose call has ended does not keep the next from beginning", async () => {
    const controller = new AbortController();
    const events = [];
    const { url } = await behindGate((number, socket) => {
      events.push(`open ${number}`);
      if (number > 1) return undefined;
      socket.on("end", () => events.push("end 1")).resume();
      controller.abort();
      return never();
    });
    expect(await outcomes([get(url, { signal: controller.signal }), get(url)])).toEqual([undefined, "ok"]);
    expect(events.slice(0, 2)).toEqual(["open 1", "open 2"]);
  });

  test("one that hangs does not fail the calls that began with it", async () => {
    const { url } = await behindGate((number) => number > 1 || never());
    const calls = Array.from({ length: 3 }, () => get(url, { connectTimeout: 6000 }));
    expect(await outcomes(calls)).toEqual(["ok", "ok", "ok"]);
  });

  test("a call that waits for a stream beside one that hangs is not bound by connectTimeout", async () => {
    const hung = new AbortController();
    let dials = 0;
    const settings = { maxConcurrentStreams: 1 };
    const server = http2.createSecureServer({ ...serverKeys(), settings }, (_request, response) => response.write("a"));
    const { url } = await behindGate(() => ++dials === 1 || never(), server);
    const unread = await urlopen(url, { httpVersion: "2", tls: trusted() });
    const dialling = failure(get(url, { signal: hung.signal }));
    await vi.waitUntil(() => dials === 2, { timeout: 20_000 });
    const error = await failure(get(url, { maxConnections: 1, connectTimeout: 10, timeout: 50 }));
    expect([error.step, error.message]).toEqual(["queue", expect.stringContaining("50 ms")]);
    hung.abort();
    unread.close();
    await dialling;
  });

  test("a fall back to HTTP/1.1 gives the connection of a call that has ended to the next", async () => {
    const controller = new AbortController();
    // With the clock stopped, the first dial has all the grace that a busy machine needs.
    const uptime = vi.spyOn(process, "uptime").mockReturnValue(process.uptime());
    onTestFinished(() => uptime.mockRestore());
    let dials = 0;
    const gate = () => (++dials === 1 ? controller.abort() : never());
    const { url } = await behindGate(gate, https.createServer(serverKeys(), ok));
    expect(await outcomes([get(url, { signal: controller.signal }), get(url)])).toEqual([undefined, "ok"]);
  });

  test("a fall back to HTTP/1.1 keeps to maxConnections", async () => {
    const busy = { now: 0, most: 0 };
    const server = https.createServer(serverKeys(), async (_request, response) => {
      busy.most = Math.max(busy.most, ++busy.now);
      await setTimeout(100);
      busy.now--;
      response.end("ok");
    });
    const { url } = await behindGate((number, socket) => number > 4 || drop(socket), server);
    const results = await outcomes(Array.from({ length: 20 }, () => get(url, { maxConnections: 4 })));
    expect(results.filter(Boolean).length).toBeGreaterThanOrEqual(16);
    expect(busy.most).toBeLessThanOrEqual(4);
  });
});

test.runIf(process.platform === "linux")(
  "running out of descriptors once does not lift the cap on idle ones",
  async () => {
    needsUnix("ulimit");
    const { port } = await listen(http.createServer({ keepAliveTimeout: 60_000 }, ok));
    const code = `import { urlopen } from "urlopen";
    const lookup = (_host, _options, done) => done(null, ${JSON.stringify(LOOPBACK)});
    const get = (host) => urlopen("http://" + host + ".test:${port}/", { lookup }).text().catch(({ code }) => code);
    await get("first");
    console.log(...new Set(await Promise.all(Array.from({ length: 150 }, (_, index) => get("h" + index)))));
    // A connection counts as idle only after a further poll.
    for (let turn = 0; turn < 5; turn++) await new Promise(setImmediate);
    for (let index = 0; index < 3; index++) console.log(await get("later" + index));`;
    const args = ["-c", 'ulimit -n 128; exec "$@"', "-", process.execPath, "--input-type=module", "--eval", code];
    expect((await run("sh", args)).stdout).toBe("ok CONNECTION_FAILED\nok\nok\nok\n");
  },
);
