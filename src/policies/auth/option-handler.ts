import type { URLResponse } from "../../message/response.ts";
import type { AwsCredentials } from "../../opener/auth-options.ts";
import { BaseHandler, type RequestOutcome, type ResponseOutcome } from "../../opener/handler.ts";
import type { Request } from "../../opener/request.ts";
import { Authenticator, allowsScheme } from "./authenticator.ts";
import type * as Aws from "./aws/sign.ts";
import { ORIGIN, speaksHttp } from "./challenger.ts";

let awsModule: Promise<typeof Aws> | undefined;

/** Serves the `auth` option, and so the credentials in a URL. Every opener from `buildOpener` has one. */
export class AuthHandler extends BaseHandler {
  readonly #authenticator = new Authenticator(this, ORIGIN, {
    keepsBasic: true,
    find({ options: { auth } }, _url, scheme, realm) {
      if (auth === undefined || !("user" in auth) || bearerOf(auth) !== undefined) return undefined;
      return allowsScheme(auth.scheme, scheme, realm) ? { user: auth.user, password: auth.password } : undefined;
    },
  });

  override anyRequest(request: Request): RequestOutcome {
    const { auth } = request.options;
    if (auth === undefined) return undefined;
    const aws = awsOf(auth);
    if (aws !== undefined) return this.#signForAws(request, aws, true);
    const bearer = bearerOf(auth);
    if (bearer === undefined) return this.#authenticator.prepare(request);
    return speaksHttp(request) ? this.#authenticator.put(request, `Bearer ${bearer}`) : undefined;
  }

  /** Only by now have all request hooks had their say, and a signature covers what they change. */
  override defaultOpen(request: Request): ResponseOutcome {
    const { auth } = request.options;
    if (auth === undefined) return undefined;
    const aws = awsOf(auth);
    if (aws !== undefined) return this.#signForAws(request, aws, false);
    return bearerOf(auth) === undefined ? this.#authenticator.open(request) : undefined;
  }

  /** A handler may have fallen back to a token, whose success says nothing of an earlier attempt on this hop. */
  override anyResponse(request: Request, response: URLResponse): void {
    const { auth } = request.options;
    if (auth && bearerOf(auth) === undefined) this.#authenticator.observe(request, response);
  }

  httpError401(request: Request, response: URLResponse): ResponseOutcome {
    return this.#authenticator.answer(request, response);
  }

  async #signForAws(request: Request, credentials: AwsCredentials, isNewTry: boolean): Promise<undefined> {
    if (ORIGIN.urlOf(request) === undefined || this.#authenticator.isCallers(request)) return;
    awsModule ??= import("./aws/sign.ts");
    const { forgetPayload, sign } = await awsModule;
    if (isNewTry) forgetPayload(request);
    this.#authenticator.put(request, await sign(request, credentials));
  }
}

function awsOf(auth: object): AwsCredentials | undefined {
  return (auth as { aws?: AwsCredentials }).aws;
}

function bearerOf(auth: object): string | undefined {
  return (auth as { bearer?: string }).bearer;
}
