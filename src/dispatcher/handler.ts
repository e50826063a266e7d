// Headers in the two shapes that undici's handlers take, and the older handler interface under the newer.
import type { HTTPMessage } from "../message/headers.ts";
import type { Handler, HeaderRecord, LegacyHandler } from "./types.ts";

export function recordOf(headers: HTTPMessage): HeaderRecord {
  const values = new Map<string, string | string[]>();
  for (const [name, value] of headers) {
    const key = name.toLowerCase();
    const earlier = values.get(key);
    if (Array.isArray(earlier)) earlier.push(value);
    else values.set(key, earlier === undefined ? value : [earlier, value]);
  }
  return Object.fromEntries(values);
}

export function rawOf(fields: readonly string[]): Buffer[] {
  return fields.map((text) => Buffer.from(text, "latin1"));
}

export function rawOfRecord(headers: HeaderRecord | undefined): Buffer[] {
  const lines = Object.entries(headers ?? {});
  return rawOf(lines.flatMap(([name, values]) => [values].flat().flatMap((value) => [name, String(value)])));
}

/** Behind an interceptor, which may have changed the headers, the controller's raw ones do not count. */
export function asHandler(given: Handler | LegacyHandler, isIntercepted = false): Handler {
  if (typeof given !== "object" || given === null) throw new TypeError("dispatch() takes options and a handler");
  if ("onRequestStart" in given || "onResponseError" in given) return given;
  const legacy = given as LegacyHandler;
  const raw = (own: Buffer[] | null, record: HeaderRecord): Buffer[] => (!isIntercepted && own) || rawOfRecord(record);
  return {
    onRequestStart: (controller, context) => legacy.onConnect?.((reason) => controller.abort(reason), context),
    onRequestUpgrade: ({ rawHeaders }, status, headers, socket) =>
      legacy.onUpgrade?.(status, raw(rawHeaders, headers), socket),
    onResponseStarted: () => legacy.onResponseStarted?.(),
    onResponseStart(controller, status, headers, statusText): void {
      const resume = (): void => controller.resume();
      if (legacy.onHeaders?.(status, raw(controller.rawHeaders, headers), resume, statusText) === false)
        controller.pause();
    },
    onResponseData(controller, chunk): void {
      if (legacy.onData?.(chunk) === false) controller.pause();
    },
    onResponseEnd: ({ rawTrailers }, trailers) => legacy.onComplete?.(raw(rawTrailers, trailers)),
    onResponseError: (_, error) => legacy.onError?.(error),
  };
}
