// Turns undici's options into ours. Its callers follow redirects and decode bodies themselves, so we do neither.
import { URLError } from "../core/errors.ts";
import { BodyReader } from "../message/body-reader.ts";
import type { Fields } from "../message/form.ts";
import { type HeaderValue, HTTPMessage } from "../message/headers.ts";
import { isBlob, type RequestData } from "../message/request-data.ts";
import type { RequestOptions } from "../opener/options.ts";
import type { DispatchOptions } from "./types.ts";

/** What `fetch` sends for a header that its caller left out. It would hide the opener's default. */
const FETCH_DEFAULTS = [
  ["user-agent", /^(node|undici)$/],
  ["accept", /^\*\/\*$/],
  ["accept-language", /^\*$/],
] as const;
const MAX_KEPT_BODY = 1024 * 1024;

function invalid(reason: string): URLError {
  return new URLError(reason, { code: "UND_ERR_INVALID_ARG" });
}

export function urlOf({ origin, path, method }: DispatchOptions): string {
  if (method === "CONNECT")
    throw new URLError("The dispatcher does not send CONNECT", { code: "UND_ERR_NOT_SUPPORTED" });
  if (typeof path !== "string" || !path.startsWith("/")) throw invalid('"path" must start with a slash');
  const url = URL.canParse(String(origin)) ? new URL(String(origin)) : undefined;
  if (url?.protocol !== "http:" && url?.protocol !== "https:") throw invalid('"origin" must be an http: or https: URL');
  return url.origin + path;
}

/** Headers come as an object, as pairs, or as one list of names and values by turns. */
function entriesOf(headers: unknown): unknown[][] {
  if (headers === undefined || headers === null) return [];
  if (typeof headers !== "object") throw invalid('"headers" must be an object or a list');
  if (!(Symbol.iterator in headers)) return Object.entries(headers);
  const list = [...(headers as Iterable<unknown>)];
  if (list.every((pair) => Array.isArray(pair) && pair.length === 2)) return list as unknown[][];
  if (list.length % 2 === 1) throw invalid('"headers" has a name without a value');
  return list.flatMap((name, index) => (index % 2 === 0 ? [[name, list[index + 1]]] : []));
}

function headersOf({ headers: given, upgrade, reset }: DispatchOptions): HTTPMessage {
  const headers = new HTTPMessage();
  for (const [name, values] of entriesOf(given)) {
    if (values !== undefined) for (const value of [values].flat()) headers.append(String(name), String(value ?? ""));
  }
  if (headers.has("sec-fetch-mode")) {
    for (const [name, pattern] of FETCH_DEFAULTS) if (pattern.test(headers.get(name) ?? "")) headers.delete(name);
  }
  if (upgrade) {
    headers.set("Connection", "Upgrade");
    headers.set("Upgrade", String(upgrade));
  } else if (reset) {
    headers.set("Connection", "close");
  }
  return headers;
}

/** `timeout` is the opener's. It must not end a wait that the request's own timeouts allow, where 0 means none. */
function longerTimeout({ headersTimeout, bodyTimeout }: DispatchOptions, timeout: number): number {
  const own = [headersTimeout, bodyTimeout].map((limit) => (limit === 0 ? Number.POSITIVE_INFINITY : (limit ?? 0)));
  return Math.max(timeout, ...own);
}

function isAbsent(body: unknown): boolean {
  return body === undefined || body === null || body === "";
}

export function optionsOf(given: DispatchOptions, timeout: number): RequestOptions {
  const { method, body, query, maxRedirections } = given;
  const headers = headersOf(given);
  // Left over from a request that was passed on without its body.
  if (isAbsent(body) && !/^(POST|PUT|PATCH)$/.test(method)) headers.delete("Content-Length");
  const lines: [string, HeaderValue][] = [...headers];
  const options: RequestOptions = {
    method,
    headers: lines,
    query: (query ?? undefined) as Fields | undefined,
    redirect: maxRedirections ? "follow" : "manual",
    maxRedirects: maxRedirections || undefined,
    decompress: false,
    throwHttpErrors: false,
    pathAsIs: true,
    timeout: longerTimeout(given, timeout),
  };
  if (given.upgrade) options.httpVersion = "1.1";
  if (Object.prototype.toString.call(body) === "[object FormData]") {
    options.form = body as FormData;
  } else if (!isAbsent(body)) {
    options.data = body as RequestData;
    if (!headers.has("Content-Type")) lines.push(["Content-Type", (isBlob(body) && body.type) || null]);
  }
  return options;
}

/**
 * `fetch` gives every body as a generator, which can be sent once. A small one of known length is read first, so that
 * it can be sent again for a login, a retry or a connection that has gone stale.
 */
export async function keepSmallBody(options: RequestOptions, url: string): Promise<void> {
  if (Object.prototype.toString.call(options.data) !== "[object AsyncGenerator]") return;
  const headers = new HTTPMessage(options.headers);
  const length = headers.contentLength;
  if (!headers.has("sec-fetch-mode") || length === undefined || length > MAX_KEPT_BODY) return;
  const reader = new BodyReader(url, options.data as RequestData);
  options.data = await reader.readWhole(length).finally(() => reader.close());
  if (options.data === undefined) throw reader.tooLong(length);
}
