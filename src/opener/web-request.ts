// The Fetch Standard's `Request`, as one of ours.
import { Request } from "./request.ts";

export type WebRequest = globalThis.Request;

/** The signal of a web `Request` follows the caller's only for as long as that `Request` lives. */
const ownersOfSignals = new WeakMap<AbortSignal, WebRequest>();

/** Told by its tag, since touching the global `Request` loads all of Node's `fetch`. */
export function isWebRequest(input: unknown): input is WebRequest {
  return typeof input === "object" && (input as { [Symbol.toStringTag]?: unknown })?.[Symbol.toStringTag] === "Request";
}

/** A web `Request` always has a signal, which must not hide `defaultSignal`, that of the opener. */
export function fromWebRequest(web: WebRequest, defaultSignal?: AbortSignal): Request {
  if (web.bodyUsed || web.body?.locked) throw new TypeError("The body of the Request has already been read");
  if (web.integrity) throw new TypeError('The "integrity" of a Request is checked only by the fetch of urlopen/fetch');
  const signal = defaultSignal === undefined ? web.signal : AbortSignal.any([web.signal, defaultSignal]);
  ownersOfSignals.set(signal, web);
  // Its stream does not show its length, and cannot be sent again after a redirect. Its bytes can.
  let bytes: Promise<ArrayBuffer> | undefined;
  const request = new Request(web.url, {
    method: web.method,
    headers: web.headers,
    data: web.body ? () => (bytes ??= web.arrayBuffer()) : undefined,
    redirect: web.redirect === "follow" ? undefined : web.redirect,
    signal,
  });
  if (web.body) request.omitHeader("Content-Type");
  return request;
}
