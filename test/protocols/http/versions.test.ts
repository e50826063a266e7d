// The same scenarios over HTTP/1.1 and HTTP/2, plain and over TLS.
import { createHash, randomBytes } from "node:crypto";
import { once } from "node:events";
import { createReadStream } from "node:fs";
import http from "node:http";
import http2 from "node:http2";
import https from "node:https";
import { Readable } from "node:stream";
import { setTimeout } from "node:timers/promises";
import { gzipSync } from "node:zlib";
import { buildOpener } from "urlopen";
import { describe, expect, test, vi } from "vitest";
import { runModule } from "../../support/process.ts";
import { failure, listen, serverKeys, trusted } from "../../support/scripted.ts";

const sum = (bytes) => createHash("sha1").update(bytes).digest("hex");
const collect = async (request) => Buffer.concat(await request.toArray());

describe.each([
  ["1.1", "http", (handler) => http.createServer(handler)],
  ["1.1", "https", (handler) => https.createServer(serverKeys(), handler)],
  ["2", "http", (handler) => http2.createServer(handler)],
  ["2", "https", (handler) => http2.createSecureServer(serverKeys(), handler)],
])("HTTP/%s on %s:", (httpVersion, scheme, create) => {
  async function site(handler) {
    const server = create((request, response) => Promise.resolve(handler(request, response)).catch(() => {}));
    const { url } = await listen(server, { scheme });
    const opener = buildOpener();
    opener.defaults = { baseUrl: url, httpVersion, tls: trusted() };
    return { url, server, open: (options, path = "/") => opener.open(path, options) };
  }
  const echo = async (request, response) => response.end(await collect(request));

  test("status, headers, trailers, version and timings", async () => {
    const { open } = await site((request, response) => {
      response.writeHead(201, { "set-cookie": ["a=1", "b=2"], seen: request.headers["x-one"] });
      response.write("hi");
      response.addTrailers({ sum: "7" });
      response.end();
    });
    const response = await open({ headers: { "X-One": ["1", "2"], Connection: "keep-alive" } });
    expect(await response.text()).toBe("hi");
    expect(response).toMatchObject({ status: 201, reason: "Created", httpVersion });
    expect([response.headers.getAll("Set-Cookie"), response.getHeader("seen"), response.trailers.get("sum")]).toEqual([
      ["a=1", "b=2"],
      "1, 2",
      "7",
    ]);
    const { connect, tls, firstByte, total } = response.timings;
    expect([connect > 0, tls > 0, firstByte > 0, total >= firstByte + connect]).toEqual([
      true,
      scheme === "https",
      true,
      true,
    ]);
  });

  test("HEAD, 204, gzip, redirects and errors", async () => {
    const { open } = await site(({ url }, response) => {
      if (url === "/zip") response.writeHead(200, { "content-encoding": "gzip" }).end(gzipSync("unzipped"));
      else response.writeHead(Number(url.slice(1)), { location: "/zip" }).end(url === "/204" ? undefined : "why");
    });
    expect(await (await open({ method: "HEAD" }, "/zip")).text()).toBe("");
    expect(await (await open({}, "/204")).text()).toBe("");
    expect(await (await open({}, "/302")).text()).toBe("unzipped");
    expect(await (await failure(open({}, "/404"))).text()).toBe("why");
  });

  test.each([
    ["a string", () => "héllo"],
    ["a view", () => new TextEncoder().encode("..héllo").subarray(2)],
    ["a Blob", () => new Blob(["hé", "llo"])],
    ["an array", () => ["hé", "", Buffer.from("llo")]],
    ["a Node stream", () => Readable.from(["hé", "llo"])],
    ["a web stream", () => new Blob(["héllo"]).stream()],
    ["a function", () => async () => "héllo"],
  ])("a body from %s", async (_, data) => {
    expect(await (await (await site(echo)).open({ data: data() })).text()).toBe("héllo");
  });

  test("20 MB both ways, with progress, in chunks that never change", async () => {
    const data = randomBytes(20_000_000);
    const last = {};
    const response = await (await site(echo)).open({
      data,
      onProgress: (progress) => (last[progress.direction] = progress),
    });
    const chunks = [];
    for await (const chunk of response) chunks.push(chunk);
    expect(sum(Buffer.concat(chunks))).toBe(sum(data));
    expect([last.upload.transferred, last.upload.total, last.download.transferred]).toEqual([2e7, 2e7, 2e7]);
  });

  test("an unread body holds the server back, and an unread upload holds its source back", async () => {
    const piece = Buffer.alloc(2 ** 20);
    const made = { down: 0, up: 0 };
    function* pieces(direction) {
      while (made[direction]++ < 500) yield piece;
    }
    const { open } = await site(({ method }, response) => {
      if (method === "GET") Readable.from(pieces("down"), { objectMode: false }).pipe(response);
    });
    await using _unread = await open();
    const error = await failure(open({ data: pieces("up"), timeout: 700 }));
    expect(error).toMatchObject({ code: "TIMEOUT", step: "request" });
    expect(Math.max(made.down, made.up)).toBeLessThan(100);
  });

  test("the response can be read while the request is still being written", async () => {
    const { open } = await site((request, response) => request.pipe(response));
    const data = new Readable({ read() {} });
    data.push("one\n");
    const lines = (await open({ data })).lines();
    expect((await lines.next()).value).toBe("one");
    data.push("two\n");
    data.push(null);
    expect([(await lines.next()).value, (await lines.next()).done]).toEqual(["two", true]);
  });

  test("Expect: 100-continue holds the body back until the server agrees", async () => {
    const { open, server } = await site(echo);
    server.on("checkContinue", (request, response) => {
      if (request.url === "/no") return response.writeHead(403).end();
      response.writeContinue();
      echo(request, response);
    });
    const read = vi.fn(() => "body");
    const data = function* () {
      yield read();
    };
    const options = { data, headers: { Expect: "100-continue" } };
    expect(await (await open(options)).text()).toBe("body");
    const refused = await failure(open(options, "/no"));
    expect([refused.status, await refused.text()]).toEqual([403, ""]);
    expect(read).toHaveBeenCalledTimes(1);
  });

  test("a success in place of the 100 declines the body only if it ends without it", async () => {
    const { open, server } = await site(echo);
    server.on("checkContinue", (request, response) => {
      if (request.url === "/known") return response.end("has it");
      response.write("got ");
      echo(request, response);
    });
    const options = { data: "body", headers: { Expect: "100-continue" } };
    expect(await (await open({ ...options, expectTimeout: 50 })).text()).toBe("got body");
    const read = vi.fn(() => "body");
    const data = function* () {
      yield read();
    };
    expect(await (await open({ ...options, data, expectTimeout: 20_000 }, "/known")).text()).toBe("has it");
    expect(read).not.toHaveBeenCalled();
  });

  test("an upload whose source fails, or has the wrong length, never looks whole to the server", async () => {
    const whole = [];
    const { open } = await site(async (request, response) => {
      const body = await collect(request);
      if (!request.aborted) whole.push(String(body));
      response.end();
    });
    async function* failing() {
      yield "start";
      await setTimeout(20);
      throw new Error("disk on fire");
    }
    const cases = [
      [{ data: failing() }, /disk on fire/],
      [{ data: ["abc"], headers: { "Content-Length": 5 } }, /3 of the 5/],
      [{ data: ["abcdef"], headers: { "Content-Length": 5 } }, /longer than/],
    ];
    for (const [options, message] of cases) {
      expect(await failure(open(options))).toMatchObject({
        code: "UPLOAD_FAILED",
        message: expect.stringMatching(message),
      });
    }
    expect((await failure(open({ data: createReadStream("/no/such/file") }))).message).toMatch(/ENOENT/);
    await (await open({ data: "last" })).text();
    expect(whole).toEqual(["last"]);
  });

  test("a cut body, a stalled one and an abort", async () => {
    const responses = [];
    const { open } = await site((_, response) => responses.push(response) && response.write("part"));
    const cut = await open();
    await cut.read(4);
    responses[0].destroy(new Error("cut"));
    expect((await failure(cut.text())).code).toBe("INCOMPLETE_READ");
    expect((await failure(open({ timeout: 500 }).then((response) => response.text()))).code).toBe("TIMEOUT");
    const controller = new AbortController();
    const reading = (await open({ signal: controller.signal })).text();
    const closed = once(responses.at(-1), "close");
    controller.abort("enough");
    expect(await failure(reading)).toBe("enough");
    await closed;
  });

  test("the process exits by itself, with a body unread", async () => {
    const { url } = await site((request, response) => (request.url === "/" ? response.end("hi") : response.write("x")));
    const result = await runModule(`
      import { urlopen } from "urlopen";
      const options = ${JSON.stringify({ httpVersion, tls: trusted() })};
      globalThis.kept = await urlopen("${url}/endless", options);
      console.log(await (await urlopen("${url}", options)).text());`);
    expect(result).toMatchObject({ status: 0, stdout: "hi\n", stderr: "" });
  });
});
