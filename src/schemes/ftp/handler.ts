import type { URLResponse } from "../../message/response.ts";
import { BaseHandler } from "../../opener/handler.ts";
import type { Request } from "../../opener/request.ts";
import { IdleLogins } from "./idle-sessions.ts";
import type { FTPHandlerOptions } from "./options.ts";

/** Opens `ftp:` and `ftps:` URLs, with a login of its own for each call. */
export class FTPHandler extends BaseHandler {
  /** @internal */
  protected logins: IdleLogins | undefined;
  readonly #options: FTPHandlerOptions;

  constructor(options: FTPHandlerOptions = {}) {
    super();
    this.#options = options;
  }

  override async ftpOpen(request: Request): Promise<URLResponse> {
    const { openFtp } = await import("./open.ts");
    return openFtp(request, { ...this.#options, opener: this.parent, logins: this.logins });
  }

  ftpsOpen(request: Request): Promise<URLResponse> {
    return this.ftpOpen(request);
  }
}

/** An {@link FTPHandler} that keeps its logins for later calls. They do not keep the process alive. */
export class CacheFTPHandler extends FTPHandler {
  /** @internal */
  protected override logins: IdleLogins = new IdleLogins();

  /** Sets how long an unused login is kept, in milliseconds. Default: 60,000. */
  setTimeout(milliseconds: number): void {
    this.logins.setLimit("timeout", milliseconds);
  }

  /** Sets how many unused logins are kept. Calls made at once each have their own, however many. Default: 16. */
  setMaxConns(count: number): void {
    this.logins.setLimit("count", count);
  }

  /** Closes the unused logins now, and those at work when their calls end. */
  override close(): void {
    this.logins.clear();
  }
}
