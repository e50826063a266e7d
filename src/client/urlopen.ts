import { isOptions } from "../message/request-data.ts";
import type { URLResponse } from "../message/response.ts";
import { OpenerDirector } from "../opener/director.ts";
import type { BaseHandler, Opener } from "../opener/handler.ts";
import { mergeDefaults } from "../opener/merge-defaults.ts";
import { isFirstSight, warnOfOption } from "../opener/option-names.ts";
import { checkOptionsObject, type DefaultOptions, isOptionName, type RequestOptions } from "../opener/options.ts";
import type { PlainHandler } from "../opener/plain-handler.ts";
import { Request } from "../opener/request.ts";
import { fromWebRequest, isWebRequest } from "../opener/web-request.ts";
import { buildOpener, extendOpener } from "./build-opener.ts";
import { type ResponsePromise, withReaders } from "./response-promise.ts";
import { hasOnlyStock } from "./stock.ts";

/** The options of {@link urlopen}. */
export interface OpenOptions extends RequestOptions {
  /** The opener to use for this call. Default: the one given to `installOpener`, or else one with the default handlers. */
  opener?: Pick<Opener, "open"> | undefined;
}

/** What `extend` takes: the defaults of an opener, and its handlers. */
export interface ExtendOptions extends DefaultOptions {
  /** Added to the parent's handlers, as `buildOpener` takes them: instances, classes, or plain objects. Default: none. */
  handlers?: readonly (BaseHandler | PlainHandler | (new () => BaseHandler))[] | undefined;
  /** The opener to extend. Default: the parent's. */
  opener?: OpenerDirector | undefined;
}

type Target = string | URL | Request | globalThis.Request;
type Open = (url: Target, options?: OpenOptions) => ResponsePromise;

/** The shape of {@link urlopen}, and of what its `extend` gives. */
export interface Client<ItsOpener extends Pick<Opener, "open"> = OpenerDirector> {
  (url: Target, options?: OpenOptions): ResponsePromise;
  /** A call with the method GET. */
  get: Open;
  /** A call with the method POST. */
  post: Open;
  /** A call with the method PUT. */
  put: Open;
  /** A call with the method PATCH. */
  patch: Open;
  /** A call with the method DELETE. */
  delete: Open;
  /** A call with the method HEAD. */
  head: Open;
  /**
   * The response to `url`, and then one for each `Link: rel=next`. Each page is a call of its own, made when the loop
   * asks for it. Credentials go only to the first page's origin.
   *
   * @example
   * for await (const page of api.pages("issues")) save(await page.json());
   */
  pages(url: Target, options?: OpenOptions): AsyncIterableIterator<URLResponse>;
  /**
   * A function like this one, with more defaults and handlers. This one stays as it is.
   *
   * @example
   * const api = urlopen.extend({ baseUrl: "https://api.example.com/v1", auth: { bearer: token }, retry: 3 });
   */
  extend(defaults?: ExtendOptions): Client;
  /** The opener that makes its calls. That of `urlopen` is the installed one. */
  readonly opener: ItsOpener;
}

type AnyOpener = Pick<Opener, "open"> & { defaults?: DefaultOptions };

let installed: Pick<Opener, "open"> | undefined;

/** Makes `urlopen` and `urlretrieve` use this opener from now on. `undefined` brings back a default one. */
export function installOpener(opener: Pick<Opener, "open"> | undefined): void {
  if (opener !== undefined && typeof opener?.open !== "function")
    throw new TypeError("An opener needs an open() method");
  installed = opener;
}

export function installedOpener(): Pick<Opener, "open"> {
  installed ??= buildOpener();
  return installed;
}

let diverted: (() => Pick<Opener, "open"> | undefined) | undefined;

/** For `FetchHandler`, whose calls of `fetch` must not come back to the installed opener. */
export function divertFetch(choose: typeof diverted): void {
  diverted = choose;
}

/** The opener for our `fetch` and our dispatcher, where they were given none. */
export function openerForFetch(): Pick<Opener, "open"> {
  return diverted?.() ?? installedOpener();
}

/** An opener of the caller's own knows only our `Request`. */
function ownTarget(url: Target, opener: AnyOpener, options: OpenOptions | undefined): string | URL | Request {
  return isWebRequest(url) ? fromWebRequest(url, options, opener.defaults?.signal) : url;
}

function firstPage(opener: AnyOpener, target: Target, options: OpenOptions | undefined): Request {
  const url = ownTarget(target, opener, options);
  if (!(url instanceof Request)) return new Request(url, options, opener.defaults?.baseUrl);
  const request = url.clone();
  if (options !== undefined) request.apply(options);
  return request;
}

function extend(parent: Pick<Opener, "open">, options: ExtendOptions): Client {
  checkOptionsObject(options);
  const { handlers = [], opener = parent, ...defaults } = options;
  if (!Array.isArray(handlers)) throw new TypeError('The option "handlers" must be a list of handlers');
  if (!(opener instanceof OpenerDirector)) throw new TypeError("Only an opener from buildOpener() can be extended");
  const merged = mergeDefaults(opener.defaults, defaults);
  const child = extendOpener(opener, handlers);
  child.defaults = merged;
  return makeClient(() => child);
}

function makeClient<T extends Pick<Opener, "open">>(ownOpener: () => T): Client<T> {
  function urlopen(url: Target, options?: OpenOptions): ResponsePromise {
    try {
      const opener = options?.opener ?? ownOpener();
      return withReaders(opener.open(ownTarget(url, opener, options), options));
    } catch (error) {
      return withReaders(Promise.reject(error));
    }
  }
  const verb =
    (method: string, takesBody = false): Open =>
    (url, options = {}) => {
      // What is no object of options goes on as it is, to be refused. Inherited options count, as in every call.
      if (!isOptions(options)) return urlopen(url, options);
      if (takesBody && lacksOurOptions(options)) warnOfBody(ownOpener());
      return urlopen(url, withMethod(options, method));
    };
  const members = {
    get: verb("GET"),
    post: verb("POST", true),
    put: verb("PUT", true),
    patch: verb("PATCH", true),
    delete: verb("DELETE"),
    head: verb("HEAD"),
    async *pages(url: Target, options?: OpenOptions): AsyncGenerator<URLResponse> {
      const opener = options?.opener ?? ownOpener();
      const first = firstPage(opener, url, options);
      yield* (await import("./pages.ts")).followPages(opener, first);
    },
    extend: (defaults: ExtendOptions = {}): Client => extend(ownOpener(), defaults),
  };
  return Object.defineProperty(Object.assign(urlopen, members), "opener", { get: ownOpener }) as unknown as Client<T>;
}

/** Whether it has members, and none is an option of ours. */
function lacksOurOptions(options: object): boolean {
  let hasMembers = false;
  for (const name in options) {
    if (name === "opener" || isOptionName(name)) return false;
    hasMembers = true;
  }
  return hasMembers;
}

/** axios takes the body in the place of our options. */
function warnOfBody(opener: Pick<Opener, "open">): void {
  if (!hasOnlyStock(opener) || !isFirstSight("a body as options")) return;
  warnOfOption("urlopen knows none of these options, and ignores them: a body goes in post(url, { json: body })");
}

function withMethod(options: OpenOptions, method: string): OpenOptions {
  const copy: Record<string, unknown> = {};
  for (const name in options) copy[name] = options[name as keyof OpenOptions];
  copy.method = method;
  return copy;
}

/**
 * Opens a URL of any scheme, and resolves once the head of its response is here. It rejects with a `URLError`, which
 * is an `HTTPError` for a status that is no success.
 *
 * @example
 * const user = await urlopen("https://api.example.com/users/7").json();
 */
export const urlopen: Client<Pick<Opener, "open">> = /* @__PURE__ */ makeClient(installedOpener);
