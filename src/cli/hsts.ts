// --hsts: the hosts that have asked to be reached only over TLS (RFC 6797), kept in a file of curl's format.
import { existsSync } from "node:fs";
import { isAddress } from "../message/endpoint.ts";
import type { URLResponse } from "../message/response.ts";
import { BaseHandler } from "../opener/handler.ts";
import type { Request } from "../opener/request.ts";
import { CommandError, EXIT } from "./errors.ts";
import type { Flags } from "./flags/index.ts";
import { readText } from "./input.ts";
import { openSink } from "./output.ts";

interface Policy {
  includesSubdomains: boolean;
  expires: number;
}

const LINE = /^\s*(\.?)(\S+?)\.?\s+"(?:unlimited|(\d{4})(\d\d)(\d\d) (\d\d:\d\d:\d\d))"\s*$/;
/** The format has four digits for a year. */
const LATEST = Date.UTC(9999, 11, 31);

const hostOf = ({ url }: Request): string => url.hostname.replace(/\.$/, "");

function formatLine([host, { includesSubdomains, expires }]: [string, Policy]): string {
  const time = expires > LATEST ? "unlimited" : new Date(expires).toISOString().slice(0, 19).replaceAll("-", "");
  return `${includesSubdomains ? "." : ""}${host} "${time.replace("T", " ")}"\n`;
}

export class HstsHandler extends BaseHandler {
  /** Ahead of all that depends on the scheme, such as the choice of a proxy. */
  override handlerOrder = 10;
  readonly #policies = new Map<string, Policy>();

  /** A missing file is an empty one. */
  async load(path: string, flags: Flags): Promise<void> {
    const lines = existsSync(path) ? (await readText(path, flags)).split("\n") : [];
    for (const [at, line] of lines.entries()) {
      if (/^\s*(#|$)/.test(line)) continue;
      const [, dot, host, year, month, day, time] = LINE.exec(line) ?? [];
      const expires = year === undefined ? Number.POSITIVE_INFINITY : Date.parse(`${year}-${month}-${day}T${time}Z`);
      if (host === undefined || Number.isNaN(expires)) {
        throw new CommandError(`Line ${at + 1} of ${path} is not like: example.com "20301231 23:59:59"`, EXIT.read);
      }
      this.#policies.set(host.toLowerCase(), { includesSubdomains: dot === ".", expires });
    }
  }

  async save(path: string): Promise<void> {
    const sink = await openSink(path);
    await sink.write(`# HSTS hosts\n${this.#live().map(formatLine).join("")}`).finally(sink.close);
  }

  override anyRequest(request: Request): void {
    const host = hostOf(request);
    const covers = ([known, { includesSubdomains }]: [string, Policy]): boolean =>
      host === known || (includesSubdomains && host.endsWith(`.${known}`));
    if (request.type !== "http" || !this.#live().some(covers)) return;
    request.fullUrl = request.fullUrl.replace(/^http/i, "https");
  }

  override anyResponse(request: Request, response: URLResponse): void {
    const [header = ""] = response.headers.getAll("strict-transport-security");
    const seconds = /(?:^|;)\s*max-age\s*=\s*"?(\d+)/i.exec(header)?.[1];
    if (request.type !== "https" || seconds === undefined || isAddress(request.url.hostname)) return;
    const includesSubdomains = /(?:^|;)\s*includesubdomains\s*(;|$)/i.test(header);
    this.#policies.set(hostOf(request), { includesSubdomains, expires: Date.now() + Number(seconds) * 1000 });
  }

  #live(): [string, Policy][] {
    return [...this.#policies].filter(([, { expires }]) => expires > Date.now());
  }
}
