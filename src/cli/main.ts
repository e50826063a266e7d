#!/usr/bin/env node
import { parse } from "node:path";
import { OutputClosed, report } from "./errors.ts";
import type { Flags } from "./flags/index.ts";
import { Answer, parseCommandLine } from "./flags/parse.ts";
import { startSession } from "./session.ts";
import { transfer } from "./transfer.ts";

const SIGNAL_STATUS = { SIGINT: 130, SIGTERM: 143 } as const;
/** How long a signal leaves for files to be closed, where something cannot be interrupted, such as a blocked pipe. */
const GRACE = 2000;

function abortOnSignals(): AbortSignal {
  const controller = new AbortController();
  for (const [name, status] of Object.entries(SIGNAL_STATUS)) {
    process.once(name, () => {
      controller.abort(new Error("Interrupted"));
      // Dying of the signal itself lets a shell's loop end too.
      const die = (): void => void process.kill(process.pid, name);
      process.exitCode = status;
      process.once("beforeExit", die);
      setTimeout(die, GRACE).unref();
    });
  }
  return controller.signal;
}

async function main(args: string[]): Promise<number> {
  let flags: Flags | undefined;
  let status = 0;
  try {
    const sections = await parseCommandLine(args, parse(process.argv[1] ?? "").name === "curl");
    let signal: AbortSignal | undefined;
    for (flags of sections) {
      const session = await startSession(flags);
      signal ??= abortOnSignals();
      try {
        for (const job of flags.jobs) {
          status = (await transfer(job, session, signal)) || status;
          if (signal.aborted || (status !== 0 && flags.failEarly)) return status;
        }
      } finally {
        await session.finish();
      }
    }
    return status;
  } catch (error) {
    if (error instanceof Answer) {
      process.stdout.write(error.message);
      return 0;
    }
    return error instanceof OutputClosed ? status : report(error, flags);
  }
}

// A failed write is reported to its own callback.
process.stdout.on("error", () => {});
process.stderr.on("error", () => {});
const status = await main(process.argv.slice(2));
process.exitCode ??= status;
