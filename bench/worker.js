// One client of one row, in a process of its own. It is told to work for some milliseconds, or to report.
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

/** CPU counts from here on, also between turns, when the collector may still be at work. */
const newTally = () => ({ work: 0, milliseconds: 0, latencies: [], cpuBefore: cpuSeconds() });
let tally = newTally();

async function takeTurn(milliseconds) {
  const { latencies } = tally;
  let running = true;
  let work = 0;
  let started = 0;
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
  await Promise.all(Array.from({ length: client.lanes ?? row.lanes ?? 1 }, lane));
  tally.work += work;
  tally.milliseconds += performance.now() - start;
  clearTimeout(timer);
  return "done";
}

/** The figures of all turns since the last report. */
function report() {
  const { work, milliseconds, latencies, cpuBefore } = tally;
  const rate = work / (cpuSeconds() - cpuBefore);
  const memory = client.external ? undefined : peakMiB();
  latencies.sort((a, b) => a - b);
  const [p50, p99] = [0.5, 0.99].map((share) => latencies[Math.floor(latencies.length * share)]);
  tally = newTally();
  return { rate, wallRate: (work * 1000) / milliseconds, p50, p99, memory };
}

process.on("message", async (order) => process.send(order === "report" ? report() : await takeTurn(order)));
process.on("disconnect", () => process.exit());
process.send("ready");
