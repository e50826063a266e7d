// What is known of one try at a transfer. It travels in the options of the call, so transfers can run side by side.
import type { URLResponse } from "../message/response.ts";
import type { Request } from "../opener/request.ts";
import type { Sink } from "./output.ts";
import type { Meter } from "./progress.ts";

export class Trace {
  readonly startedAt: number = performance.now();
  /** The tries before this one. */
  retries: number;
  /** Where heads go: that of -D, and that of -i or -I. */
  dump: Sink | undefined;
  shown: Sink | undefined;
  bar: Meter | undefined;
  /** The first URL, with its credentials. */
  url = "";
  request: Request | undefined;
  readonly responses: URLResponse[] = [];
  /** Heads that have come and are not yet written, as the server spelled them. */
  readonly heads: string[] = [];
  /** FTP's replies that are not yet written. */
  readonly replies: string[] = [];
  /** When the last redirect was taken. */
  redirectedAt: number | undefined;
  /** The status with which a proxy answered CONNECT. */
  connectStatus = 0;
  /** The number of the last FTP reply. */
  lastReply = 0;
  /** The folder in which the FTP session began. */
  entryPath: string | undefined;
  /** Whether the condition of -z or --etag-compare called the transfer off. */
  isUnmet = false;
  headBytes = 0;
  requestBytes = 0;
  downloaded = 0;
  uploaded = 0;
  filename: string | undefined;

  constructor(retries: number) {
    this.retries = retries;
  }

  get response(): URLResponse | undefined {
    return this.responses.at(-1);
  }
}

export function traceOf({ options }: Request): Trace {
  return (options as { commandTrace: Trace }).commandTrace;
}

export function httpVersionOf(response: URLResponse | undefined): string | undefined {
  return (response as { httpVersion?: string } | undefined)?.httpVersion;
}
