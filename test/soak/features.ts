// Uses each feature thousands of times on one long-lived opener and signal, ending well and badly, and looks for what
// is never given back.
//
//   node --expose-gc --import tsx test/soak/features.ts [FEATURE...]
import assert from "node:assert/strict";
import { subscribe, unsubscribe } from "node:diagnostics_channel";
import { mkdtempSync, readdirSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { pathToFileURL } from "node:url";
import { getHeapCodeStatistics } from "node:v8";
import {
  buildOpener,
  CacheFTPHandler,
  PublicNetworkGuard,
  RateLimitHandler,
  RetryHandler,
  urlopen,
  urlretrieve,
} from "urlopen";
import { CacheHandler, DiskStore, MemoryStore } from "urlopen/cache";
import { HTTPCookieProcessor } from "urlopen/cookies";
import { createDispatcher } from "urlopen/dispatcher";
import { createFetch } from "urlopen/fetch";
import { FTP } from "urlopen/ftp";
import { HTTPConnection } from "urlopen/http";
import { RobotsHandler } from "urlopen/robots";
import { startApache2 } from "../servers/apache2.ts";
import { startMicrosocks } from "../servers/microsocks.ts";
import { startNginx } from "../servers/nginx.ts";
import { startNtlm } from "../servers/ntlm.ts";
import { startSquid } from "../servers/squid.ts";
import { startVsftpd } from "../servers/vsftpd.ts";

const CALLS = 1000;
const ROUNDS = 4;
const LANES = 8;
const MAX_BYTES_A_CALL = 64;
const UPLOAD = Buffer.alloc(100_000);

const server = `access_log off;
  location = /cookie { add_header Set-Cookie "n=$arg_n"; return 200 ok; }
  location = /busy { return 503; }
  location = /events { return 200 "id: $arg_n\\ndata: a\\n\\ndata: b\\n\\n"; }
  location = /first { add_header Link "</hello.txt?$arg_n>; rel=next"; return 200 ok; }
  location = /robots.txt { return 200 "User-agent: *\\nDisallow: /private"; }
  location = /drop { return 444; }
  location = /slow { limit_rate 2k; alias root/large.txt; }`;
const servers = await Promise.all([
  startNginx({ server }),
  startApache2(),
  startSquid(),
  startMicrosocks(),
  // Not pyftpdlib, which hands the reset of one data connection to whichever next gets its descriptor.
  startVsftpd(),
  startNtlm(),
]);
const [nginx, apache, squid, socks, ftp, ntlm] = servers;
const folder = mkdtempSync(join(tmpdir(), "urlopen-soak-"));
const { signal } = new AbortController();
const secure = `https://127.0.0.1:${nginx.tlsPort}`;
const http2 = `https://127.0.0.1:${nginx.http2Port}`;

function openerWith(...handlers) {
  const opener = buildOpener(...handlers);
  opener.defaults = { tls: { caFile: nginx.ca }, signal, deadline: 60_000 };
  return opener;
}

const plain = openerWith();
const cookies = openerWith(HTTPCookieProcessor);
const memory = openerWith(new CacheHandler({ store: new MemoryStore({ maxSize: 200_000 }) }));
const disk = openerWith(new CacheHandler({ store: new DiskStore(join(folder, "cache"), { maxSize: 500_000 }) }));
const retrying = openerWith(new RetryHandler({ retries: 1, delay: 1 }));
const guarded = openerWith(new PublicNetworkGuard({ allow: ["127.0.0.1"], deny: ["denied.test"] }));
const keptSessions = openerWith(CacheFTPHandler);
const limited = openerWith(new RateLimitHandler({ concurrency: 4 }));
const polite = openerWith(RobotsHandler);
const dispatcher = createDispatcher(plain);
const fetch = createFetch(plain);
const connections = Array.from({ length: LANES }, () => new HTTPConnection(nginx.host, nginx.port));
/** Connected at its turn, since the server drops a client that idles for five minutes. */
let client: Promise<FTP> | undefined;

const whole = async (opening) => assert.ok((await (await opening).text()).length > 0);
const fails = (promise, code) => assert.rejects(promise, { code });
async function leftEarly(opening) {
  for await (const _ of await opening) break;
}

const ntlmLogin = { user: ntlm.user, password: ntlm.password, scheme: "ntlm" } as const;
const aws = { accessKeyId: "AKIDMADEUP", secretAccessKey: "made-up", region: "eu-west-1", service: "execute-api" };

async function count(items) {
  let total = 0;
  for await (const _ of items) total++;
  return total;
}

async function traced(work) {
  const listener = () => {};
  subscribe("undici:request:create", listener);
  await work().finally(() => unsubscribe("undici:request:create", listener));
}

const features = {
  "left early": (n) => leftEarly(plain.open(`${nginx.url}/slow?${n}`)),
  "left early, HTTP/2": (n) => leftEarly(plain.open(`${http2}/slow?${n}`, { httpVersion: "2" })),
  "uploads, HTTP/2": (n, lane) =>
    plain
      .open(`${http2}/upload/${lane}`, { httpVersion: "2", method: "PUT", data: n % 2 ? UPLOAD : () => [UPLOAD] })
      .then((response) => response.bytes()),
  "failed uploads, HTTP/2": (_, lane) => {
    const options = { httpVersion: "2", method: "PUT", headers: { "Content-Length": "200000" } } as const;
    return fails(plain.open(`${http2}/upload/${lane}`, { ...options, data: () => [UPLOAD] }), "UPLOAD_FAILED");
  },
  "new connections, HTTP/2": () => whole(plain.open(`${http2}/hello.txt`, { httpVersion: "2", maxConnectionAge: 1 })),
  "tunnel, HTTP/2": (n) => whole(plain.open(`${http2}/hello.txt?${n}`, { httpVersion: "2", proxy: squid.url })),
  "left early, gzip": (n) => leftEarly(plain.open(`${nginx.url}/gzip/large.txt?${n}`)),
  "never read": (n) => plain.open(`${nginx.url}/hello.txt?${n}`),
  "too large": (n) => fails(whole(plain.open(`${nginx.url}/slow?${n}`, { maxBodySize: 9 })), "LIMIT_EXCEEDED"),
  "error status": (n) => assert.rejects(plain.open(`${nginx.url}/missing?${n}`), { status: 404 }),
  stream: async (n) => (await plain.open(`${nginx.url}/slow?${n}`)).stream().destroy(),
  "own signal": async (n) => {
    const controller = new AbortController();
    const response = await plain.open(`${nginx.url}/slow?${n}`, { signal: controller.signal });
    controller.abort();
    await assert.rejects(response.text(), { name: "AbortError" });
  },
  "new hosts": async (n) => {
    const lookup = (_host, _options, done) => done(null, [{ address: "127.0.0.1", family: 4 }]);
    await whole(plain.open(`http://h${n}.test:${nginx.port}/hello.txt`, { lookup, headers: { Connection: "close" } }));
  },
  "new TLS connections": () => whole(plain.open(`${secure}/hello.txt`, { headers: { Connection: "close" } })),
  digest: (n) =>
    whole(
      plain.open(`${apache.url}/digest/hello.txt?${n}`, { auth: { user: apache.user, password: apache.password } }),
    ),
  NTLM: (n) => {
    const url = `${ntlm.tlsUrl}/ntlm/hello.txt?${n}`;
    return whole(plain.open(url, { auth: ntlmLogin, maxConnectionAge: 100 }));
  },
  "AWS signatures": (n) =>
    whole(plain.open(`${nginx.url}/cookie?n=${n}`, { auth: { aws }, data: () => ["a", `${n}`] })),
  "rate limit": (n) => (n % 2 ? whole : leftEarly)(limited.open(`${nginx.url}/large.txt?${n}`)),
  robots: (n) =>
    n % 2
      ? whole(polite.open(`${nginx.url}/hello.txt?${n}`))
      : fails(polite.open(`${nginx.url}/private`), "ROBOTS_DISALLOWED"),
  events: async (n) => assert.equal(await count((await plain.open(`${nginx.url}/events?n=${n}`)).events()), 2),
  pages: async (n) => assert.equal(await count(urlopen.pages(`${nginx.url}/first?n=${n}`, { signal })), 2),
  tracing: (n) => traced(() => (n % 2 ? whole : leftEarly)(plain.open(`${nginx.url}/large.txt?${n}`))),
  dispatcher: async (n) =>
    n % 2
      ? whole(globalThis.fetch(`${nginx.url}/hello.txt`, { dispatcher }))
      : (await globalThis.fetch(`${nginx.url}/slow`, { dispatcher })).body.cancel(),
  cookies: (n) => whole(cookies.open(`${nginx.url}/cookie?n=${n}`)),
  tunnel: (n) => whole(plain.open(`${secure}/hello.txt?${n}`, { proxy: squid.url })),
  socks: (n) => leftEarly(plain.open(`${nginx.url}/slow?${n}`, { proxy: socks.url, connectTimeout: 2000 })),
  "memory cache": (n) => whole(memory.open(`${nginx.url}/cache/hour/hello.txt?${n >> 1}`)),
  "disk cache": (n) => (n % 3 ? whole : leftEarly)(disk.open(`${nginx.url}/cache/hour/large.txt?${n >> 2}`)),
  retries: (n) =>
    assert.rejects(retrying.open(`${nginx.url}/${n % 2 ? "busy" : "drop"}`), { name: /Error|Disconnected/ }),
  guard: (n) =>
    n % 2
      ? whole(guarded.open(`${nginx.url}/hello.txt`))
      : fails(guarded.open("http://denied.test/"), "ADDRESS_BLOCKED"),
  fetch: async (n) =>
    n % 2
      ? whole(fetch(`${nginx.url}/hello.txt`, { signal }))
      : (await fetch(`${nginx.url}/slow`, { signal })).body.cancel(),
  download: (n, lane) =>
    urlretrieve(`${nginx.url}/large.txt?${n}`, join(folder, `${lane}`), { opener: retrying, resume: true }),
  file: () => leftEarly(plain.open(pathToFileURL(join(nginx.root, "large.txt")))),
  HTTPConnection: async (n, lane) => {
    await connections[lane].request("GET", `/hello.txt?${n}`);
    await whole(connections[lane].getResponse());
  },
  "ftp: URLs": (n) => (n % 2 ? whole : leftEarly)(keptSessions.open(`${ftp.url}/large.txt`)),
  "FTP client": async () => {
    client ??= FTP.connect(ftp.host, { port: ftp.port, signal });
    await (await client).nlst();
  },
};

async function atRest(): Promise<{ heap: number; files: number }> {
  // Longer than the pool takes to forget an origin that it has no connection to.
  await setTimeout(1100);
  globalThis.gc();
  await setTimeout(10);
  globalThis.gc();
  // Code is compiled and dropped by the hundred kilobytes, which would both fake a leak and hide one.
  const code = getHeapCodeStatistics();
  const heap = process.memoryUsage().heapUsed - code.code_and_metadata_size - code.bytecode_and_metadata_size;
  return { heap, files: readdirSync("/proc/self/fd").length };
}

let next = 0;
async function round(name: string) {
  const end = next + CALLS;
  const lanes = Array.from({ length: LANES }, async (_, lane) => {
    while (next < end) await features[name](next++, lane);
  });
  await Promise.all(lanes);
  return atRest();
}

try {
  const leaking = [];
  for (const name of process.argv.length > 2 ? process.argv.slice(2) : Object.keys(features)) {
    const samples = [];
    while (samples.length < ROUNDS) samples.push(await round(name));
    // A leak grows in every round, where bounded caches grow in some.
    const least = (field) =>
      Math.min(...samples.slice(1).map((sample, index) => sample[field] - samples[index][field]));
    const bytes = Math.round(least("heap") / CALLS);
    console.log(`${name}: ${bytes} bytes a call, ${least("files")} files a round`);
    if (bytes > MAX_BYTES_A_CALL || least("files") > 0) leaking.push(name);
  }
  assert.deepEqual(leaking, []);
} finally {
  for (const each of [await client, keptSessions, ...connections]) await each?.close();
  await Promise.all(servers.map((each) => each.stop()));
  rmSync(folder, { recursive: true });
}
