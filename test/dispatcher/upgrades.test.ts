// WebSocket and EventSource on the dispatcher, against `ws`, directly and through real proxies.
import { createHash } from "node:crypto";
import { once } from "node:events";
import http from "node:http";
import https from "node:https";
import { ConnectionPool, PublicNetworkGuard } from "urlopen";
import { HTTPCookieProcessor } from "urlopen/cookies";
import { describe, expect, test } from "vitest";
import { WebSocketServer } from "ws";
import { useServer } from "../servers/index.ts";
import { needsNode } from "../support/node-version.ts";
import { answering, failure, listen, reply, serve, serverKeys, trusted } from "../support/scripted.ts";
import { CLIENTS, dispatcherWith, load, UNDICIS } from "./clients.ts";

const squid = useServer("squid");
const socks = useServer("microsocks");
const SWITCHED = "HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n";

async function serveEcho(scheme = "ws") {
  const answer = (_, response) => response.setHeader("Set-Cookie", "id=7").end();
  const server = scheme === "ws" ? http.createServer(answer) : https.createServer(serverKeys(), answer);
  const requests = [];
  new WebSocketServer({ server, perMessageDeflate: true }).on("connection", (socket, request) => {
    requests.push(request);
    socket.on("message", (data, binary) => socket.send(data, { binary }));
  });
  return { ...(await listen(server, { scheme })), requests };
}

/** The next event of that type. An `error` event rejects. */
function next(socket, type) {
  return new Promise((resolve, reject) => {
    socket.addEventListener(type, resolve, { once: true });
    socket.addEventListener("error", () => reject(new Error("The socket failed")), { once: true });
  });
}

describe.each(CLIENTS)("the WebSocket of %s", (name) => {
  async function open(context, url, dispatcher) {
    if (name === "the built-in") needsNode(context, 22);
    return new (await load(name, context)).WebSocket(url, { dispatcher });
  }

  async function talk(context, url, dispatcher) {
    const socket = await open(context, url, dispatcher);
    await next(socket, "open");
    for (const text of ["hello", "é".repeat(200_000)]) {
      socket.send(text);
      expect((await next(socket, "message")).data === text).toBe(true);
    }
    socket.close(1000);
    expect(await next(socket, "close")).toMatchObject({ code: 1000, wasClean: true });
  }

  test.for(["ws", "wss"])(
    "over %s: gets defaults, credentials and cookies, and leaves the pool",
    async (scheme, context) => {
      const server = await serveEcho(scheme);
      const defaults = { tls: trusted(), auth: { bearer: "t" }, headers: { "X-A": "1" }, maxConnections: 1 };
      const dispatcher = dispatcherWith(defaults, new HTTPCookieProcessor());
      await (await fetch(server.url.replace("ws", "http"), { dispatcher })).text();
      const first = await open(context, server.url, dispatcher);
      await next(first, "open");
      await talk(context, server.url, dispatcher);
      expect(server.requests[1].headers).toMatchObject({ authorization: "Bearer t", cookie: "id=7", "x-a": "1" });
      first.close();
      await next(first, "close");
    },
  );

  const PROXIES = {
    "Squid with Basic": (login) => `http://${login}@127.0.0.1:${squid.basicPort}`,
    "Squid with Digest": (login) => `http://${login}@127.0.0.1:${squid.digestPort}`,
    "Squid over TLS": (login) => `https://${login}@127.0.0.1:${squid.tlsPort}`,
    SOCKS: (login) => `socks5://${login}@127.0.0.1:${socks.authPort}`,
  };

  test.for(Object.keys(PROXIES))("goes through %s", async (kind, context) => {
    for (const scheme of ["ws", "wss"]) {
      const server = await serveEcho(scheme);
      const through = (login) => dispatcherWith({ proxy: PROXIES[kind](login), tls: trusted() });
      await talk(context, server.url, through("alice:wonderland"));
      await failure(next(await open(context, server.url, through("nobody:wrong")), "open"));
      expect(server.requests.map(({ url, headers }) => [url, headers["proxy-authorization"]])).toEqual([
        ["/", undefined],
      ]);
    }
  });

  test("gets a message that came in one write with the 101", async (context) => {
    const server = await serve(async (peer) => {
      const key = (await peer.head()).headers["sec-websocket-key"];
      const accept = createHash("sha1").update(`${key}258EAFA5-E914-47DA-95CA-C5AB0DC85B11`).digest("base64");
      peer.close(`${SWITCHED}Sec-WebSocket-Accept: ${accept}\r\n\r\n\x81\x02hi`);
    });
    const socket = await open(context, server.url, dispatcherWith({ httpVersion: "2" }));
    expect((await next(socket, "message")).data).toBe("hi");
  });

  test("fails on the guard, on a certificate, and on a refusal", async (context) => {
    const [plain, secure] = [await serveEcho(), await serveEcho("wss")];
    const refusing = await answering(reply("no", { status: 403 }));
    await failure(next(await open(context, plain.url, dispatcherWith({}, new PublicNetworkGuard())), "open"));
    await failure(next(await open(context, secure.url, dispatcherWith()), "open"));
    await failure(next(await open(context, refusing.url, dispatcherWith()), "open"));
    expect([plain, secure, refusing].map(({ requests }) => requests.length)).toEqual([0, 0, 1]);
  });
});

describe.each(UNDICIS)("%s", (name) => {
  test("upgrade() gives a socket that outlives the call's limits and the pool", async (context) => {
    const { upgrade } = await load(name, context);
    const server = await serve(async (peer) => {
      await peer.head();
      await peer.write(`${SWITCHED}\r\nearly `);
      peer.close(await peer.read(4));
    });
    const [pool, controller] = [new ConnectionPool(), new AbortController()];
    const dispatcher = dispatcherWith({ pool, signal: controller.signal });
    const { headers, socket } = await upgrade(server.url, { dispatcher, protocol: "echo" });
    pool.close();
    controller.abort();
    await dispatcher.destroy();
    socket.write("late");
    expect(Buffer.concat(await socket.toArray()).toString()).toBe("early late");
    expect([headers.upgrade, server.requests[0].headers.upgrade]).toEqual(["websocket", "echo"]);
  });

  test("EventSource gets events as they come, with the opener's credentials", async (context) => {
    const { EventSource } = await load(name, context);
    const server = await answering("HTTP/1.1 200 OK\r\nContent-Type: text/event-stream\r\n\r\ndata: one\n\n");
    const source = new EventSource(server.url, { dispatcher: dispatcherWith({ auth: { bearer: "t" } }) });
    expect((await once(source, "message"))[0].data).toBe("one");
    expect(server.requests[0].headers).toMatchObject({ authorization: "Bearer t", accept: "text/event-stream" });
    source.close();
    await server.peers[0].closed;
  });
});
