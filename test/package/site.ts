// The server that user/smoke.js talks to.
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { createSecureServer } from "node:http2";
import { connect, createServer as createSocketServer } from "node:net";
import { pipeline } from "node:stream";
import { gzipSync } from "node:zlib";
import { certificates } from "../servers/certificates.ts";

const BIG = Buffer.from("urlopen ".repeat(500_000));
const PAGE = Buffer.from("<meta charset=windows-1252><p>Cr\xeape &amp; tea, \x804", "latin1");

const ROUTES = {
  "/hello": (_, response) => response.writeHead(200, { "Cache-Control": "max-age=600" }).end("hello"),
  "/port": (request, response) => response.end(String(request.socket.remotePort)),
  "/echo": (request, response) => request.pipe(response),
  "/gzip": (_, response) => response.writeHead(200, { "Content-Encoding": "gzip" }).end(gzipSync("hello")),
  "/big": (_, response) => response.writeHead(200, { "Content-Length": BIG.length }).end(BIG),
  "/page": (_, response) => response.writeHead(200, { "Content-Type": "text/html" }).end(PAGE),
  "/login": (_, response) => response.writeHead(303, { Location: "/me", "Set-Cookie": "user=ada" }).end(),
  "/me": (request, response) => response.end(request.headers.cookie),
  "/silent": () => {},
  "/headers": (request, response) => response.end(JSON.stringify(request.headers)),
  "/moved": (request, response) =>
    response.writeHead(302, { Location: "/headers", Seen: JSON.stringify(request.headers) }).end(),
  "/endless": (_, response) => response.write("start"),
  "/cut": (request, response) => response.write("start", () => request.socket.destroy()),
  "/reset": (request) => request.socket.destroy(),
};

function answer(request, response) {
  if (request.url in ROUTES) ROUTES[request.url](request, response);
  else response.writeHead(404).end();
}

async function portOf(server) {
  await once(server.listen(0, "127.0.0.1").unref(), "listening");
  return server.address().port;
}

/** A SOCKS5 proxy with no login, which leads to our own `port` whatever it is asked for. */
function socksTo(port) {
  return createSocketServer((client) => {
    client.on("error", () => {});
    client.once("data", () => {
      client.write(Buffer.of(5, 0));
      client.once("data", () => {
        client.write(Buffer.of(5, 0, 0, 1, 0, 0, 0, 0, 0, 0));
        pipeline(client, connect(port, "127.0.0.1"), client, () => {});
      });
    });
  });
}

/** Serves until this process ends. Gives the arguments of smoke.js. */
export async function startSite(): Promise<[http: string, https: string, caFile: string, socks: string]> {
  const { ca, cert, key } = certificates();
  const secure = createSecureServer({ cert: readFileSync(cert), key: readFileSync(key), allowHTTP1: true }, answer);
  const port = await portOf(createServer(answer));
  const socks = `socks5://127.0.0.1:${await portOf(socksTo(port))}`;
  return [`http://127.0.0.1:${port}`, `https://localhost:${await portOf(secure)}`, ca, socks];
}
