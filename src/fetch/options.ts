// Turns the arguments of `fetch` into our options. It makes no `Request` or `Headers`, which cost more than a call.
import { isBytes, toBuffer } from "../message/bytes.ts";
import { FORM_TYPE } from "../message/form.ts";
import type { RequestData } from "../message/request-data.ts";
import type { RequestOptions } from "../opener/options.ts";

/** Node's types lack `cache`. */
type Init = RequestInit & { cache?: string | undefined };
/** By the name in lower case. A `null` leaves out a default header. */
type HeaderLines = Map<string, [name: string, value: string | null]>;

const FORBIDDEN_METHOD = /^(connect|trace|track)$/i;
const BODILESS_METHOD = /^(get|head)$/i;
/** What says the same as each mode of `cache` to a `CacheHandler`, and to caches on the way. */
const CACHE_CONTROL = new Map([
  ["no-store", "no-cache, no-store"],
  ["reload", "no-cache"],
  ["no-cache", "max-age=0"],
  ["force-cache", "max-stale"],
  ["only-if-cached", "max-stale, only-if-cached"],
]);

/** The signal of a `Request` follows the caller's only for as long as that `Request` lives. */
const ownersOfSignals = new WeakMap<AbortSignal, Request>();

/** Also true of the `Request` of another copy of undici. */
export function isRequest(input: unknown): input is Request {
  return typeof input === "object" && typeof (input as Partial<Request> | null)?.url === "string";
}

function linesOf(headers: Init["headers"]): HeaderLines {
  const lines: HeaderLines = new Map();
  if (headers === undefined) return lines;
  if (typeof headers !== "object" || headers === null) throw new TypeError('"headers" must be an object or pairs');
  for (const pair of Symbol.iterator in headers ? headers : Object.entries(headers)) {
    if (typeof pair !== "object" || pair.length !== 2) throw new TypeError("A header must be a name and a value");
    const name = String(pair[0]);
    const value = String(pair[1]).replace(/^[\t\n\r ]+|(?<![\t\n\r ])[\t\n\r ]+$/g, "");
    const key = name.toLowerCase();
    const earlier = lines.get(key);
    if (earlier === undefined) lines.set(key, [name, value]);
    else earlier[1] += `${key === "cookie" ? ";" : ","} ${value}`;
  }
  return lines;
}

function addDefault(lines: HeaderLines, name: string, value: string | null): void {
  if (!lines.has(name.toLowerCase())) lines.set(name.toLowerCase(), [name, value]);
}

/** As the standard does, it takes the fields as they are now, with CRLF for each line end in their text. */
function snapshot(form: FormData): FormData {
  const withCrlf = (text: string): string => text.replace(/\r\n?|\n/g, "\r\n");
  const copy = new FormData();
  for (const [name, value] of form) copy.append(withCrlf(name), typeof value === "string" ? withCrlf(value) : value);
  return copy;
}

function contentOf(body: unknown): [data: RequestData, type: string | null] {
  if (typeof body === "object" && body !== null) {
    // A copy, since the caller may change the bytes as soon as `fetch` returns.
    if (isBytes(body)) return [Buffer.from(toBuffer(body)), null];
    if (body instanceof URLSearchParams) return [String(body), `${FORM_TYPE};charset=UTF-8`];
    if (Symbol.asyncIterator in body) {
      if (body instanceof ReadableStream && isUnusable(body))
        throw new TypeError("The body is locked or has been read");
      return [body as RequestData, null];
    }
    if (typeof (body as Partial<Blob>).stream === "function") return [body as Blob, (body as Blob).type || null];
  }
  return [String(body), "text/plain;charset=UTF-8"];
}

export function isDisturbed(stream: ReadableStream): boolean {
  // Node takes a web stream here, though its types do not say so.
  return process.getBuiltinModule("node:stream").Readable.isDisturbed(stream as unknown as NodeJS.ReadableStream);
}

export function isUnusable(stream: ReadableStream): boolean {
  return stream.locked || isDisturbed(stream);
}

export function optionsOf(init: Init): RequestOptions {
  const { body, redirect, signal, cache } = init;
  const method = String(init.method ?? "GET");
  if (FORBIDDEN_METHOD.test(method)) throw new TypeError(`fetch does not send the method ${method}`);
  const options: RequestOptions = { method, redirect, signal: signal ?? undefined, throwHttpErrors: false };
  const lines = linesOf(init.headers);
  const cacheControl = cache && CACHE_CONTROL.get(cache);
  if (cacheControl) addDefault(lines, "Cache-Control", cacheControl);
  if (body !== undefined && body !== null) {
    if (BODILESS_METHOD.test(method)) throw new TypeError("A GET or HEAD request cannot have a body");
    if (Object.prototype.toString.call(body) === "[object FormData]") {
      options.form = snapshot(body as FormData);
    } else {
      const [data, type] = contentOf(body);
      options.data = data;
      addDefault(lines, "Content-Type", type);
    }
  }
  if (lines.size > 0) options.headers = [...lines.values()];
  return options;
}

/**
 * A `Request` shows every body as a stream. One that was not made from a stream is read whole, so that it has a length
 * and can be sent again. The standard has one way to tell them apart: "no-cors" refuses a true stream, untouched.
 */
async function bodyOf(request: Request): Promise<Init["body"]> {
  if (!request.body) return undefined;
  if (request.bodyUsed || request.body.locked)
    throw new TypeError("The body of the Request is locked or has been read");
  let copy: Request;
  try {
    copy = new Request(request, { method: "POST", mode: "no-cors", signal: null });
  } catch {
    return request.body;
  }
  return copy.arrayBuffer();
}

/** What `request` holds, with `init` laid over it. */
export async function initOf(request: Request, init: Init): Promise<Init> {
  if (request.signal) ownersOfSignals.set(request.signal, request);
  return {
    method: init.method ?? request.method,
    headers: init.headers ?? request.headers,
    // Every `Request` says "follow" unless told otherwise, which must not overrule the opener's default.
    redirect: init.redirect ?? (request.redirect === "follow" ? undefined : request.redirect),
    signal: init.signal === undefined ? request.signal : init.signal,
    cache: init.cache ?? request.cache,
    integrity: init.integrity ?? request.integrity,
    body: init.body ?? (await bodyOf(request)),
  };
}
