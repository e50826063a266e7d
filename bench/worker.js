// One client of one row, in a process of its own. For each message it works that many milliseconds, and reports.
import { readFileSync } from "node:fs";
import { rows } from "./rows/index.js";

/** One request in this many is timed, so that reading the clock does not weigh on the fastest clients. */
const SAMPLE = 7;

const [rowName, clientName, site] = process.argv.slice(2);
const row = rows[rowName];
const client = row.clients[clientName];
const task = await client(JSON.parse(site));

/** User and system time of every thread; or of the finished children, which Linux counts in hundredths. */
function cpuSeconds() {
  const { user, system } = process.cpuUsage();
  if (!client.external) return (user + system) / 1e6;
  const fields = readFileSync("/proc/self/stat", "utf8").split(") ")[1].split(" ");
  return (Number(fields[13]) + Number(fields[14])) / 100;
}

function peakMiB() {
  return Number(/VmHWM:\s*(\d+)/.exec(readFileSync("/proc/self/status", "utf8"))[1]) / 1024;
}

process.on("message", async (milliseconds) => {
  let running = true;
  let work = 0;
  let started = 0;
  const latencies = [];
  const start = performance.now();
  const timer = setTimeout(() => (running = false), milliseconds);
  const lane = async (_, index) => {
    // The clock is for tasks that never yield to the timer.
    while (running && (row.lanes || performance.now() < start + milliseconds)) {
      const since = row.lanes && started++ % SAMPLE === 0 ? performance.now() : 0;
      const done = await task(index);
      if (since > 0) latencies.push(performance.now() - since);
      work += done;
    }
  };
  const before = cpuSeconds();
  await Promise.all(Array.from({ length: client.lanes ?? row.lanes ?? 1 }, lane));
  const rate = work / (cpuSeconds() - before);
  const wallRate = (work * 1000) / (performance.now() - start);
  clearTimeout(timer);
  latencies.sort((a, b) => a - b);
  const [p50, p99] = [0.5, 0.99].map((share) => latencies[Math.floor(latencies.length * share)]);
  process.send({ rate, wallRate, p50, p99, memory: client.external ? undefined : peakMiB() });
});
process.on("disconnect", () => process.exit());
process.send("ready");
