// From a host's name to its addresses. Calls that ask for one name at one time share one look-up, and `dnsCache` keeps
// its answer. Both go by the look-up function, so an answer that did not pass through PublicNetworkGuard's function
// never serves a guarded call.
import type { LookupAddress } from "node:dns";
import type { LookupFunction } from "node:net";
import { URLError } from "../core/errors.ts";
import { connectTimeoutOf, now, within } from "../core/watchdog.ts";
import { givenAddresses } from "../message/destination.ts";
import { type Endpoint, isAddress } from "../message/endpoint.ts";
import { hostNotFound, reservedAddresses } from "../message/host-names.ts";
import type { ConnectOptions } from "./endpoint.ts";
import { inFamily } from "./source.ts";

/** A look-up that is under way. */
interface Query {
  startedAt: number;
  waiters: Set<(error: Error | null, addresses: string[]) => void>;
}

/** What is known through one look-up function, by name. */
interface Resolver {
  queries: Map<string, Query>;
  answers: Map<string, { addresses: string[]; at: number }>;
}

const MAX_CACHED_NAMES = 1000;
/** An older look-up may never end, so a new call makes its own. */
const MAX_SHARED_AGE = 5000;

const resolvers = new WeakMap<LookupFunction, Resolver>();

const systemLookup: LookupFunction = (host, options, callback) => {
  const reserved = reservedAddresses(host);
  if (reserved === undefined) process.getBuiltinModule("node:dns").lookup(host, options, callback);
  else callback(null, reserved);
};

/** IPv6 and IPv4 by turns, so that a broken family costs a single delay (Happy Eyeballs: RFC 8305, section 4). */
function alternateFamilies(addresses: string[]): string[] {
  const isLikeFirst = (address: string): boolean => address.includes(":") === addresses[0]?.includes(":");
  const preferred = addresses.filter(isLikeFirst);
  const others = addresses.filter((address) => !isLikeFirst(address));
  return [
    ...preferred.flatMap((address, index) => [address, ...others.slice(index, index + 1)]),
    ...others.slice(preferred.length),
  ];
}

function addressesIn(found: string | LookupAddress[]): string[] {
  const listed = Array.isArray(found) ? found.map((entry) => entry?.address) : [found];
  const { isIP } = process.getBuiltinModule("node:net");
  return alternateFamilies([...new Set(listed.filter((address) => isIP(address) !== 0))]);
}

function resolverOf(lookup: LookupFunction): Resolver {
  const resolver = resolvers.get(lookup) ?? { queries: new Map(), answers: new Map() };
  resolvers.set(lookup, resolver);
  return resolver;
}

function remember({ answers }: Resolver, host: string, addresses: string[]): void {
  answers.delete(host);
  // A Map lists its oldest entry first.
  if (answers.size >= MAX_CACHED_NAMES) answers.delete(answers.keys().next().value as string);
  answers.set(host, { addresses, at: now() });
}

/** Drops the cached answer for a host that could not be reached, since it may have moved. */
export function forgetHost(host: string, { lookup = systemLookup }: ConnectOptions): void {
  resolvers.get(lookup)?.answers.delete(host);
}

/** The same as `resolveHost`, under the options `resolve` and `family`. */
export async function resolveEndpoint(
  endpoint: Endpoint,
  options: ConnectOptions,
  url: string | undefined,
): Promise<readonly string[]> {
  const given = givenAddresses(endpoint, options);
  const addresses = given ? alternateFamilies(given) : await resolveHost(endpoint.host, options, url);
  return inFamily(addresses, endpoint.host, options, url);
}

/** The addresses of a host, in the order to try them. Never empty. */
export async function resolveHost(
  host: string,
  options: ConnectOptions,
  url: string | undefined,
): Promise<readonly string[]> {
  if (isAddress(host)) return [host];
  const { lookup = systemLookup, dnsCache = 0 } = options;
  const resolver = resolverOf(lookup);
  const { queries, answers } = resolver;
  const cached = answers.get(host);
  if (cached !== undefined && now() - cached.at < dnsCache) return cached.addresses;

  // Each caller waits under its own signal and timeouts, so one that gives up leaves the others waiting.
  return within(options, { url, step: "dns", timeout: connectTimeoutOf(options) }, (resolve, reject) => {
    const running = queries.get(host);
    const isShared = running !== undefined && now() - running.startedAt < MAX_SHARED_AGE;
    const query: Query = isShared ? running : { startedAt: now(), waiters: new Set() };
    const waiter = (error: Error | null, addresses: string[]): void => {
      if (error) return reject(error instanceof URLError ? error : hostNotFound(host, url, error));
      if (addresses.length === 0) return reject(hostNotFound(host, url));
      if (dnsCache > 0 || answers.has(host)) remember(resolver, host, addresses);
      resolve(addresses);
    };
    const stopSharing = (): void => {
      if (queries.get(host) === query) queries.delete(host);
    };

    query.waiters.add(waiter);
    if (!isShared) {
      // This runs in the first caller's AsyncLocalStorage context. A look-up that throws is never shared.
      lookup(host, { all: true }, (error: Error | null, found: string | LookupAddress[]) => {
        stopSharing();
        const addresses = error ? [] : addressesIn(found);
        for (const each of query.waiters) each(error, addresses);
        query.waiters.clear();
      });
      if (query.waiters.size > 0) queries.set(host, query);
    }
    return () => {
      query.waiters.delete(waiter);
      if (query.waiters.size === 0) stopSharing();
    };
  });
}
