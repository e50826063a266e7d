// Which error comes, when, and with what message, beside Node's own fetch.
import { setImmediate } from "node:timers/promises";
import { gzipSync } from "node:zlib";
import { BaseHandler, buildOpener, URLResponse } from "urlopen";
import { createFetch, fetch as ours } from "urlopen/fetch";
import { describe, expect, test, vi } from "vitest";
import { answering, failure, reply, serve } from "../support/scripted.ts";
import { answer, beside, FAILED, outcome, TERMINATED } from "./beside.ts";

const UNFINISHED = "HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\nx";
const CHUNKED = "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n";
const READERS = ["text", "json", "arrayBuffer", "bytes", "blob", "formData"];
const post = (body, more = {}) => ({ method: "POST", body, duplex: "half", ...more });

function lockedStream() {
  const stream = new ReadableStream();
  stream.getReader();
  return stream;
}

describe("a bad argument gets the built-in's own message, and nothing is sent", () => {
  const CALLS = {
    "a relative URL": () => ["/x"],
    "no URL": () => [undefined],
    "a port out of range": () => ["http://127.0.0.1:99999/"],
    "init as a number": (url) => [url, 1],
    "a method with a space": (url) => [url, { method: "A B" }],
    "an empty method": (url) => [url, { method: "" }],
    "a forbidden method": (url) => [url, { method: "track" }],
    "a GET with a body": (url) => [url, { body: "" }],
    "a Request's body on a HEAD": (url) => [new Request(url, post("x")), { method: "HEAD" }],
    "a used Request": (url) => [((request) => request.text() && request)(new Request(url, post("x")))],
    "a locked body": (url) => [url, post(lockedStream())],
    "a name with a space": (url) => [url, { headers: { "a b": "1" } }],
    "an empty name": (url) => [url, { headers: { "": "1" } }],
    "a value beyond Latin-1": (url) => [url, { headers: { a: "€" } }],
    "a value with a line break": (url) => [url, { headers: { a: "1\n2" } }],
    "a value with a NUL": (url) => [url, { headers: [["a", "\0"]] }],
    "half a pair": (url) => [url, { headers: [["a"]] }],
    "null for headers": (url) => [url, { headers: null }],
    "text for headers": (url) => [url, { headers: "a" }],
    "no signal": (url) => [url, { signal: {} }],
    "a bad referrer": (url) => [url, { referrer: "http://:" }],
    "a window": (url) => [url, { window: 1 }],
    "only-if-cached without a cache": (url) => [url, { cache: "only-if-cached" }],
    navigation: (url) => [url, { mode: "navigate" }],
    "a PUT without CORS": (url) => [url, { mode: "no-cors", method: "PUT" }],
    ...Object.fromEntries(
      ["redirect", "cache", "credentials", "mode", "referrerPolicy", "duplex"].map((name) => [
        `an unknown ${name}`,
        (url) => [url, { [name]: "other" }],
      ]),
    ),
  };

  test.each(Object.keys(CALLS))("%s", async (name) => {
    const server = await answering(answer(""));
    const { error } = await beside((fetch) => fetch(...CALLS[name](server.url)));
    expect(error).toMatch(/^TypeError: (?!fetch failed)/);
    expect(server.peers).toEqual([]);
  });

  test("but without the secret that the built-in shows", async () => {
    const { url } = await answering(answer(""));
    const header = await failure(ours(url, { headers: { Authorization: "Bearer hunter2\nx" } }));
    expect(header.message).toBe('Headers.append: "***" is an invalid header value.');
    const address = await failure(ours("http://ada:hunter2@/"));
    expect([address.message, address.cause.code]).toEqual(["Failed to parse URL from http://***@/", "ERR_INVALID_URL"]);
    expect(address.cause.input).not.toContain("hunter2");
  });
});

describe("a bad response", () => {
  const to = (Location, status = 302) => answer("", status, Location === undefined ? {} : { Location });

  test.each([
    ["nothing", ""],
    ["another protocol", "SSH-2.0\r\n"],
    ["half a head", "HTTP/1.1 200 OK\r\nA: b"],
    ["two lengths", "HTTP/1.1 200 OK\r\nContent-Length: 1\r\nContent-Length: 2\r\n\r\nxx"],
    ["a 101 that nobody asked for", "HTTP/1.1 101 OK\r\nConnection: upgrade\r\nUpgrade: x\r\n\r\n"],
    ["six codings", answer("x", 200, { "Content-Encoding": Array(6).fill("gzip").join() })],
    ["a redirect to no URL", to("http://:")],
    ["a redirect to data:", to("data:,x")],
    ["a redirect to file:", to("file:///")],
    ["a redirect with credentials", ({ host }) => to(`http://ada:pw@${host}/next`)],
    ["a redirect to itself", to("/")],
    ["an empty Location", to("")],
    ["a refused redirect", to("/"), () => ({ redirect: "error" })],
    ["a refused redirect without a Location", to(undefined), () => ({ redirect: "error" })],
    ["a 307 after a stream", to("/", 307), () => post(new Blob(["x"]).stream())],
    ["a 302 after a stream", to("/next"), () => post(new Blob(["x"]).stream())],
    ["no body to verify", answer("", 204), () => ({ integrity: "sha256-x" })],
    ["a cut body to verify", UNFINISHED, () => ({ integrity: "sha256-x" })],
    ["an upload that fails", answer(""), () => post(new ReadableStream({ pull: (c) => c.error(new Error("mine")) }))],
    ["a control character in a header", answer(""), () => ({ headers: { a: "\x01" } })],
  ])("fails the call: %s", async (_, bytes, init = () => ({})) => {
    const { url } = await answering(
      ({ target, headers }) => (target === "/next" ? answer("") : (bytes.call?.(null, headers) ?? bytes)),
      { close: true },
    );
    expect(await beside((fetch) => fetch(url, init()))).toEqual(FAILED);
  });

  test.each([
    ["a short body", UNFINISHED, ""],
    ["no last chunk", CHUNKED, "1\r\nx\r\n"],
    ["a bad chunk", `${CHUNKED}1\r\nx\r\n`, "zz\r\n"],
    ["a cut in gzip", reply(gzipSync("x".repeat(99)), { headers: { "Content-Encoding": "gzip" } }).slice(0, -12), ""],
  ])("fails each way of reading: %s", async (name, first, rest) => {
    const server = await answering(first);
    const reads = READERS.map((reader) => (response) => response[reader]());
    reads.push(
      (response) => response.clone().text(),
      (response) => response.body.pipeTo(new WritableStream()),
    );
    // Under a content coding, we notice only as the body is read.
    if (!name.includes("gzip")) reads.push((response) => response.body.getReader().closed);
    for (const read of reads) {
      const result = await beside(async (fetch) => {
        const count = server.requests.length;
        const reading = read(await fetch(server.url));
        server.peers[server.requests[count].connection].close(rest);
        return reading;
      });
      expect(result).toEqual(TERMINATED);
    }
  });

  test("fails the read of what is no gzip, JSON or form", async () => {
    const { url } = await answering(
      ({ target }) => answer("this is plain text", 200, target === "/gzip" ? { "Content-Encoding": "gzip" } : {}),
      { close: true },
    );
    expect(await beside(async (fetch) => (await fetch(`${url}/gzip`)).text())).toEqual(TERMINATED);
    expect((await beside(async (fetch) => (await fetch(url)).json())).error).toMatch(/^SyntaxError/);
    expect((await beside(async (fetch) => (await fetch(url)).formData())).error).toMatch(/^TypeError/);
  });

  test("a second read, a late clone and a changed header are refused in the same words", async () => {
    const { url } = await answering(answer("1"), { close: true });
    const { value } = await beside(async (fetch) => {
      const response = await fetch(url);
      await response.text();
      const { headers } = response;
      const uses = [
        () => response.json(),
        () => response.clone(),
        () => headers.set("a", "b"),
        () => headers.delete("connection"),
      ];
      return Promise.all(uses.map(outcome));
    });
    expect(value.every(({ error }) => error.startsWith("TypeError"))).toBe(true);
  });
});

test("the ports of other protocols are refused, also after a redirect, before any handler sees them", async () => {
  // Everything is mocked, so no port is dialled even if the check fails.
  const seen = [];
  const mock = Object.assign(new BaseHandler(), {
    defaultOpen: ({ url }) => {
      seen.push(url.port);
      return new URLResponse("", url.pathname === "/" ? {} : { status: 302, headers: { Location: "//127.0.0.1:25/" } });
    },
  });
  const fetch = createFetch(buildOpener(mock));
  for (const rest of ["1/", "25/", "6000/", "10080/", "10081/redirect"]) {
    const { message, cause } = await failure(fetch(`http://127.0.0.1:${rest}`));
    expect([message, cause.code, cause.reason]).toEqual([
      "fetch failed",
      "INVALID_URL",
      expect.stringContaining("bad port"),
    ]);
  }
  expect(seen).toEqual(["10081"]);
});

describe("an abort", () => {
  /** Whether `promise` has rejected before the next microtask runs. */
  async function rejectsAtOnce(promise) {
    const order = [];
    await Promise.all([promise.catch(() => order.push("rejected")), Promise.resolve().then(() => order.push("next"))]);
    return order[0] === "rejected";
  }

  test("before the call rejects at once, uses up a Request, and cancels a stream with its reason", async () => {
    const server = await answering(answer(""));
    const signal = AbortSignal.abort("early");
    const { value } = await beside(async (fetch) => {
      const request = new Request(server.url, post("x", { signal }));
      const reasons = [];
      const body = new ReadableStream({ cancel: (why) => void reasons.push(why) });
      const calls = [fetch(request), fetch(server.url, post(body, { signal })), fetch("data:,", { signal })];
      return [[...reasons], request.bodyUsed, await Promise.all(calls.map(failure))];
    });
    expect(value).toEqual([["early"], true, ["early", "early", "early"]]);
    // As the standard says. Node's own wrapper takes a few microtasks more.
    expect(await rejectsAtOnce(ours(server.url, { signal }))).toBe(true);
    expect((await beside((fetch) => fetch("/x", { signal }))).error).toContain("Failed to parse URL");
    expect(server.peers).toEqual([]);
  });

  test("during the upload cancels its stream with the reason", async () => {
    const controller = new AbortController();
    const { url } = await serve((peer) => peer.head().then(() => controller.abort("stop")));
    const cancel = vi.fn();
    const body = new ReadableStream({ start: (stream) => stream.enqueue(new Uint8Array(1)), cancel });
    expect(await failure(ours(url, post(body, { signal: controller.signal })))).toBe("stop");
    await vi.waitFor(() => expect(cancel).toHaveBeenCalledWith("stop"), 30_000);
  });

  const STAGES = {
    "a waiting read": (response, abort) => abort(response.text()),
    "a later read": (response, abort) => abort() ?? response.text(),
    "a later stream": (response, abort) => abort() ?? response.body.getReader().read(),
    "a reader that does not read": (response, abort) => abort(response.body.getReader().closed),
    "a pipe that does not pull": (response, abort) =>
      abort(response.body.pipeTo(new WritableStream({}, { highWaterMark: 0 }))),
    "a stream made before": async (response, abort) => {
      const { body } = response;
      await setImmediate();
      globalThis.gc();
      return abort() ?? body.getReader().read();
    },
  };

  test.for(Object.keys(STAGES))("after the head rejects %s, whether or not the body has come", async (stage) => {
    for (const bytes of stage === "a waiting read" ? [UNFINISHED] : [UNFINISHED, answer("whole")]) {
      const { url } = await answering(bytes);
      const result = await beside(async (fetch) => {
        const controller = new AbortController();
        const response = await fetch(url, { signal: controller.signal });
        const abort = (waiting) => controller.abort() ?? waiting;
        return failure(STAGES[stage](response, abort)).then(({ name }) => [name, response.status]);
      });
      expect(result).toEqual({ value: ["AbortError", 200] });
    }
  });

  test("rejects a later read at once, and leaves a body that has been read alone", async () => {
    const { url } = await answering(answer("whole"), { close: true });
    const controller = new AbortController();
    const [unread, read] = await Promise.all([1, 2].map(() => ours(url, { signal: controller.signal })));
    const reader = read.body.getReader();
    await reader.read();
    await reader.read();
    controller.abort();
    expect(await Promise.all(READERS.map((name) => rejectsAtOnce(unread[name]())))).toEqual(READERS.map(() => true));
    expect(await reader.read()).toEqual({ done: true, value: undefined });
  });
});

test("a body that is touched and dropped frees its connection", async () => {
  const server = await answering(UNFINISHED);
  const { signal } = new AbortController();
  await ours(server.url, { signal }).then((response) => void response.body);
  for (let tries = 0; tries < 200 && !server.peers[0].socket.destroyed; tries++) {
    await setImmediate();
    globalThis.gc();
  }
  expect(server.peers[0].socket.destroyed).toBe(true);
});
