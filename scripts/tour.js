// A short tour of the built package, against a server on loopback. Each step shows its own source, and then runs it.
import { createHash } from "node:crypto";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { inspect, styleText } from "node:util";
import { gzipSync } from "node:zlib";
import { buildOpener, RetryHandler, urlopen, urlretrieve } from "urlopen";
import { HTTPCookieProcessor } from "urlopen/cookies";
import { htmlToText } from "urlopen/html";

const IMAGE = Buffer.alloc(4_000_000, "urlopen");
const PAGE = "<h1>Caf\xe9</h1><ul><li>Cr\xeape, \x804<li><a href=/tea>Tea</a>, \x802</ul>";
let busyAnswers = 0;

const ROUTES = {
  "/users/7": (_request, response) => {
    response.writeHead(200, { "Content-Type": "application/json", "Content-Encoding": "gzip" });
    response.end(gzipSync(JSON.stringify({ id: 7, name: "Ada", admin: true })));
  },
  "/login": (_request, response) => response.writeHead(303, { Location: "/me", "Set-Cookie": "user=Ada" }).end(),
  "/me": ({ headers }, response) => {
    if (busyAnswers++ < 2) response.writeHead(503, { "Retry-After": "0" }).end();
    else response.end(`Hello, ${headers.cookie?.split("=")[1] ?? "stranger"}, on try ${busyAnswers}`);
  },
  "/big.iso": ({ headers }, response) => {
    const [size, from] = [IMAGE.length, Number(/\d+/.exec(headers.range ?? "") ?? 0)];
    response.setHeader("ETag", '"1"').setHeader("Content-Length", size - from);
    if (from === 0) response.write(IMAGE.subarray(0, 2_500_000), () => response.socket.end());
    else response.writeHead(206, { "Content-Range": `bytes ${from}-${size - 1}/${size}` }).end(IMAGE.subarray(from));
  },
  "/menu": (_request, response) => {
    response.writeHead(200, { "Content-Type": "text/html; charset=windows-1252" }).end(PAGE, "latin1");
  },
};

const server = createServer((request, response) =>
  Object.hasOwn(ROUTES, request.url) ? ROUTES[request.url](request, response) : response.writeHead(404).end(),
);
await once(server.listen(0, "127.0.0.1"), "listening");
// The server is on this machine, where a proxy could not reach it.
process.env.no_proxy = "*";
const site = `http://127.0.0.1:${server.address().port}`;
const folder = mkdtempSync(join(tmpdir(), "urlopen-tour-"));
const file = join(folder, "big.iso");
const checksum = `sha256:${createHash("sha256").update(IMAGE).digest("hex")}`;

const colors = Boolean(process.stdout.isTTY && process.stdout.hasColors());
const paint = (style, text) => (colors ? styleText(style, text) : text);

function show(value) {
  const text = typeof value === "string" ? value.trimEnd() : inspect(value, { colors });
  for (const line of text.split("\n")) console.log(`  ${paint("green", "│")} ${line}`.trimEnd());
}

async function step(title, code) {
  console.log(`\n${paint("bold", title)}`);
  for (const line of String(code).split("\n").slice(1, -1)) console.log(paint("cyan", line.slice(2)));
  await code();
}

console.log(`${paint("bold", "urlopen")} opens any URL. This tour talks only to its own server, at ${site}.`);
try {
  await step("JSON, decompressed on the way", async () => {
    show(await (await urlopen(`${site}/users/7`)).json());
  });
  await step("Handlers add cookies and retries", async () => {
    const opener = buildOpener(HTTPCookieProcessor, RetryHandler);
    show(await (await opener.open(`${site}/login`, { form: { name: "Ada" } })).text());
  });
  await step("A download that breaks, and is resumed and verified", async () => {
    await urlretrieve(`${site}/big.iso`, file).catch((error) => show(error.reason));
    const { headers } = await urlretrieve(`${site}/big.iso`, file, { resume: true, checksum });
    show(`Finished with ${headers.get("Content-Range")}`);
  });
  await step("A page in an old charset, as text", async () => {
    show(htmlToText(await (await urlopen(`${site}/menu`)).text()));
  });
  await step("Errors say what failed, and keep secrets", async () => {
    await urlopen(`${site}/missing?token=hunter2`).catch((error) => show(error.message));
  });
  console.log(`\nNext: ${paint("cyan", "npm start -- --help")} for the command, examples/ to copy, docs/ to look up.`);
} finally {
  server.close();
  server.closeAllConnections();
  rmSync(folder, { recursive: true });
}
