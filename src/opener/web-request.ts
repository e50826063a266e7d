// The Fetch Standard's `Request`, as one of ours.
import type { RequestData } from "../message/request-data.ts";
import type { RequestOptions } from "./options.ts";
import { Request } from "./request.ts";

export type WebRequest = globalThis.Request;

/** The signal of a web `Request` follows the caller's only for as long as that `Request` lives. */
const ownersOfSignals = new WeakMap<AbortSignal, WebRequest>();

/** Told by its tag, since touching the global `Request` loads all of Node's `fetch`. */
export function isWebRequest(input: unknown): input is WebRequest {
  return typeof input === "object" && (input as { [Symbol.toStringTag]?: unknown })?.[Symbol.toStringTag] === "Request";
}

/**
 * A `Request` shows every body as a stream. One that was not made from a stream is read whole, so that it has a length
 * and can be sent again. The standard has one way to tell them apart: "no-cors" refuses a true stream, untouched.
 */
export function unreadBodyOf(web: WebRequest): ReadableStream | Promise<ArrayBuffer> {
  try {
    const init = { method: "POST", mode: "no-cors", cache: "default", signal: null } as const;
    // The global class, since only a framework's own can copy the requests that it makes.
    return new globalThis.Request(web, init).arrayBuffer();
  } catch {
    return web.body as ReadableStream;
  }
}

function dataOf(web: WebRequest): RequestData {
  const body = unreadBodyOf(web);
  if (!("then" in body)) return body;
  // The call may fail before it asks.
  body.catch(() => {});
  return () => body;
}

/**
 * `options` are those that the call will apply to the result. A web `Request` always has a signal, which must not hide
 * `defaultSignal`, that of the opener.
 */
export function fromWebRequest(web: WebRequest, options?: RequestOptions, defaultSignal?: AbortSignal): Request {
  if (web.bodyUsed || web.body?.locked) throw new TypeError("The body of the Request has already been read");
  if (web.integrity) throw new TypeError('The "integrity" of a Request is checked only by the fetch of urlopen/fetch');
  const signal = defaultSignal === undefined ? web.signal : AbortSignal.any([web.signal, defaultSignal]);
  ownersOfSignals.set(signal, web);
  const isEncoded = options?.json !== undefined || options?.form !== undefined;
  const hasBody = Boolean(web.body) && !isEncoded && (options?.data ?? undefined) === undefined;
  const request = new Request(web.url, {
    method: web.method,
    headers: web.headers,
    data: hasBody ? dataOf(web) : undefined,
    redirect: web.redirect === "follow" ? undefined : web.redirect,
    signal,
  });
  if (hasBody) request.omitHeader("Content-Type");
  // It is the type of the body that was replaced.
  else if (web.body && isEncoded) request.removeHeader("Content-Type");
  return request;
}
