// The dispatcher's methods, each played to undici's own Agent too.
import { EventEmitter, once } from "node:events";
import { PassThrough, Readable, Writable } from "node:stream";
import { text } from "node:stream/consumers";
import { describe, expect, test } from "vitest";
import { answering, failure, reply, serve, serveHttp, trusted } from "../support/scripted.ts";
import { dispatcherWith, load, UNDICIS } from "./clients.ts";

const UNFINISHED = "HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\nx";
const at = ({ url }, more = {}) => ({ origin: url, path: "/", method: "GET", ...more });

describe.each(UNDICIS)("beside the Agent of %s", (name) => {
  /** Both must come out the same. Gives that outcome. */
  async function beside(context, run) {
    const undici = await load(name, context);
    const agent = new undici.Agent();
    const expected = await run(agent, undici).finally(() => agent.destroy());
    expect(await run(dispatcherWith(), undici)).toEqual(expected);
    return expected;
  }

  test("a query is spelled the same", async (context) => {
    const server = await answering(({ target }) => reply(target));
    const query = { a: [1, 2], b: "é x~", c: null, d: undefined };
    const run = async (dispatcher) => (await dispatcher.request(at(server, { query }))).body.text();
    expect(await beside(context, run)).toBe("/?a=1&a=2&b=%C3%A9%20x~&c=&d=");
  });

  test("raw headers keep their case and order", async (context) => {
    const server = await answering("HTTP/1.1 204 OK\r\nX-Ab: 1\r\nB: 2\r\nX-Ab: 3\r\n\r\n");
    const options = { responseHeaders: "raw" };
    const [headers] = await beside(context, async (dispatcher, { request }) => [
      (await dispatcher.request(at(server, options))).headers,
      (await request(server.url, { ...options, dispatcher })).headers,
    ]);
    expect(headers).toEqual(["X-Ab", "1", "B", "2", "X-Ab", "3"]);
  });

  test("a body is a web stream too, and takes an encoding", async (context) => {
    const server = await answering(reply("é"));
    const texts = await beside(context, async (dispatcher) => {
      const body = async () => (await dispatcher.request(at(server))).body;
      return [await text((await body()).body), await (await body()).setEncoding("utf8").text()];
    });
    expect(texts).toEqual(["é", "é"]);
  });

  test("errors are instances of undici's classes", async (context) => {
    const [cut, silent] = [await answering(UNFINISHED, { close: true }), await serve(() => {})];
    const results = await beside(context, async (dispatcher, { errors }) => {
      const broken = await failure((await dispatcher.request(at(cut))).body.text());
      const signal = new EventEmitter();
      const aborting = failure(dispatcher.request(at(silent, { signal })));
      signal.emit("abort");
      const aborted = await aborting;
      const [error, data] = await new Promise((resolve) => {
        dispatcher.request(at(cut, { path: "x", opaque: 7 }), (...args) => resolve(args));
      });
      return [
        broken instanceof errors.SocketError && broken instanceof errors.UndiciError,
        aborted instanceof errors.RequestAbortedError && aborted.name,
        error instanceof errors.InvalidArgumentError && data.opaque,
        broken instanceof errors.HeadersTimeoutError,
      ];
    });
    expect(results).toEqual([true, "AbortError", 7, false]);
  });

  test("a GET with an empty stream has no body, and one with a full stream keeps it", async (context) => {
    const server = await serveHttp(async (request, response) => {
      response.end(`${"transfer-encoding" in request.headers} ${await text(request)}`);
    });
    const empty = await beside(context, (dispatcher, { pipeline }) =>
      text(pipeline(server.url, { dispatcher, method: "GET" }, ({ body }) => body).end()),
    );
    expect(empty).toBe("false ");
    const send = async (body) => (await dispatcherWith().request(at(server, { body }))).body.text();
    expect(await send(Readable.from(["a", "b"]))).toBe("true ab");
    const broken = new Readable({ read: () => broken.destroy(new Error("No luck")) });
    await expect(send(broken)).rejects.toThrow("No luck");
  });

  test("stream() writes the body, and fails with its factory, its stream or the response", async (context) => {
    const server = await answering(reply("x".repeat(200_000)));
    const [open, cut] = [await answering(UNFINISHED), await answering(UNFINISHED, { close: true })];
    const results = await beside(context, async (dispatcher) => {
      const sink = new PassThrough();
      const reading = text(sink);
      const data = await dispatcher.stream(at(server, { opaque: 7 }), ({ statusCode }) => statusCode === 200 && sink);
      const refusing = () => new Writable({ write: (_chunk, _encoding, done) => done(new Error("full")) });
      return [
        data,
        (await reading).length,
        (await failure(dispatcher.stream(at(open), () => JSON.parse("")))).name,
        (await failure(dispatcher.stream(at(open), refusing))).message,
        (await failure(dispatcher.stream(at(cut), () => new PassThrough().resume()))).code,
      ];
    });
    expect(results).toEqual([{ opaque: 7, trailers: {} }, 200_000, "SyntaxError", "full", "UND_ERR_SOCKET"]);
  });

  test("pipeline() sends and receives, and ends the call when it fails", async (context) => {
    const server = await serveHttp(async (request, response) => response.end(await text(request)));
    const [open, cut] = [await answering(UNFINISHED), await answering(UNFINISHED, { close: true })];
    const results = await beside(context, async (dispatcher) => {
      const through = (options, handler = ({ body }) => body) => dispatcher.pipeline(options, handler);
      const echo = Readable.from(Array(4).fill("x".repeat(100_000))).pipe(through(at(server, { method: "PUT" })));
      const results = [(await text(echo)).length];
      const controller = new AbortController();
      const aborted = through(at(open, { signal: controller.signal })).end();
      await once(aborted, "readable");
      controller.abort(new Error("stop"));
      return [
        ...results,
        (await once(aborted, "error"))[0].message,
        (await failure(text(through(at(open), () => JSON.parse("")).end()))).name,
        (await failure(text(through(at(cut)).end()))).code,
      ];
    });
    expect(results).toEqual([400_000, "stop", "SyntaxError", "UND_ERR_SOCKET"]);
  });

  test("upgrade() gives the socket, or fails on any other answer", async (context) => {
    const switched = ({ headers }) => `HTTP/1.1 101 OK\r\nConnection: upgrade\r\nUpgrade: ${headers.upgrade}\r\n\r\nhi`;
    const [server, plain] = [await answering(switched, { close: true }), await answering(reply("no"))];
    const results = await beside(context, async (dispatcher) => {
      const { headers, socket } = await dispatcher.upgrade({ origin: server.url, path: "/", protocol: "chat" });
      return [headers.upgrade, await text(socket), (await failure(dispatcher.upgrade(at(plain)))).code];
    });
    expect(results).toEqual(["chat", "hi", "UND_ERR_SOCKET"]);
  });

  test("the certificate is held against servername, or else Host, as the dns interceptor needs", async (context) => {
    const { request, interceptors } = await load(name, context);
    const server = await answering(reply("ok"), { tls: true });
    const { port } = new URL(server.url);
    const lookup = (_origin, _options, callback) => callback(null, [{ address: "127.0.0.1", family: 4, ttl: 1000 }]);
    const dispatcher = dispatcherWith({ tls: trusted() });
    const { body } = await request(`https://localhost:${port}`, {
      dispatcher: dispatcher.compose(interceptors.dns({ lookup })),
    });
    expect([await body.text(), server.peers[0].socket.servername]).toEqual(["ok", "localhost"]);
    for (const more of [{ servername: "other.test" }, { headers: { Host: "other.test:1" } }]) {
      const error = await failure(dispatcher.request(at({ url: `https://127.0.0.1:${port}` }, more)));
      expect(error.code).toBe("ERR_TLS_CERT_ALTNAME_INVALID");
    }
  });
});
