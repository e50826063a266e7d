import { count, type FlagTable, seconds, size } from "./table.ts";

export const LIMITS = {
  "max-time": { short: "m", arg: "<seconds>", parse: seconds, help: "The most time for each URL" },
  "connect-timeout": { arg: "<seconds>", parse: seconds, help: "The most time to connect (30)" },
  timeout: { arg: "<seconds>", parse: seconds, help: "The longest silence of a server (300)" },
  "max-filesize": { arg: "<bytes>", parse: size, help: "The largest body, such as 10M" },
  retry: { arg: "<count>", parse: count, help: "Try again after a failure that may pass" },
  "retry-delay": { arg: "<seconds>", parse: seconds, help: "The wait between tries" },
  "retry-connrefused": { help: "Try again after a refused connection too" },
  "retry-all-errors": { help: "Try again after any failure, and with any method" },
  "retry-max-time": { arg: "<seconds>", parse: seconds, help: "Start no retry after this time" },
  "limit-rate": { arg: "<bytes>", parse: size, help: "The most bytes a second, such as 200K" },
  "speed-limit": { short: "Y", arg: "<bytes>", parse: count, help: "Give up below this many bytes a second" },
  "speed-time": { short: "y", arg: "<seconds>", parse: seconds, help: "How long it may be that slow (30)" },
} as const satisfies FlagTable;
