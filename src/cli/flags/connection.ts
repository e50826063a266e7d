import { BadValue, count, type FlagTable, list, type Piece, seconds } from "./table.ts";

/** Of the flags that name a proxy, the last one wins. */
function proxy(value: string, _earlier: unknown, flag: string): Piece {
  return { flag, value };
}

function ports(text: string): [first: number, last: number] {
  const [, first, last = first] = /^(\d+)(?: *- *(\d+))?$/.exec(text) ?? [];
  if (Number(first) <= Number(last) && Number(last) < 65536) return [Number(first), Number(last)];
  throw new BadValue("a port or a range of ports, such as 4000-4100");
}

const abstractName = (name: string): string => `\0${name}`;

export const CONNECTION = {
  resolve: { arg: "<host:port:addr>", parse: list, help: "Use these addresses for a host and port" },
  "connect-to": { arg: "<h1:p1:h2:p2>", parse: list, help: "Connect to h2:p2 in place of h1:p1" },
  ipv4: { short: "4", into: "family", value: 4, help: "Connect by IPv4 alone" },
  ipv6: { short: "6", into: "family", value: 6, help: "Connect by IPv6 alone" },
  interface: { arg: "<name>", help: "Connect from this interface or address" },
  "local-port": { arg: "<port[-port]>", parse: ports, help: "Connect from this port, or one of a range" },
  "unix-socket": { arg: "<path>", help: "Connect through a Unix socket" },
  "abstract-unix-socket": {
    arg: "<name>",
    into: "unixSocket",
    parse: abstractName,
    help: "The same, in Linux's abstract namespace",
  },
  "haproxy-protocol": { help: "Begin each HTTP connection with a PROXY line" },
  "happy-eyeballs-timeout-ms": { arg: "<ms>", parse: count, help: "Ignored: the next address is tried after 250 ms" },
  "alt-svc": { arg: "<file>", help: "Ignored: the URL's own server is always asked" },
  "tcp-nodelay": { help: "Ignored: small writes are never delayed" },
  "tcp-fastopen": { help: "Ignored" },
  keepalive: { negated: true, help: "Ignored: TCP probes begin after 60 idle seconds" },
  "keepalive-time": { arg: "<seconds>", parse: seconds, help: "The same" },
  proxy: { short: "x", arg: "<url>", into: "proxy", parse: proxy, help: "An HTTP, HTTPS or SOCKS proxy" },
  "proxy1.0": { arg: "<host[:port]>", into: "proxy", parse: proxy, help: "A proxy that takes CONNECT in HTTP/1.0" },
  socks4: { arg: "<host[:port]>", into: "proxy", parse: proxy, help: "A SOCKS4 proxy" },
  socks4a: { arg: "<host[:port]>", into: "proxy", parse: proxy, help: "A SOCKS4a proxy, which looks names up" },
  socks5: { arg: "<host[:port]>", into: "proxy", parse: proxy, help: "A SOCKS5 proxy" },
  "socks5-hostname": { arg: "<host[:port]>", into: "proxy", parse: proxy, help: "A SOCKS5 proxy that looks names up" },
  "socks5-basic": { help: "Log in to SOCKS5 by password (default)" },
  noproxy: { arg: "<hosts>", help: "Hosts to reach directly, or *" },
  proxytunnel: { short: "p", help: "Tunnel every scheme through an HTTP proxy" },
  "proxy-header": { arg: "<header|@file>", parse: list, help: "A header for the proxy" },
  "proxy-user": { short: "U", arg: "<user:pass>", help: "The credentials for the proxy" },
  "proxy-basic": { help: "Log in to the proxy by Basic (default)" },
  "proxy-digest": { help: "Log in to the proxy by Digest" },
  "proxy-ntlm": { help: "Log in to the proxy by NTLM" },
  "proxy-anyauth": { help: "Log in to the proxy as it asks" },
} as const satisfies FlagTable;
