// Where to connect, and from where: --resolve, --interface and their kin.
import { isConnectTo, isResolve } from "../../message/destination.ts";
import type { RequestOptions } from "../../opener/options.ts";
import { CommandError } from "../errors.ts";
import type { Flags } from "../flags/index.ts";
import type { Setup } from "../flags/table.ts";

const BAD_OPTION_SYNTAX = 49;
const INTERFACE_FAILED = 45;

const isIP = (text: string): number => process.getBuiltinModule("node:net").isIP(text);

/** Each entry is `[+]host:port:address,…`, or `-host:port` to take one back. */
function resolveOf(entries: string[]): Record<string, string[]> {
  const table = new Map<string, string[]>();
  for (const entry of entries) {
    const [, sign, name = "", list] = /^([+-]?)((?:\[.*?\]|[^:]+):\d+)(?::(.*))?$/s.exec(entry.toLowerCase()) ?? [];
    const addresses =
      list
        ?.split(",")
        .filter(Boolean)
        .map((address) => address.replace(/^\[(.*)\]$/, "$1")) ?? [];
    if (sign === "-") table.delete(name);
    else if (isResolve({ [name]: addresses }, isIP)) table.set(name, addresses);
    else
      throw new CommandError("--resolve takes host:port:address, as in example.com:443:127.0.0.1", BAD_OPTION_SYNTAX);
  }
  return Object.fromEntries(table);
}

/** Each entry is `host:port:host:port`, and any part may be empty. The first that matches counts. */
function connectToOf(entries: string[]): Record<string, string> {
  const table = new Map<string, string>();
  const side = (host = "", port = ""): string => (host || "*") + (port && `:${port}`);
  for (const entry of entries) {
    const parts = /^(\[.*?\]|[^:]*):(\d*):(\[.*?\]|[^:]*)(?::(\d*))?$/s.exec(entry);
    const [from, to] = [side(parts?.[1], parts?.[2]), side(parts?.[3], parts?.[4])];
    if (parts === null || !isConnectTo({ [from]: to })) {
      throw new CommandError("--connect-to takes host:port:host:port, as in example.com:443::8443", BAD_OPTION_SYNTAX);
    }
    if (to !== "*" && !table.has(from)) table.set(from, to);
  }
  return Object.fromEntries(table);
}

/** An interface, an address or a host's name. `if!` or `host!` before it leaves no doubt. */
async function sourceOf({ interface: given, family }: Flags): Promise<RequestOptions> {
  if (!given) return {};
  const [, kind, name = ""] = /^(?:(if|host)!)?(.*)$/s.exec(given) ?? [];
  const isInterface = Object.hasOwn(process.getBuiltinModule("node:os").networkInterfaces(), name);
  if (kind === "if" || (kind === undefined && isInterface)) return { localInterface: name };
  if (isIP(name) !== 0) return { localAddress: name };
  try {
    const found = await process.getBuiltinModule("node:dns").promises.lookup(name, { family, all: true });
    return { localAddress: (found.find((each) => each.family === 4) ?? found[0])?.address };
  } catch {
    throw new CommandError(`--interface: "${name}" is no interface, address or host`, INTERFACE_FAILED);
  }
}

export async function setUpConnection(flags: Flags): Promise<Setup> {
  const { unixSocket, family, resolve, connectTo, localPort: [localPort, maxLocalPort] = [] } = flags;
  const destination = { resolve: resolve && resolveOf(resolve), connectTo: connectTo && connectToOf(connectTo) };
  return {
    options: {
      unixSocket,
      family,
      localPort,
      maxLocalPort,
      proxyProtocol: flags.haproxyProtocol,
      ...destination,
      ...(await sourceOf(flags)),
    },
  };
}
