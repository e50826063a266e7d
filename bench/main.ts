// Races the built package against its peers. docs/performance.md has the method.
//
//   npm run bench -- [ROW...] [--only CLIENT]... [--rounds N] [--node PATH] [--node-flag FLAG]... [--chart FILE]
import { type ChildProcess, execFileSync, spawn } from "node:child_process";
import { writeFileSync } from "node:fs";
import { cpus } from "node:os";
import { fileURLToPath } from "node:url";
import { parseArgs } from "node:util";
import { drawChart, type Result } from "./chart.ts";
import { rows } from "./rows/index.js";
import { startSite } from "./site.ts";

const WARM_UP = 4000;
const ROUND = 1000;

const { values: flags, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    only: { type: "string", multiple: true },
    rounds: { type: "string", default: "11" },
    node: { type: "string", default: process.execPath },
    "node-flag": { type: "string", multiple: true, default: [] },
    chart: { type: "string" },
  },
});

function nextMessage(worker: ChildProcess): Promise<{ rate: number; memory?: number }> {
  return new Promise((resolve, reject) => {
    const died = (): void => reject(new Error("A client failed"));
    worker.once("exit", died).once("message", (message) => {
      worker.off("exit", died);
      resolve(message as { rate: number });
    });
  });
}

function work(worker: ChildProcess, milliseconds: number): Promise<{ rate: number; memory?: number }> {
  worker.send(milliseconds);
  return nextMessage(worker);
}

function median(values: number[]): number {
  return values.toSorted((a, b) => a - b)[values.length >> 1];
}

async function race(rowName: string, site: object): Promise<Result[]> {
  const names = Object.keys(rows[rowName].clients).filter((name) => flags.only?.includes(name) ?? true);
  const script = fileURLToPath(new URL("worker.js", import.meta.url));
  const runners = [];
  try {
    for (const name of names) {
      const command = [flags.node, ...flags["node-flag"], script, rowName, name, JSON.stringify(site)];
      const worker = spawn("taskset", ["-c", "1", ...command], { stdio: ["ignore", "inherit", "inherit", "ipc"] });
      runners.push({ name, worker, rates: [], memory: undefined });
      await nextMessage(worker);
      await work(worker, WARM_UP);
    }
    for (let round = 0; round < Number(flags.rounds); round++) {
      for (const runner of round % 2 ? runners.toReversed() : runners) {
        const { rate, memory } = await work(runner.worker, ROUND);
        runner.rates.push(rate);
        runner.memory = memory;
      }
    }
  } finally {
    for (const { worker } of runners) if (worker.connected) worker.disconnect();
  }
  return runners.map(({ name, rates, memory }) => ({ name, rate: median(rates), memory }));
}

function print(rowName: string, results: Result[]): void {
  const { title, beside, unit = "requests" } = rows[rowName];
  const base = results.find(({ name }) => name === beside)?.rate ?? Number.NaN;
  console.log(`\n${title} [${rowName}]: ${unit} per CPU second, ratio to ${beside}, peak memory`);
  for (const { name, rate, memory } of results) {
    const shown = rate.toLocaleString("en", { maximumSignificantDigits: 3 });
    const peak = memory === undefined ? "" : `${memory.toFixed(0)} MiB`;
    console.log(
      `  ${name.padEnd(24)}${shown.padStart(11)}${(rate / base).toFixed(2).padStart(8)}×${peak.padStart(10)}`,
    );
  }
}

const unknown = positionals.find((name) => !(name in rows));
if (unknown) throw new Error(`There is no row "${unknown}". The rows are: ${Object.keys(rows).join(", ")}`);
const versions = '"Node " + process.version + ", undici " + require("undici/package.json").version';
const setting = `${execFileSync(flags.node, ["-p", versions], { encoding: "utf8" }).trim()}, ${cpus()[0].model}`;
console.log(setting);

const { site, stop } = await startSite();
try {
  for (const rowName of positionals.length > 0 ? positionals : Object.keys(rows)) {
    const results = await race(rowName, site);
    print(rowName, results);
    if (rowName === "json" && flags.chart) writeFileSync(flags.chart, drawChart(rows.json.title, setting, results));
  }
} finally {
  await stop();
}
