#!/usr/bin/env node
import { parse } from "node:path";
import { OutputClosed, report } from "./errors.ts";
import type { Flags } from "./flags/index.ts";
import { Answer, parseCommandLine } from "./flags/parse.ts";
import { type Log, openLog, stderr } from "./log.ts";
import { cannotWrite } from "./output.ts";
import { Schedule } from "./schedule.ts";

const SIGNAL_STATUS = { SIGINT: 130, SIGTERM: 143 } as const;
/** How long a signal leaves for files to be closed, where something cannot be interrupted, such as a blocked pipe. */
const GRACE = 2000;

function abortOnSignals(): AbortSignal {
  const controller = new AbortController();
  for (const [name, status] of Object.entries(SIGNAL_STATUS)) {
    process.once(name, () => {
      controller.abort(new Error("Interrupted"));
      // Dying of the signal itself lets a shell's loop end too. On Windows it would only make the status 1.
      const die = (): void =>
        void (process.platform === "win32" ? process.exit(status) : process.kill(process.pid, name));
      process.exitCode = status;
      process.once("beforeExit", die);
      setTimeout(die, GRACE).unref();
    });
  }
  return controller.signal;
}

/** Opens the files of --stderr and --trace, and gives the log for -v. */
function openLogs({ stderr: messages, trace, verbose }: Flags): Log | undefined {
  const open = (path: string): Log => {
    try {
      return openLog(path);
    } catch (cause) {
      throw cannotWrite(path, cause);
    }
  };
  if (messages !== undefined) Object.assign(stderr, open(messages));
  return trace === undefined ? (verbose ? stderr : undefined) : open(trace);
}

async function main(args: string[]): Promise<number> {
  let flags: Flags | undefined;
  let schedule: Schedule | undefined;
  try {
    const sections = await parseCommandLine(args, parse(process.argv[1] ?? "").name.toLowerCase() === "curl");
    flags = sections[0] as Flags;
    schedule = new Schedule(sections, { verbose: openLogs(flags) });
    await schedule.run(abortOnSignals);
  } catch (error) {
    if (error instanceof Answer) process.stdout.write(error.message);
    else if (!(error instanceof OutputClosed)) return report(error, flags);
  }
  return schedule?.status ?? 0;
}

// A failed write is reported to its own callback.
process.stdout.on("error", () => {});
process.stderr.on("error", () => {});
const status = await main(process.argv.slice(2));
process.exitCode ??= status;
