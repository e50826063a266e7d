import { createHash, randomUUID } from "node:crypto";
import { setTimeout } from "node:timers/promises";
import { BaseHandler, buildOpener, urlopen } from "urlopen";
import { expect, test } from "vitest";
import { answering, failure, reply, serve } from "../../support/scripted.ts";

const md5 = (...parts) => createHash("md5").update(parts.join(":")).digest("hex");
const auth = { user: "ada", password: "secret", scheme: "digest" };

/** Asks for Digest until `peer` answers the nonce of its own connection. The body of a challenge comes after its head. */
async function demandDigest(peer, status, state = { nonce: randomUUID() }) {
  const [asks, gives] =
    status === 401 ? ["WWW-Authenticate", "authorization"] : ["Proxy-Authenticate", "proxy-authorization"];
  for (;;) {
    const request = await peer.request();
    const expected = md5(md5("ada", "rpc", "secret"), state.nonce, md5(request.method, request.target));
    if (request.headers[gives]?.includes(`response="${expected}"`)) return request;
    const challenge = reply("log in", { status, headers: { [asks]: `Digest realm="rpc", nonce="${state.nonce}"` } });
    await peer.write(challenge.slice(0, -3));
    await setTimeout(2);
    await peer.write(challenge.slice(-3));
  }
}

test.for([1, 4, 128])("Digest with a nonce for each connection holds for 40 calls on %i", async (maxConnections) => {
  const server = await serve(async (peer) => {
    const state = { nonce: randomUUID() };
    while (!peer.socket.destroyed) await peer.write(reply((await demandDigest(peer, 401, state)).body));
  });
  const bodies = Array.from({ length: 40 }, (_, index) => `n=${index}`);
  for (let round = 0; round < 2; round++) {
    const post = async (data) => (await urlopen(server.url, { auth, data, maxConnections })).text();
    expect(await Promise.all(bodies.map(post))).toEqual(bodies);
  }
});

test("so does a proxy's, on CONNECT", async () => {
  const proxy = await serve(async (peer) => {
    await demandDigest(peer, 407);
    await peer.write("HTTP/1.1 200 Connected\r\n\r\n");
    while (!peer.socket.destroyed) await peer.write(reply((await peer.request()).target));
  });
  const options = { proxy: proxy.url, proxyAuth: auth, proxyTunnel: true, maxConnections: 3 };
  const paths = Array.from({ length: 12 }, (_, index) => `/${index}`);
  const get = async (path) => (await urlopen(`http://app.test${path}`, options)).text();
  expect(await Promise.all(paths.map(get))).toEqual(paths);
});

/** A user's own scheme: it echoes a token, after `prepare`. */
function openerWith(prepare) {
  class Echo extends BaseHandler {
    async httpError401(request, response) {
      if (request.hasHeader("Authorization")) return undefined;
      request.addUnredirectedHeader("Authorization", response.headers.get("WWW-Authenticate"));
      await prepare(response, request);
      return this.parent.open(request);
    }
  }
  return buildOpener(Echo);
}

function tokenServer() {
  return answering(({ connection, headers, target }) => {
    const token = `Echo ${connection}`;
    if (target === "/open" || headers.authorization === token) return reply("welcome");
    return reply("who?", { status: 401, headers: { "WWW-Authenticate": token } });
  });
}

test.for([
  ["closes the response", (response) => response.close()],
  ["reads it", (response) => response.text()],
  ["leaves it, and takes its time", () => setTimeout(20)],
  [
    "makes another call first",
    async (_, request) => (await urlopen(new URL("/open", request.url), { maxConnections: 2 })).text(),
  ],
])("a user's handler gets the same connection if it %s", async ([, prepare]) => {
  const [server, opener] = [await tokenServer(), openerWith(prepare)];
  const get = async () => (await opener.open(server.url, { maxConnections: 2 })).text();
  expect(new Set(await Promise.all(Array.from({ length: 6 }, get)))).toEqual(new Set(["welcome"]));
});

test("a challenge that nobody answers frees its connection", async () => {
  const server = await tokenServer();
  const refused = await urlopen(server.url, { throwHttpErrors: false });
  expect(await refused.text()).toBe("who?");
  const { connection } = await urlopen(`${server.url}/open`);
  expect(connection).toBe(refused.connection);
  const { remotePort: localPort } = server.peers[0].socket;
  expect(connection).toEqual({
    remoteAddress: "127.0.0.1",
    remotePort: server.port,
    localAddress: "127.0.0.1",
    localPort,
  });
});

const refusal = reply("who?", { status: 401, headers: { "WWW-Authenticate": "Echo" } });

test.for([
  ["is closed in its body", (peer) => peer.close(refusal.slice(0, -2))],
  ["never ends its body", (peer) => peer.write(refusal.slice(0, -2))],
])("the answer takes another connection if that of the challenge %s", async ([, refuse]) => {
  const server = await serve(async (peer) => {
    await peer.request();
    await (peer.index === 0 ? refuse(peer) : peer.write(reply("welcome")));
  });
  const response = await openerWith((challenge) => challenge.close()).open(server.url, { data: "a=1" });
  expect(await response.text()).toBe("welcome");
  await server.peers[0].closed;
});

test("an abort ends the wait for the connection, and closes it", async () => {
  const server = await answering(refusal.slice(0, -2));
  const controller = new AbortController();
  const opener = openerWith((response) => {
    response.close();
    setImmediate(() => controller.abort());
  });
  expect((await failure(opener.open(server.url, { signal: controller.signal }))).name).toBe("AbortError");
  await server.peers[0].closed;
  expect(server.requests).toHaveLength(1);
});
