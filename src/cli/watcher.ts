// Sees every hop of a transfer, for -i, -I, -D, -v and -w.

import { printable, redactHeader, redactUrl } from "../core/redact.ts";
import type { URLResponse } from "../message/response.ts";
import { BaseHandler } from "../opener/handler.ts";
import type { Request } from "../opener/request.ts";
import { painter, type Sink } from "./output.ts";
import type { ProgressBar } from "./progress.ts";

/** What is known of one transfer, and where its heads go. */
export interface Trace {
  sinks: Sink[];
  bar: ProgressBar | undefined;
  request?: Request;
  response?: URLResponse;
  headBytes: number;
  downloaded: number;
  uploaded: number;
  filename?: string;
}

export function httpVersionOf(response: URLResponse | undefined): string | undefined {
  return (response as { httpVersion?: string } | undefined)?.httpVersion;
}

function statusLine(response: URLResponse): string[] {
  const version = httpVersionOf(response);
  if (version === undefined && !response.url.startsWith("http")) return [];
  return [`HTTP/${version ?? "1.1"} ${response.status} ${version === "2" ? "" : response.reason}`];
}

/** A header's bytes as text that cannot steer a terminal. */
function shown(bytes: string): string {
  return printable(Buffer.from(bytes, "latin1").toString().replaceAll("\t", " "), Number.POSITIVE_INFINITY);
}

function exactHead(response: URLResponse): Buffer {
  const lines = [...statusLine(response), ...Array.from(response.headers, ([name, value]) => `${name}: ${value}`)];
  return Buffer.from(`${lines.join("\r\n")}\r\n\r\n`, "latin1");
}

function readableHead(response: URLResponse): string {
  const paint = painter(true);
  const colour = response.status < 300 ? "green" : response.status < 400 ? "yellow" : "red";
  const fields = Array.from(response.headers, ([name, value]) => `${paint("bold", shown(name))}: ${shown(value)}`);
  return `${[...statusLine(response).map((line) => paint(colour, shown(line))), ...fields].join("\n")}\n\n`;
}

function maskedLines(headers: Iterable<[string, string]>): string[] {
  return Array.from(headers, ([name, value]) => `${name}: ${redactHeader(name, value)}`);
}

export class Watcher extends BaseHandler {
  /** Ahead of every handler that answers a request or replaces a response. */
  override handlerOrder = 0;
  /** The command makes one transfer at a time. */
  trace: Trace | undefined;
  readonly #verbose: boolean;

  constructor(verbose: boolean) {
    super();
    this.#verbose = verbose;
  }

  override defaultOpen(request: Request): void {
    if (this.trace) this.trace.request = request;
    if (!this.#verbose) return;
    if (request.proxy) this.#note("*", [`Through the proxy ${request.proxy.protocol}//${request.proxy.host}`]);
    this.#note(">", [
      `${request.getMethod()} ${redactUrl(request.fullUrl)}`,
      ...maskedLines(request.headerItems()),
      "",
    ]);
  }

  override async anyResponse(request: Request, response: URLResponse): Promise<void> {
    const { trace } = this;
    if (trace === undefined) return;
    const head = exactHead(response);
    Object.assign(trace, { request, response, headBytes: trace.headBytes + head.length });
    if (this.#verbose) {
      if (response.fromCache) this.#note("*", ["From the cache"]);
      this.#note("<", [...statusLine(response), ...maskedLines(response.headers), ""]);
    }
    for (const sink of trace.sinks) {
      if (sink.isTerminal) trace.bar?.clear();
      await sink.write(sink.isTerminal ? readableHead(response) : head);
    }
  }

  /** Writes lines to standard error, each after a mark. */
  #note(mark: string, lines: string[]): void {
    this.trace?.bar?.clear();
    const paint = painter(process.stderr.isTTY === true);
    process.stderr.write(lines.map((line) => `${paint("dim", mark)} ${shown(line)}\n`).join(""));
  }
}
