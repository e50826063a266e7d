import type { LookupAddress } from "node:dns";
import { messageOf, systemCode, URLError } from "../core/errors.ts";
import { connectTimeoutOf, within } from "../core/watchdog.ts";
import type { ConnectOptions } from "./endpoint.ts";

/** Hosts come from a URL parser, which leaves addresses in these two forms only. */
export function isAddress(host: string): boolean {
  return host.includes(":") || /^\d+\.\d+\.\d+\.\d+$/.test(host);
}

/** The two families by turns, so that one that is broken costs a single delay. */
function alternateFamilies(addresses: string[]): string[] {
  const isLikeFirst = (address: string): boolean => address.includes(":") === addresses[0]?.includes(":");
  const preferred = addresses.filter(isLikeFirst);
  const others = addresses.filter((address) => !isLikeFirst(address));
  return [
    ...preferred.flatMap((address, index) => [address, ...others.slice(index, index + 1)]),
    ...others.slice(preferred.length),
  ];
}

/** The addresses of a host, in the order to try them. Never empty. */
export async function resolveHost(host: string, options: ConnectOptions, url: string | undefined): Promise<string[]> {
  if (isAddress(host)) return [host];
  const lookup = options.lookup ?? process.getBuiltinModule("node:dns").lookup;
  const notFound = (cause?: unknown): URLError => {
    const code = systemCode(cause);
    const hint = code === "EAI_AGAIN" ? "The name server did not answer: check the network." : "Check its spelling.";
    const why = cause === undefined ? "it has no address" : (code ?? messageOf(cause));
    return new URLError(`Cannot find ${host} (${why})`, { code: "HOST_NOT_FOUND", step: "dns", url, hint, cause });
  };
  return within(options, { url, step: "dns", patience: connectTimeoutOf(options) }, (resolve, reject) => {
    lookup(host, { all: true }, (error: Error | null, found: string | LookupAddress[]) => {
      if (error) return reject(error instanceof URLError ? error : notFound(error));
      const listed = Array.isArray(found) ? found.map((entry) => entry?.address) : [found];
      const addresses = listed.filter((address) => process.getBuiltinModule("node:net").isIP(address) !== 0);
      return addresses.length === 0 ? reject(notFound()) : resolve(alternateFamilies([...new Set(addresses)]));
    });
    return undefined;
  });
}
