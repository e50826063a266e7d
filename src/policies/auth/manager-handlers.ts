// The handlers that take their logins from a password manager.
import type { URLError } from "../../core/errors.ts";
import type { URLResponse } from "../../message/response.ts";
import { credentialsIn } from "../../net/proxy.ts";
import { BaseHandler, type RequestOutcome, type ResponseOutcome } from "../../opener/handler.ts";
import type { Request } from "../../opener/request.ts";
import { Authenticator, type Scheme } from "./authenticator.ts";
import { ORIGIN, PROXY } from "./party.ts";
import { HTTPPasswordMgr, type PasswordMgr, type PasswordUris } from "./password-mgr.ts";

/** For a subclass of an abstract handler. */
export interface AuthHandlerOptions {
  /** Whether it logs in to the proxy, in place of the origin. */
  proxy?: boolean | undefined;
}

abstract class ManagedAuthHandler extends BaseHandler {
  /** Where the logins come from. */
  readonly passwordMgr: PasswordMgr;
  readonly #authenticator: Authenticator;
  readonly #isForProxy: boolean;

  constructor(ownScheme: Scheme, passwordMgr: PasswordMgr, { proxy = false }: AuthHandlerOptions) {
    super();
    if (typeof passwordMgr?.findUserPassword !== "function") {
      throw new TypeError("A password manager needs a findUserPassword(realm, uri) method");
    }
    this.passwordMgr = passwordMgr;
    this.#isForProxy = proxy;
    this.#authenticator = new Authenticator(this, proxy ? PROXY : ORIGIN, {
      find: (_request, { href }, scheme, realm) => {
        if (scheme !== ownScheme || (realm === undefined && !passwordMgr.isAuthenticated?.(href))) return undefined;
        return passwordMgr.findUserPassword(realm ?? null, href) ?? undefined;
      },
      report: ({ href }, accepted) => passwordMgr.updateAuthenticated?.(href, accepted),
    });
  }

  /** Adds a login to the password manager. `isAuthenticated` is for one with prior authentication. */
  addPassword(
    realm: string | null,
    uri: PasswordUris,
    user: string,
    password: string,
    options?: { isAuthenticated?: boolean | undefined },
  ): void {
    if (this.passwordMgr.addPassword === undefined) throw new TypeError("This password manager has no addPassword()");
    this.passwordMgr.addPassword(realm, uri, user, password, options);
  }

  /** Repeats the request with a login, if `challenge` asks for one that has not been refused yet. */
  httpErrorAuthReqed(request: Request, challenge: URLResponse | URLError): ResponseOutcome {
    return this.#hasOwnLogin(request) ? undefined : this.#authenticator.answer(request, challenge);
  }

  override anyRequest(request: Request): RequestOutcome {
    return this.#isForProxy || this.#hasOwnLogin(request) ? undefined : this.#authenticator.prepare(request);
  }

  /** Opens nothing. Only by now is it certain which proxy the request goes through. */
  override defaultOpen(request: Request): ResponseOutcome {
    return this.#isForProxy && !this.#hasOwnLogin(request) ? this.#authenticator.prepare(request) : undefined;
  }

  override anyResponse(request: Request, response: URLResponse): void {
    this.#authenticator.observe(request, response);
  }

  #hasOwnLogin({ proxy, options }: Request): boolean {
    return (this.#isForProxy ? proxy && credentialsIn(proxy) : options.auth) !== undefined;
  }
}

/** The base of the Basic handlers. A subclass calls `httpErrorAuthReqed` from its error hooks. */
export abstract class AbstractBasicAuthHandler extends ManagedAuthHandler {
  constructor(passwordMgr: PasswordMgr = new HTTPPasswordMgr(), options: AuthHandlerOptions = {}) {
    super("basic", passwordMgr, options);
  }
}

/** The base of the Digest handlers. A subclass calls `httpErrorAuthReqed` from its error hooks. */
export abstract class AbstractDigestAuthHandler extends ManagedAuthHandler {
  /** Ahead of Basic, which is weaker. */
  override handlerOrder = 490;

  constructor(passwordMgr: PasswordMgr = new HTTPPasswordMgr(), options: AuthHandlerOptions = {}) {
    super("digest", passwordMgr, options);
  }
}

/** Answers a server's Basic challenge with a login from a password manager. */
export class HTTPBasicAuthHandler extends AbstractBasicAuthHandler {
  httpError401(request: Request, response: URLResponse): ResponseOutcome {
    return this.httpErrorAuthReqed(request, response);
  }
}

/** Answers a server's Digest challenge with a login from a password manager, and reuses the nonce for later calls. */
export class HTTPDigestAuthHandler extends AbstractDigestAuthHandler {
  httpError401(request: Request, response: URLResponse): ResponseOutcome {
    return this.httpErrorAuthReqed(request, response);
  }
}

/** Answers a proxy's Basic challenge, on CONNECT too, with the login stored for the proxy's URL. */
export class ProxyBasicAuthHandler extends AbstractBasicAuthHandler {
  constructor(passwordMgr?: PasswordMgr) {
    super(passwordMgr, { proxy: true });
  }

  httpError407(request: Request, response: URLResponse): ResponseOutcome {
    return this.httpErrorAuthReqed(request, response);
  }

  override anyError(request: Request, error: URLError): ResponseOutcome {
    return this.httpErrorAuthReqed(request, error);
  }
}

/** Answers a proxy's Digest challenge, on CONNECT too, with the login stored for the proxy's URL. */
export class ProxyDigestAuthHandler extends AbstractDigestAuthHandler {
  constructor(passwordMgr?: PasswordMgr) {
    super(passwordMgr, { proxy: true });
  }

  httpError407(request: Request, response: URLResponse): ResponseOutcome {
    return this.httpErrorAuthReqed(request, response);
  }

  override anyError(request: Request, error: URLError): ResponseOutcome {
    return this.httpErrorAuthReqed(request, error);
  }
}
