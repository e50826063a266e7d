// Runs the transfers of a command: in turn, or with -Z side by side.
import { setTimeout as sleep } from "node:timers/promises";
import { NoEtagFile } from "./condition.ts";
import { EXIT, report } from "./errors.ts";
import type { Flags, Job } from "./flags/index.ts";
import { expand, fillName } from "./glob.ts";
import { ProgressBar, SharedProgress } from "./progress.ts";
import { type Session, type Shared, startSession } from "./session.ts";
import { transfer } from "./transfer.ts";

const DEFAULT_PARALLEL = 50;
const MAX_PARALLEL = 300;

function* globbed({ jobs, globoff }: Flags): Generator<Job> {
  if (globoff) return yield* jobs;
  for (const job of jobs) {
    for (const upload of job.upload === undefined ? [undefined] : expand(job.upload)) {
      for (const { text: url, values } of expand(job.url)) {
        const output = typeof job.output === "string" ? fillName(job.output, values) : job.output;
        yield { ...job, url, output, upload: upload?.text };
      }
    }
  }
}

export class Schedule {
  /** The exit code so far. */
  status = 0;
  readonly #sections: Flags[];
  /** For the flags that hold for the whole command. */
  readonly #global: Flags;
  readonly #shared: Shared;
  readonly #sessions: Session[] = [];
  readonly #stop = new AbortController();
  readonly #running = new Set<Promise<void>>();
  readonly #progress: SharedProgress | undefined;
  #signal: AbortSignal | undefined;
  #nextStart = 0;

  constructor(sections: Flags[], shared: Shared) {
    this.#sections = sections;
    this.#global = sections[0] as Flags;
    this.#shared = shared;
    this.#progress = this.#global.parallel ? new SharedProgress() : undefined;
  }

  /** `watchSignals` is called once the first passwords have been asked for. */
  async run(watchSignals: () => AbortSignal): Promise<void> {
    try {
      for (const flags of this.#sections) {
        const session = await startSession(flags, this.#shared).catch((error: unknown) => this.#skip(error, flags));
        if (session === undefined) continue;
        this.#sessions.push(session);
        this.#signal ??= AbortSignal.any([watchSignals(), this.#stop.signal]);
        if (!(await this.#startAll(session, this.#signal))) break;
        if (!flags.parallel) await session.finish();
      }
    } finally {
      await Promise.all(this.#running);
      this.#progress?.finish();
      for (const session of this.#sessions) session.opener.close();
      for (const session of this.#sessions) await session.finish();
    }
    if (this.#stop.signal.reason instanceof Error) throw this.#stop.signal.reason;
  }

  /** In curl, a file for --etag-save that cannot be made fails only the URLs that need it. */
  #skip(error: unknown, flags: Flags): undefined {
    if (!flags.curl || flags.failEarly || !(error instanceof NoEtagFile)) throw error;
    this.status = report(error, flags);
  }

  /** Gives false if the command is to end. */
  async #startAll(session: Session, signal: AbortSignal): Promise<boolean> {
    const { parallel, parallelMax, rate = 0 } = this.#global;
    const most = parallel ? Math.min(parallelMax || DEFAULT_PARALLEL, MAX_PARALLEL) : 1;
    for (const job of globbed(session.flags)) {
      while (performance.now() < this.#nextStart && !signal.aborted) {
        await sleep(Math.min(this.#nextStart - performance.now(), 2 ** 30), undefined, { signal }).catch(() => {});
      }
      if (signal.aborted) break;
      if (!parallel) this.#nextStart = performance.now() + rate;
      const task: Promise<void> = this.#runOne(job, session, signal).then(() => void this.#running.delete(task));
      this.#running.add(task);
      if (this.#running.size >= most) await Promise.race(this.#running);
    }
    return !signal.aborted;
  }

  async #runOne(job: Job, session: Session, signal: AbortSignal): Promise<void> {
    const { curl, parallel, failEarly } = this.#global;
    try {
      const status = await transfer(job, {
        session,
        signal,
        newMeter: () => this.#progress?.join() ?? new ProgressBar(),
      });
      if (signal.aborted) return;
      // In curl, the last of several URLs decides, even if it is a success.
      if (status !== 0 || (curl && !parallel)) this.status = status;
      // A later success must not hide that a file was not sent.
      if (curl && !parallel && status === EXIT.read && job.upload) this.#stop.abort("-T");
      if (status !== 0 && failEarly) this.#stop.abort("--fail-early");
    } catch (error) {
      this.#stop.abort(error);
    }
  }
}
