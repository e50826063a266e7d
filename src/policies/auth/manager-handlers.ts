// The handlers that take their credentials from a password manager.
import type { URLError } from "../../core/errors.ts";
import { credentialsIn } from "../../message/proxy-url.ts";
import type { URLResponse } from "../../message/response.ts";
import { BaseHandler, type RequestOutcome, type ResponseOutcome } from "../../opener/handler.ts";
import type { Request } from "../../opener/request.ts";
import { Authenticator, type Scheme } from "./authenticator.ts";
import { ORIGIN, PROXY } from "./challenger.ts";
import { NetrcPasswordMgr } from "./netrc.ts";
import { HTTPPasswordMgr, type PasswordMgr, type PasswordUris } from "./password-mgr.ts";

/** For a subclass of an abstract handler. */
export interface AuthHandlerOptions {
  /** Whether it authenticates to the proxy, in place of the origin. Default: `false`. */
  proxy?: boolean | undefined;
}

/** The key in `request.state` of the user whom the caller named without a password, and of the origin that it is for. */
const NAMED_USER = Symbol("named user");

abstract class ManagedAuthHandler extends BaseHandler {
  /** Where the credentials come from. */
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
      find: (request, url, scheme, realm) => {
        const { href } = url;
        if (scheme !== ownScheme || (realm === undefined && !passwordMgr.isAuthenticated?.(href))) return undefined;
        const named = request.state.get(NAMED_USER) as { origin: string; user: string } | undefined;
        if (proxy || named?.origin !== url.origin)
          return passwordMgr.findUserPassword(realm ?? null, href) ?? undefined;
        if (!(passwordMgr instanceof NetrcPasswordMgr)) return undefined;
        return passwordMgr.findUserPassword(realm ?? null, href, named.user);
      },
      report: ({ href }, accepted) => passwordMgr.updateAuthenticated?.(href, accepted),
    });
  }

  /** Adds credentials to the password manager. `isAuthenticated` is for one with prior authentication. */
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

  /** Repeats the request with credentials, if `challenge` asks for some that have not been refused yet. */
  httpErrorAuthReqed(request: Request, challenge: URLResponse | URLError): ResponseOutcome {
    return this.#hasOwnCredentials(request) ? undefined : this.#authenticator.answer(request, challenge);
  }

  override anyRequest(request: Request): RequestOutcome {
    if (!this.#isForProxy) this.#takeNamedUser(request);
    return this.#isForProxy || this.#hasOwnCredentials(request) ? undefined : this.#authenticator.prepare(request);
  }

  /** Opens nothing. Only by now is it certain which proxy the request goes through. */
  override defaultOpen(request: Request): ResponseOutcome {
    return this.#isForProxy && !this.#hasOwnCredentials(request) ? this.#authenticator.prepare(request) : undefined;
  }

  override anyResponse(request: Request, response: URLResponse): void {
    this.#authenticator.observe(request, response);
  }

  /** A user's name without a password, as in `https://ada@host/`, chooses among the entries of .netrc, as in curl. */
  #takeNamedUser(request: Request): void {
    const { auth } = request.options;
    if (auth === undefined || !("user" in auth) || auth.password !== "" || auth.scheme !== undefined) return;
    if (!(this.passwordMgr instanceof NetrcPasswordMgr) || ORIGIN.urlOf(request) === undefined) return;
    if (this.passwordMgr.findUserPassword(null, request.fullUrl, auth.user) === undefined) return;
    request.state.set(NAMED_USER, { origin: request.url.origin, user: auth.user });
    request.options.auth = undefined;
  }

  #hasOwnCredentials({ proxy, options }: Request): boolean {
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

/** Answers a server's Basic challenge with credentials from a password manager. */
export class HTTPBasicAuthHandler extends AbstractBasicAuthHandler {
  httpError401(request: Request, response: URLResponse): ResponseOutcome {
    return this.httpErrorAuthReqed(request, response);
  }
}

/** Answers a server's Digest challenge with credentials from a password manager, and reuses the nonce for later calls. */
export class HTTPDigestAuthHandler extends AbstractDigestAuthHandler {
  httpError401(request: Request, response: URLResponse): ResponseOutcome {
    return this.httpErrorAuthReqed(request, response);
  }
}

/** Answers a proxy's Basic challenge, on CONNECT too, with the credentials stored for the proxy's URL. */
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

/** Answers a proxy's Digest challenge, on CONNECT too, with the credentials stored for the proxy's URL. */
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
