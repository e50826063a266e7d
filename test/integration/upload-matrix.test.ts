// Uploads to real servers. A call that resolves has stored exactly its source, and one whose source is broken rejects.
// The cases are a seeded sample in which every source meets some routes, and every route meets every kind of source.
import { createHash } from "node:crypto";
import fs from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { buildOpener, FTPHandler, URLError } from "urlopen";
import { expect, test } from "vitest";
import { useServer } from "../servers/index.ts";
import { tempFolder } from "../support/process.ts";
import { failure, trusted } from "../support/scripted.ts";
import { BROKEN_AT_ONCE, BROKEN_LATER, entriesOf, SIZED, textOfSize, UNSIZED } from "../support/upload-sources.ts";

const SEED = Number(process.env.UPLOAD_SEED ?? 1);
const ROUTES_FOR_EACH_SOURCE = Number(process.env.UPLOAD_ROUTES ?? 3);

const nginx = useServer("nginx");
const vsftpd = useServer("vsftpd");
const squid = useServer("squid");
const socks = useServer("microsocks");

const PROTOCOLS = {
  "HTTP/1.1": () => ({ server: nginx, origin: nginx.url }),
  TLS: () => ({ server: nginx, origin: `https://127.0.0.1:${nginx.tlsPort}` }),
  "HTTP/2": () => ({ server: nginx, origin: `https://127.0.0.1:${nginx.http2Port}`, httpVersion: "2" }),
  FTP: () => ({ server: vsftpd, origin: `ftp://127.0.0.1:${vsftpd.port}` }),
  FTPS: () => ({ server: vsftpd, origin: `ftp://127.0.0.1:${vsftpd.port}`, secure: "explicit" }),
};
const PROXIES = {
  "no proxy": () => false,
  Squid: () => `http://127.0.0.1:${squid.port}`,
  SOCKS: () => `socks5://127.0.0.1:${socks.port}`,
};
const ROUTES = Object.keys(PROTOCOLS).flatMap((protocol) => Object.keys(PROXIES).map((proxy) => ({ protocol, proxy })));
/** Around what goes with the head, and what goes in one piece. */
const SIZES = [0, 2, 65_536, 65_537, 262_145, 1_100_000];
const CONTENT = textOfSize(Math.max(...SIZES));
const OLD = "the old content";

const hashOf = (bytes) => createHash("sha256").update(bytes).digest("hex");

/** Deals the routes out in turn, so that each gets its share, with a size and a way of announcing it drawn for each. */
function sample(entries, sizes) {
  const count = entries.length * ROUTES_FOR_EACH_SOURCE;
  const [routes] = fc.sample(fc.shuffledSubarray(ROUTES, { minLength: ROUTES.length }), { seed: SEED, numRuns: 1 });
  const choice = fc.record({ size: fc.constantFrom(...sizes), declares: fc.boolean() });
  return fc.sample(choice, { seed: SEED, numRuns: count, unbiased: true }).map((drawn, index) => {
    const [name, source] = entries[Math.floor(index / ROUTES_FOR_EACH_SOURCE)];
    return { name, source, ...routes[index % routes.length], ...drawn };
  });
}

let uploads = 0;

/** Uploads over a file that is there already. */
async function upload({ protocol, proxy, size, declares }, make) {
  const { server, origin, httpVersion, secure } = PROTOCOLS[protocol]();
  const name = `upload/matrix-${uploads++}`;
  const path = join(server.root, name);
  const opener = buildOpener(new FTPHandler({ secure }));
  const options = { method: "PUT", httpVersion, tls: trusted() };
  await opener.open(`${origin}/${name}`, { ...options, data: OLD });
  const bytes = CONTENT.subarray(0, size);
  const headers = { "Content-Length": declares ? size : undefined };
  const data = await make(bytes, tempFolder());
  const call = opener.open(`${origin}/${name}`, { ...options, data, headers, proxy: PROXIES[proxy]() });
  return { bytes, call: call.then((response) => response.bytes()), stored: () => fs.readFileSync(path) };
}

const TITLE = "$name, $size bytes (declared: $declares), by $protocol with $proxy";

test.each(sample([...entriesOf(SIZED), ...entriesOf(UNSIZED)], SIZES))(`stores ${TITLE}`, async (one) => {
  const { bytes, call, stored } = await upload(one, one.source);
  await call;
  expect(hashOf(stored())).toBe(hashOf(bytes));
});

test.each(sample(entriesOf(BROKEN_AT_ONCE), SIZES.slice(1)))(`keeps the old file for ${TITLE}`, async (one) => {
  const { call, stored } = await upload(one, one.source[0]);
  const error = await failure(call);
  expect(error).toBeInstanceOf(URLError);
  expect(error.code).toMatch(/UPLOAD_FAILED|BODY_NOT_REPLAYABLE/);
  expect(String(stored())).toBe(OLD);
});

test.each(sample(entriesOf(BROKEN_LATER), SIZES.slice(1)))(`reports ${TITLE}`, async (one) => {
  const { call, stored } = await upload(one, one.source[0]);
  const error = await failure(call);
  expect([error.code, error.message]).toEqual(["UPLOAD_FAILED", expect.stringMatching(one.source[1])]);
  // FTP writes in place, and has no way to take a part back.
  if (!one.protocol.startsWith("FTP")) expect(String(stored())).toBe(OLD);
});
