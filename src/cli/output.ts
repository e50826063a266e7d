// Writing to standard output and to files that are filled as things arrive.

import { open } from "node:fs/promises";
import { isDevice, NULL_DEVICE, systemPath } from "../core/devices.ts";
import { CommandError, codeOf, EXIT, OutputClosed, plainCause } from "./errors.ts";

export interface Sink {
  isTerminal: boolean;
  write(data: string | Uint8Array): Promise<void>;
  close(): Promise<void>;
}

export function cannotWrite(what: string, cause: unknown): CommandError {
  return new CommandError(`Cannot write ${what}: ${plainCause(cause)}`, EXIT.write);
}

/** Each write waits for the reader, so a slow one slows the transfer and nothing piles up. */
function sinkOf(stream: NodeJS.WriteStream, name: string): Sink {
  return {
    isTerminal: stream.isTTY === true,
    write: (data) =>
      new Promise((resolve, reject) => {
        stream.write(data, (error) => {
          if (!error) resolve();
          else reject(codeOf(error) === "EPIPE" ? new OutputClosed() : cannotWrite(`to ${name}`, error));
        });
      }),
    close: async () => {},
  };
}

export const stdout: Sink = sinkOf(process.stdout, "standard output");

export const nowhere: Sink = { isTerminal: false, write: async () => {}, close: async () => {} };

/** The sink for a name that stands for no file. Opening a standard stream by name would empty a log that it goes to. */
export function standardSink(path: string): Sink | undefined {
  if (path === "-" || path === "/dev/stdout") return stdout;
  if (path === "/dev/stderr") return sinkOf(process.stderr, "standard error");
  return path === "/dev/null" || (isDevice(path) && systemPath(path) === NULL_DEVICE) ? nowhere : undefined;
}

export async function openSink(path: string): Promise<Sink> {
  const standard = standardSink(path === "%" ? "/dev/stderr" : path);
  if (standard) return standard;
  const fail = (cause: unknown): never => {
    throw cannotWrite(path, cause);
  };
  const file = await open(systemPath(path), "w").catch(fail);
  return {
    isTerminal: false,
    write: (data) => file.writeFile(data).catch(fail),
    close: () => file.close().catch(fail),
  };
}

const STYLES = { bold: 1, dim: 2, red: 31, green: 32, yellow: 33, cyan: 36 };

export type Paint = (style: keyof typeof STYLES, text: string) => string;

export function painter(isTerminal: boolean): Paint {
  const isPlain = !isTerminal || Boolean(process.env.NO_COLOR) || process.env.TERM === "dumb";
  return (style, text) => (isPlain ? text : `\x1b[${STYLES[style]}m${text}\x1b[0m`);
}
