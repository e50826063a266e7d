// Turns the arguments of `fetch` into our options.
import type { BaseHandler } from "../opener/handler.ts";
import type { RequestOptions } from "../opener/options.ts";
import type { RedirectHook } from "../policies/redirect.ts";
import type { ResendRule } from "../policies/resend.ts";
import { type HeaderLines, type Init, linesOf, methodOf } from "./arguments.ts";
import { contentOf, isStream, snapshot } from "./body.ts";
import type { Hops } from "./hops.ts";

export type FetchOptions = RequestOptions & RedirectHook & ResendRule;

const CONDITIONS = ["if-match", "if-modified-since", "if-none-match", "if-range", "if-unmodified-since"];
/** What says the same as each mode of `cache` to a `CacheHandler`. */
const CACHE_CONTROL = new Map([
  ["no-store", "no-cache, no-store"],
  ["reload", "no-cache"],
  ["no-cache", "max-age=0"],
  ["force-cache", "max-stale"],
  ["only-if-cached", "max-stale, only-if-cached"],
]);

function addDefault(lines: HeaderLines, name: string, value: string | null): void {
  if (!lines.has(name.toLowerCase())) lines.set(name.toLowerCase(), [name, value]);
}

/** An opener of another kind may have a cache. Importing `CacheHandler` for this would load it for every user. */
export function isCaching(handlers: readonly BaseHandler[] | undefined): boolean {
  return handlers?.some((handler) => "offline" in handler) ?? true;
}

/** Without a cache of our own, the headers are the standard's, which speak only to caches on the way. */
function addCacheHeaders(lines: HeaderLines, given: string, handlers: readonly BaseHandler[] | undefined): void {
  const isConditional = lines.size > 0 && CONDITIONS.some((name) => lines.has(name));
  if (given === "default" && !isConditional) return;
  const hasCache = isCaching(handlers);
  let mode = given;
  if (!hasCache && (mode === "default" || mode === "no-store")) mode = "reload";
  if (mode === "reload" || mode === "no-store") addDefault(lines, "Pragma", "no-cache");
  const directives = CACHE_CONTROL.get(mode);
  if (directives && (hasCache || mode !== "force-cache")) addDefault(lines, "Cache-Control", directives);
}

export function optionsOf(init: Init, hops: Hops, handlers: readonly BaseHandler[] | undefined): FetchOptions {
  const { body, redirect, cache = "default" } = init;
  const signal = init.signal ?? undefined;
  const method = methodOf(init);
  const lines = linesOf(init.headers);
  const options: FetchOptions = {
    method,
    redirect,
    signal,
    throwHttpErrors: false,
    resendMisdirected: !isStream(body),
    onFetchRedirect: (next, response) => hops.follow(next, response),
  };
  // Servers that pass a request's headers on to `fetch` count on these two.
  lines.delete("host");
  if ((body ?? undefined) === undefined && lines.has("content-length") && !/^(post|put|patch)$/i.test(method)) {
    lines.delete("content-length");
  }
  addCacheHeaders(lines, cache, handlers);
  hops.addHeaders(lines, method);
  if (Object.prototype.toString.call(body) === "[object FormData]") {
    options.form = snapshot(body as FormData);
  } else if (body !== undefined && body !== null) {
    const [data, type] = contentOf(body, signal);
    options.data = data;
    addDefault(lines, "Content-Type", type);
  }
  if (lines.size > 0) options.headers = [...lines.values()];
  return options;
}
