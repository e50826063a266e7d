// One client of one row, in a process of its own. For each message it works that many milliseconds, and reports.
import { readFileSync } from "node:fs";
import { rows } from "./rows/index.js";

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

process.on("message", async (milliseconds) => {
  let running = true;
  let work = 0;
  const end = performance.now() + milliseconds;
  const timer = setTimeout(() => (running = false), milliseconds);
  const lane = async (_, index) => {
    // The clock is for tasks that never yield to the timer.
    while (running && (row.lanes || performance.now() < end)) {
      const done = await task(index);
      work += done;
    }
  };
  const before = cpuSeconds();
  await Promise.all(Array.from({ length: client.lanes ?? row.lanes ?? 1 }, lane));
  clearTimeout(timer);
  const memory = client.external
    ? undefined
    : Number(/VmHWM:\s*(\d+)/.exec(readFileSync("/proc/self/status", "utf8"))[1]) / 1024;
  process.send({ rate: work / (cpuSeconds() - before), memory });
});
process.on("disconnect", () => process.exit());
process.send("ready");
