// Which requests a route takes, and how far off the others are.
import { isDeepStrictEqual } from "node:util";
import { printable, redactUrl } from "../core/redact.ts";
import type { MockCall } from "./call.ts";

/** What a request must have. Whatever is left out may be anything. */
export interface MockRoute {
  /** Default: any, as for every condition that is left out. */
  method?: string | undefined;
  /** A whole URL, a path on any host, or a pattern for the whole URL. A request may have further query parameters. */
  url?: string | URL | RegExp | undefined;
  /** A request may have further headers. `null` means that it must lack this one. */
  headers?: Readonly<Record<string, string | RegExp | null>> | undefined;
  /** The whole body, or a pattern for its text. */
  body?: string | Uint8Array | RegExp | undefined;
  /** The body as JSON, with its keys in any order. */
  json?: unknown;
  /** Any further condition. It is asked only about requests that meet the others. */
  when?: ((call: MockCall) => boolean) | undefined;
}

interface Condition {
  /** Names what differs, and never its value, which may be a secret. */
  what: string;
  /** From 0, where it is met, to 1 for most conditions. */
  distance(call: MockCall): number;
}

const ROUTE_KEYS = ["method", "url", "headers", "body", "json", "when"];
/** A route for the right path is nearer than any for another. */
const PATH_WEIGHT = 10;

/** A misspelled key would make a test pass for the wrong reason. */
export function checkKeys(what: string, given: object, known: string[]): void {
  const stray = Object.keys(given).find((key) => !known.includes(key));
  if (stray !== undefined) throw new TypeError(`${what} has no "${printable(stray)}". It takes: ${known.join(", ")}`);
}

function condition(what: string, isMet: (call: MockCall) => boolean): Condition {
  return { what, distance: (call) => (isMet(call) ? 0 : 1) };
}

function fits(text: string | undefined, wanted: string | RegExp | null): boolean {
  // Unlike `test`, `search` keeps no state in a global pattern.
  return wanted instanceof RegExp ? text !== undefined && text.search(wanted) >= 0 : (text ?? null) === wanted;
}

function pathDistance(one: string, other: string): number {
  if (one === other) return 0;
  let shared = 0;
  while (one[shared] === other[shared]) shared++;
  return PATH_WEIGHT * (2 - shared / Math.max(one.length, other.length));
}

function urlConditions(url: string | URL | RegExp): Condition[] {
  if (url instanceof RegExp)
    return [{ what: "the URL", distance: (call) => (fits(call.url, url) ? 0 : 2 * PATH_WEIGHT) }];
  const isPath = String(url).startsWith("/");
  const whole = isPath ? `http://any${url}` : String(url);
  if (!URL.canParse(whole)) throw new TypeError(`A route needs a whole URL or a path, not "${redactUrl(whole)}"`);
  const { protocol, host, pathname, searchParams } = new URL(whole);
  const parameter = (name: string): Condition =>
    condition(`the parameter "${printable(name)}"`, (call) =>
      isDeepStrictEqual(new URL(call.url).searchParams.getAll(name), searchParams.getAll(name)),
    );
  return [
    condition("the scheme", (call) => isPath || new URL(call.url).protocol === protocol),
    condition("the host", (call) => isPath || new URL(call.url).host === host),
    { what: "the path", distance: (call) => pathDistance(new URL(call.url).pathname, pathname) },
    ...[...new Set(searchParams.keys())].map(parameter),
  ];
}

function hasJson(call: MockCall, wanted: unknown): boolean {
  try {
    return isDeepStrictEqual(call.json(), wanted);
  } catch {
    return false;
  }
}

function conditionsOf({ method, url, headers = {}, body, json }: MockRoute): Condition[] {
  const conditions = url === undefined ? [] : urlConditions(url);
  const add = (what: string, isMet: (call: MockCall) => boolean): number => conditions.push(condition(what, isMet));
  if (method !== undefined) add("the method", (call) => call.method.toUpperCase() === method.toUpperCase());
  for (const [name, value] of Object.entries(headers)) {
    add(`the header "${printable(name)}"`, (call) => fits(call.headers.get(name), value));
  }
  if (body instanceof RegExp) add("the body", (call) => fits(call.text(), body));
  else if (body !== undefined) add("the body", (call) => call.body.equals(Buffer.from(body)));
  if (json !== undefined) {
    const wanted: unknown = JSON.parse(JSON.stringify(json));
    add("the JSON body", (call) => hasJson(call, wanted));
  }
  return conditions;
}

function expand(route: string | URL | RegExp | MockRoute): MockRoute {
  if (route instanceof URL || route instanceof RegExp) return { url: route };
  if (typeof route !== "string") return route;
  const [, method, url] = /^(?:([a-z-]+) +)?(.*)$/is.exec(route) ?? [];
  return { method, url };
}

export class Matcher {
  /** For messages, with secrets masked. */
  readonly name: string;
  readonly #conditions: Condition[];
  readonly #when: MockRoute["when"];

  constructor(given: string | URL | RegExp | MockRoute) {
    const route = expand(given);
    checkKeys("A route", route, ROUTE_KEYS);
    this.name = `${printable(route.method ?? "")} ${redactUrl(String(route.url ?? "(any URL)"))}`.trim();
    this.#conditions = conditionsOf(route);
    this.#when = route.when;
  }

  /** What keeps the route from taking a call, and how much that is. */
  compare(call: MockCall): { differences: string[]; distance: number } {
    const unmet = this.#conditions
      .map(({ what, distance }) => ({ what, distance: distance(call) }))
      .filter(({ distance }) => distance > 0);
    if (unmet.length === 0 && this.#when && !this.#when(call)) unmet.push({ what: 'its "when"', distance: 1 });
    return {
      differences: unmet.map(({ what }) => what),
      distance: unmet.reduce((sum, each) => sum + each.distance, 0),
    };
  }
}
