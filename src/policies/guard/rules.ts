// Which addresses are public, and the lists of addresses and names that a user adds. No I/O.
import type { BlockList } from "node:net";
import { printable } from "../../core/redact.ts";

const NOT_PUBLIC = [
  "0.0.0.0/8", // this network
  "10.0.0.0/8", // private
  "100.64.0.0/10", // carriers' NAT
  "127.0.0.0/8", // loopback
  "168.63.129.16", // Azure's service for its own machines
  "169.254.0.0/16", // link-local, and the metadata of most clouds
  "172.16.0.0/12", // private
  "192.0.0.0/24", // protocol assignments
  "192.0.2.0/24", // documentation
  "192.88.99.0/24", // 6to4 relays
  "192.168.0.0/16", // private
  "198.18.0.0/15", // benchmarks
  "198.51.100.0/24", // documentation
  "203.0.113.0/24", // documentation
  "224.0.0.0/3", // multicast, reserved and broadcast
  "2001::/23", // protocol assignments, Teredo among them
  "2001:db8::/32", // documentation
  "2002::/16", // 6to4, which can wrap any IPv4 address
  "3fff::/20", // documentation
];

/** IPv4-mapped addresses, and those of NAT64, as a URL spells them. */
const WRAPPED_IPV4 = /^(?:::ffff|64:ff9b:):(?:([\da-f]+):)?([\da-f]*)$/;
/** Of IPv6, only 2000::/3 is given out for the Internet. */
const GLOBAL_IPV6 = /^[23][\da-f]{3}:/;

function familyOf(address: string): "ipv4" | "ipv6" {
  return address.includes(":") ? "ipv6" : "ipv4";
}

/** One spelling for each destination, or `undefined` for what is no address. IPv4 inside IPv6 comes out as IPv4. */
export function plainAddress(text: string): string | undefined {
  const address = text.replace(/^\[(.*)\]$/, "$1");
  const version = process.getBuiltinModule("node:net").isIP(address);
  if (version !== 6) return version === 4 ? address : undefined;
  const short = new URL(`http://[${address.replace(/%.*/, "")}]`).hostname.slice(1, -1);
  const [, high, low] = WRAPPED_IPV4.exec(short) ?? [];
  if (low === undefined || (high === undefined && short.startsWith("::"))) return short;
  return [high, low]
    .map((group) => Number.parseInt(group || "0", 16))
    .flatMap((group) => [group >> 8, group & 0xff])
    .join(".");
}

/** Addresses, ranges and host names. */
export class HostList {
  // Apart, since Node would hold an IPv4 address against IPv6 ranges too.
  readonly #ranges: Record<"ipv4" | "ipv6", BlockList>;
  readonly #names: string[] = [];

  /** `option` names the list in errors. */
  constructor(option: string, entries: readonly string[] = []) {
    const { BlockList } = process.getBuiltinModule("node:net");
    this.#ranges = { ipv4: new BlockList(), ipv6: new BlockList() };
    if (!Array.isArray(entries)) throw new TypeError(`The option "${option}" must be a list`);
    for (const entry of entries) {
      if (typeof entry === "string" && (this.#addRange(entry.trim()) || this.#addName(entry.trim()))) continue;
      const shown = printable(String(entry).replace(/^.*@/s, ""));
      const wanted = 'an address, a range such as "10.0.0.0/8", or a name such as "example.com" or "*.example.com"';
      throw new TypeError(`"${shown}" in the option "${option}" must be ${wanted}`);
    }
  }

  /** Takes what {@link plainAddress} gives. */
  hasAddress(address: string): boolean {
    const family = familyOf(address);
    return this.#ranges[family].check(address, family);
  }

  /** Takes the host name of a URL. */
  hasName(host: string): boolean {
    const name = host.replace(/\.+$/, "");
    return this.#names.some((entry) => (entry.startsWith(".") ? name.endsWith(entry) : name === entry));
  }

  #addRange(entry: string): boolean {
    const [, given = "", bits] = /^([^/]+)(?:\/(\d{1,3}))?$/.exec(entry) ?? [];
    const address = plainAddress(given);
    if (address === undefined) return false;
    const family = familyOf(address);
    const longest = family === "ipv4" ? 32 : 128;
    const prefix = bits === undefined ? longest : Number(bits) - (family === familyOf(given) ? 0 : 96);
    if (prefix < 0 || prefix > longest) return false;
    this.#ranges[family].addSubnet(address, prefix, family);
    return true;
  }

  #addName(entry: string): boolean {
    const [, wildcard, name] = /^(\*\.)?([^\s*/\\:@?#,]+)$/.exec(entry) ?? [];
    if (name === undefined || !URL.canParse(`http://${name}`)) return false;
    const host = new URL(`http://${name}`).hostname.replace(/\.+$/, "");
    if (plainAddress(host) !== undefined || /^(\.|$)/.test(host)) return false;
    this.#names.push(wildcard ? `.${host}` : host);
    return true;
  }
}

let notPublic: HostList | undefined;

/** Takes what {@link plainAddress} gives. */
export function isPublic(address: string): boolean {
  notPublic ??= new HostList("deny", NOT_PUBLIC);
  return (familyOf(address) === "ipv4" || GLOBAL_IPV6.test(address)) && !notPublic.hasAddress(address);
}
