import { BadValue, count, type FlagTable } from "./table.ts";

const UNITS: Readonly<Record<string, number>> = { s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };

/** The milliseconds from the start of one transfer to that of the next. */
function interval(text: string): number {
  const [, transfers, units, unit = "h"] = /^(\d+)(?:\/(\d*)([smhd]))?$/.exec(text) ?? [];
  if (Number(transfers) > 0) return (Number(units || 1) * (UNITS[unit] as number)) / Number(transfers);
  throw new BadValue("a count and a unit, such as 10/s, 3/m, 20/h or 2/d");
}

/** The parser itself acts on `--config`, `--next`, `--help` and `--version`. */
export const COMMAND = {
  curl: { global: true, help: "As the first flag: take all of curl's defaults" },
  config: { short: "K", arg: "<file>", help: "Read flags from a file" },
  disable: { short: "q", help: "As the first flag: do not read .curlrc" },
  next: { short: ":", help: "Start afresh, with other flags for the next URLs" },
  parallel: { short: "Z", global: true, help: "Run the transfers side by side" },
  "parallel-max": { arg: "<count>", parse: count, global: true, help: "The most at a time (50)" },
  "parallel-immediate": { global: true, help: "Do not wait to share a connection (always so in HTTP/1)" },
  rate: {
    arg: "<count/unit>",
    parse: interval,
    global: true,
    help: "The most transfers to start, such as 10/s, /m, /h or /d",
  },
  "fail-early": { global: true, help: "Stop at the first URL that fails" },
  help: { short: "h", help: "Print the main flags; --help all prints every one" },
  version: { short: "V", help: "Print the version" },
} as const satisfies FlagTable;
