import type { URLResponse } from "../../message/response.ts";
import { BaseHandler, type RequestOutcome, type ResponseOutcome } from "../../opener/handler.ts";
import type { Request } from "../../opener/request.ts";
import { Authenticator } from "./authenticator.ts";
import { ORIGIN } from "./challenger.ts";

/** Serves the `auth` option, and so the credentials in a URL. Every opener from `buildOpener` has one. */
export class AuthHandler extends BaseHandler {
  readonly #authenticator = new Authenticator(this, ORIGIN, {
    find({ options: { auth } }, _url, scheme) {
      if (auth === undefined || !("user" in auth) || bearerOf(auth) !== undefined) return undefined;
      return (auth.scheme ?? scheme) === scheme ? { user: auth.user, password: auth.password } : undefined;
    },
  });

  override anyRequest(request: Request): RequestOutcome {
    const { auth } = request.options;
    if (auth === undefined) return undefined;
    const bearer = bearerOf(auth);
    if (bearer === undefined) return this.#authenticator.prepare(request);
    return ORIGIN.urlOf(request) && this.#authenticator.put(request, `Bearer ${bearer}`);
  }

  override anyResponse(request: Request, response: URLResponse): void {
    if (request.options.auth !== undefined) this.#authenticator.observe(request, response);
  }

  httpError401(request: Request, response: URLResponse): ResponseOutcome {
    return this.#authenticator.answer(request, response);
  }
}

function bearerOf(auth: object): string | undefined {
  return (auth as { bearer?: string }).bearer;
}
