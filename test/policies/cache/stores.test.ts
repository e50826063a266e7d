import { randomBytes } from "node:crypto";
import { cpSync, readdirSync, readFileSync, statSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Readable } from "node:stream";
import { buffer } from "node:stream/consumers";
import fc from "fast-check";
import { buildOpener } from "urlopen";
import { CacheHandler, DiskStore, MemoryStore } from "urlopen/cache";
import { describe, expect, test } from "vitest";
import { permissionFlags } from "../../support/permission.ts";
import { runModule, tempFolder } from "../../support/process.ts";
import { answering, failure, reply, serveHttp } from "../../support/scripted.ts";
import { needsUnix } from "../../support/unix.ts";

const FRESH = { "Cache-Control": "max-age=1000" };
const BLOCK = 256 * 1024;
const put = (store, key, ...chunks) => store.set(key, Readable.from(chunks));
const filesIn = (folder) => readdirSync(folder).map((name) => join(folder, name));

async function read(store, key) {
  const value = await store.get(key);
  return value && (value instanceof Uint8Array ? Buffer.from(value) : buffer(value));
}

describe.each([
  ["MemoryStore", (options = {}) => new MemoryStore(options)],
  ["DiskStore", (options = {}) => new DiskStore(join(tempFolder(), "new"), options)],
])("%s", (_name, makeStore) => {
  test.each([0, 1, BLOCK - 1, BLOCK, BLOCK + 1, 3 * BLOCK])("keeps %i bytes until they are deleted", async (size) => {
    const store = makeStore();
    const bytes = randomBytes(size);
    await put(store, "key", bytes.subarray(0, 7), bytes.subarray(7));
    expect((await read(store, "key")).equals(bytes)).toBe(true);
    await store.delete("key");
    expect(await store.get("key")).toBeUndefined();
  });

  test("keeps the old value when the new one is cut", async () => {
    const store = makeStore();
    await put(store, "key", Buffer.from("old"));
    async function* cut() {
      yield Buffer.from("new");
      throw new Error("cut");
    }
    await failure(store.set("key", cut()));
    expect(String(await read(store, "key"))).toBe("old");
  });

  test("stays in its bounds, and declines what would not fit", async () => {
    const store = makeStore({ maxSize: 100_000 });
    const keys = Array.from({ length: 30 }, (_, index) => String(index));
    await Promise.all(keys.map((key) => put(store, key, Buffer.alloc(20_000))));
    await put(store, "huge", Buffer.alloc(100_001));
    expect(await store.get("huge")).toBeUndefined();
    expect((await Promise.all(keys.map((key) => store.get(key)))).filter(Boolean)).toHaveLength(4);
  });
});

test("a DiskStore evicts what was used longest ago, sweeps old drafts, and leaves other files alone", async () => {
  const folder = tempFolder();
  const store = new DiskStore(folder, { maxSize: 50_000 });
  for (const key of ["used", "idle"]) await put(store, key, Buffer.alloc(20_000));
  for (const name of ["notes.txt", `${crypto.randomUUID()}.draft`]) writeFileSync(join(folder, name), "a");
  for (const file of filesIn(folder)) utimesSync(file, 1, 1);
  await store.get("used");
  await put(store, "new", Buffer.alloc(20_000));
  expect([Boolean(await store.get("used")), await store.get("idle")]).toEqual([true, undefined]);
  await store.clear();
  expect(readdirSync(folder)).toEqual(["notes.txt"]);
});

test("a file that is changed or cut anywhere is a miss", async () => {
  const folder = tempFolder();
  const store = new DiskStore(folder);
  await put(store, "key", randomBytes(2 * BLOCK + 10));
  const [file] = filesIn(folder);
  const whole = readFileSync(file);
  const place = fc.oneof(fc.nat(whole.length - 1), fc.nat(50), fc.constantFrom(32, 48 + BLOCK, 64 + 2 * BLOCK));
  const property = fc.asyncProperty(place, fc.boolean(), async (at, isCut) => {
    writeFileSync(file, isCut ? whole.subarray(0, at) : Buffer.from(whole).fill(whole[at] ^ 1, at, at + 1));
    expect(await store.get("key")).toBeUndefined();
  });
  await fc.assert(property, { seed: 9111, numRuns: 100 });
});

test("damage to any file of a response leads to a new request", async () => {
  const server = await answering(reply("body", { headers: FRESH }));
  const folder = tempFolder();
  const cache = new CacheHandler({ store: new DiskStore(folder) });
  const opener = buildOpener(cache);
  for (let index = 0; index < 3; index++) {
    await new DiskStore(folder).clear();
    await opener.open(server.url);
    writeFileSync(filesIn(folder)[index], "damage");
    expect(await (await opener.open(server.url)).text()).toBe("body");
    expect(await cache.has(server.url)).toBe(true);
  }
  expect(server.requests).toHaveLength(6);
});

test("files are private and show no secret, even one that the server repeats", async () => {
  needsUnix("file modes");
  const headers = { ...FRESH, "Set-Cookie": "a=hunter2", Link: "</?token=hunter2>", Vary: "Cookie" };
  const { url } = await answering(reply("hunter2", { headers }));
  const folder = tempFolder();
  const opener = buildOpener(new CacheHandler({ store: new DiskStore(folder) }));
  const options = { query: { token: "hunter2" }, headers: { Authorization: "hunter2", Cookie: "hunter2" } };
  await opener.open(url, options);
  const again = await opener.open(url, options);
  expect([again.fromCache, again.headers.has("Set-Cookie")]).toEqual([true, false]);
  expect(filesIn(folder)).toHaveLength(3);
  for (const file of filesIn(folder)) {
    expect(file + readFileSync(file, "latin1")).not.toContain("hunter2");
    expect(statSync(file).mode & 0o777).toBe(0o600);
  }
});

test("the sample of version 1 opens", async () => {
  const folder = tempFolder();
  cpSync(new URL("../../samples/cache-v1", import.meta.url), folder, { recursive: true });
  const opener = buildOpener(new CacheHandler({ store: new DiskStore(folder), offline: true }));
  const response = await opener.open("http://sample.test/");
  expect([response.headers.get("ETag"), await response.text()]).toEqual(['"1"', "Hello from the cache\n"]);
});

const inProcess = (folder, code, storeOptions = {}) =>
  runModule(
    `import { buildOpener } from "urlopen";
    import { CacheHandler, DiskStore } from "urlopen/cache";
    const store = new DiskStore(${JSON.stringify(folder)}, ${JSON.stringify(storeOptions)});
    const opener = buildOpener(new CacheHandler({ store }));
    ${code}`,
    { flags: ["--expose-gc"] },
  );

test("processes that share a small folder all get the right bodies", async () => {
  const { url } = await answering(({ target }) => reply(target.repeat(150_000), { headers: FRESH }));
  const folder = tempFolder();
  const code = `let hits = 0;
    for (let turn = 0; turn < 60; turn++) {
      const path = "/" + (Math.floor(turn / 3) % 8);
      const response = await opener.open("${url}" + path);
      if ((await response.text()) !== path.repeat(150_000)) throw new Error("wrong body");
      hits += response.fromCache;
    }
    console.log(hits > 0);`;
  const runs = await Promise.all([1, 2, 3].map(() => inProcess(folder, code, { maxSize: 1_500_000 })));
  for (const run of runs) expect(run).toMatchObject({ status: 0, stdout: "true\n", stderr: "" });
});

test("a large body streams to and from the disk in little memory, and an unread one leaves no file open", async () => {
  const megabyte = Buffer.alloc(2 ** 20);
  const { url } = await serveHttp((_request, response) => {
    Readable.from(Array(128).fill(megabyte)).pipe(response.writeHead(200, FRESH));
  });
  const code = `for (const _ of [1, 2]) {
      const response = await opener.open("${url}");
      let size = 0, peak = 0;
      for await (const chunk of response) {
        if (size >> 24 !== (size += chunk.length) >> 24) {
          gc(), gc();
          peak = Math.max(peak, process.memoryUsage().arrayBuffers);
        }
      }
      console.log(response.fromCache, size >> 20, peak > 0 && peak < 32 * 2 ** 20);
    }
    (await opener.open("${url}")).close();
    // Node warns of a file that is closed only by being collected.
    for (const _ of [1, 2, 3]) await new Promise(setImmediate).then(() => gc());`;
  const expected = { status: 0, stdout: "false 128 true\ntrue 128 true\n", stderr: "" };
  expect(await inProcess(tempFolder(), code)).toMatchObject(expected);
});

test("a DiskStore stores, serves and notes each use under Node's permission model", async () => {
  const { url } = await answering(reply("body", { headers: FRESH }));
  const folder = tempFolder();
  const code = `import { buildOpener } from "urlopen";
    import { CacheHandler, DiskStore } from "urlopen/cache";
    const opener = buildOpener(new CacheHandler({ store: new DiskStore(${JSON.stringify(folder)}), onStoreError: console.log }));
    const response = await opener.open("${url}");
    console.log(await response.text(), response.fromCache);`;
  const flags = permissionFlags(folder);
  expect((await runModule(code, { flags })).stdout).toBe("body false\n");
  for (const file of filesIn(folder)) utimesSync(file, 1, 1);
  expect((await runModule(code, { flags })).stdout).toBe("body true\n");
  expect(filesIn(folder).map((file) => statSync(file).mtimeMs > 1000)).toEqual([true, true, true]);
});
