// The options `connectTo` and `resolve`, which send a connection elsewhere than its URL says.
import { type Endpoint, formatEndpoint, isAddress, parseEndpoint } from "./endpoint.ts";

/** Where connections go. The URL still gives `Host`, the name that the certificate must have, and the cookies. */
export interface DestinationOptions {
  /**
   * Another host or port to connect to, by the `"host:port"` of the URL. Either side may leave out the port, or have `*`
   * for the host; the first entry that matches counts. A proxy is asked for a tunnel to it. Default: none.
   *
   * @example
   * await urlopen("https://example.com/", { connectTo: { "example.com:443": "staging.example.com:8443" } });
   */
  connectTo?: Readonly<Record<string, string>> | undefined;
  /**
   * The addresses of names, in place of a look-up, by `"host:port"` or `"host"`. The host `*` serves all that have no
   * entry of their own. Default: none.
   *
   * @example
   * await urlopen("https://example.com/", { resolve: { "example.com:443": ["192.0.2.7", "2001:db8::7"] } });
   */
  resolve?: Readonly<Record<string, string | readonly string[]>> | undefined;
}

/** The host is `*`, and the port 0, where any will do. */
function parsePattern(text: string): Endpoint {
  if (!/^\*(:|$)/.test(text)) return parseEndpoint(text, undefined, 0);
  return { host: "*", port: parseEndpoint(`any${text.slice(1)}`, undefined, 0).port };
}

function matches(pattern: Endpoint, { host, port }: Endpoint): boolean {
  return (pattern.host === "*" || pattern.host === host) && (pattern.port === 0 || pattern.port === port);
}

/** The endpoint that `connectTo` puts in place of `endpoint`, or that very object. */
export function destinationOf(endpoint: Endpoint, { connectTo }: DestinationOptions): Endpoint {
  if (connectTo === undefined) return endpoint;
  const entry = Object.entries(connectTo).find(([from]) => matches(parsePattern(from), endpoint));
  if (entry === undefined) return endpoint;
  const { host, port } = parsePattern(entry[1]);
  return { host: host === "*" ? endpoint.host : host, port: port || endpoint.port };
}

/** The addresses that `resolve` gives for a name, if any. */
export function givenAddresses(endpoint: Endpoint, { resolve }: DestinationOptions): string[] | undefined {
  if (resolve === undefined || isAddress(endpoint.host)) return undefined;
  const entries = Object.entries(resolve)
    .map(([name, addresses]) => ({ ...parsePattern(name), addresses }))
    .filter((pattern) => matches(pattern, endpoint));
  const vagueness = ({ host, port }: Endpoint): number => (host === "*" ? 2 : 0) + (port === 0 ? 1 : 0);
  const [best] = entries.sort((one, other) => vagueness(one) - vagueness(other));
  return best && [best.addresses].flat();
}

/** Equal only where `endpoint` leads to the same server. Empty where neither option applies to it. */
export function destinationKey(endpoint: Endpoint, options: DestinationOptions): string {
  const destination = destinationOf(endpoint, options);
  const addresses = givenAddresses(destination, options);
  if (destination === endpoint && addresses === undefined) return "";
  return `${formatEndpoint(destination)} ${destination.host} ${addresses}`;
}

function isPattern(text: unknown): boolean {
  try {
    return typeof text === "string" && Boolean(parsePattern(text));
  } catch {
    return false;
  }
}

function isTable(value: unknown, accepts: (entry: unknown) => boolean): boolean {
  if (typeof value !== "object" || value === null || Symbol.iterator in value) return false;
  return Object.entries(value).every(([name, entry]) => isPattern(name) && accepts(entry));
}

export function isConnectTo(value: unknown): boolean {
  return isTable(value, isPattern);
}

export function isResolve(value: unknown, isIP: (text: string) => number): boolean {
  const isOne = (address: unknown): boolean => typeof address === "string" && isIP(address) !== 0;
  return isTable(value, (entry) => (Array.isArray(entry) ? entry.length > 0 && entry.every(isOne) : isOne(entry)));
}
