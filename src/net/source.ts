// The end of a connection that is on this machine: its address, its port, and the version of IP.
import { systemCode, URLError } from "../core/errors.ts";
import { printable } from "../core/redact.ts";
import type { ConnectOptions } from "./endpoint.ts";

const familyOf = (address: string): number => (address.includes(":") ? 6 : 4);

function cannotConnect(reason: string, url: string | undefined): URLError {
  return new URLError(reason, { code: "CONNECTION_FAILED", step: "connect", url });
}

/** Those of a host's addresses that the `family` option allows. Never empty. */
export function inFamily(
  addresses: readonly string[],
  host: string,
  { family }: ConnectOptions,
  url: string | undefined,
): readonly string[] {
  if (family === undefined) return addresses;
  const allowed = addresses.filter((address) => familyOf(address) === family);
  if (allowed.length > 0) return allowed;
  if (addresses.includes(host)) throw cannotConnect(`${host} is not an IPv${family} address`, url);
  throw new URLError(`The host ${host} has no IPv${family} address`, { code: "HOST_NOT_FOUND", step: "dns", url });
}

/** The address to connect to `remote` from, unless the system is to choose. */
export function localAddressFor(remote: string, { localAddress, localInterface }: ConnectOptions): string | undefined {
  if (localAddress !== undefined || localInterface === undefined) return localAddress;
  const interfaces = new Map(Object.entries(process.getBuiltinModule("node:os").networkInterfaces()));
  const isLinkLocal = (address: string): boolean => /^fe80:/i.test(address);
  const found = interfaces
    .get(localInterface)
    ?.find(({ address }) => familyOf(address) === familyOf(remote) && isLinkLocal(address) === isLinkLocal(remote));
  if (found) return isLinkLocal(found.address) ? `${found.address}%${localInterface}` : found.address;
  const reason = `there is no interface "${printable(localInterface, 40)}" with an IPv${familyOf(remote)} address`;
  throw Object.assign(new Error(reason), { syscall: "bind" });
}

/** Whether a failure to connect came from the local port being taken. */
function isPortTaken(error: unknown): boolean {
  const cause = error instanceof URLError ? error.cause : undefined;
  const causes: unknown[] = cause instanceof AggregateError ? cause.errors : [cause];
  // EADDRNOTAVAIL from `bind` means that the address is not ours, which no other port mends.
  const isBind = (each: unknown): boolean => (each as { syscall?: string }).syscall === "bind";
  return causes.some(
    (each) => systemCode(each) === "EADDRINUSE" || (systemCode(each) === "EADDRNOTAVAIL" && !isBind(each)),
  );
}

/** Runs `connect` with `localPort`, and while that is taken with the next one, up to `maxLocalPort`. */
export async function fromFreePort<T>(
  { localPort, maxLocalPort = 0 }: ConnectOptions,
  connect: (localPort: number | undefined) => Promise<T>,
): Promise<T> {
  if (!localPort) return connect(localPort);
  for (let port = localPort; ; port++) {
    try {
      return await connect(port);
    } catch (error) {
      if (port >= maxLocalPort || !isPortTaken(error)) throw error;
    }
  }
}
