// Programs that run under `node --import urlopen/register`.
import { createServer } from "node:http";
import { describe, expect, test } from "vitest";
import { WebSocketServer } from "ws";
import { certificates } from "../servers/certificates.ts";
import { runModule } from "../support/process.ts";
import { answering, closedPort, listen, reply, serve, serverKeys } from "../support/scripted.ts";

const REGISTER = ["--import", "urlopen/register"];
const UNDICI = Number.parseInt(process.versions.node, 10) >= 22 ? "undici8" : "undici";

async function printed(code, { flags = REGISTER, env = {} } = {}) {
  const { status, stdout, stderr } = await runModule(code, { flags, env });
  expect(status, stderr).toBe(0);
  return stdout.trim().split("\n");
}

const echoing = (name) => answering(({ headers }) => reply(headers[name] ?? "none"));

describe("a registered process", () => {
  test("sends an SDK's calls and undici's through the environment's proxy", async () => {
    const origin = `http://127.0.0.1:${await closedPort()}`;
    const proxy = await answering(reply('{"id":"m"}', { headers: { "Content-Type": "application/json" } }));
    const code = `
      import OpenAI from "openai";
      console.log((await new OpenAI({ apiKey: "key", baseURL: "${origin}" }).models.retrieve("m")).id);
      for (const name of ["undici", "${UNDICI}"]) {
        const { request, fetch } = await import(name);
        console.log((await (await request("${origin}/r")).body.json()).id, (await (await fetch("${origin}/f")).json()).id);
      }`;
    expect(await printed(code, { env: { http_proxy: proxy.url } })).toEqual(["m", "m m", "m m"]);
    const targets = proxy.requests.map(({ target }) => target.replace(origin, "*"));
    expect(targets).toEqual(["*/models/m", "*/r", "*/f", "*/r", "*/f"]);
  });

  test("follows installOpener, does not loop with FetchHandler, and gives way to a MockAgent", async () => {
    const server = await echoing("x-a");
    const code = `
      import { BaseHandler, buildOpener, installOpener, urlopen } from "urlopen";
      import { FetchHandler } from "urlopen/testing";
      import { MockAgent, request, setGlobalDispatcher } from "${UNDICI}";
      const url = "${server.url}";
      const show = async () => console.log(await (await fetch(url)).text(), await (await request(url)).body.text());
      let count = 0;
      const counting = () => Object.assign(new BaseHandler(), { anyRequest: (r) => r.addHeader("X-A", ++count) });
      await show();
      installOpener(buildOpener(counting()));
      await show();
      installOpener(buildOpener(counting(), new FetchHandler()));
      await show();
      console.log(await (await urlopen(url)).text());
      const agent = new MockAgent();
      agent.get(url).intercept({ path: "/" }).reply(200, "mocked").persist();
      setGlobalDispatcher(agent);
      await show();`;
    expect(await printed(code)).toEqual(["none none", "1 2", "3 4", "5", "mocked mocked"]);
    expect(server.requests).toHaveLength(7);
  });

  test("uses the dispatcher that a Request holds, also in its copies", async () => {
    const server = await echoing("user-agent");
    const code = `
      const dispatcher = { dispatch() { throw new Error("own"); } };
      const request = new Request("${server.url}", { dispatcher });
      class Special extends Request {}
      for (const each of [request, new Request(request), new Special(request), new Request(request.url)]) {
        console.log(await fetch(each).then((response) => response.text(), (error) => error.cause.message));
      }
      console.log(request.constructor === Request, new Special(request) instanceof Special, request.clone() instanceof Request);`;
    expect(await printed(code)).toEqual(["own", "own", "own", expect.stringMatching(/^urlopen\//), "true true true"]);
  });

  test("keeps running for a WebSocket, which goes through the opener", async () => {
    const server = createServer();
    new WebSocketServer({ server }).on("connection", (socket, { headers }) => {
      socket.on("message", () => socket.send(headers["user-agent"]));
    });
    const { url } = await listen(server, { scheme: "ws" });
    const code = `
      const socket = new WebSocket("${url}");
      socket.onopen = () => socket.send("who am I?");
      socket.onmessage = ({ data }) => { console.log(data); socket.close(); };`;
    expect(await printed(code, { flags: [...REGISTER, "--experimental-websocket"] })).toEqual([
      expect.stringMatching(/^urlopen\//),
    ]);
  });

  test("gets the built-in's cause.code", async () => {
    const { selfSigned, expired } = certificates();
    const closing = async (bytes) => (await answering(bytes, { close: true })).url;
    const secure = async (pair) => (await answering(reply(""), { tls: serverKeys(pair) })).url;
    const urls = {
      refused: `http://127.0.0.1:${await closedPort()}`,
      reset: (await serve((peer) => peer.request().then(() => peer.reset()))).url,
      closed: await closing(""),
      "cut head": await closing("HTTP/1.1 200 OK\r\nA"),
      "cut body": await closing("HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\nx"),
      "cut chunks": await closing("HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n1\r\nx\r\n"),
      "bad chunk": await closing("HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\nzz\r\n"),
      "not HTTP": await closing("SSH-2.0\r\n"),
      "large head": await closing(reply("", { headers: { A: "a".repeat(300_000) } })),
      "bad gzip": await closing(reply("this is no gzip at all", { headers: { "Content-Encoding": "gzip" } })),
      "self-signed": await secure(selfSigned),
      expired: await secure(expired),
      "no TLS": (await serve((peer) => peer.read(1).then(() => peer.close(reply(""))))).url.replace("http", "https"),
    };
    const code = `
      for (const [name, url] of Object.entries(${JSON.stringify(urls)})) {
        await fetch(url).then((r) => r.text()).catch(({ cause }) => console.log(name, cause.code));
      }`;
    const expected = await printed(code, { flags: [] });
    expect(expected).toHaveLength(Object.keys(urls).length);
    expect(expected[0]).toBe("refused ECONNREFUSED");
    // The parser's errors have lost their codes in newer Nodes. We give those of Node 20.
    const parser = {
      "bad chunk undefined": "bad chunk HPE_INVALID_CHUNK_SIZE",
      "not HTTP undefined": "not HTTP HPE_INVALID_CONSTANT",
    };
    expect(await printed(code)).toEqual(expected.map((line) => parser[line] ?? line));
  });
});
