// Servers that a test scripts itself. Each listens on loopback, and ends with its test.

import { once } from "node:events";
import { readFileSync } from "node:fs";
import http from "node:http";
import net from "node:net";
import tls from "node:tls";
import { onTestFinished } from "vitest";
import { certificates } from "../servers/certificates.ts";
import { needsUnix } from "./unix.ts";

/** Sockets that a test opens for itself and closes at its end, which the check for leaks ignores. */
export const testsOwn = new WeakSet<net.Socket>();

class Gone extends Error {}

/** The server's end of one connection. Strings hold one byte to a character. To stall, just stop. */
export class Peer {
  #input = "";
  #ended = false;
  #wake = () => {};
  socket: net.Socket;
  /** Resolves when the connection has closed, by either side. */
  closed: Promise<void>;
  /** Which connection of this server it is, from 0. */
  index: number;
  #requests;

  constructor(socket, index, requests) {
    this.socket = socket;
    this.index = index;
    this.#requests = requests;
    this.closed = new Promise((resolve) => socket.once("close", resolve));
    socket.setNoDelay(true);
    socket.on("error", () => {});
    socket.on("data", (chunk) => {
      this.#input += chunk.toString("latin1");
      this.#wake();
    });
    this.closed.then(() => {
      this.#ended = true;
      this.#wake();
    });
  }

  async #take(lengthIn) {
    for (;;) {
      const length = lengthIn(this.#input);
      if (length >= 0) {
        const taken = this.#input.slice(0, length);
        this.#input = this.#input.slice(length);
        return taken;
      }
      if (this.#ended) throw new Gone();
      await new Promise<void>((resolve) => (this.#wake = resolve));
    }
  }

  /** Reads up to and including `mark`. If the client leaves first, the script ends quietly. */
  until(mark) {
    return this.#take((input) => (input.includes(mark) ? input.indexOf(mark) + mark.length : -1));
  }

  read(count) {
    return this.#take((input) => (input.length >= count ? count : -1));
  }

  async line() {
    return (await this.until("\r\n")).slice(0, -2);
  }

  /** Reads the head of an HTTP request, and records it. Header names are in lower case. */
  async head() {
    const raw = await this.until("\r\n\r\n");
    const [first, ...lines] = raw.slice(0, -4).split("\r\n");
    const [method, target] = first.split(" ");
    const pairs = lines.map((line) => [line.split(":")[0].toLowerCase(), line.replace(/^[^:]*: ?/, "")]);
    const request = { raw, method, target, headers: Object.fromEntries(pairs), body: "", connection: this.index };
    this.#requests.push(request);
    return request;
  }

  async body(request) {
    if (!request.headers["transfer-encoding"])
      request.body = await this.read(Number(request.headers["content-length"] ?? 0));
    else {
      for (let size = 1; size > 0; await this.line()) {
        size = Number.parseInt(await this.line(), 16);
        request.body += await this.read(size);
      }
    }
    return request;
  }

  /** Reads a whole HTTP request. */
  async request() {
    return this.body(await this.head());
  }

  /** Resolves once the bytes have left. */
  write(bytes) {
    return new Promise((resolve) => this.socket.write(bytes, "latin1", resolve));
  }

  close(bytes = "") {
    this.socket.end(bytes, "latin1");
  }

  reset() {
    (this.socket._parent ?? this.socket).resetAndDestroy();
  }
}

/** The options for a TLS server. Clients trust it with `trusted()`. */
export function serverKeys(pair = certificates()) {
  return { cert: readFileSync(pair.cert), key: readFileSync(pair.key) };
}

export const trusted = () => ({ caFile: certificates().ca });

/** Makes any server listen until the test ends. */
export async function listen(server, { scheme = "http", host = "127.0.0.1", path = undefined } = {}) {
  const sockets = new Set<net.Socket>();
  server.on("connection", (socket) => sockets.add(socket));
  if (path) needsUnix("a socket in a folder");
  server.listen(path ? { path } : { host, port: 0, backlog: 4096 });
  await once(server, "listening");
  onTestFinished(() => {
    for (const socket of sockets) socket.destroy();
    server.close();
  });
  const { port } = server.address();
  return { host, port, url: `${scheme}://${host.includes(":") ? `[${host}]` : host}:${port}` };
}

/** Runs `script(peer)` for each connection. `tls` is `true`, or the options of a TLS server. */
export async function serve(script, { tls: secure = undefined, ...where } = {}) {
  const requests = [];
  const peers: Peer[] = [];
  const onSocket = async (socket) => {
    const peer = new Peer(socket, peers.length, requests);
    peers.push(peer);
    try {
      await script(peer);
    } catch (error) {
      if (!(error instanceof Gone)) throw error;
    }
  };
  const server = secure
    ? tls.createServer(secure === true ? serverKeys() : secure, onSocket)
    : net.createServer(onSocket);
  return { ...(await listen(server, { scheme: secure ? "https" : "http", ...where })), requests, peers };
}

/** The bytes of a whole response, with its length. */
export function reply(body = "", { status = 200, headers = {} } = {}) {
  const text = Buffer.from(body).toString("latin1");
  const pairs = Object.entries({ ...headers, "Content-Length": text.length });
  const lines = pairs.flatMap(([name, values]) => [values].flat().map((value) => `${name}: ${value}\r\n`));
  return `HTTP/1.1 ${status} ${http.STATUS_CODES[status] ?? ""}\r\n${lines.join("")}\r\n${text}`;
}

/** Answers every request with `bytes`, or with what `bytes(request)` gives. With `close`, it then closes. */
export function answering(bytes, { close = false, ...options } = {}) {
  return serve(async (peer) => {
    while (!peer.socket.destroyed) {
      const request = await peer.request();
      await peer.write(typeof bytes === "function" ? await bytes(request) : bytes);
      if (close) return peer.close();
    }
  }, options);
}

/** Node's own HTTP server, for where the bytes do not matter. */
export function serveHttp(handler) {
  return listen(http.createServer(handler));
}

/** A loopback port that refuses connections: it is held by a client socket, so that nothing else can take it. */
export async function closedPort() {
  const holder = net.createServer();
  const accepted = once(holder, "connection");
  const { port } = await listen(holder);
  const client = net.connect({ port, host: "127.0.0.1", localAddress: "127.0.0.1" });
  testsOwn.add(client);
  await Promise.all([accepted, once(client, "connect")]);
  client.on("error", () => {});
  onTestFinished(() => void client.destroy());
  return client.localPort;
}

/** A `lookup` option that gives these addresses for every name. */
export function lookupAs(...addresses) {
  return (_host, _options, callback) =>
    callback(
      null,
      addresses.map((address) => ({ address, family: net.isIP(address) })),
    );
}

/** The error that a promise rejects with. */
export function failure(promise) {
  return promise.then(
    () => Promise.reject(new Error("It should have failed, but it succeeded")),
    (error) => error,
  );
}
