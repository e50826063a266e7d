import type { URLError } from "../core/errors.ts";
import type { URLResponse } from "../message/response.ts";
import type { RequestOptions } from "./options.ts";
import type { Request } from "./request.ts";

// biome-ignore lint/suspicious/noConfusingVoidType: a hook that returns nothing leaves things as they are
type Outcome<T> = T | undefined | void | Promise<T | undefined | void>;

/** What a request hook gives: the request to go on with, or nothing for the same one. */
export type RequestOutcome = Outcome<Request>;
/** What the other hooks give: a response, or nothing to leave the matter to the next handler. */
export type ResponseOutcome = Outcome<URLResponse>;

/** What a handler can ask of its opener. */
export interface Opener {
  /** Given a request of a call that is under way, or a clone of one, it goes on with that call. */
  open(url: string | URL | Request, options?: RequestOptions): Promise<URLResponse>;
  error(scheme: string, request: Request, problem: URLResponse | URLError): Promise<URLResponse | undefined>;
  /** Gives the request that `open` would send, and sends nothing. An `OpenerDirector` has it; another opener may not. */
  prepare?(url: string | URL | Request, options?: RequestOptions): Promise<Request>;
}

/** Through another opener, a repeated request would be a new call, and get that opener's credentials and headers. */
function sharedParent(last: Opener): Opener {
  const openerOf = (request: unknown): Opener => ((request as Partial<Request> | null)?.call?.opener as Opener) ?? last;
  return {
    open: (url, options) => openerOf(url).open(url, options),
    error: (scheme, request, problem) => openerOf(request).error(scheme, request, problem),
    ...(last.prepare && { prepare: (url, options) => (openerOf(url) as Required<Opener>).prepare(url, options) }),
  };
}

/** The hooks that a handler may have. Other schemes follow the same pattern, and `git+ssh:` is spelled `gitSsh`. */
export interface BaseHandler {
  /** In `extend`, a handler takes the place of the parent's with the same key. Default: none, so that both run. */
  handlerKey?: string | undefined;

  /** Sees every request before it is opened, on every hop. */
  anyRequest?(request: Request): RequestOutcome;
  httpRequest?(request: Request): RequestOutcome;
  httpsRequest?(request: Request): RequestOutcome;
  ftpRequest?(request: Request): RequestOutcome;

  /** May open any URL, ahead of the handler of its scheme. */
  defaultOpen?(request: Request): ResponseOutcome;
  httpOpen?(request: Request): ResponseOutcome;
  httpsOpen?(request: Request): ResponseOutcome;
  ftpOpen?(request: Request): ResponseOutcome;
  fileOpen?(request: Request): ResponseOutcome;
  dataOpen?(request: Request): ResponseOutcome;
  /** Gets the URLs that no other handler opened. */
  unknownOpen?(request: Request): ResponseOutcome;

  /** Sees every response once, on every hop. */
  anyResponse?(request: Request, response: URLResponse): ResponseOutcome;
  httpResponse?(request: Request, response: URLResponse): ResponseOutcome;
  httpsResponse?(request: Request, response: URLResponse): ResponseOutcome;
  ftpResponse?(request: Request, response: URLResponse): ResponseOutcome;

  /** `httpError404` and the like get that status, over `http:` and `https:` alike. */
  [status: `httpError${number}`]: ((request: Request, response: URLResponse) => ResponseOutcome) | undefined;
  /** Gets each failing status that no such hook has answered. */
  httpErrorDefault?(request: Request, response: URLResponse): ResponseOutcome;

  /** Gets the error where opening gave no response at all, and may give one after all. */
  anyError?(request: Request, error: URLError): ResponseOutcome;
  httpError?(request: Request, error: URLError): ResponseOutcome;
  httpsError?(request: Request, error: URLError): ResponseOutcome;
  ftpError?(request: Request, error: URLError): ResponseOutcome;
}

/**
 * The base of every handler. One opener serves many calls at once, so keep what belongs to a call in `request.state`.
 *
 * @example
 * class Traced extends BaseHandler {
 *   override anyRequest(request: Request): void {
 *     request.addHeader("X-Request-Id", crypto.randomUUID());
 *   }
 * }
 */
// biome-ignore lint/suspicious/noUnsafeDeclarationMerging: the merged members are all optional
export class BaseHandler {
  /** Lower numbers run first, and equal ones in the order added. Default: 500. */
  handlerOrder = 500;
  #parent: Opener | undefined;

  /** The opener that this handler was added to. If it is in several, each request goes back to its own. */
  get parent(): Opener {
    if (this.#parent === undefined) throw new TypeError(`This ${this.constructor.name} belongs to no opener`);
    return this.#parent;
  }

  addParent(opener: Opener): void {
    this.#parent = this.#parent === undefined || this.#parent === opener ? opener : sharedParent(opener);
  }

  /** Frees what the handler holds. `opener.close()` calls it. */
  close(): void {}
}
