// Races the built package against its peers. docs/performance.md has the method.
//
//   npm run bench -- [ROW...] [--only CLIENT]... [--runs N] [--turns N] [--node PATH] [--node-flag FLAG]...
//                    [--baseline FOLDER] [--chart FILE]
import { execFileSync } from "node:child_process";
import { existsSync, writeFileSync } from "node:fs";
import { cpus } from "node:os";
import { resolve } from "node:path";
import { parseArgs } from "node:util";
import { runtimePath } from "../scripts/runtimes.js";
import { drawChart } from "./chart.ts";
import { type Measure, median, type Runner, race } from "./race.ts";
import { rows } from "./rows/index.js";
import { startSite } from "./site.ts";
import { tabulate } from "./table.ts";

if (process.platform !== "linux") {
  console.error("The benchmark needs Linux: it runs nginx, and pins each process to a core with taskset.");
  process.exit(1);
}

const WARM_UP = 2000;
/** The milliseconds of a turn and their number: for many small requests, and for other work. */
const SHORT_TURNS = { turn: 100, turns: 40 };
const LONG_TURNS = { turn: 500, turns: 5 };

const { values: flags, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    only: { type: "string", multiple: true },
    runs: { type: "string", default: "3" },
    turns: { type: "string" },
    node: { type: "string" },
    "node-flag": { type: "string", multiple: true, default: [] },
    baseline: { type: "string" },
    chart: { type: "string" },
  },
});
const node = flags.node ?? runtimePath("node26");

/** With `--baseline`, another build of the package runs beside the row's first client, if it has the row's entry point. */
function runnersOf(row): Runner[] {
  const command = row.runtime ? [runtimePath(row.runtime)] : [node, ...flags["node-flag"]];
  const names = Object.keys(row.clients);
  const runners = names
    .filter((name) => flags.only?.includes(name) ?? true)
    .map((name) => ({ name, client: name, command }));
  if (flags.baseline === undefined || !existsSync(`${flags.baseline}/dist/${row.entry ?? "index"}.js`)) return runners;
  return [...runners, { name: "baseline", client: names[0], command, env: { URLOPEN_BUILD: resolve(flags.baseline) } }];
}

const unknown = positionals.find((name) => !(name in rows));
if (unknown) throw new Error(`There is no row "${unknown}". The rows are: ${Object.keys(rows).join(", ")}`);
const versions = 'import { setting } from "./bench/load.js"; console.log(setting)';
const setting = `${execFileSync(node, ["--input-type=module", "-e", versions]).toString().trim()}, ${cpus()[0].model}`;
console.log(setting);

const { site, stop } = await startSite();
try {
  for (const rowName of positionals.length > 0 ? positionals : Object.keys(rows)) {
    const row = rows[rowName];
    const runners = runnersOf(row);
    const { turn, turns } = row.pace ?? (row.lanes ? SHORT_TURNS : LONG_TURNS);
    const schedule = { warmUp: WARM_UP, turn, turns: Number(flags.turns ?? turns) };
    const runs: Measure[][] = [];
    while (runs.length < Number(flags.runs)) runs.push(await race(rowName, runners, site, schedule));
    const names = runners.map(({ name }) => name);
    const beside = flags.baseline === undefined || names.includes(row.beside) ? row.beside : "baseline";
    console.log(`\n### ${row.title} (\`${rowName}\`)\n\n${tabulate(names, beside, row.unit ?? "Calls", runs)}`);
    if (rowName === "json" && flags.chart) {
      const base = names.indexOf(beside);
      const ratioOf = (index: number): number => median(runs.map((run) => run[index].rate / run[base].rate));
      const bars = names
        .map((name, index) => ({ name, rate: ratioOf(index) }))
        .filter(({ name }) => name !== "baseline");
      writeFileSync(flags.chart, drawChart(row.title, setting, bars));
    }
  }
} finally {
  await stop();
}
