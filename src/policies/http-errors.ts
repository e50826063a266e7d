import { HTTPError } from "../message/http-error.ts";
import { proxyName } from "../message/proxy-url.ts";
import type { URLResponse } from "../message/response.ts";
import { BaseHandler, type ResponseOutcome } from "../opener/handler.ts";
import type { Request } from "../opener/request.ts";
import { HTTPResponse } from "../protocols/http/response.ts";

/** Hands each HTTP response that is no success to the opener's `httpError<nnn>` hooks. */
export class HTTPErrorProcessor extends BaseHandler {
  override handlerOrder = 1000;

  override httpResponse(request: Request, response: URLResponse): ResponseOutcome {
    const { status } = response;
    // A 304 is the success that a conditional request asks for (RFC 9110, section 15.4.5).
    if (status < 300 || status === 304 || (status < 400 && request.options.redirect === "manual")) return response;
    return this.parent.error(request.type, request, response);
  }

  override httpsResponse(request: Request, response: URLResponse): ResponseOutcome {
    return this.httpResponse(request, response);
  }

  /** An HTTP proxy answers for `ftp:` in HTTP. */
  override ftpResponse(request: Request, response: URLResponse): ResponseOutcome {
    return response instanceof HTTPResponse ? this.httpResponse(request, response) : response;
  }
}

/** Turns a failing status that no other handler has answered into an {@link HTTPError}. */
export class HTTPDefaultErrorHandler extends BaseHandler {
  override handlerOrder = 1000;

  override httpErrorDefault(request: Request, response: URLResponse): ResponseOutcome {
    if (request.options.throwHttpErrors === false) return response;
    const proxy = response.status === 407 && request.isForwarded ? request.proxy : undefined;
    const hint =
      proxy && `The proxy ${proxyName(proxy)} wants credentials that it accepts, as in http://user:password@host:port.`;
    throw new HTTPError(response, { hint });
  }
}
