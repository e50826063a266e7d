// What the flags that were made for HTTP mean on an `ftp:` URL: -X, -C, -r and -z.
import { parseRange } from "../../message/ranges.ts";
import { URLResponse } from "../../message/response.ts";
import { withCrlf } from "../../net/line/text.ts";
import type { Request } from "../../opener/request.ts";
import type { FTPURLOptions } from "../../protocols/ftp/options.ts";
import { FTPHandler } from "../../schemes/ftp/handler.ts";
import { IdleSessions } from "../../schemes/ftp/idle-sessions.ts";
import { CommandError } from "../errors.ts";
import type { Flags } from "../flags/index.ts";
import { splitUrl } from "../url.ts";
import { FTP_EXIT } from "./exit-codes.ts";

const CURL_ANONYMOUS = { user: "anonymous", password: "ftp@example.com" };
/** As in curl, a login serves the later URLs, past a --next too. */
const SESSIONS = new IdleSessions();

/** curl drops a query, and lists the folder that a name stands in. */
function asCurlReads(url: string, listsNames: boolean): string {
  const [start, path] = splitUrl(url);
  return start + (listsNames ? path.replace(/[^/]*$/, "") : path.replace(/[^/]*(?=;type=d$)/i, ""));
}

export class CommandFTPHandler extends FTPHandler {
  readonly #flags: Flags;

  constructor(options: FTPURLOptions, flags: Flags) {
    super(options);
    this.#flags = flags;
    if (flags.curl) this.sessions = SESSIONS;
  }

  override close(): void {
    this.sessions?.clear();
  }

  override async ftpOpen(request: Request): Promise<URLResponse> {
    const response = await super.ftpOpen(this.#translated(request));
    const { url, status, headers } = response;
    // An unmet -z is no failure.
    if (status === 412) return new URLResponse(undefined, { url, status: 304, headers });
    // A download with a record of its own knows what to do with any answer to its range.
    const { continueAt, curl, checksum } = this.#flags;
    const hasRecord = continueAt === "-" && (!curl || checksum !== undefined);
    const isUsersRange = request.hasHeader("Range") && !request.hasHeader("If-Range") && !hasRecord;
    return isUsersRange && request.getMethod() === "GET" ? this.#checkRange(request, response) : response;
  }

  #translated(request: Request): Request {
    const { request: verb, head, listOnly, continueAt, crlf, jobs, curl } = this.#flags;
    // The proxy gets an HTTP request, whose method is that of -X.
    if (curl && request.isForwarded && !listOnly && !crlf && continueAt === undefined) return request;
    const { data, fullUrl } = request;
    const isUpload = data !== undefined && (verb === "PUT" || jobs.some(({ upload }) => upload !== undefined));
    // For a file, curl ignores -X. By default we refuse it, so that `-X DELETE` cannot seem to have worked.
    const takesVerb = curl || listOnly || request.url.pathname.endsWith("/");
    const ftp = { ...request.options.ftp };
    const copy = request.clone();
    if (curl && !request.isForwarded) copy.fullUrl = asCurlReads(fullUrl, listOnly === true && !isUpload);
    if (isUpload) {
      copy.method = "PUT";
      if (continueAt !== undefined) ftp.resumeFrom = continueAt === "-" ? "auto" : Number(continueAt);
      if (crlf) copy.data = () => withCrlf(data, fullUrl);
    } else if (takesVerb && verb !== undefined && (curl || !/^(GET|HEAD)$/.test(verb)) && data === undefined) {
      copy.method = head ? "HEAD" : "GET";
      ftp.listCommand = verb;
    }
    if (listOnly && !isUpload) ftp.type = "d";
    copy.options.ftp = ftp;
    if (curl && !request.isForwarded) copy.options.auth ??= CURL_ANONYMOUS;
    return copy;
  }

  #checkRange(request: Request, response: URLResponse): URLResponse {
    const { url, status, headers } = response;
    const size = status === 416 ? Number(headers.get("Content-Range")?.split("/")[1]) : headers.contentLength;
    const start = parseRange(request.getHeader("Range"), size)?.start ?? 0;
    if (status !== 416) return response;
    if (start !== size) {
      throw new CommandError(`Cannot start at byte ${start}, since the file has only ${size}`, FTP_EXIT.offset);
    }
    // Nothing is left after the start, as when -C finds the file complete.
    return new URLResponse(undefined, { url, status: 204 });
  }
}
