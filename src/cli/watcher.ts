// Sees every hop of a transfer, for -i, -I, -D, -v and -w.
import { printable, redactHeader, redactUrl } from "../core/redact.ts";
import type { HTTPMessage } from "../message/headers.ts";
import type { URLResponse } from "../message/response.ts";
import { BaseHandler } from "../opener/handler.ts";
import type { Request } from "../opener/request.ts";
import { CommandError, EXIT, warn } from "./errors.ts";
import type { Flags } from "./flags/index.ts";
import type { Log } from "./log.ts";
import { painter, type Sink } from "./output.ts";
import { headOfFile } from "./setup/ftp.ts";
import { httpVersionOf, type Trace, traceOf } from "./trace.ts";

function statusLine(response: URLResponse): string[] {
  const version = httpVersionOf(response);
  if (version === undefined && !response.url.startsWith("http")) return [];
  return [`HTTP/${version ?? "1.1"} ${response.status} ${version === "2" ? "" : response.reason}`];
}

/** A header's bytes as text that cannot steer a terminal. */
function shown(bytes: string): string {
  return printable(Buffer.from(bytes, "latin1").toString().replaceAll("\t", " "), Number.POSITIVE_INFINITY);
}

function fieldLines(headers: Iterable<[string, string]>): string {
  return Array.from(headers, ([name, value]) => `${name}: ${value}\r\n`).join("");
}

function madeHead(response: URLResponse): string {
  return `${statusLine(response)
    .map((line) => `${line}\r\n`)
    .join("")}${fieldLines(response.headers)}\r\n`;
}

function readable(head: string, flags: Flags): string {
  const paint = painter(flags.styledOutput !== false);
  const styled = head.split(/\r?\n/).map((bytes) => {
    const line = shown(bytes);
    const kind = /^HTTP\/\S+ +(\d)/.exec(line)?.[1];
    if (kind === undefined) return line.replace(/^[^\s:]+(?=:)/, (name) => paint("bold", name));
    return paint(kind < "3" ? "green" : kind < "4" ? "yellow" : "red", line);
  });
  return styled.join("\n");
}

async function writeHead(head: string, sinks: (Sink | undefined)[], trace: Trace, flags: Flags): Promise<void> {
  for (const sink of head === "" ? [] : sinks) {
    if (sink?.isTerminal) trace.bar?.clear();
    await sink?.write(sink.isTerminal ? readable(head, flags) : Buffer.from(head, "latin1"));
  }
}

/** Writes what came with no response of its own: trailers, FTP's replies, or the refusal of a proxy. */
export async function writeLateHeads(trace: Trace, flags: Flags): Promise<void> {
  const trailers =
    flags.curl && !flags.raw ? (trace.response as { trailers?: HTTPMessage } | undefined)?.trailers : undefined;
  await writeHead(trace.replies.splice(0).join(""), [trace.dump], trace, flags);
  await writeHead(trace.heads.splice(0).join("") + fieldLines(trailers ?? []), [trace.dump, trace.shown], trace, flags);
}

const BAD_LINE = /(?<=\n)([^\s:][^:\n]*\n|.*\0)/;
const BAD_LINE_OR_LENGTH = new RegExp(`${BAD_LINE.source}|(?<=\\n)content-length:[ \\t]*[^ \\t\\d+]`, "i");

/** The library reads past these faults. curl stops at the line that has one. */
function takeHead(text: string, trace: Trace, flags: Flags): void {
  if (!/\n\r*\n$/.test(text)) warn("The connection closed in the middle of the head", flags);
  if (/^HTTP\/1\.[2-9]/.test(text)) throw new CommandError("The answer is in an unknown version of HTTP/1", EXIT.other);
  const at = text.search(flags.ignoreContentLength ? BAD_LINE : BAD_LINE_OR_LENGTH);
  trace.heads.push(at < 0 ? text : text.slice(0, at));
  if (at >= 0) throw new CommandError("A line in the head of the response is malformed", EXIT.reply);
}

function maskedLines(headers: Iterable<[string, string]>): string[] {
  return Array.from(headers, ([name, value]) => `${name}: ${redactHeader(name, value)}`);
}

export class Watcher extends BaseHandler {
  /** Ahead of every handler that answers a request or replaces a response. */
  override handlerOrder = 0;
  readonly #flags: Flags;
  readonly #verbose: Log | undefined;

  constructor(flags: Flags, verbose: Log | undefined) {
    super();
    this.#flags = flags;
    this.#verbose = verbose;
  }

  override anyRequest(request: Request): void {
    const trace = traceOf(request);
    const { options } = request;
    if (request.redirects.length > (trace.request?.redirects.length ?? 0)) trace.redirectedAt = performance.now();
    if (this.#flags.curl) options.onHeadText = (text) => takeHead(text, trace, this.#flags);
    options.onTunnelHeadText = (text) => {
      trace.connectStatus = Number(/\d{3}/.exec(text)?.[0]);
      if (this.#flags.curl && !this.#flags.suppressConnectHeaders) trace.heads.push(text);
    };
    const onLine = (direction: string, line: string): void => {
      this.#note(trace, direction, [line]);
      if (direction !== "<") return;
      trace.replies.push(`${line}\r\n`);
      if (line.startsWith("257 ")) trace.entryPath ??= /"((?:[^"]|"")*)"/.exec(line)?.[1]?.replaceAll('""', '"');
      trace.lastReply = Number(/^\d{3}/.exec(line)?.[0] ?? trace.lastReply);
    };
    if (request.type.startsWith("ftp")) options.ftp = { ...options.ftp, onLine };
  }

  override defaultOpen(request: Request): void {
    const trace = traceOf(request);
    const { proxy, host, selector } = request;
    const method = request.getMethod();
    const headers = request.headerItems();
    trace.request = request;
    const hostLine = request.hasHeader("Host") ? "" : `Host: ${host}\r\n`;
    trace.requestBytes += `${method} ${selector} HTTP/1.1\r\n${hostLine}${fieldLines(headers)}\r\n`.length;
    if (this.#verbose === undefined) return;
    if (proxy) this.#note(trace, "*", [`Through the proxy ${proxy.protocol}//${proxy.host}`]);
    this.#note(trace, ">", [`${method} ${redactUrl(request.fullUrl)}`, ...maskedLines(headers), ""]);
  }

  override async anyResponse(request: Request, response: URLResponse): Promise<void> {
    const trace = traceOf(request);
    trace.request = request;
    trace.responses.push(response);
    if (this.#verbose) {
      if (response.fromCache) this.#note(trace, "*", ["From the cache"]);
      this.#note(trace, "<", [...statusLine(response), ...maskedLines(response.headers), ""]);
    }
    const head = this.#headOf(request, response, trace.heads.splice(0));
    trace.headBytes += head.length;
    await writeHead(trace.replies.splice(0).join(""), [trace.dump], trace, this.#flags);
    await writeHead(head, [trace.dump, trace.shown], trace, this.#flags);
  }

  /** `written` holds the heads that came in HTTP/1, interim ones and those of a proxy included. */
  #headOf({ type }: Request, response: URLResponse, written: string[]): string {
    const flags = this.#flags;
    const version = httpVersionOf(response);
    if (response.fromCache) return madeHead(response);
    if (version === "0.9") return "";
    if (version !== undefined) {
      const isWritten = version !== "2" && written.at(-1)?.includes(` ${response.status}`);
      return written.join("") + (isWritten ? "" : madeHead(response));
    }
    if (type.startsWith("ftp")) return flags.head ? headOfFile(response, flags) : "";
    if (type === "file") {
      const head = flags.uploadFile ? "" : headOfFile(response, flags);
      // curl's empty line only sets a body apart.
      return flags.curl && flags.head ? head.slice(0, -2) : head;
    }
    return flags.curl ? "" : madeHead(response);
  }

  /** Writes lines for -v, each after a mark. */
  #note(trace: Trace, mark: string, lines: string[]): void {
    if (this.#verbose === undefined) return;
    trace.bar?.clear();
    const now = new Date();
    const time = `${now.toTimeString().slice(0, 8)}.${String(now.getMilliseconds()).padStart(3, "0")}000 `;
    const lead = painter(this.#verbose.isTerminal)("dim", (this.#flags.traceTime ? time : "") + mark);
    this.#verbose.write(lines.map((line) => `${lead} ${shown(line)}\n`).join(""));
  }
}
