import type { FlagTable } from "./table.ts";

/** The parser itself acts on `--config`, `--next`, `--help` and `--version`. */
export const COMMAND = {
  curl: { global: true, help: "As the first flag: take all of curl's defaults" },
  config: { short: "K", arg: "<file>", help: "Read flags from a file" },
  disable: { short: "q", help: "As the first flag: do not read .curlrc" },
  next: { short: ":", help: "Start afresh, with other flags for the next URLs" },
  "fail-early": { global: true, help: "Stop at the first URL that fails" },
  help: { short: "h", help: "Print the main flags; --help all prints every one" },
  version: { short: "V", help: "Print the version" },
} as const satisfies FlagTable;
