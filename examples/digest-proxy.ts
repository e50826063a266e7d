// Logs in by Digest, through a proxy. The second call reuses the nonce, and so needs no challenge.
import { createHash, randomUUID } from "node:crypto";
import { createServer, request as forward } from "node:http";
import { buildOpener, HTTPDigestAuthHandler, ProxyHandler } from "urlopen";
import { listen } from "./loopback.ts";

const site = `http://${await startSite()}`;
const proxy = `http://${await startProxy()}`;

const digest = new HTTPDigestAuthHandler();
digest.addPassword("reports", site, "ada", "engine");
// The empty "no" sets aside a no_proxy variable, which often lists this machine.
const opener = buildOpener(new ProxyHandler({ http: proxy, no: "" }), digest);

for (const month of ["may", "june"]) console.log(await (await opener.open(`${site}/${month}`)).text());

function startProxy(): Promise<string> {
  const server = createServer(({ url = "", method, headers }, response) => {
    if (!url.startsWith(`${site}/`)) return void response.writeHead(403).end();
    forward(url, { method, headers }, (answer) => {
      console.log(`proxy: ${method} ${new URL(url).pathname} ${answer.statusCode}`);
      answer.pipe(response.writeHead(answer.statusCode ?? 502, answer.headers));
    }).end();
  });
  return listen(server);
}

function startSite(): Promise<string> {
  const nonce = randomUUID();
  const hash = (...parts: unknown[]) => createHash("sha256").update(parts.join(":")).digest("hex");
  const server = createServer(({ method, url, headers }, response) => {
    const field = (name: string) => new RegExp(`\\b${name}="?([^",]*)`).exec(headers.authorization ?? "")?.[1];
    const login = hash("ada", "reports", "engine");
    const proof = hash(login, nonce, field("nc"), field("cnonce"), "auth", hash(method, field("uri")));
    if (field("response") === proof) return void response.end(`The report at ${url}`);
    const challenge = `Digest realm="reports", qop="auth", algorithm=SHA-256, nonce="${nonce}"`;
    response.writeHead(401, { "WWW-Authenticate": challenge }).end();
  });
  return listen(server);
}
