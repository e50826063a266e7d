// The defence against server-side request forgery (SSRF), where a URL from outside makes a server reach its own network.
//
// A request is checked in the open stage, ahead of every other handler, when no request hook can change it any more.
// A name is checked inside the look-up whose answer is dialled, so DNS rebinding cannot give one address to the check
// and another to the socket. Pools, shared look-ups and `dnsCache` all go by the look-up function, so no connection or
// answer that came about without this guard is reused.
import type { LookupAddress } from "node:dns";
import type { LookupFunction } from "node:net";
import { URLError } from "../../core/errors.ts";
import { clearTimeout, MAX_TIMER_DELAY, setTimeout } from "../../core/timers.ts";
import { destinationOf, givenAddresses } from "../../message/destination.ts";
import { type Endpoint, endpointOf, isAddress } from "../../message/endpoint.ts";
import { hostNotFound, reservedAddresses } from "../../message/host-names.ts";
import { parseProxy, proxyName } from "../../message/proxy-url.ts";
import type { URLResponse } from "../../message/response.ts";
import { BaseHandler, type ResponseOutcome } from "../../opener/handler.ts";
import type { Request } from "../../opener/request.ts";
import { HostList, isPublic, plainAddress } from "./rules.ts";

/** The options of {@link PublicNetworkGuard}. */
export interface PublicNetworkGuardOptions {
  /** Addresses, ranges (`10.1.0.0/16`) and names (`example.com`, `*.example.com`) to allow beside public ones. */
  allow?: readonly string[] | undefined;
  /** The same, to refuse. It wins over `allow`. */
  deny?: readonly string[] | undefined;
  /** The URLs of proxies that keep to the public network themselves. A request through any other is refused. */
  trustedProxies?: readonly (string | URL)[] | undefined;
}

const LOOKUP_TIMEOUT = 30_000;
const ALLOW_HINT = 'PublicNetworkGuard allows only public addresses, as changed by its "allow" and "deny" options.';

function blocked(reason: string, url?: string, hint: string = ALLOW_HINT): URLError {
  return new URLError(reason, { code: "ADDRESS_BLOCKED", url, hint });
}

const systemLookup: LookupFunction = (host, options, callback) => {
  const reserved = reservedAddresses(host);
  if (reserved === undefined) process.getBuiltinModule("node:dns").lookup(host, options, callback);
  else callback(null, reserved);
};

function addressesIn(found: string | LookupAddress[]): string[] {
  return Array.isArray(found) ? found.map((entry) => entry?.address) : [found];
}

/** The server of the request's URL, and the one that `connectTo` puts in its place, if any. */
function serversOf({ url, type, options }: Request): Endpoint[] {
  const named = endpointOf(url, type === "https" ? 443 : 80);
  return [...new Set([named, destinationOf(named, options)])];
}

/** The addresses of a host, under the bounds of a look-up for a connection. Never empty. */
function lookUp(lookup: LookupFunction, request: Request, hostname: string): Promise<string[]> {
  const { fullUrl: url, options } = request;
  const timeout = options.connectTimeout ?? Math.min(options.timeout ?? LOOKUP_TIMEOUT, LOOKUP_TIMEOUT);
  let timer: NodeJS.Timeout | undefined;
  const answer = new Promise<string[]>((resolve, reject) => {
    const timedOut = (): void =>
      reject(new URLError(`Timed out after ${timeout} ms`, { code: "TIMEOUT", step: "dns", url }));
    timer = setTimeout(timedOut, Math.min(timeout, MAX_TIMER_DELAY)).unref();
    lookup(hostname, { all: true }, (error: Error | null, found: string | LookupAddress[]) => {
      if (error) return reject(error instanceof URLError ? error : hostNotFound(hostname, url, error));
      const addresses = addressesIn(found);
      return addresses.length === 0 ? reject(hostNotFound(hostname, url)) : resolve(addresses);
    });
  });
  return request.wait(answer).finally(() => clearTimeout(timer));
}

/**
 * Keeps an opener to `http:` and `https:` on public addresses. It protects a server that opens URLs given by its users
 * from server-side request forgery (SSRF).
 *
 * @example
 * const opener = buildOpener(new PublicNetworkGuard({ deny: ["*.example.com"] }));
 */
export class PublicNetworkGuard extends BaseHandler {
  override handlerOrder = Number.MIN_SAFE_INTEGER;
  readonly #allow: HostList;
  readonly #deny: HostList;
  readonly #proxies: string[];
  readonly #guardedLookups = new WeakMap<LookupFunction, LookupFunction>();
  readonly #plainLookups = new WeakMap<LookupFunction, LookupFunction>();

  constructor({ allow, deny, trustedProxies = [] }: PublicNetworkGuardOptions = {}) {
    super();
    if (!Array.isArray(trustedProxies)) throw new TypeError('The option "trustedProxies" must be a list');
    this.#allow = new HostList("allow", allow);
    this.#deny = new HostList("deny", deny);
    this.#proxies = trustedProxies.map((proxy) => proxyName(parseProxy(proxy)));
  }

  /** Whether an IP address may be dialled. Anything that is not one gives `false`. It makes no look-up. */
  allowsAddress(address: string): boolean {
    return this.#allows(address, false);
  }

  /** Runs ahead of a cache or a mock. */
  override defaultOpen(request: Request): undefined {
    this.#check(request);
  }

  /** Runs again, since a `defaultOpen` hook may have changed the request. */
  override httpOpen(request: Request): ResponseOutcome {
    this.#check(request);
    return request.proxy === undefined ? undefined : this.#checkUndialled(request);
  }

  override httpsOpen(request: Request): ResponseOutcome {
    return this.httpOpen(request);
  }

  /** An opener without a guard may have filled the cache. */
  override anyResponse(request: Request, response: URLResponse): ResponseOutcome {
    return response.fromCache ? this.#checkUndialled(request) : undefined;
  }

  /** A refusal is final: no other handler gets to answer in its place. One from a look-up still lacks its URL. */
  override anyError(request: Request, error: URLError): undefined {
    if (error.code === "ADDRESS_BLOCKED") throw error.url ? error : blocked(error.reason, request.fullUrl);
    if (error.code === "SCHEME_NOT_ALLOWED") throw error;
  }

  #check(request: Request): void {
    const { type, fullUrl: url, proxy, options } = request;
    if (type !== "http" && type !== "https") {
      const hint = "PublicNetworkGuard allows only http: and https:.";
      throw new URLError(`The scheme "${type}" is not allowed`, { code: "SCHEME_NOT_ALLOWED", url, hint });
    }
    if (options.unixSocket !== undefined) throw blocked("A Unix socket is not allowed", url);
    if (proxy !== undefined && !this.#proxies.includes(proxyName(proxy))) {
      const hint = 'Set "proxy" to false, or name it in the "trustedProxies" of PublicNetworkGuard.';
      throw blocked(
        `The proxy ${proxyName(proxy)} is not allowed, since it hides the address that is dialled`,
        url,
        hint,
      );
    }
    for (const server of serversOf(request)) {
      const { host } = server;
      if (isAddress(host) ? !this.allowsAddress(host) : this.#deny.hasName(host)) {
        throw blocked(`The host ${host.includes(":") ? `[${host}]` : host} is not allowed`, url);
      }
      // What the `resolve` option gives is dialled with no look-up.
      const refusal = this.#refusal(host, givenAddresses(server, options) ?? [], url);
      if (refusal !== undefined) throw refusal;
    }
    // A trusted proxy is most likely on a private address itself.
    options.lookup = proxy === undefined ? this.#guarded(options.lookup) : this.#plain(options.lookup);
  }

  /** Where a proxy or a cache answers, we dial nothing, so the name is looked up just to be checked. */
  async #checkUndialled(request: Request): Promise<undefined> {
    const { options, proxy } = request;
    const server = serversOf(request).at(-1) as Endpoint;
    const { host } = server;
    // A proxy does not hear of the `resolve` option.
    const known = isAddress(host) ? [host] : proxy === undefined ? givenAddresses(server, options) : undefined;
    const addresses = known ?? (await lookUp(this.#plain(options.lookup), request, host));
    const refusal = this.#refusal(host, addresses, request.fullUrl);
    if (refusal !== undefined) throw refusal;
  }

  /** One bad address refuses the name, since any of them may win the race to connect. */
  #refusal(host: string, addresses: readonly unknown[], url?: string): URLError | undefined {
    const isNamed = this.#allow.hasName(host);
    if (addresses.every((address) => this.#allows(address, isNamed))) return undefined;
    // The address is left out: the message may be shown to whoever gave the URL.
    return blocked(`The host ${host} has an address that is not allowed`, url);
  }

  #allows(text: unknown, isNamed: boolean): boolean {
    const address = typeof text === "string" ? plainAddress(text) : undefined;
    if (address === undefined || this.#deny.hasAddress(address)) return false;
    return isNamed || this.#allow.hasAddress(address) || isPublic(address);
  }

  #plain(lookup: LookupFunction = systemLookup): LookupFunction {
    return this.#plainLookups.get(lookup) ?? lookup;
  }

  /** Always the same function for the same look-up, so that guarded calls share their connections. */
  #guarded(given: LookupFunction | undefined): LookupFunction {
    const lookup = this.#plain(given);
    const known = this.#guardedLookups.get(lookup);
    if (known !== undefined) return known;
    const guarded: LookupFunction = (host, options, callback) =>
      lookup(host, options, (error, found: string | LookupAddress[], family) => {
        callback(error ?? this.#refusal(host, addressesIn(found)) ?? null, found, family);
      });
    this.#guardedLookups.set(lookup, guarded);
    this.#plainLookups.set(guarded, lookup);
    return guarded;
  }
}
