// Turns undici's options into ours. Its callers follow redirects and decode bodies themselves, so we do neither.
import { once } from "node:events";
import { type ParsedUrlQueryInput, stringify } from "node:querystring";
import { Readable } from "node:stream";
import { URLError } from "../core/errors.ts";
import { clearTimeout, setTimeout } from "../core/timers.ts";
import { BodyReader } from "../message/body-reader.ts";
import { isAddress } from "../message/endpoint.ts";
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
/** After this a silent stream counts as a body, and comes under the opener's timeouts. */
const MAX_WAIT_FOR_BODY = 1000;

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

/** Spelled as undici spells it, since a signature may cover it. */
function queryOf(query: object): Fields {
  return Symbol.iterator in Object(query) ? (query as Fields) : stringify(query as ParsedUrlQueryInput);
}

/** The name to hold the certificate against, if it is not the origin's. undici's `dns` interceptor counts on this. */
function servernameOf({ origin, servername }: DispatchOptions, headers: HTTPMessage): string | undefined {
  const name = servername || headers.get("Host")?.replace(/:\d*$/, "");
  if (!name || name.startsWith("[") || isAddress(name)) return undefined;
  const { protocol, hostname } = new URL(String(origin));
  return protocol === "https:" && name !== hostname ? name : undefined;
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
    query: query ? queryOf(query) : undefined,
    redirect: maxRedirections ? "follow" : "manual",
    maxRedirects: maxRedirections || undefined,
    decompress: false,
    throwHttpErrors: false,
    pathAsIs: true,
    timeout: longerTimeout(given, timeout),
  };
  const servername = servernameOf(given, headers);
  if (servername !== undefined) options.tls = { servername };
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
 * undici's `pipeline`, and a proxy that passes a request on, give even a GET a stream. If that turns out empty, the
 * request goes without a body, since many servers refuse a GET that is chunked.
 */
export async function dropEmptyStream(options: RequestOptions, signal: AbortSignal): Promise<void> {
  const { data, method = "GET" } = options;
  if (!(data instanceof Readable) || !/^(GET|HEAD|DELETE|OPTIONS)$/.test(method)) return;
  if (data.readableLength > 0 || data.destroyed || new HTTPMessage(options.headers).contentLength) return;
  const stop = new AbortController();
  const timer = setTimeout(() => stop.abort(), MAX_WAIT_FOR_BODY);
  const until = { signal: AbortSignal.any([signal, stop.signal]) };
  // An error is left for the upload to find.
  const event = await Promise.race(
    ["readable", "end", "close"].map((name) => once(data, name, until).then(() => name)),
  ).catch(() => "none");
  clearTimeout(timer);
  stop.abort();
  // With nothing to read, "readable" announces the end.
  if (event !== "end" && (event !== "readable" || data.readableLength > 0)) return;
  data.resume();
  options.data = undefined;
}

/**
 * `fetch` gives every body as a generator, which can be sent once. A small one of known length is read first, so that
 * it can be sent again for a challenge, a retry or a connection that has gone stale.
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
