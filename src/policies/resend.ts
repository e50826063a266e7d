import type { URLResponse } from "../message/response.ts";
import { BaseHandler, type ResponseOutcome } from "../opener/handler.ts";
import type { Request } from "../opener/request.ts";

/** An option by which `fetch` adds the rules of its standard. */
export interface ResendRule {
  /** Sends again after a 421 even if the connection was new. */
  resendMisdirected?: boolean | undefined;
}

/**
 * Sends a request once more where the status says that the server did not act on it, and how to ask instead. That is
 * safe for any method. A body that cannot be sent again leaves the status to the caller.
 */
export class HTTPResendHandler extends BaseHandler {
  /** Something on the way does not know `Expect: 100-continue`, so go without it (RFC 9110, section 10.1.1). */
  httpError417(request: Request, response: URLResponse): ResponseOutcome {
    if (request.getHeader("Expect")?.toLowerCase() !== "100-continue" || !request.replayable) return undefined;
    const next = request.clone();
    next.removeHeader("Expect");
    response.close();
    return this.parent.open(next);
  }

  /** A kept connection no longer leads to this origin, but another may (RFC 9110, section 15.5.20). */
  httpError421(request: Request, response: URLResponse): ResponseOutcome {
    const mayHelp = response.timings.reused || (request.options as ResendRule).resendMisdirected;
    if (!mayHelp || !request.replayable || request.state.has(this)) return undefined;
    request.state.set(this, true);
    response.close();
    return this.parent.open(request.clone());
  }
}
