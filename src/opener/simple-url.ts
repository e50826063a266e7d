// Most URLs name an origin that was seen before, and a path that `new URL` would leave as it is. Parsing one costs a
// tenth of a request, so it is put off until a handler asks for the `URL`.
import { remember } from "../core/remember.ts";
import { endpointOf } from "../message/endpoint.ts";
import { newRoute, type Route } from "../protocols/http/route.ts";

export interface Origin {
  /** As `URL.origin` has it. The rest of a simple URL is its request target. */
  readonly name: string;
  readonly scheme: "http" | "https";
  readonly host: string;
  /** For a call that goes straight there. */
  readonly route: Route;
}

/** No credentials, no fragment, no dot segment, and no character that the URL Standard escapes or replaces. */
const SIMPLE = /^https?:\/\/[\w.:-]+(?:\/(?!\.|%2[eE])[\w!$%&(-.:;=@~]*)+(?:\?[\w!$%&(-/:;=?@[\]~]*)?$/;
/** A reference that is empty, is only a query, or may name a scheme or a host. */
const NOT_A_PATH = /^(?:$|\?|\/\/|[^/?]*:)/;
const MAX_ORIGINS = 2000;
const MAX_LENGTH = 8192;

const origins = new Map<string, Origin>();
let latest: Origin | undefined;

/** A `baseUrl` that is simple and has no query. */
interface Base {
  readonly origin: Origin;
  /** The URL with a slash at its end. */
  readonly folder: string;
}

const bases = new Map<string, Base>();

function baseOf(given: string | URL): Base | undefined {
  if (typeof given !== "string") return undefined;
  const known = bases.get(given);
  if (known !== undefined || given.includes("?")) return known;
  const folder = given.replace(/\/?$/, "/");
  const origin = originOfSimpleUrl(folder);
  return origin && remember(bases, given, { origin, folder }, MAX_ORIGINS);
}

export function isOriginOfSimpleBase(origin: Origin | undefined, baseUrl: string | URL): boolean {
  return origin !== undefined && origin.name === baseOf(baseUrl)?.origin.name;
}

/**
 * Joins a path to `baseUrl`, and leaves any other reference as it is. Nothing, if the base must be parsed. The result is
 * the URL that is meant only if it is simple, since then no rule of resolving would change it.
 */
export function underSimpleBase(reference: string | URL, baseUrl: string | URL): string | URL | undefined {
  const base = baseOf(baseUrl);
  if (base === undefined) return undefined;
  if (typeof reference !== "string" || NOT_A_PATH.test(reference)) return reference;
  return (reference[0] === "/" ? base.origin.name : base.folder) + reference;
}

/** The origin of `text`, if that is its own `href`. Any other URL must be parsed. */
export function originOfSimpleUrl(text: unknown): Origin | undefined {
  if (typeof text !== "string" || text.length > MAX_LENGTH || !SIMPLE.test(text)) return undefined;
  const name = text.slice(0, text.indexOf("/", 8));
  if (name !== latest?.name) latest = origins.get(name) ?? learn(name);
  return latest;
}

function learn(name: string): Origin | undefined {
  const url = URL.canParse(name) ? new URL(name) : undefined;
  // Two dots may be the mark of a numbered host.
  if (url?.origin !== name || name.includes("..")) return undefined;
  const scheme = url.protocol === "https:" ? "https" : "http";
  const endpoint = endpointOf(url, scheme === "https" ? 443 : 80);
  const route = newRoute(endpoint, url.origin, scheme === "https");
  return remember(origins, route.name, { name: route.name, scheme, host: url.host, route }, MAX_ORIGINS);
}
