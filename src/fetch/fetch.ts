import { openerForFetch } from "../client/urlopen.ts";
import { URLError } from "../core/errors.ts";
import { isPending } from "../core/pending.ts";
import type { URLResponse } from "../message/response.ts";
import type { BaseHandler, Opener } from "../opener/handler.ts";
import type { DefaultOptions } from "../opener/options.ts";
import { checkedInit, checkMembers, initOf, isRequest, takeBody, urlOf } from "./arguments.ts";
import { openBlob } from "./blob.ts";
import { builtInFetch } from "./built-in.ts";
import { asFetchError, type Failures } from "./errors.ts";
import { checkPort, Hops } from "./hops.ts";
import { verified } from "./integrity.ts";
import { isCaching, optionsOf } from "./options.ts";
import { FetchResponse } from "./response.ts";

export type Input = string | URL | Request;
type FetchOpener = Pick<Opener, "open"> & { defaults?: DefaultOptions; handlers?: readonly BaseHandler[] };

/** Code that was written for `fetch` does not expect a URL to read a local file. */
const SCHEMES = ["http", "https", "data", "blob"];
const BODILESS_STATUSES = [204, 205, 304];

export async function fetchWith(
  opener: FetchOpener,
  input: Input,
  given: RequestInit | null | undefined,
  causeOf?: Failures["causeOf"],
): Promise<Response> {
  let init = checkedInit(given);
  // A dispatcher takes the opener's place, and the built-in knows which interface of it to use.
  if (init.dispatcher) return builtInFetch(input, init);
  const { defaults } = opener;
  const [target, url] = urlOf(isRequest(input) ? input.url : `${input}`, defaults?.baseUrl);
  if (isRequest(input)) init = initOf(input, init);
  // The standard allows this only in the mode "same-origin", to keep one site from probing another's cache.
  checkMembers(init, init.cache === "only-if-cached" && isCaching(opener.handlers));
  if (isRequest(input)) {
    const body = takeBody(input, init);
    if (isPending(body)) init.signal?.throwIfAborted();
    Object.assign(init, { body: isPending(body) ? await body : body });
  }
  const hops = new Hops(url, init);
  const options = optionsOf(init, hops, opener.handlers);
  const schemes = defaults?.schemes ?? SCHEMES;
  options.schemes = schemes;
  const call = { signal: options.signal, causeOf, hops };
  try {
    if (call.signal?.aborted) throw call.signal.reason;
    checkPort(url, target);
    const isBlob = url.protocol === "blob:" && schemes.includes("blob");
    let response = isBlob ? openBlob(url, options) : await opener.open(target, options);
    hops.checkResponse(response, options.redirect ?? defaults?.redirect);
    if (url.protocol === "data:") response.headers.delete("Content-Length");
    const isOpaque = hops.type === "opaque";
    if (isOpaque || BODILESS_STATUSES.includes(response.status) || options.method?.toUpperCase() === "HEAD") {
      response.close();
      if (init.integrity) throw nothingToVerify(response);
      if (isOpaque) Object.assign(response, { status: 0, reason: "" });
      return new FetchResponse(response, call, null);
    }
    if (init.integrity) response = await verified(response, `${init.integrity}`, options);
    return new FetchResponse(response, call);
  } catch (error) {
    throw asFetchError(error, "fetch failed", call);
  }
}

function nothingToVerify({ url }: URLResponse): URLError {
  return new URLError('The response has no body to hold against "integrity"', { code: "CHECKSUM_MISMATCH", url });
}

/**
 * The standard `fetch`, on the opener that `urlopen` uses. A status does not throw; a network failure is a `TypeError`
 * whose `cause` is our `URLError`; an abort rejects with its reason.
 */
export function fetch(input: string | URL | Request, init: RequestInit | undefined = undefined): Promise<Response> {
  return fetchWith(openerForFetch(), input, init);
}

/**
 * Makes a {@link fetch} that goes through `opener`, with its handlers and its defaults.
 *
 * @example
 * const client = new OpenAI({ fetch: createFetch(buildOpener(new RetryHandler())) });
 */
export function createFetch(opener: Pick<Opener, "open">): typeof fetch {
  if (typeof opener?.open !== "function") throw new TypeError("createFetch() takes an opener, as from buildOpener()");
  return (input: Input, init: RequestInit | undefined = undefined) => fetchWith(opener, input, init);
}
