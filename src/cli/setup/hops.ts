// What is set afresh for each hop of a transfer.
import { BaseHandler } from "../../opener/handler.ts";
import type { Request } from "../../opener/request.ts";
import type { Flags } from "../flags/index.ts";
import type { Setup } from "../flags/table.ts";
import { traceOf } from "../trace.ts";

class EachHop extends BaseHandler {
  /** Ahead of those that sign a request. */
  override handlerOrder = 50;
  readonly #flags: Flags;

  constructor(flags: Flags) {
    super();
    this.#flags = flags;
  }

  override defaultOpen(request: Request): void {
    const { type, isForwarded, url } = request;
    if (type !== "ftp" || !isForwarded) return;
    // A proxy would take a missing port for HTTP's.
    if (url.port === "" && !request.hasHeader("Host")) request.addUnredirectedHeader("Host", `${request.host}:21`);
    // Some proxies look for FTP credentials only in the URL, where curl leaves them.
    const userinfo = this.#flags.curl ? /^ftp:\/+([^/?#]*@)/i.exec(traceOf(request).url)?.[1] : undefined;
    if (userinfo) request.options.requestTarget ??= request.selector.replace("//", () => `//${userinfo}`);
  }

  override anyRequest(request: Request): void {
    const { curl, request: method, referer, header = [] } = this.#flags;
    // The library would put a known method in upper case.
    if (curl && method !== undefined) request.method = method;
    if (curl && request.data === undefined) request.omitHeader("Content-Length");
    const last = request.redirects.at(-1);
    if (last === undefined || !referer?.endsWith(";auto") || header.some((line) => /^referer[:;]/i.test(line))) return;
    // The address of a secure page must not travel in the clear (RFC 9110, section 10.1.3).
    if (request.type === "https" || !last.startsWith("https:")) request.addHeader("Referer", last.replace(/#.*/s, ""));
  }
}

export function setUpHops(flags: Flags): Setup {
  return { options: { pathAsIs: flags.curl || flags.pathAsIs }, handlers: [new EachHop(flags)] };
}
