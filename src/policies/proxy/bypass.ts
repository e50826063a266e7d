// Reads a no_proxy list. Hosts are judged as they are written: no name is looked up.
import { type Endpoint, endpointOf } from "../../message/endpoint.ts";

type HostTest = (host: string) => boolean;

const DEFAULT_PORTS: Readonly<Record<string, number>> = { "http:": 80, "https:": 443, "ftp:": 21 };

function familyOf(host: string): "ipv4" | "ipv6" | undefined {
  const version = process.getBuiltinModule("node:net").isIP(host);
  return version === 0 ? undefined : version === 4 ? "ipv4" : "ipv6";
}

function rangeTest(address: string, family: "ipv4" | "ipv6", prefix: string | undefined): HostTest {
  const maxBits = family === "ipv4" ? 32 : 128;
  const bits = prefix === undefined ? maxBits : Number(prefix);
  if (bits > maxBits) return () => false;
  const range = new (process.getBuiltinModule("node:net").BlockList)();
  range.addSubnet(address, bits, family);
  return (host) => familyOf(host) === family && range.check(host, family);
}

/** `10.*` and `169.254/16`, as Windows and macOS write ranges, in full. */
function spelledOut(pattern: string): string {
  const [, start, bits] = /^(\d+(?:\.\d+){0,2})(?:(?:\.\*){1,3}|\/(\d+))$/.exec(pattern) ?? [];
  if (start === undefined) return pattern;
  const octets = start.split(".");
  return `${[...octets, 0, 0, 0].slice(0, 4).join(".")}/${bits ?? octets.length * 8}`;
}

function hostTest(pattern: string): HostTest {
  if (pattern === "*") return () => true;
  if (pattern === "<local>") return (host) => !/[.:]/.test(host);
  const [, address = "", prefix] = /^([^/]*)(?:\/(\d+))?$/.exec(spelledOut(pattern)) ?? [];
  const family = familyOf(address);
  if (family !== undefined) return rangeTest(address, family, prefix);
  const written = pattern.replace(/^\*?\.?|\.$/g, "");
  const name = /[^ -~]/.test(written) ? process.getBuiltinModule("node:url").domainToASCII(written) : written;
  return (host) => host === name || (host.endsWith(`.${name}`) && familyOf(host) === undefined);
}

function ruleOf(entry: string): (endpoint: Endpoint) => boolean {
  const authority = entry.replace(/^[a-z]+:\/\/|\/$/g, "");
  const [, host = authority, port] = /^(\[.*\]|[^:]*):(\d+)$/.exec(authority) ?? [];
  const matches = hostTest(host.replace(/[[\]]/g, ""));
  return (endpoint) => (port === undefined || Number(port) === endpoint.port) && matches(endpoint.host);
}

/** Gives the test of whether a URL is on `list`, and so is opened without a proxy. */
export function bypassTest(list: string): (url: URL) => boolean {
  const entries = list.toLowerCase().split(/[\s,;]+/);
  const rules = entries.filter(Boolean).map(ruleOf);
  return (url) => {
    const { host, port } = endpointOf(url, DEFAULT_PORTS[url.protocol] ?? 0);
    const endpoint = { host: host.toLowerCase().replace(/\.$/, ""), port };
    return rules.some((rule) => rule(endpoint));
  };
}
