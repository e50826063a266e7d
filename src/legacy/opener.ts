import { pathToFileURL } from "node:url";
import { buildOpener } from "../client/build-opener.ts";
import { type Retrieved, type RetrieveOptions, urlretrieve } from "../download/urlretrieve.ts";
import { HTTPError } from "../message/http-error.ts";
import type { URLResponse } from "../message/response.ts";
import type { OpenerDirector } from "../opener/director.ts";
import { BaseHandler, type ResponseOutcome } from "../opener/handler.ts";
import type { RequestOptions } from "../opener/options.ts";
import { Request } from "../opener/request.ts";
import { USER_AGENT } from "../opener/version.ts";
import { ProxyHandler } from "../policies/proxy/handler.ts";
import { HTTPRedirectHandler } from "../policies/redirect.ts";
import { GopherHandler } from "../schemes/gopher.ts";
import { UnknownHandler } from "../schemes/unknown.ts";

/** The options of a {@link URLopener}. */
export interface URLopenerOptions {
  /** Proxies' URLs by scheme. `{}` means none. Default: those of the environment. */
  proxies?: Readonly<Record<string, string | URL | undefined>> | undefined;
  /** The file with the client's key, for `https:`. Default: the key in `certFile`. */
  keyFile?: string | undefined;
  /** The file with the client's certificate. It may hold the key too. Default: none. */
  certFile?: string | undefined;
}

/** One letter before a colon is a drive. */
const SCHEME = /^\s*[a-z][a-z\d+.-]+:/i;

function asUrl(url: string | URL): string | URL {
  return typeof url === "string" && url !== "" && !SCHEME.test(url) ? pathToFileURL(url) : url;
}

/** Hands what no other handler has dealt with to the methods that a subclass may override. */
class Overridables extends BaseHandler {
  override handlerOrder = 900;
  readonly #owner: URLopener;

  constructor(owner: URLopener) {
    super();
    this.#owner = owner;
  }

  override unknownOpen({ fullUrl, data, options }: Request): ResponseOutcome {
    return this.#owner.openUnknown(fullUrl, { ...options, data });
  }

  override httpErrorDefault({ options }: Request, response: URLResponse): ResponseOutcome {
    if (options.throwHttpErrors === undefined) return this.#owner.httpErrorDefault(response);
    return options.throwHttpErrors ? undefined : response;
  }
}

class NoRedirects extends HTTPRedirectHandler {
  override redirectRequest(): undefined {}
}

/**
 * Opens `http:`, `https:`, `ftp:`, `gopher:`, `file:` and `data:` URLs, and paths. A redirect is an `HTTPError`, like any
 * other status that is no success; {@link FancyURLopener} follows it.
 *
 * @example
 * const page = await (await new URLopener().open("https://example.com/")).text();
 */
export class URLopener implements AsyncDisposable {
  /** The `User-Agent`. */
  version: string = USER_AGENT;
  readonly #options: URLopenerOptions;
  readonly #headers: [string, string][] = [];
  #director: OpenerDirector | undefined;

  constructor(options: URLopenerOptions = {}) {
    for (const name of Object.keys(options)) {
      if (name === "proxies" || name === "keyFile" || name === "certFile") continue;
      throw new TypeError(`There is no option "${name}": a legacy opener takes { proxies, keyFile, certFile }`);
    }
    this.#options = options;
  }

  /** Adds a header to every request. */
  addHeader(name: string, value: string): void {
    this.#headers.push([name, value]);
  }

  /** Opens a URL, or a path, with the options of `urlopen`. */
  async open(url: string | URL, options?: RequestOptions): Promise<URLResponse> {
    const { proxies, keyFile, certFile } = this.#options;
    this.#director ??= buildOpener(
      new ProxyHandler(proxies),
      GopherHandler,
      new Overridables(this),
      ...this.makeHandlers(),
    );
    this.#director.addHeaders = [...this.#headers, ["User-Agent", this.version], ["Accept", "*/*"]];
    const tls = keyFile === undefined && certFile === undefined ? undefined : { keyFile, certFile };
    this.#director.defaults = { allowHttp09: true, tls, ...this.makeDefaults() };
    return this.#director.open(asUrl(url), options);
  }

  /** Gets the URLs of any other scheme. Override it to open them. */
  openUnknown(url: string, _options?: RequestOptions): URLResponse | Promise<URLResponse> {
    return new UnknownHandler().unknownOpen(new Request(url));
  }

  /** Gets each response that is no success, and throws it as an `HTTPError`. */
  httpErrorDefault(response: URLResponse): URLResponse | Promise<URLResponse> {
    throw new HTTPError(response);
  }

  /** `urlretrieve`, through this opener. An error page is saved only with `throwHttpErrors: false`. */
  async retrieve(
    url: string | URL,
    filename?: string | URL | null,
    options: Omit<RetrieveOptions, "opener"> = {},
  ): Promise<Retrieved> {
    if (typeof options !== "object") return urlretrieve(url, filename, options);
    const { throwHttpErrors = true } = options;
    return urlretrieve(asUrl(url), filename, { ...options, throwHttpErrors, opener: this });
  }

  /** Closes idle connections. Nothing needs it for the process to exit. */
  close(): void {
    this.#director?.close();
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.close();
  }

  /** @internal */
  protected makeHandlers(): BaseHandler[] {
    return [new NoRedirects()];
  }

  /** @internal */
  protected makeDefaults(): RequestOptions {
    return {};
  }
}
