// Mixed calls through the built package, with drops, stalls and aborts, while nginx is reloaded and restarted.
//
//   node --expose-gc --import tsx test/soak/mixed-calls.ts [CALLS]
import assert from "node:assert/strict";
import { readdirSync } from "node:fs";
import { setImmediate, setTimeout } from "node:timers/promises";
import { buildOpener, URLError } from "urlopen";
import { startNginx } from "../servers/nginx.ts";

const CALLS = Number(process.argv[2] ?? 1_000_000);
const LANES = 64;
const CHECKPOINTS = 20;
const MAX_GROWTH_MIB = 4;

const nginx = await startNginx({
  server: `access_log off;
    location = /echo { return 200 $arg_n; }
    location = /zipped { gzip on; gzip_types *; gzip_min_length 1; return 200 $arg_n; }
    location = /hop { return 307 /echo?n=$arg_n; }
    location = /drop { return 444; }
    location = /stall { limit_rate 400; alias root/large.txt; }`,
});
const opener = buildOpener();
opener.defaults = { tls: { caFile: nginx.ca }, timeout: 10_000 };
const origins = [
  [nginx.url, "1.1"],
  [`https://127.0.0.1:${nginx.tlsPort}`, "1.1"],
  [`https://127.0.0.1:${nginx.http2Port}`, "2"],
];
const longLived = new AbortController().signal;
const ABORTED = new Error("aborted");

/** The path and the options of call `n`, and whether it is meant to fail. */
function plan(n: number) {
  if (n % 499 === 0) return { path: "/drop", options: {}, fails: true };
  if (n % 997 === 0) return { path: "/stall", options: n % 2 ? { timeout: 30 } : { deadline: 30 }, fails: true };
  if (n % 251 === 0) {
    const controller = new AbortController();
    setImmediate().then(() => controller.abort(ABORTED));
    return { path: "/echo", options: { signal: controller.signal }, fails: true };
  }
  if (n % 7 === 0) return { path: "/hop", options: { json: { n } } };
  if (n % 11 === 0) return { path: "/zipped", options: { signal: longLived } };
  if (n % 13 === 0) return { path: "/echo", options: { method: "PUT", data: () => ["a", "b"], deadline: 60_000 } };
  return { path: "/echo", options: {} };
}

const outcomes: Record<string, number> = {};
/** Odd while nginx is being reloaded or restarted. */
let epoch = 0;

async function call(n: number): Promise<void> {
  const { path, options, fails } = plan(n);
  const [origin, httpVersion] = origins[n % origins.length];
  const began = epoch;
  let outcome = "answered";
  try {
    const response = await opener.open(`${origin}${path}?n=${n}`, { ...options, httpVersion });
    assert.equal(await response.text(), String(n));
  } catch (error) {
    if (!(error instanceof URLError) && error !== ABORTED) throw error;
    const disturbed = began % 2 === 1 || epoch !== began;
    if (!fails && (!disturbed || error.code === "TIMEOUT")) throw error;
    outcome = `${fails ? "planned" : "while nginx was disturbed"}: ${error.code ?? "aborted"}`;
    if (!fails) await setTimeout(20);
  }
  outcomes[outcome] = (outcomes[outcome] ?? 0) + 1;
}

async function disturb(restart: boolean): Promise<void> {
  await setTimeout(100);
  epoch++;
  await (restart ? nginx.restart() : nginx.reload());
  // The old worker closes its connections a moment after the new one is up.
  await setTimeout(200);
  epoch++;
}

async function atRest(): Promise<{ heap: number; files: number }> {
  // A connection that was dialled for an aborted call may still be on its way into the pool.
  await setTimeout(100);
  opener.close();
  await setTimeout(100);
  globalThis.gc();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return { heap: (heapUsed + arrayBuffers) / 2 ** 20, files: readdirSync("/proc/self/fd").length };
}

try {
  const samples = [];
  let next = 1;
  for (let checkpoint = 1; checkpoint <= CHECKPOINTS; checkpoint++) {
    const lane = async () => {
      while (next <= (CALLS * checkpoint) / CHECKPOINTS) await call(next++);
    };
    await Promise.all([disturb(checkpoint % 2 === 0), ...Array.from({ length: LANES }, lane)]);
    samples.push(await atRest());
    console.log(`${next - 1} calls: heap ${samples.at(-1).heap.toFixed(1)} MiB, ${samples.at(-1).files} open files`);
  }
  console.log(outcomes);
  assert.ok(samples.at(-1).heap - samples[3].heap < MAX_GROWTH_MIB, "The heap grew");
  assert.ok(samples.at(-1).files <= samples[3].files, "Files were left open");
} finally {
  await nginx.stop();
}
