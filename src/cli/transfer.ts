// One URL, from its request to its exit code.

import { fstatSync, statSync } from "node:fs";
import { rm, utimes } from "node:fs/promises";
import { setTimeout as sleep } from "node:timers/promises";
import { isDevice } from "../core/devices.ts";
import { MAX_TIMER_DELAY } from "../core/timers.ts";
import { parseHttpDate } from "../message/http-date.ts";
import { HTTPError } from "../message/http-error.ts";
import type { Progress } from "../message/request-data.ts";
import type { RequestOptions } from "../opener/options.ts";
import { saveEtag } from "./condition.ts";
import { type Destination, destinationOf, nameByServer } from "./destination.ts";
import { describe, OutputClosed, report, warn } from "./errors.ts";
import type { Flags, Job } from "./flags/index.ts";
import { isStandardInput } from "./input.ts";
import { stderr } from "./log.ts";
import { cannotWrite, nowhere, type Sink, stdout } from "./output.ts";
import { OutputFile } from "./output-file.ts";
import { printBody } from "./print.ts";
import type { Meter } from "./progress.ts";
import { buildRequest } from "./request.ts";
import { retryDelay } from "./retry.ts";
import { removePartial, save } from "./save.ts";
import type { Session } from "./session.ts";
import { Trace } from "./trace.ts";
import { targetUrl } from "./url.ts";
import { isFailure, NotWanted, vet } from "./verdict.ts";
import { writeLateHeads } from "./watcher.ts";
import { writeOut } from "./write-out.ts";

/** What a transfer gets from the command that runs it. */
export interface Context {
  session: Session;
  signal: AbortSignal;
  newMeter(): Meter;
}

function isRegularFile(path: string): boolean {
  return !isDevice(path) && statSync(path, { throwIfNoEntry: false })?.isFile() === true;
}

class Transfer {
  trace = new Trace(0);
  /** Unset until it is known to be valid. */
  url: string | undefined;
  destination: Destination | undefined;
  readonly #job: Job;
  readonly #context: Context;
  readonly #flags: Flags;

  constructor(job: Job, context: Context) {
    this.#job = job;
    this.#context = context;
    this.#flags = context.session.flags;
  }

  async run(): Promise<void> {
    const { upload } = this.#job;
    const file = upload === undefined || isStandardInput(upload) ? undefined : upload;
    const url = targetUrl(this.#job.url, this.#flags, file, this.#context.session.query);
    this.url = url;
    const destination = await destinationOf(url, this.#job, this.#flags);
    this.destination = destination;
    const { sink } = destination;
    try {
      await this.#tryUntilDone(url, destination);
      // An empty body makes an empty file.
      if (sink instanceof OutputFile && !this.trace.isUnmet) await sink.write("");
    } catch (error) {
      if (this.#flags.removeOnError) await this.#remove(url, destination);
      throw error;
    } finally {
      if (sink instanceof OutputFile) this.trace.filename = sink.path;
      else if (sink === nowhere) this.trace.filename = String(this.#job.output);
      await sink?.close();
    }
    await this.#keepFacts();
  }

  async #tryUntilDone(url: string, destination: Destination): Promise<void> {
    const { signal } = this.#context;
    const { startedAt } = this.trace;
    for (;;) {
      const error = await this.#try(url, destination).catch((thrown: unknown) => thrown);
      const { trace } = this;
      const isFinal = signal.aborted || error instanceof OutputClosed || !this.#canRepeat(destination);
      const delay = isFinal ? undefined : retryDelay(error, trace, performance.now() - startedAt, this.#flags);
      if (delay === undefined && error === undefined) return;
      if (delay === undefined) throw error;
      const cause = error === undefined ? `HTTP ${trace.response?.status}` : describe(error);
      warn(
        `Retry ${trace.retries + 1} of ${this.#flags.retry} in ${(delay / 1000).toFixed(1)} s: ${cause}`,
        this.#flags,
      );
      if (destination.sink instanceof OutputFile) await destination.sink.rewind();
      await sleep(Math.min(delay, MAX_TIMER_DELAY), undefined, { signal });
      this.trace = new Trace(trace.retries + 1);
    }
  }

  /** Not where a second try would print the start of a body twice, or upload only the rest of standard input. */
  #canRepeat({ sink }: Destination): boolean {
    const { downloaded, uploaded, response } = this.trace;
    if (sink === stdout && downloaded > 0 && response?.ok) return false;
    return !isStandardInput(this.#job.upload) || (uploaded === 0 && !process.stdin.readableDidRead);
  }

  async #try(url: string, destination: Destination): Promise<void> {
    const { trace } = this;
    const { session, signal, newMeter } = this.#context;
    trace.url = url;
    trace.dump = session.dump;
    trace.bar = this.#showsProgress(destination) ? newMeter() : undefined;
    const onProgress = (progress: Progress): void => {
      trace[progress.direction === "upload" ? "uploaded" : "downloaded"] = progress.transferred;
      trace.bar?.update(progress);
    };
    try {
      const given = await buildRequest(url, this.#job, session, destination.offset);
      const options = { ...given, signal, onProgress, commandTrace: trace };
      if (destination.sink) await this.#receive(url, options, destination.sink, destination.offset);
      else trace.filename = await save(url, destination.place, options, session, trace);
      if (trace.response && isFailure(trace.response, this.#flags)) throw new HTTPError(trace.response);
    } catch (error) {
      if (!(error instanceof NotWanted)) throw error;
    } finally {
      trace.response?.close();
      trace.bar?.finish();
      await writeLateHeads(trace, this.#flags);
    }
  }

  async #receive(url: string, options: RequestOptions, sink: Sink, offset: number): Promise<void> {
    const { trace } = this;
    const { session } = this.#context;
    const { flags } = session;
    if (flags.include || flags.head) trace.shown = sink;
    const response = await session.opener.open(url, options);
    // A cache may have put another response in the place of the last one that was seen.
    if (response !== trace.response) trace.responses.push(response);
    if (sink === stdout && !fstatSync(1).isFile()) {
      trace.bar?.finish();
      trace.bar = undefined;
    }
    if (sink instanceof OutputFile) await nameByServer(sink, trace.responses, flags);
    await vet(response, session, trace, offset);
    if (!(flags.head && flags.curl)) await printBody(response, sink, flags, this.#job.output !== undefined);
  }

  /** Not where a body goes to the terminal or to a pipe, whose reader most likely prints there. */
  #showsProgress({ sink }: Destination): boolean {
    const { silent, progressMeter, form } = this.#flags;
    if (silent || !progressMeter || !stderr.isTerminal || process.env.TERM === "dumb") return false;
    return sink !== stdout || this.#job.upload !== undefined || form.length > 0 || fstatSync(1).isFile();
  }

  async #remove(url: string, destination: Destination): Promise<void> {
    const { sink } = destination;
    const { filename } = this.trace;
    if (sink instanceof OutputFile) await sink.close().finally(() => sink.remove());
    else if (filename !== undefined && isRegularFile(filename)) await rm(filename);
    else if (sink === undefined) await removePartial(url, destination.place);
  }

  async #keepFacts(): Promise<void> {
    const { response, filename, isUnmet } = this.trace;
    const { etagSave, remoteTime } = this.#flags;
    if (response === undefined) return;
    if (etagSave !== undefined) await saveEtag(response, etagSave);
    const time = new Date(parseHttpDate(response.headers.get("last-modified")));
    if (!remoteTime || isUnmet || filename === undefined || Number.isNaN(time.getTime())) return;
    if (!isRegularFile(filename)) return;
    await utimes(filename, time, time).catch((cause) => Promise.reject(cannotWrite(`the time of ${filename}`, cause)));
  }
}

/** Reports its own failure, and gives the exit code. */
export async function transfer(job: Job, context: Context): Promise<number> {
  const { flags, format } = context.session;
  const running = new Transfer(job, context);
  let [status, message] = [0, ""];
  try {
    await running.run();
  } catch (error) {
    if (error instanceof OutputClosed) throw error;
    if (context.signal.aborted) {
      const { destination, trace } = running;
      const isSaved = destination?.sink === undefined || destination.sink instanceof OutputFile;
      if (isSaved && trace.downloaded > 0 && !flags.removeOnError) {
        warn("Interrupted. Run it again with -C - to go on.", flags);
      }
      return 0;
    }
    [status, message] = [report(error, flags), describe(error)];
  }
  if (format !== undefined) await writeOut(format, running.trace, { job, url: running.url, status, message }, flags);
  return status;
}
