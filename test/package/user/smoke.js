// A user's program, for any runtime or bundler: smoke.js HTTP_ORIGIN HTTPS_ORIGIN CA_FILE SOCKS_URL, against ../site.ts.
// It has no top-level await, which a CommonJS bundle cannot hold.
import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { mkdtempSync, readFileSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { pathToFileURL } from "node:url";
import { buildOpener, HTTPError, URLError, urlopen, urlretrieve } from "urlopen";
import { CacheHandler } from "urlopen/cache";
import { HTTPCookieProcessor } from "urlopen/cookies";
import { fetch } from "urlopen/fetch";
import { htmlToText } from "urlopen/html";
import { HTTPResponse } from "urlopen/http";

const [http, https, caFile, socks] = process.argv.slice(2);
const text = async (...args) => (await urlopen(...args)).text();
const sha256 = (bytes) => createHash("sha256").update(bytes).digest("hex");
const big = sha256("urlopen ".repeat(500_000));

const CHECKS = {
  async HTTP() {
    const response = await urlopen(`${http}/hello`);
    assert.ok(response instanceof HTTPResponse);
    assert.equal(await response.text(), "hello");
  },
  async "a reused connection"() {
    assert.equal(await text(`${http}/port`), await text(`${http}/port`));
  },
  async POST() {
    assert.equal(await text(`${http}/echo`, { json: { a: 1 } }), '{"a":1}');
  },
  async HTTPS() {
    assert.equal(await text(`${https}/hello`, { tls: { caFile } }), "hello");
  },
  async "an untrusted certificate"() {
    await assert.rejects(
      urlopen(`${https}/hello`),
      (error) => error instanceof URLError && error.code === "TLS_CERTIFICATE",
    );
  },
  async "HTTP/2"() {
    const response = await urlopen(`${https}/hello`, { tls: { caFile }, httpVersion: "2" });
    assert.deepEqual([response.version, await response.text()], [20, "hello"]);
  },
  async gzip() {
    assert.equal(await text(`${http}/gzip`), "hello");
  },
  async "a large body"() {
    assert.equal(sha256(await (await urlopen(`${http}/big`)).bytes()), big);
    assert.equal(sha256(await (await urlopen(`${https}/big`, { tls: { caFile } })).bytes()), big);
  },
  async "a download"() {
    for (const origin of [http, https]) {
      const file = join(mkdtempSync("download-"), "big");
      await urlretrieve(`${origin}/big`, file, { checksum: `sha256:${big}`, tls: { caFile } });
      assert.equal(sha256(readFileSync(file)), big);
    }
  },
  async "an error status"() {
    await assert.rejects(
      urlopen(`${http}/missing`),
      (error) => error instanceof HTTPError && error instanceof URLError,
    );
  },
  async "a timeout"() {
    await assert.rejects(urlopen(`${http}/silent`, { timeout: 50 }), { code: "TIMEOUT" });
  },
  async "cookies and a redirect"() {
    assert.equal(await text(`${http}/login`, { opener: buildOpener(new HTTPCookieProcessor()) }), "user=ada");
  },
  async "a SOCKS proxy"() {
    const direct = await text(`${http}/port`);
    assert.notEqual(await text(`${http}/port`, { proxy: socks }), direct);
  },
  async "the cache"() {
    const opener = buildOpener(new CacheHandler());
    await text(`${http}/hello`, { opener });
    const again = await opener.open(`${http}/hello`);
    assert.deepEqual([again.fromCache, await again.text()], [true, "hello"]);
  },
  async "a charset and HTML"() {
    assert.equal(htmlToText(await text(`${http}/page`)).trim(), "Crêpe & tea, €4");
  },
  async "a multi-byte charset"() {
    assert.equal(await text("data:text/plain;charset=shift_jis,%93%fa%96%7b"), "日本");
  },
  async "a file"() {
    assert.equal(await text(pathToFileURL(caFile)), readFileSync(caFile, "utf8"));
  },
  async fetch() {
    assert.equal(await (await fetch(`${http}/hello`)).text(), "hello");
  },
};

async function main() {
  // Set first, so that a runtime which ends in the midst of a check fails.
  process.exitCode = 1;
  let failures = 0;
  for (const [name, check] of Object.entries(CHECKS)) {
    await check().catch((error) => console.log(`Failure ${++failures}, ${name}:`, error));
  }
  console.log(`${Object.keys(CHECKS).length - failures} passed, ${failures} failed`);
  if (failures === 0) process.exitCode = 0;
}

// Under Jest, each check is a test.
if (globalThis.test) for (const [name, check] of Object.entries(CHECKS)) globalThis.test(name, check, 30_000);
else main();
