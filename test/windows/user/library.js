// The library on Windows.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { closeSync, mkdirSync, openSync, readFileSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { test } from "node:test";
import { pathToFileURL } from "node:url";
import {
  buildOpener,
  FileHandler,
  getSystemProxies,
  ProxyHandler,
  pathnameToUrl,
  urlcleanup,
  urlopen,
  urlretrieve,
} from "urlopen";
import { CacheHandler, DiskStore } from "urlopen/cache";
import { HTTPCookieProcessor, loadCookies, saveCookies } from "urlopen/cookies";
import {
  BIG,
  BYTES,
  caFile,
  checksumOf,
  HELLO,
  hello,
  list,
  nginx,
  OFFERED_NAMES,
  odd,
  read,
  SHARE,
  site,
  squid,
  vsftpd,
} from "./support.js";

const text = async (...args) => (await urlopen(...args)).text();
const bytes = async (...args) => Buffer.from(await (await urlopen(...args)).bytes());
/** libuv's flag for a file that no one else may open or move, as Excel holds its files. */
const EXCLUSIVE = 0x10000000;

async function whileOpen(path, flags, task) {
  const file = openSync(path, flags);
  try {
    await task();
  } finally {
    closeSync(file);
  }
}

test("a download to a file, a folder, a share and a temporary file, flushed to the disk", async () => {
  mkdirSync("folder");
  for (const [place, path] of [
    [resolve("a é.txt"), "a é.txt"],
    [`${resolve("folder")}\\`, "folder\\hello.txt"],
    [`${SHARE}\\saved.txt`, `${SHARE}\\saved.txt`],
    [pathToFileURL("by-url.txt"), "by-url.txt"],
  ]) {
    await urlretrieve(hello, place, { sync: true, checksum: checksumOf(HELLO) });
    assert.equal(read(path), HELLO);
  }
  assert.deepEqual(list(), ["a é.txt", "by-url.txt", "folder"]);
  const { filename } = await urlretrieve(hello);
  assert.equal(read(filename), HELLO);
  await urlcleanup();
  assert.throws(() => read(filename), { code: "ENOENT" });
});

test("a download to a path of over 260 characters", async () => {
  const folder = resolve("a".repeat(150), "b".repeat(150));
  mkdirSync(folder, { recursive: true });
  assert.equal(read((await urlretrieve(hello, folder)).filename), HELLO);
});

test("a download is resumed", async () => {
  await assert.rejects(urlretrieve(`${odd}/cut`, "big"), { name: "ContentTooShortError" });
  const { status } = await urlretrieve(`${odd}/cut`, "big", { resume: true });
  assert.deepEqual([status, readFileSync("big").equals(BIG), list()], [206, true, ["big"]]);
});

test("ifChanged and overwrite leave a file alone", async () => {
  const changed = async () => (await urlretrieve(hello, "a", { ifChanged: true, sync: true })).changed;
  assert.deepEqual([await changed(), await changed()], [true, false]);
  await assert.rejects(urlretrieve(hello, "A", { overwrite: false }), { code: "FILE_UNWRITABLE" });
});

test("a download replaces a file that is being read", async () => {
  writeFileSync("a", "old");
  await whileOpen("a", "r", () => urlretrieve(hello, "a"));
  assert.deepEqual([read("a"), list()], [HELLO, ["a"]]);
});

test("a download says that a locked file is in use, and leaves it", async () => {
  writeFileSync("a", "old");
  await whileOpen("a", EXCLUSIVE, () =>
    assert.rejects(urlretrieve(hello, "a"), { code: "FILE_UNWRITABLE", message: /in use/ }),
  );
  assert.equal(read("a"), "old");
});

test("NUL takes a download, cookies and a PUT, and reads as empty", async () => {
  const opener = buildOpener(new FileHandler({ writable: true }));
  for (const name of ["NUL", "nul:", resolve("nul"), "\\\\.\\NUL"]) {
    await urlretrieve(hello, name, { sync: true, resume: true, checksum: checksumOf(HELLO) });
    await saveCookies(await loadCookies(name), name);
  }
  await opener.open(`${pathToFileURL(".")}/NUL`, { method: "PUT", data: "x" });
  assert.equal(await text(`${pathToFileURL(".")}/NUL`), "");
  assert.deepEqual(list(), []);
});

test("a server cannot name a device, a stream or a drive", async () => {
  for (const [offered, name] of OFFERED_NAMES) {
    assert.equal((await urlretrieve(`${odd}/named?${encodeURIComponent(offered)}`, ".")).filename, name);
  }
  await urlretrieve(`${odd}/any/prn`, ".");
  assert.deepEqual(list(), [...OFFERED_NAMES.map(([, name]) => name), "_prn"].sort());
});

test("the disk cache serves another opener", async () => {
  const fromCache = async () => {
    const opener = buildOpener(new CacheHandler({ store: new DiskStore(resolve("cache")) }));
    const response = await opener.open(`${nginx.url}/cache/hour/large.txt`);
    assert.equal((await response.bytes()).length, 110_000);
    return response.fromCache;
  };
  assert.deepEqual([await fromCache(), await fromCache()], [false, true]);
});

test("an entry of the disk cache is replaced and removed while it is being read", async () => {
  const store = new DiskStore("cache");
  const whole = async (value) => Buffer.concat(await Array.fromAsync(value));
  await store.set("key", [BIG]);
  const first = await store.get("key");
  await store.set("key", [BIG, BYTES]);
  const second = await store.get("key");
  await store.delete("key");
  assert.equal(await store.get("key"), undefined);
  assert.ok((await whole(first)).equals(BIG));
  assert.equal((await whole(second)).length, BIG.length + BYTES.length);
  assert.deepEqual(list("cache"), []);
});

test("openers that share a disk cache get whole bodies while they refresh it", async () => {
  const crawl = async () => {
    const opener = buildOpener(new CacheHandler({ store: new DiskStore("cache") }));
    for (let round = 0; round < 6; round++) {
      const body = await bytes(`${odd}/changing`, {
        opener,
        headers: round % 2 ? { "Cache-Control": "no-cache" } : {},
      });
      assert.ok(body.equals(Buffer.alloc(BIG.length, body[0])));
    }
  };
  await Promise.all([crawl(), crawl(), crawl()]);
});

test("a cookie file is saved, also over one that is being read, and loads with CRLF", async () => {
  const cookies = new HTTPCookieProcessor();
  await text(`${site}/login`, { opener: buildOpener(cookies) });
  writeFileSync("cookies.txt", "");
  await whileOpen("cookies.txt", "r", () => saveCookies(cookies.cookieJar, resolve("cookies.txt")));
  writeFileSync("cookies.txt", read("cookies.txt").replaceAll("\n", "\r\n"));
  const opener = buildOpener(new HTTPCookieProcessor(await loadCookies("cookies.txt")));
  assert.deepEqual([await text(`${site}/me`, { opener }), list()], ["user=ada", ["cookies.txt"]]);
});

test("file: URLs with a drive", async () => {
  const path = resolve("a #é.bin");
  writeFileSync(path, BYTES);
  const { href } = pathToFileURL(path);
  const starts = ["file://localhost/C:", "file://C:", "file:c:", "file:///C|", "file://"];
  for (const url of [
    href,
    `file:${pathnameToUrl(path)}`,
    ...starts.map((start) => href.replace("file:///C:", start)),
  ]) {
    assert.deepEqual(await bytes(url), BYTES, url);
  }
  assert.equal((await urlretrieve(href)).filename, path);
  await assert.rejects(urlopen(`${href}.missing`), { code: "FILE_NOT_FOUND" });
  await assert.rejects(urlopen("file:///C:/"), { code: "FILE_UNREADABLE" });
  await assert.rejects(urlopen("file:///C:/a%5Cb"), { code: "INVALID_URL" });
});

test("file: URLs with a share", async () => {
  const path = join(SHARE, "a b.txt");
  writeFileSync(path, HELLO);
  for (const url of [pathToFileURL(path), `file:${pathnameToUrl(path)}`, "file://///files.test/share/a%20b.txt"]) {
    assert.equal(await text(url), HELLO);
  }
  await assert.rejects(urlopen("file://files.test/share/missing"), { code: "FILE_NOT_FOUND" });
});

test("a PUT replaces a file that is being read", async () => {
  const opener = buildOpener(new FileHandler({ writable: true }));
  writeFileSync("a", "old");
  await whileOpen("a", "r", () => opener.open(pathToFileURL("a"), { method: "PUT", data: BYTES }));
  assert.deepEqual([readFileSync("a"), list()], [BYTES, ["a"]]);
});

test("the proxy settings in the registry", async (t) => {
  const key = "HKCU\\Software\\Microsoft\\Windows\\CurrentVersion\\Internet Settings";
  const set = (name, value, type = "REG_SZ") =>
    execFileSync("reg", ["add", key, "/v", name, "/t", type, "/d", value, "/f"]);
  const via = async (url) => {
    const response = await buildOpener(new ProxyHandler(await getSystemProxies())).open(url);
    assert.equal(await response.text(), HELLO);
    return response.headers.has("via");
  };
  t.after(() => set("ProxyEnable", "0", "REG_DWORD"));
  const proxy = `127.0.0.1:${squid.port}`;
  set("ProxyServer", proxy);
  set("ProxyOverride", "*.example.test;<local>");
  set("ProxyEnable", "0", "REG_DWORD");
  assert.deepEqual(await getSystemProxies(), {});
  set("ProxyEnable", "1", "REG_DWORD");
  assert.deepEqual([await via(hello), await via(hello.replace("127.0.0.1", "localhost"))], [true, false]);
  set("ProxyServer", `https=${proxy};socks=${proxy}`);
  assert.deepEqual(await getSystemProxies(), {
    https: `http://${proxy}`,
    all: `socks4://${proxy}`,
    no: "*.example.test,<local>",
  });
});

test("HTTP/2 with nginx, many requests at once", async () => {
  const get = async () => {
    const response = await urlopen(`https://localhost:${nginx.http2Port}/large.txt`, {
      tls: { caFile },
      httpVersion: "2",
    });
    assert.deepEqual([response.version, (await response.bytes()).length], [20, 110_000]);
  };
  await Promise.all(Array.from({ length: 20 }, get));
});

test("the system's roots load, and do not vouch for the test's CA", async () => {
  await assert.rejects(urlopen(`https://localhost:${nginx.tlsPort}/`, { tls: { systemCa: true } }), {
    code: "TLS_CERTIFICATE",
  });
});

test("FTP, both ways", async () => {
  const url = `ftp://${vsftpd.host}:${vsftpd.port}/upload/library.bin`;
  await text(url, { method: "PUT", data: BIG });
  await urlretrieve(url, "big");
  assert.ok(readFileSync("big").equals(BIG));
});
