import type { FlagTable } from "./table.ts";

export const OUTPUT = {
  include: { short: "i", help: "Print the headers before the body" },
  "dump-header": { short: "D", arg: "<file>", help: "Write the headers to a file" },
  text: { help: "Print a page as readable text" },
  pretty: { negated: true, help: "Do not indent or colour JSON on a terminal" },
  "write-out": { short: "w", arg: "<format>", help: "Print facts afterwards, such as %{http_code}" },
  silent: { short: "s", global: true, help: "Show no progress and no errors" },
  "show-error": { short: "S", global: true, help: "With -s, still show errors" },
  "progress-meter": { negated: true, global: true, help: "Show no progress" },
  "progress-bar": { short: "#", global: true, help: "Show progress as a bar (always so)" },
  buffer: { short: "N", negated: true, help: "Write each piece as it arrives (always so)" },
  verbose: { short: "v", global: true, help: "Show the headers both ways, with secrets masked" },
  "show-headers": { into: "include", help: "The same as --include" },
  "suppress-connect-headers": { help: "Leave a proxy's answer to CONNECT out of -i and -D" },
  "styled-output": { global: true, help: "Colour headers on a terminal (default)" },
  stderr: { arg: "<file>", global: true, help: "Write messages to a file, or - for standard output" },
  trace: { arg: "<file>", global: true, help: "Write the lines of -v to a file" },
  "trace-ascii": { arg: "<file>", into: "trace", global: true, help: "The same as --trace" },
  "trace-time": { global: true, help: "Put the time before each line of -v" },
} as const satisfies FlagTable;
