// Calls overlap in every order: fast-check's scheduler decides when each request reaches the origin, and when each
// head, body and operation of the store completes. The origin is a handler, so that it alone decides.
import { buffer } from "node:stream/consumers";
import fc from "fast-check";
import { BaseHandler, buildOpener, URLResponse } from "urlopen";
import { CacheHandler } from "urlopen/cache";
import { expect, test } from "vitest";

const ADDRESS = "http://site.test/doc";

/** Gives views of one store, as processes have. */
function sharedStore(pause) {
  const values = new Map();
  const locks = new Map();
  return () => ({
    get: (key) => pause("get").then(() => values.get(key)),
    delete: (key) => pause("delete").then(() => values.delete(key)),
    async set(key, chunks) {
      const value = await buffer(chunks);
      await pause("set");
      values.set(key, value);
    },
    lock(key, task) {
      locks.set(key, (locks.get(key) ?? Promise.resolve()).then(task));
      return locks.get(key);
    },
  });
}

const step = fc.record({
  action: fc.constantFrom("get", "reload", "reload", "reload", "put", "delete"),
  client: fc.nat(1),
  // What the origin says in its answer.
  control: fc.constantFrom("max-age=1000", "max-age=1000", "max-age=0, stale-while-revalidate=1000", "no-cache"),
  vary: fc.constantFrom([], [], [], ["Accept"]),
  isChanged: fc.boolean(),
});

test.each(["one store", "a store with a lock"])("older never replaces newer, for two handlers on %s", async (kind) => {
  let hits = 0;
  const steps = fc.array(step, { minLength: 2, maxLength: 6 });
  const property = fc.asyncProperty(fc.scheduler(), steps, fc.boolean(), async (scheduler, plan, isWarm) => {
    const pause = (label) => scheduler.schedule(Promise.resolve(), label);
    let version = 1;
    /** No call that starts now may get an earlier version. */
    let floor = 0;

    class Origin extends BaseHandler {
      async defaultOpen(request) {
        const { control, vary, isChanged } = JSON.parse(request.getHeader("X-Plan"));
        if (request.getMethod() === "PUT") await pause("upload");
        if (isChanged || request.getMethod() === "PUT") version++;
        const text = String(version);
        const headers = { "Cache-Control": control, ETag: `"${text}"`, Vary: vary };
        await pause("head");
        if (request.getHeader("If-None-Match") === headers.ETag) return new URLResponse("", { status: 304, headers });
        async function* body() {
          await pause("body");
          yield text;
        }
        return new URLResponse(body(), { headers });
      }
    }
    const view = sharedStore(pause);
    const single = { ...view(), lock: undefined };
    const caches = [0, 1].map(() => new CacheHandler({ store: kind === "one store" ? single : view() }));
    const openers = caches.map((cache) => buildOpener(cache, Origin));

    async function perform({ action, client, ...answer }) {
      await pause("start");
      const [least, current] = [floor, version];
      if (action === "delete") {
        await caches[client].delete(ADDRESS);
        floor = Math.max(floor, current);
        return;
      }
      const headers = { "X-Plan": JSON.stringify(answer), "Cache-Control": action === "reload" ? "no-cache" : null };
      const response = await openers[client].open(ADDRESS, { method: action === "put" ? "PUT" : "GET", headers });
      const got = Number(await response.text());
      expect(response.headers.get("ETag")).toBe(`"${got}"`);
      expect(got).toBeGreaterThanOrEqual(least);
      hits += Number(response.fromCache);
      floor = Math.max(floor, got);
    }

    const get = { action: "get", client: 0, control: "max-age=1000", vary: [], isChanged: false };
    if (isWarm) await scheduler.waitFor(perform({ ...plan[0], action: "get" }));
    await scheduler.waitFor(Promise.all(plan.map(perform)));
    await scheduler.waitIdle();
    await scheduler.waitFor(perform(get));
  });
  await fc.assert(property, { seed: 9111, numRuns: 120 });
  expect(hits).toBeGreaterThan(50);
});
