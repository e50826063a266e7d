// One run of one row: its clients take turns, each in a process of its own on the second processor.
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
  warmUp: number;
  round: number;
  rounds: number;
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

function work(worker: ChildProcess, milliseconds: number): Promise<Measure> {
  worker.send(milliseconds);
  return nextMessage(worker);
}

/** The median of each figure, but the last reading of the peak memory. */
function summarize(rounds: Measure[]): Measure {
  const [rate, wallRate, p50, p99] = ["rate", "wallRate", "p50", "p99"].map((key) => median(rounds.map((r) => r[key])));
  return { rate, wallRate, p50, p99, memory: rounds.at(-1).memory };
}

export async function race(row: string, runners: Runner[], site: object, schedule: Schedule): Promise<Measure[]> {
  const script = fileURLToPath(new URL("worker.js", import.meta.url));
  const started: { worker: ChildProcess; rounds: Measure[] }[] = [];
  try {
    for (const { client, command, env } of runners) {
      const worker = spawn("taskset", ["-c", "1", ...command, script, row, client, JSON.stringify(site)], {
        stdio: ["ignore", "inherit", "inherit", "ipc"],
        env: { ...process.env, ...env },
      });
      started.push({ worker, rounds: [] });
      await nextMessage(worker);
      await work(worker, schedule.warmUp);
    }
    for (let round = 0; round < schedule.rounds; round++) {
      for (const { worker, rounds } of round % 2 ? started.toReversed() : started) {
        rounds.push(await work(worker, schedule.round));
      }
    }
  } finally {
    for (const { worker } of started) if (worker.connected) worker.disconnect();
  }
  return started.map(({ rounds }) => summarize(rounds));
}
