import type { URLResponse } from "../message/response.ts";
import type { Opener } from "../opener/handler.ts";
import type { RequestOptions } from "../opener/options.ts";
import type { Request } from "../opener/request.ts";
import { buildOpener } from "./build-opener.ts";

/** The options of {@link urlopen}. */
export interface OpenOptions extends RequestOptions {
  /** The opener to use for this call. Default: the one given to `installOpener`, or else one with the default handlers. */
  opener?: Pick<Opener, "open"> | undefined;
}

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

/**
 * Opens a URL of any scheme, and resolves once the head of its response is here. It rejects with a `URLError`, which
 * is an `HTTPError` for a status that is no success.
 *
 * @example
 * const user = await (await urlopen("https://api.example.com/users/7")).json();
 */
export function urlopen(url: string | URL | Request, options?: OpenOptions): Promise<URLResponse> {
  try {
    return (options?.opener ?? installedOpener()).open(url, options);
  } catch (error) {
    return Promise.reject(error);
  }
}
