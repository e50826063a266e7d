import type { URLResponse } from "../../message/response.ts";
import { BaseHandler } from "../../opener/handler.ts";
import type { Request } from "../../opener/request.ts";
import { IdleSessions } from "./idle-sessions.ts";
import type { FTPHandlerOptions } from "./options.ts";

/** Opens `ftp:` and `ftps:` URLs, with a session of its own for each call. */
export class FTPHandler extends BaseHandler {
  /** @internal */
  protected sessions: IdleSessions | undefined;
  readonly #options: FTPHandlerOptions;

  constructor(options: FTPHandlerOptions = {}) {
    super();
    this.#options = options;
  }

  override async ftpOpen(request: Request): Promise<URLResponse> {
    const { openFtp } = await import("./open.ts");
    return openFtp(request, { ...this.#options, opener: this.parent, sessions: this.sessions });
  }

  ftpsOpen(request: Request): Promise<URLResponse> {
    return this.ftpOpen(request);
  }
}

/** An {@link FTPHandler} that keeps its sessions for later calls. They do not keep the process alive. */
export class CacheFTPHandler extends FTPHandler {
  /** @internal */
  protected override sessions: IdleSessions = new IdleSessions();

  /** Sets how long an unused session is kept, in milliseconds. Default: 60,000. */
  setTimeout(milliseconds: number): void {
    this.sessions.setLimit("timeout", milliseconds);
  }

  /** Sets how many unused sessions are kept. Calls made at once each have their own, however many. Default: 16. */
  setMaxConns(count: number): void {
    this.sessions.setLimit("count", count);
  }

  /** Closes the unused sessions now, and those at work when their calls end. */
  override close(): void {
    this.sessions.clear();
  }
}
