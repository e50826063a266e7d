// The results of a row, as a Markdown table.
import { type Measure, median } from "./race.ts";

const digits = (value: number | undefined, count = 2): string =>
  value?.toLocaleString("en", { minimumSignificantDigits: count, maximumSignificantDigits: count }) ?? "";

/** A ratio is taken within each run, since the machine's speed differs between them. */
function ratio(runs: Measure[][], index: number, base: number, key: "rate" | "wallRate"): string {
  if (base < 0) return "";
  if (index === base) return "1";
  const ratios = runs.map((run) => run[index][key] / run[base][key]);
  const range = runs.length > 1 ? ` (${digits(Math.min(...ratios))}–${digits(Math.max(...ratios))})` : "";
  return digits(median(ratios)) + range;
}

/** `runs` holds, for each run, a measure for each of `names`. Ratios are to the client named `beside`. */
export function tabulate(names: string[], beside: string, unit: string, runs: Measure[][]): string {
  const base = names.indexOf(beside);
  const hasLatency = runs[0][0].p50 !== undefined;
  const head = ["Client", "By CPU", "By the clock", `${unit}/CPU s`, `${unit}/s`];
  head.push(...(hasLatency ? ["Median ms", "p99 ms"] : []), "MiB");
  const lines = names.map((name, index) => {
    const typical = (key: keyof Measure): number | undefined => median(runs.map((run) => run[index][key]));
    const ratios = [ratio(runs, index, base, "rate"), ratio(runs, index, base, "wallRate")];
    const figures = (["rate", "wallRate", ...(hasLatency ? ["p50", "p99"] : [])] as (keyof Measure)[]).map(typical);
    return [name, ...ratios, ...figures.map((figure) => digits(figure)), typical("memory")?.toFixed(0) ?? ""];
  });
  const widths = head.map((_, column) => Math.max(...[head, ...lines].map((line) => line[column].length)));
  const rule = widths.map((width, column) => (column === 0 ? "-".repeat(width) : `${"-".repeat(width - 1)}:`));
  const pad = (cell: string, column: number): string => cell[column === 0 ? "padEnd" : "padStart"](widths[column]);
  return [head, rule, ...lines].map((line) => `| ${line.map(pad).join(" | ")} |`).join("\n");
}
