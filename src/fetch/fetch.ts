import { installedOpener } from "../client/urlopen.ts";
import type { Opener } from "../opener/handler.ts";
import type { DefaultOptions } from "../opener/options.ts";
import { asFetchError } from "./errors.ts";
import { verified } from "./integrity.ts";
import { initOf, isRequest, optionsOf } from "./options.ts";
import { FetchResponse } from "./response.ts";

type Input = string | URL | Request;

/** Code that was written for `fetch` does not expect a URL to read a local file. */
const SCHEMES = ["http", "https", "data"];
const BODILESS_STATUSES = [101, 204, 205, 304];

async function fetchWith(
  opener: Pick<Opener, "open"> & { defaults?: DefaultOptions },
  input: Input,
  given: RequestInit | null | undefined,
): Promise<Response> {
  const init = isRequest(input) ? await initOf(input, given ?? {}) : (given ?? {});
  const options = optionsOf(init);
  options.schemes = opener.defaults?.schemes ?? SCHEMES;
  const { signal, method } = options;
  try {
    let response = await opener.open(isRequest(input) ? input.url : String(input), options);
    if (init.integrity) response = await verified(response, init.integrity);
    if (!BODILESS_STATUSES.includes(response.status) && method?.toUpperCase() !== "HEAD") {
      return new FetchResponse(response, signal);
    }
    response.close();
    return new FetchResponse(response, signal, null);
  } catch (error) {
    throw asFetchError(error, signal);
  }
}

/**
 * The standard `fetch`, on the opener that `urlopen` uses. A status does not throw; a network failure is a `TypeError`
 * whose `cause` is our `URLError`; an abort rejects with its reason.
 */
export function fetch(input: string | URL | Request, init?: RequestInit): Promise<Response> {
  return fetchWith(installedOpener(), input, init);
}

/**
 * Makes a {@link fetch} that goes through `opener`, with its handlers and its defaults.
 *
 * @example
 * const client = new OpenAI({ fetch: createFetch(buildOpener(new RetryHandler())) });
 */
export function createFetch(opener: Pick<Opener, "open">): typeof fetch {
  if (typeof opener?.open !== "function") throw new TypeError("createFetch() takes an opener, as from buildOpener()");
  return (input: Input, init?: RequestInit) => fetchWith(opener, input, init);
}
