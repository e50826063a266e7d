import { redactUrl } from "../core/redact.ts";
import { escapeRawBytes } from "../message/bytes.ts";
import { HTTPError } from "../message/http-error.ts";
import { notReplayable } from "../message/request-data.ts";
import type { URLResponse } from "../message/response.ts";
import { BaseHandler } from "../opener/handler.ts";
import { Request } from "../opener/request.ts";

const DEFAULT_MAX_REDIRECTS = 20;
const DEFAULT_SCHEMES = ["http", "https", "ftp"];
/** These describe a body, and go when it does (RFC 9110, section 15.4). */
const BODY_HEADER = /^(content-.*|(repr-)?digest|last-modified|transfer-encoding|expect)$/i;

/** The options of {@link HTTPRedirectHandler}. */
export interface HTTPRedirectHandlerOptions {
  /**
   * The statuses, of 301, 302 and 303, after which a POST stays one and keeps its body. Default: none.
   *
   * @example
   * buildOpener(new HTTPRedirectHandler({ keepPost: [301, 302] }));
   */
  keepPost?: readonly number[] | undefined;
  /** Sends `auth` and headers such as `Authorization` on to any origin that a server names. Default: `false`. */
  keepCredentials?: boolean | undefined;
  /** The schemes that a redirect may lead to. Default: `http`, `https` and `ftp`. */
  schemes?: readonly string[] | undefined;
}

/** An option by which `fetch` adds the rules of its standard. */
export interface RedirectHook {
  /** Sees the next hop before it is opened, and may change it or throw. */
  onFetchRedirect?: ((next: Request, response: URLResponse) => void) | undefined;
}

function removeHeaders(request: Request, pattern: RegExp): void {
  for (const [name] of request.headerItems()) if (pattern.test(name)) request.removeHeader(name);
}

/** The reference that the response points to, if any. */
function locationOf(request: Request, response: URLResponse): string | undefined {
  // Like curl, take the first of several. `URI` is the name that servers older than HTTP/1.1 used.
  const [location] = [...response.headers.getAll("location"), ...response.headers.getAll("uri")].filter(Boolean);
  if (location === undefined) return undefined;
  // Browsers drop tabs, which get into a Location from an indented template.
  const escaped = escapeRawBytes(location.replaceAll("\t", ""));
  // A Location without a fragment inherits that of the request (RFC 9110, section 10.2.2).
  return escaped + (location.includes("#") ? "" : request.url.hash);
}

function resolve(location: string, request: Request): URL | undefined {
  return URL.canParse(location, request.fullUrl) ? new URL(location, request.fullUrl) : undefined;
}

/** Where the response points, or `undefined` if it points nowhere. */
function targetOf(request: Request, response: URLResponse, schemes: readonly string[]): URL | undefined {
  const location = locationOf(request, response);
  if (location === undefined) return undefined;
  const refuse = (why: string): HTTPError =>
    new HTTPError(response, { code: "BAD_REDIRECT", hint: `It redirects to "${redactUrl(location)}", ${why}.` });
  const target = resolve(location, request);
  if (target === undefined) throw refuse("which is not a valid URL");
  if (schemes.includes(target.protocol.slice(0, -1))) return target;
  const followed = schemes
    .map((scheme) => `${scheme}:`)
    .join(", ")
    .replace(/, (?!.*,)/, " and ");
  throw refuse(
    followed ? `and only ${followed} ${schemes.length > 1 ? "are" : "is"} followed` : "and no scheme is followed",
  );
}

/** Gives back the credentials that `redirectTo` has dropped on the way to another origin. */
function restoreCredentials(next: Request, last: Request): void {
  next.options.auth ??= last.options.auth;
  const dropped = [...last.headers].filter(([name]) => !/^(host|referer)$/i.test(name) && !next.hasHeader(name));
  for (const [name, value] of dropped) next.headers.append(name, value);
}

/** Follows 301, 302, 303, 307 and 308 (RFC 9110, section 15.4). */
export class HTTPRedirectHandler extends BaseHandler {
  readonly #keepPost: readonly number[];
  readonly #keepCredentials: boolean;
  readonly #schemes: readonly string[];

  constructor({ keepPost = [], keepCredentials = false, schemes = DEFAULT_SCHEMES }: HTTPRedirectHandlerOptions = {}) {
    super();
    if (!Array.isArray(keepPost) || keepPost.some((status) => ![301, 302, 303].includes(status))) {
      throw new TypeError('The option "keepPost" must be a list of the statuses 301, 302 and 303');
    }
    if (typeof keepCredentials !== "boolean") throw new TypeError('The option "keepCredentials" must be true or false');
    if (!Array.isArray(schemes)) throw new TypeError('The option "schemes" must be a list of schemes');
    this.#keepPost = [...keepPost];
    this.#keepCredentials = keepCredentials;
    this.#schemes = schemes.map((scheme) => scheme.toLowerCase().replace(/:$/, ""));
  }

  /**
   * Makes the request that follows a redirect to `url`. Override it to change that request, to throw, or to give
   * nothing and so leave the response to other handlers.
   */
  redirectRequest(
    request: Request,
    response: URLResponse,
    url: URL,
  ): Request | undefined | Promise<Request | undefined> {
    // Unless a subclass has chosen another URL, go by the server's own spelling, which it may have signed.
    const location = locationOf(request, response);
    const isAsSent = location !== undefined && resolve(location, request)?.href === String(url);
    const next = request.redirectTo(isAsSent ? location : url);
    if (this.#keepCredentials) restoreCredentials(next, request);
    const method = request.getMethod();
    const { status } = response;
    // A 303 asks for a GET. After a 301 or 302, every browser turns a POST into one too (RFC 9110, section 15.4).
    if (method === "POST" ? status <= 303 && !this.#keepPost.includes(status) : status === 303 && method !== "HEAD") {
      if (method !== "GET" || request.data !== undefined) removeHeaders(next, BODY_HEADER);
      next.method = "GET";
      next.data = undefined;
    } else if (!request.replayable) {
      throw notReplayable(request.fullUrl);
    }
    return next;
  }

  httpError301(request: Request, response: URLResponse): Promise<URLResponse | undefined> {
    return this.#follow(request, response);
  }

  httpError302(request: Request, response: URLResponse): Promise<URLResponse | undefined> {
    return this.#follow(request, response);
  }

  httpError303(request: Request, response: URLResponse): Promise<URLResponse | undefined> {
    return this.#follow(request, response);
  }

  httpError307(request: Request, response: URLResponse): Promise<URLResponse | undefined> {
    return this.#follow(request, response);
  }

  httpError308(request: Request, response: URLResponse): Promise<URLResponse | undefined> {
    return this.#follow(request, response);
  }

  async #follow(request: Request, response: URLResponse): Promise<URLResponse | undefined> {
    const target = targetOf(request, response, this.#schemes);
    if (target === undefined) return undefined;
    const { redirect, maxRedirects = DEFAULT_MAX_REDIRECTS } = request.options;
    if (redirect === "error") {
      const hint = `It redirects to ${redactUrl(target.href)}, and the "redirect" option is "error".`;
      throw new HTTPError(response, { code: "REDIRECT_REFUSED", hint });
    }
    // Coming back to a URL is no loop yet: a cookie may have been set on the way.
    const redirects = [...request.redirects, request.fullUrl];
    if (redirects.length > maxRedirects) {
      const advice = redirects.includes(target.href) ? ", and go round in a loop" : "";
      const hint = `The redirects are over the limit of ${maxRedirects}${advice}. Raise "maxRedirects" to allow more.`;
      throw new HTTPError(response, { code: "TOO_MANY_REDIRECTS", hint });
    }
    const made = await this.redirectRequest(request, response, target);
    if (!made) return undefined;
    if (!(made instanceof Request)) throw new TypeError("redirectRequest() must give a Request, or nothing");
    // A subclass may have made it afresh.
    const next = request.redirectTo(made);
    (request.options as RedirectHook).onFetchRedirect?.(next, response);
    response.close();
    return this.parent.open(next);
  }
}
