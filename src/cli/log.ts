// Where messages go: standard error, or the file of --stderr.

import { openSync, writeSync } from "node:fs";
import { systemPath } from "../core/devices.ts";

export interface Log {
  isTerminal: boolean;
  write(text: string): void;
}

function logOf(stream: NodeJS.WriteStream): Log {
  return { isTerminal: stream.isTTY === true, write: (text) => void stream.write(text) };
}

/** `-` is standard output, and `%` is standard error. */
export function openLog(path: string): Log {
  if (path === "-" || path === "/dev/stdout") return logOf(process.stdout);
  if (path === "%" || path === "/dev/stderr") return logOf(process.stderr);
  const file = openSync(systemPath(path), "w");
  return { isTerminal: false, write: (text) => void writeSync(file, text) };
}

export const stderr: Log = logOf(process.stderr);
