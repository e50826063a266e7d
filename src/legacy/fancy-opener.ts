import { printable } from "../core/redact.ts";
import type { Credentials } from "../message/proxy-url.ts";
import type { URLResponse } from "../message/response.ts";
import type { BaseHandler } from "../opener/handler.ts";
import type { RequestOptions } from "../opener/options.ts";
import { URLopener } from "./opener.ts";
import { PromptingAuthHandler } from "./prompting-auth.ts";
import { askForCredentials } from "./terminal.ts";

/**
 * A {@link URLopener} that follows redirects, asks for credentials where a server wants them by Basic, and returns error
 * pages as responses.
 *
 * @example
 * class Robot extends FancyURLopener {
 *   override promptUserPasswd() {
 *     return { user: "robot", password: process.env.PASSWORD ?? "" };
 *   }
 * }
 */
export class FancyURLopener extends URLopener {
  /** The most redirects in one call. 0 means no limit. Default: 10. */
  maxTries = 10;

  /** Gives the credentials for a realm, or `undefined` for none. It asks on the terminal, if there is one. */
  promptUserPasswd(host: string, realm: string): Credentials | undefined | Promise<Credentials | undefined> {
    return askForCredentials(`${printable(realm, 100)} at ${printable(host)}`);
  }

  /** Gets each response that is no success, and returns it. */
  override httpErrorDefault(response: URLResponse): URLResponse | Promise<URLResponse> {
    return response;
  }

  /** @internal */
  protected override makeHandlers(): BaseHandler[] {
    return [new PromptingAuthHandler(async (host, realm) => this.promptUserPasswd(host, realm))];
  }

  /** @internal */
  protected override makeDefaults(): RequestOptions {
    return { maxRedirects: this.maxTries === 0 ? Number.POSITIVE_INFINITY : this.maxTries };
  }
}
