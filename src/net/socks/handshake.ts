// The client's side of SOCKS4, SOCKS4a and SOCKS5 (RFC 1928), with passwords (RFC 1929). It does no I/O.
import { type Endpoint, isAddress } from "../../message/endpoint.ts";
import type { Credentials } from "../../message/proxy-url.ts";

/** Why the proxy opened no tunnel. With `"unreachable"`, it may open one to another address. */
export interface Refusal {
  kind: "protocol" | "credentials" | "unreachable";
  message: string;
}

/** Yields bytes to write, or a count of bytes to read, and is resumed with what was read. */
export type Steps<T> = Generator<Buffer | number, T, Buffer>;

const CONNECT = 1;
const NO_AUTHENTICATION = 0;
const PASSWORD = 2;
const [IPV4, NAME, IPV6] = [1, 3, 4];

/** By reply code (RFC 1928, section 6). */
const SOCKS5_REPLIES = [
  "Granted",
  "Failure",
  "NotAllowed",
  "NetworkUnreachable",
  "HostUnreachable",
  "ConnectionRefused",
  "TTLExpired",
  "CommandNotSupported",
  "AddressNotSupported",
];
const SOCKS4_GRANTED = 90;
const SOCKS4_REPLIES = ["Granted", "Failed", "Rejected", "RejectedIdent"];

const notSocks = (version: number): Refusal => ({ kind: "protocol", message: `its answer is not SOCKS${version}` });
const rejected = (reply: string | number): Refusal => ({
  kind: "unreachable",
  message: `it rejected the connection: ${reply}`,
});

const uint16 = (value: number): number[] => [value >> 8, value & 0xff];
const counted = (text = ""): number[] => [Buffer.byteLength(text), ...Buffer.from(text)];
const terminated = (text = ""): number[] => [...Buffer.from(text), 0];
const ipv4Bytes = (address: string): number[] => address.split(".").map(Number);
const isIPv4 = (host: string): boolean => isAddress(host) && !host.includes(":");

function ipv6Bytes(address: string): number[] {
  // A URL spells every group in hex, also those of an address that ends in an IPv4 one.
  const [before = [], after = []] = new URL(`http://[${address}]`).hostname
    .slice(1, -1)
    .split("::")
    .map((half) => (half === "" ? [] : half.split(":").flatMap((group) => uint16(Number.parseInt(group, 16)))));
  return [...before, ...new Array<number>(16 - before.length - after.length).fill(0), ...after];
}

export function* socks4({ host, port }: Endpoint, credentials: Credentials | undefined): Steps<Refusal | undefined> {
  const user = terminated(credentials?.user);
  // The address 0.0.0.1 tells a SOCKS4a proxy that a name follows.
  const destination = isIPv4(host) ? [...ipv4Bytes(host), ...user] : [0, 0, 0, 1, ...user, ...terminated(host)];
  yield Buffer.from([4, CONNECT, ...uint16(port), ...destination]);
  const [version, code = 0] = yield 8;
  // The version of a reply is 0, but some proxies repeat the request's.
  if (version !== 0 && version !== 4) return notSocks(4);
  return code === SOCKS4_GRANTED ? undefined : rejected(SOCKS4_REPLIES[code - SOCKS4_GRANTED] ?? code);
}

function* authenticate(credentials: Credentials | undefined): Steps<Refusal | undefined> {
  const methods = credentials?.user || credentials?.password ? [NO_AUTHENTICATION, PASSWORD] : [NO_AUTHENTICATION];
  yield Buffer.from([5, methods.length, ...methods]);
  const [version, method = 0] = yield 2;
  if (version !== 5) return notSocks(5);
  if (method === NO_AUTHENTICATION) return undefined;
  if (method !== PASSWORD) return { kind: "credentials", message: "it accepts no authentication that was offered" };
  yield Buffer.from([1, ...counted(credentials?.user), ...counted(credentials?.password)]);
  const [, status] = yield 2;
  return status === 0 ? undefined : { kind: "credentials", message: "authentication was refused" };
}

export function* socks5({ host, port }: Endpoint, credentials: Credentials | undefined): Steps<Refusal | undefined> {
  const refusal = yield* authenticate(credentials);
  if (refusal !== undefined) return refusal;
  let destination = [NAME, ...counted(host)];
  if (isAddress(host)) destination = isIPv4(host) ? [IPV4, ...ipv4Bytes(host)] : [IPV6, ...ipv6Bytes(host)];
  yield Buffer.from([5, CONNECT, 0, ...destination, ...uint16(port)]);
  const [version, code = 0] = yield 2;
  if (version !== 5) return notSocks(5);
  if (code !== 0) return rejected(SOCKS5_REPLIES[code] ?? code);
  // The rest is the address and the port that the proxy bound, which are of no use to us.
  const [, type, first = 0] = yield 3;
  if (type !== IPV4 && type !== IPV6 && type !== NAME) return notSocks(5);
  yield (type === NAME ? first : type === IPV4 ? 3 : 15) + 2;
  return undefined;
}
