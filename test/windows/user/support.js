// Shared by the checks that run on Windows. ../check-windows.ts starts the servers in servers.json.
import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { once } from "node:events";
import { mkdtempSync, readdirSync, readFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { after, beforeEach } from "node:test";

assert.equal(process.platform, "win32");

export const project = import.meta.dirname;
export const { nginx, squid, vsftpd, site } = JSON.parse(readFileSync(join(project, "servers.json"), "utf8"));
export const caFile = join(project, "ca.pem");
export const SHARE = "\\\\files.test\\share";
export const HELLO = "Hello, world!\n";
export const hello = `${nginx.url}/hello.txt`;
/** Every byte, among them the CR, LF and Ctrl-Z that a text mode would change. */
export const BYTES = Buffer.from([...Array(256).keys()]);
export const BIG = Buffer.alloc(1_000_000, BYTES);

export const read = (path) => readFileSync(path, "utf8");
export const list = (folder = ".") => readdirSync(folder).sort();
export const checksumOf = (bytes) => `sha256:${createHash("sha256").update(bytes).digest("hex")}`;

// Each check runs in an empty folder.
beforeEach(() => process.chdir(mkdtempSync(join(project, "check-"))));

let version = 0;

/** /cut and /stall give half of BIG, and the rest to a request for a range. */
function half(request, response, then) {
  const from = Number(/\d+/.exec(request.headers.range ?? "") ?? 0);
  response.setHeader("ETag", '"1"').setHeader("Content-Length", BIG.length - from);
  if (from === 0) return response.write(BIG.subarray(0, BIG.length / 2), then);
  response.writeHead(206, { "Content-Range": `bytes ${from}-${BIG.length - 1}/${BIG.length}` }).end(BIG.subarray(from));
}

const ROUTES = {
  cut: (request, response) => half(request, response, () => response.socket.end()),
  stall: half,
  named: (request, response) => {
    const name = decodeURIComponent(request.url.split("?")[1]);
    response.writeHead(200, { "Content-Disposition": `attachment; filename="${name}"` }).end(HELLO);
  },
  changing: (_, response) =>
    response.writeHead(200, { "Cache-Control": "max-age=600" }).end(Buffer.alloc(BIG.length, ++version)),
  any: (_, response) => response.end(HELLO),
};

const server = createServer((request, response) => ROUTES[request.url.split(/[/?]/)[1]](request, response));
await once(server.listen(0, "127.0.0.1"), "listening");
after(() => server.close().closeAllConnections());
/** A server for the answers that nginx would not give. */
export const odd = `http://127.0.0.1:${server.address().port}`;

/** What a server may call a file, and the name that it is then saved under. */
export const OFFERED_NAMES = [
  ["NUL", "_NUL"],
  [".com9", "_com9"],
  ["lpt9 .txt", "_lpt9 .txt"],
  ["a.txt:stream", "a.txt_stream"],
  ["C:b.txt", "C_b.txt"],
  ["..\\..\\c.exe.", "c.exe_"],
  ["_curlrc", "curlrc"],
];
