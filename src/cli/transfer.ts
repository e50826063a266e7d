// One URL, from its request to its exit code.
import { fstatSync } from "node:fs";
import { HTTPError } from "../message/http-error.ts";
import type { Progress } from "../message/request-data.ts";
import type { URLResponse } from "../message/response.ts";
import type { RequestOptions } from "../opener/options.ts";
import { describe, OutputClosed, report, warn } from "./errors.ts";
import type { Flags, Job } from "./flags/index.ts";
import { stdout } from "./output.ts";
import { printBody } from "./print.ts";
import { ProgressBar } from "./progress.ts";
import { buildRequest } from "./request.ts";
import { reshaped, save } from "./save.ts";
import type { Session } from "./session.ts";
import type { Trace } from "./watcher.ts";
import { writeOut } from "./write-out.ts";

/** Calls a download off where -z finds that it is not wanted. */
class NotWanted extends Error {}

function fileOf({ output }: Job): string | true | undefined {
  return output === "-" || output === "/dev/stdout" ? undefined : output;
}

/** Not where a body goes to the terminal or to a pipe, whose reader most likely prints there. */
function showsProgress(job: Job, flags: Flags): boolean {
  if (flags.silent || !flags.progressMeter || !process.stderr.isTTY || process.env.TERM === "dumb") return false;
  return fileOf(job) !== undefined || job.upload !== undefined || flags.form.length > 0 || fstatSync(1).isFile();
}

function isFailure({ status }: URLResponse, flags: Flags): boolean {
  return status >= 400 && (flags.fail !== false || flags.failWithBody === true);
}

/** Throws unless the body is to be kept. The time is checked here too, since many servers ignore the condition. */
function vet(response: URLResponse, { flags, condition }: Session): void {
  if (isFailure(response, flags) && !flags.failWithBody) throw new HTTPError(response);
  if (condition === undefined) return;
  const modified = response.ok ? Date.parse(response.headers.get("last-modified") ?? "") : Number.NaN;
  const isUnmet = condition.newer ? modified <= condition.time : modified > condition.time;
  if (isUnmet || response.status === 304) throw new NotWanted();
}

async function fetchInto(job: Job, session: Session, trace: Trace, signal: AbortSignal): Promise<void> {
  const { flags, opener } = session;
  const file = fileOf(job);
  const { url, options: given } = await buildRequest(job, session);
  const onProgress = (progress: Progress): void => {
    trace[progress.direction === "upload" ? "uploaded" : "downloaded"] = progress.transferred;
    trace.bar?.update(progress);
  };
  const options: RequestOptions = { ...given, signal, onProgress };
  const showsHeads = flags.include || flags.head;
  let response: URLResponse | undefined;
  try {
    if (file === undefined) {
      if (showsHeads) trace.sinks.push(stdout);
      response = await opener.open(url, options);
      if (trace.bar && !fstatSync(1).isFile()) {
        trace.bar.finish();
        trace.bar = undefined;
      }
      vet(response, session);
      await printBody(response, flags, job.output !== undefined);
    } else {
      const heads: Buffer[] = [];
      const keep = async (head: string | Uint8Array): Promise<void> => void heads.push(Buffer.from(head));
      if (showsHeads) trace.sinks.push({ isTerminal: false, write: keep, close: async () => {} });
      trace.filename = await save(url, file, flags, {
        ...options,
        opener: showsHeads || flags.text ? reshaped(opener, flags, heads) : opener,
        onResponse: (answer) => {
          response = answer;
          vet(answer, session);
        },
      });
    }
    if (response && isFailure(response, flags)) throw new HTTPError(response);
  } catch (error) {
    if (!(error instanceof NotWanted)) throw error;
  } finally {
    response?.close();
    trace.bar?.finish();
  }
}

/** Reports its own failure, and gives the exit code. */
export async function transfer(job: Job, session: Session, signal: AbortSignal): Promise<number> {
  const { flags, watcher, dump, format } = session;
  const bar = showsProgress(job, flags) ? new ProgressBar() : undefined;
  const trace: Trace = { sinks: dump ? [dump] : [], bar, headBytes: 0, downloaded: 0, uploaded: 0 };
  const started = performance.now();
  let [status, message] = [0, ""];
  watcher.trace = trace;
  try {
    await fetchInto(job, session, trace, signal);
  } catch (error) {
    if (error instanceof OutputClosed) throw error;
    if (signal.aborted) {
      const isResumable = fileOf(job) !== undefined && trace.downloaded > 0;
      if (isResumable) warn("Interrupted. Run it again with -C - to go on.", flags);
      return 0;
    }
    [status, message] = [report(error, flags), describe(error)];
  }
  const milliseconds = performance.now() - started;
  if (format !== undefined) await writeOut(format, trace, { url: job.url, status, message, milliseconds });
  return status;
}
