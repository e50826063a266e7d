// One run of one row: its clients take turns, each in a process of its own on the second processor.
//
// The turns are short, so that a change in the machine's speed meets all clients alike. All of them count: a median of
// turns would leave out the garbage collector's rarer, longer pauses.
import { type ChildProcess, spawn } from "node:child_process";
import { fileURLToPath } from "node:url";

export interface Measure {
  /** Work per second of CPU. */
  rate: number;
  /** Work per second on the clock. */
  wallRate: number;
  /** The median and the 99th percentile of one request's time, in milliseconds. */
  p50?: number;
  p99?: number;
  /** Peak resident memory in MiB. */
  memory?: number;
}

export interface Runner {
  /** What the results call it. */
  name: string;
  /** Its name in the row. */
  client: string;
  /** The runtime and its flags. */
  command: string[];
  env?: Record<string, string>;
}

export interface Schedule {
  /** In milliseconds. */
  warmUp: number;
  turn: number;
  turns: number;
}

export function median(values: (number | undefined)[]): number | undefined {
  return values.toSorted((a, b) => a - b)[values.length >> 1];
}

function nextMessage(worker: ChildProcess): Promise<Measure> {
  return new Promise((resolve, reject) => {
    const died = (): void => reject(new Error("A client failed"));
    worker.once("exit", died).once("message", (message) => {
      worker.off("exit", died);
      resolve(message as Measure);
    });
  });
}

function tell(worker: ChildProcess, order: number | "report"): Promise<Measure> {
  worker.send(order);
  return nextMessage(worker);
}

export async function race(row: string, runners: Runner[], site: object, schedule: Schedule): Promise<Measure[]> {
  const script = fileURLToPath(new URL("worker.js", import.meta.url));
  const workers: ChildProcess[] = [];
  try {
    for (const { client, command, env } of runners) {
      const worker = spawn("taskset", ["-c", "1", ...command, script, row, client, JSON.stringify(site)], {
        stdio: ["ignore", "inherit", "inherit", "ipc"],
        env: { ...process.env, ...env },
      });
      workers.push(worker);
      await nextMessage(worker);
      await tell(worker, schedule.warmUp);
    }
    // These reports are of the warm-up.
    for (const worker of workers) await tell(worker, "report");
    for (let turn = 0; turn < schedule.turns; turn++) {
      for (const worker of turn % 2 ? workers.toReversed() : workers) await tell(worker, schedule.turn);
    }
    return await Promise.all(workers.map((worker) => tell(worker, "report")));
  } finally {
    for (const worker of workers) if (worker.connected) worker.disconnect();
  }
}
