// What a write costs in a full store, counted in steps.
import { readdir } from "node:fs/promises";
import fc from "fast-check";
import { DiskStore, MemoryStore } from "urlopen/cache";
import { expect, test, vi } from "vitest";
import { tempFolder } from "../../support/process.ts";

vi.mock("node:fs/promises", async (original) => {
  const fs = await original();
  return { ...fs, readdir: vi.fn(fs.readdir) };
});

async function* bytes(size) {
  yield new Uint8Array(size);
}

test("a nearly full DiskStore measures its folder once for each tenth that is written", async () => {
  const store = new DiskStore(tempFolder(), { maxSize: 101 * 4096 });
  for (let key = 0; key < 100; key++) await store.set(String(key), bytes(1));
  vi.mocked(readdir).mockClear();
  for (let count = 0; count < 22; count++) await store.set("0", bytes(1));
  expect(readdir).toHaveBeenCalledTimes(2);
  expect(await store.get("1")).toBeDefined();
});

test("a full MemoryStore finds its oldest value without a walk over its keys", async () => {
  const store = new MemoryStore({ maxSize: 10 * 257 });
  const walks = ["keys", "values", "entries", Symbol.iterator].map((name) => vi.spyOn(Map.prototype, name));
  for (let key = 0; key < 100; key++) await store.set(String(key), bytes(1));
  const counts = walks.map(({ mock }) => mock.calls.length);
  vi.restoreAllMocks();
  expect(counts).toEqual([0, 0, 0, 0]);
  expect([await store.get("89"), await store.get("90")]).toEqual([undefined, new Uint8Array(1)]);
});

test("a MemoryStore evicts as a list in the order of use does", async () => {
  const action = fc.tuple(fc.constantFrom("set", "set", "set", "get", "get", "delete"), fc.constantFrom(..."abcde"));
  const property = fc.asyncProperty(fc.array(action, { maxLength: 40, size: "max" }), async (actions) => {
    const store = new MemoryStore({ maxSize: 3 * 257 });
    let model = [];
    for (const [name, key] of actions) {
      const [value, isHeld] = [await store[name](key, bytes(1)), model.includes(key)];
      if (name === "get") expect(value !== undefined).toBe(isHeld);
      model = model.filter((other) => other !== key);
      if (name === "set" || (name === "get" && isHeld)) model = [...model, key].slice(-3);
    }
  });
  await fc.assert(property, { seed: 16 });
});
