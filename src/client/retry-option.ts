import type { URLError } from "../core/errors.ts";
import type { URLResponse } from "../message/response.ts";
import { BaseHandler, type Opener, type ResponseOutcome } from "../opener/handler.ts";
import { isFirstSight, warnOfOption } from "../opener/option-names.ts";
import type { Request } from "../opener/request.ts";
import { RetryHandler } from "../policies/retry/handler.ts";
import { retryOptionsOf } from "../policies/retry/options.ts";
import { hasOnlyStock } from "./stock.ts";

/** Serves the `retry` option in an opener that has no `RetryHandler`. A call without it pays a comparison in each hook. */
export class RetryOptionHandler extends BaseHandler {
  /** Just after a `RetryHandler`, which then takes the option itself. */
  override handlerOrder = 101;
  readonly #handler = new RetryHandler();

  override addParent(opener: Opener): void {
    super.addParent(opener);
    this.#handler.addParent(opener);
  }

  override anyRequest(request: Request): void {
    if (this.#isAsked(request)) this.#handler.anyRequest(request);
  }

  override anyResponse(request: Request, response: URLResponse): void {
    if (this.#isAsked(request)) this.#handler.anyResponse(request, response);
  }

  override httpErrorDefault(request: Request, response: URLResponse): ResponseOutcome {
    return this.#isAsked(request) ? this.#handler.httpErrorDefault(request, response) : undefined;
  }

  override anyError(request: Request, error: URLError): ResponseOutcome {
    return this.#isAsked(request) ? this.#handler.anyError(request, error) : undefined;
  }

  #isAsked({ options: { retry } }: Request): boolean {
    if (retry === undefined || retry === false || retry === null) return false;
    if (retryOptionsOf(retry) !== undefined) return true;
    if (hasOnlyStock(this.parent) && isFirstSight("retry")) {
      warnOfOption(
        'urlopen ignores this "retry": give a count, or the options of a RetryHandler, as in { retries: 2 }',
      );
    }
    return false;
  }
}
