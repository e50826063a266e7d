import { count, type FlagTable, seconds, size } from "./table.ts";

export const LIMITS = {
  "max-time": { short: "m", arg: "<seconds>", parse: seconds, help: "The most time for each URL" },
  "connect-timeout": { arg: "<seconds>", parse: seconds, help: "The most time to connect (30)" },
  timeout: { arg: "<seconds>", parse: seconds, help: "The longest silence of a server (300)" },
  "max-filesize": { arg: "<bytes>", parse: size, help: "The largest body, such as 10M" },
  retry: { arg: "<count>", parse: count, help: "Try again after a failure that may pass" },
  "retry-delay": { arg: "<seconds>", parse: seconds, help: "The wait between tries" },
  "retry-connrefused": { help: "Try again after a refused connection too" },
} as const satisfies FlagTable;
