import { AsyncLocalStorage } from "node:async_hooks";
import { subscribe, unsubscribe } from "node:diagnostics_channel";
import { readdirSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { gzipSync } from "node:zlib";
import { BaseHandler, buildOpener } from "urlopen";
import { CacheHandler, DiskStore } from "urlopen/cache";
import { expect, onTestFinished, test, vi } from "vitest";
import { tempFolder } from "../../support/process.ts";
import { answering, failure, reply } from "../../support/scripted.ts";

const FRESH = { "Cache-Control": "max-age=1000" };
const STALE = { "Cache-Control": "max-age=0", ETag: '"1"' };
const RELOAD = { headers: { "Cache-Control": "no-cache" } };
const inTurn = (...replies) => answering(() => replies.shift());
const dated = (secondsAgo, more = {}) => ({
  headers: { ...FRESH, Date: new Date(Date.now() - secondsAgo * 1000).toUTCString(), ...more },
});

function client(options = {}, ...handlers) {
  const cache = new CacheHandler(options);
  const opener = buildOpener(cache, ...handlers);
  /** The start of the body, with a star if it came from the cache. */
  const get = async (url, callOptions = {}) => {
    const response = await opener.open(url, callOptions);
    return (await response.text()).slice(0, 3) + (response.fromCache ? "*" : "");
  };
  return { cache, opener, get };
}

/** Keeps the very chunks that it is given, and gives them back. */
function plainStore(onCall = () => {}) {
  const values = new Map();
  async function* chunksOf(parts) {
    for (const part of parts) yield onCall() ?? part;
  }
  return {
    values,
    async get(key) {
      const parts = onCall() ?? values.get(key);
      return parts?.length > 1 ? chunksOf(parts) : parts?.[0];
    },
    async set(key, chunks) {
      const parts = [];
      for await (const chunk of chunks) parts.push(onCall() ?? chunk);
      values.set(key, parts);
    },
    delete: async (key) => onCall() ?? values.delete(key),
  };
}

test.each([
  ["a newer response", reply("new", { headers: FRESH }), RELOAD, "new*"],
  ["one that may not be stored", reply("new", { headers: { "Cache-Control": "no-store" } }), RELOAD, "3rd"],
  ["a 404", reply("", { status: 404 }), { throwHttpErrors: false }, "3rd"],
  ["a PUT", reply(), { method: "PUT" }, "3rd"],
])("a body that is read after %s has come through another DiskStore is not stored", async (_name, second, how, end) => {
  const { url } = await inTurn(reply("old".repeat(400_000), { headers: FRESH }), second, reply("3rd"));
  const folder = tempFolder();
  const [one, other] = [1, 2].map(() => client({ store: new DiskStore(folder) }));
  const slow = await one.opener.open(url);
  await other.get(url, how);
  await slow.bytes();
  expect(await one.get(url)).toBe(end);
});

test.each([
  ["from a cache that is behind is not stored", { Age: "60" }, "1st*"],
  ["from a server whose clock is in doubt leaves neither", {}, "3rd"],
])("a later response with an earlier Date %s", async (_name, more, expected) => {
  const { url } = await inTurn(reply("1st", dated(0)), reply("2nd", dated(60, more)), reply("3rd"));
  const { get } = client();
  expect([await get(url), await get(url, RELOAD), await get(url)]).toEqual(["1st", "2nd", expected]);
});

test("a request that fails after a PUT is not answered with what the PUT outdated", async () => {
  let release: (bytes: string) => void;
  const first = reply("old", { headers: { "Cache-Control": "max-age=0, stale-if-error=1000" } });
  const server = await inTurn(first, new Promise((resolve) => (release = resolve)), reply());
  const { get } = client();
  await get(server.url, { headers: { Cookie: "a=1" } });
  const failing = failure(get(server.url, { headers: { Cookie: "a=1" } }));
  await expect.poll(() => server.requests.length, { timeout: 20_000 }).toBe(2);
  await get(server.url, { method: "PUT" });
  release(reply("", { status: 503 }));
  expect((await failing).status).toBe(503);
});

const modified = (day) => ({ "Last-Modified": `Mon, 0${day} Jan 2001 00:00:00 GMT` });

test.each([
  [{ ETag: '"1"' }, { ETag: '"2"' }, ["new", "new*"]],
  [modified(1), modified(8), ["new", "new*"]],
  [{ ETag: 'W/"1"' }, { ETag: '"1"' }, ["old*", "old*"]],
  [{ ETag: '"1-gzip"' }, { ETag: '"1"' }, ["old*", "old*"]],
  [{ ETag: '"1"' }, { "Content-Encoding": "gzip" }, ["old*", "old*"]],
])("an entry with %j, after a 304 with %j, gives %j", async (stored, named, expected) => {
  const { url, requests } = await inTurn(
    reply("old", { headers: { "Cache-Control": "max-age=0", ...stored } }),
    reply("", { status: 304, headers: { ...FRESH, ...named } }),
    reply("new", { headers: FRESH }),
  );
  const { get } = client();
  await get(url);
  expect([await get(url), await get(url)]).toEqual(expected);
  expect(requests[2]?.raw ?? "").not.toMatch(/^If-/im);
});

test("a stale entry that varies by the encoding that we ask for answers max-stale", async () => {
  const headers = { ...STALE, Vary: "Accept-Encoding, Accept", "Content-Encoding": "gzip" };
  const { url } = await inTurn(reply(gzipSync("old"), { headers }));
  const { get } = client();
  expect([await get(url), await get(url, { headers: { "Cache-Control": "max-stale=99" } })]).toEqual(["old", "old*"]);
});

test.each([10, 1_000_000])("a reader that overwrites its chunks cannot damage a body of %i bytes", async (size) => {
  const { url } = await inTurn(reply("x".repeat(size), { headers: FRESH }));
  const { opener } = client({ store: plainStore() });
  for (const _ of ["fetched", "served"]) for await (const chunk of await opener.open(url)) chunk.fill(0);
  for await (const { buffer } of await opener.open(url)) structuredClone(buffer, { transfer: [buffer] });
  expect((await buffer(await opener.open(url))).equals(Buffer.alloc(size, "x"))).toBe(true);
});

test("a streamed body that a store has cut is an error", async () => {
  const { url } = await inTurn(reply("x".repeat(4_000_000), { headers: FRESH }));
  const store = plainStore();
  const { get } = client({ store });
  await get(url);
  for (const parts of store.values.values()) if (parts.length > 1) parts.splice(0, 1, parts[0].subarray(1));
  expect((await failure(get(url))).code).toBe("INCOMPLETE_READ");
});

test("a store runs in the context of the call, wherever its body is read", async () => {
  const { url } = await answering(reply("x".repeat(1_000_000), { headers: FRESH }));
  const context = new AsyncLocalStorage();
  const seen = new Set();
  const { opener } = client({ store: plainStore(() => void seen.add(context.getStore())) });
  for (const name of ["fetching", "served"]) {
    seen.clear();
    const response = await context.run(name, () => opener.open(url));
    await context.run("reader", () => response.bytes());
    expect([...seen]).toEqual([name]);
  }
});

test("has() and delete() show no response and no error to handlers or diagnostics", async () => {
  const { url } = await inTurn(reply("old", { headers: FRESH }));
  const heard = vi.fn();
  const { get, cache } = client({}, Object.assign(new BaseHandler(), { anyResponse: heard, anyError: heard }));
  await get(url);
  expect(heard).toHaveBeenCalledOnce();
  for (const name of ["request", "response", "error"]) {
    subscribe(`urlopen:${name}`, heard);
    onTestFinished(() => void unsubscribe(`urlopen:${name}`, heard));
  }
  expect([await cache.has(url), await cache.delete(url), await cache.has(url)]).toEqual([true, undefined, false]);
  expect(heard).toHaveBeenCalledOnce();
});

test("the lock of a folder admits one task at a time, and outlives no process that died", async () => {
  const folder = tempFolder();
  const events = [];
  let name: string;
  const task = async () => {
    events.push("in");
    [name] = readdirSync(folder);
    await new DiskStore(folder).get("other");
    events.push("out");
  };
  await Promise.all([1, 2, 3].map(() => new DiskStore(folder).lock("key", task)));
  writeFileSync(join(folder, name), "");
  utimesSync(join(folder, name), 1, 1);
  await new DiskStore(folder).lock("key", task);
  expect([events.join(""), readdirSync(folder)]).toEqual(["inout".repeat(4), []]);
});
