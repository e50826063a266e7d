// What happens between the steps of a call: between two reads, two requests, or an upload and its answer.
import { join } from "node:path";
import { inspect } from "node:util";
import { urlopen } from "urlopen";
import { expect, test, vi } from "vitest";
import { runModule, tempFolder } from "../../support/process.ts";
import { answering, failure, reply, serve } from "../../support/scripted.ts";

const UNFINISHED = "HTTP/1.1 200 OK\r\nContent-Length: 99\r\n\r\nfirst\nsecond";

test("a read that an abort or a close overtakes fails, and does not pass for the end", async () => {
  const { url } = await answering(UNFINISHED);
  const controller = new AbortController();
  const aborted = (await urlopen(url, { signal: controller.signal })).read(5);
  controller.abort(new Error("enough"));
  expect((await failure(aborted)).message).toBe("enough");

  const response = await urlopen(url);
  const closed = response.read(5);
  response.close();
  expect((await failure(closed)).message).toContain("closed");
});

test("a whole read that is refused, since another is under way, leaves the body readable", async () => {
  const server = await answering(UNFINISHED);
  await using response = await urlopen(server.url);
  const first = response.read(13);
  expect(await failure(response.text())).toBeInstanceOf(TypeError);
  server.peers[0].write("!?");
  expect(`${await first}${await response.read(1)}`).toBe("first\nsecond!?");
});

test("leaving lines() frees the connection, before the first line and while one is awaited", async () => {
  const server = await answering(UNFINISHED);
  await (await urlopen(server.url)).lines().return();
  const lines = (await urlopen(server.url)).lines();
  expect((await lines.next()).value).toBe("first");
  const pending = failure(lines.next());
  await lines.return();
  expect((await pending).message).toContain("closed");
  await Promise.all(server.peers.map((peer) => peer.closed));
});

test("a 408 that closes a reused connection: a GET is sent again, and a POST is not", async () => {
  const server = await serve(async (peer) => {
    await peer.request();
    await peer.write(reply("ok"));
    await peer.request();
    peer.close(reply("idle for too long", { status: 408, headers: { Connection: "close" } }));
  });
  for (const _ of [1, 2]) expect(await (await urlopen(server.url)).text()).toBe("ok");
  expect((await failure(urlopen(server.url, { data: "x" }))).status).toBe(408);
  expect(server.requests.map(({ method }) => method)).toEqual(["GET", "GET", "GET", "POST"]);
});

test("the process waits for a response that the body of the request is itself waiting for", async () => {
  const server = await serve(async (peer) => {
    await peer.until("ping");
    // Long enough for a process that nothing holds to exit.
    setTimeout(() => peer.close(reply("pong")), 300);
  });
  const result = await runModule(`import { PassThrough } from "node:stream"; import { urlopen } from "urlopen";
    const data = new PassThrough();
    data.write("ping");
    console.log(await (await urlopen("${server.url}", { data })).text());`);
  expect(result).toMatchObject({ status: 0, stdout: "pong\n" });
});

test("a test that fakes the timers does not stop the pool", async () => {
  const server = await answering(reply("ok"));
  vi.useFakeTimers();
  try {
    for (const _ of [1, 2]) expect(await (await urlopen(server.url)).text()).toBe("ok");
  } finally {
    vi.useRealTimers();
  }
  expect(server.peers).toHaveLength(1);
});

test("a body that is nearly all framing does not keep the framing in memory", async () => {
  const server = await serve(async (peer) => {
    await peer.request();
    await peer.write(`HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n20000\r\n${"a".repeat(0x20000)}\r\n`);
    for (let count = 0; count < 100; count++) await peer.write(`1;${"x".repeat(200_000)}\r\nb\r\n`);
    await peer.write("0\r\n\r\n");
  });
  const held = new Set<ArrayBufferLike>();
  for await (const chunk of await urlopen(server.url)) held.add(chunk.buffer);
  expect([...held].reduce((sum, { byteLength }) => sum + byteLength, 0)).toBeLessThan(4_000_000);
});

test("a file that cannot be opened is no crash, however early its call ends", async () => {
  const server = await serve(() => {});
  const result = await runModule(`import { createReadStream } from "node:fs"; import { urlopen } from "urlopen";
    import { HTTPConnection } from "urlopen/http";
    const missing = () => createReadStream(${JSON.stringify(join(tempFolder(), "missing"))});
    const show = ({ code }) => console.log(code);
    await urlopen("nowhere", { data: missing() }).catch(show);
    const controller = new AbortController();
    const late = () => (controller.abort({ code: "STOPPED" }), missing());
    await urlopen("${server.url}", { data: late, signal: controller.signal }).catch(show);
    const lookup = (_host, _options, done) => setTimeout(done, 100, new Error("unknown"));
    await new HTTPConnection("a.test", { lookup }).request("PUT", "/", { data: missing() }).catch(show);`);
  expect(result).toMatchObject({ stderr: "", stdout: "INVALID_URL\nSTOPPED\nHOST_NOT_FOUND\n" });
});

test("a web stream that a failed call never began to send is cancelled", async () => {
  await new Promise((cancel) => failure(urlopen("nowhere", { data: new ReadableStream({ cancel }) })));
});

test.each(["access_token=hunter2&scope=repo", '{"id":1,"password":"hunter2",}', "<a><Token>hunter2</Token></a>"])(
  "a body that is not JSON is quoted without its secret: %s",
  async (body) => {
    const error = await failure((await urlopen((await answering(reply(body))).url)).json());
    expect(error.message).toContain(`${body.slice(0, body.indexOf("hunter2")).replace(/"$/, "")}***`);
    expect(inspect(error)).not.toContain("hunter2");
  },
);

test.each(["multipart/form-data", "multipart/related; boundary=mine"])(
  "a form sent as %j gets its boundary",
  async (type) => {
    const server = await answering(reply());
    await urlopen(server.url, { form: new FormData(), headers: { "Content-Type": type } });
    const [{ headers, body }] = server.requests;
    expect(headers["content-type"]).toBe(`${type.split(";")[0]}; boundary=${body.slice(2, -4)}`);
  },
);

test("an abort between a response's arrival and its delivery rejects the call, and the connection serves the next", async () => {
  const server = await answering(reply("ok"));
  const controller = new AbortController();
  const reason = new Error("Too late");
  const onHeadText = () => queueMicrotask(() => controller.abort(reason));
  await expect(urlopen(server.url, { signal: controller.signal, onHeadText })).rejects.toBe(reason);
  expect([await urlopen(server.url).text(), server.peers.length]).toEqual(["ok", 1]);
});
