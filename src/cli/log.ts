// Where messages go: standard error, or the file of --stderr.

import { openSync, writeSync } from "node:fs";
import { systemPath } from "../core/devices.ts";

export interface Log {
  isTerminal: boolean;
  write(text: string): void;
}

/** A progress bar sets `makeRoom`, so that no message lands on its line. */
export const screen = { makeRoom: (): void => {} };

function logOf(stream: NodeJS.WriteStream): Log {
  const isTerminal = stream.isTTY === true;
  const write = (text: string): void => {
    if (isTerminal) screen.makeRoom();
    stream.write(text);
  };
  return { isTerminal, write };
}

/** `-` is standard output, and `%` is standard error. */
export function openLog(path: string): Log {
  if (path === "-" || path === "/dev/stdout") return logOf(process.stdout);
  if (path === "%" || path === "/dev/stderr") return logOf(process.stderr);
  const file = openSync(systemPath(path), "w");
  return { isTerminal: false, write: (text) => void writeSync(file, text) };
}

export const stderr: Log = logOf(process.stderr);
