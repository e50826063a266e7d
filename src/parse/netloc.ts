// The `user:password@host:port` part of a URL.

/** The text before and after the first `separator`. There is no "after" without one. */
export function cut(text: string, separator: string): [before: string, after?: string] {
  const at = text.indexOf(separator);
  return at < 0 ? [text] : [text.slice(0, at), text.slice(at + separator.length)];
}

export function credentialsOf(netloc: string): [username?: string, password?: string] {
  const at = netloc.lastIndexOf("@");
  return at < 0 ? [] : cut(netloc.slice(0, at), ":");
}

export function addressOf(netloc: string): [host: string, port?: string] {
  const address = netloc.slice(netloc.lastIndexOf("@") + 1);
  const [, bracketed] = cut(address, "[");
  if (bracketed === undefined) return cut(address, ":");
  const [host, rest = ""] = cut(bracketed, "]");
  return [host, cut(rest, ":")[1]];
}

const OCTET = "(?:25[0-5]|2[0-4]\\d|1\\d\\d|[1-9]?\\d)";
const IPV4_TAIL = new RegExp(`:(?:${OCTET}\\.){3}${OCTET}$`);
const FUTURE_ADDRESS = /^v[\da-fA-F]+\../s;

function isIPv6(text: string): boolean {
  const [address, zone] = cut(text, "%");
  if (zone === "" || zone?.includes("%")) return false;
  const halves = address.replace(IPV4_TAIL, ":0:0").split("::");
  const groups = halves.flatMap((half) => (half ? half.split(":") : []));
  if (!groups.every((group) => /^[\da-f]{1,4}$/i.test(group))) return false;
  return halves.length === 1 ? groups.length === 8 : halves.length === 2 && groups.length < 8;
}

/** Throws for a netloc that two programs could read as different hosts. */
export function checkNetloc(netloc: string): void {
  const [, bracketed] = cut(netloc, "[");
  if ((bracketed !== undefined) !== netloc.includes("]")) {
    throw new URIError("Invalid URL: a bracket in its netloc has no partner");
  }
  if (bracketed !== undefined) {
    const [host] = cut(bracketed, "]");
    if (!isIPv6(host) && !FUTURE_ADDRESS.test(host)) {
      throw new URIError("Invalid URL: the brackets in its netloc hold no IPv6 address");
    }
  }
  // IDNA turns "℀" into "a/c", for one.
  if (netloc.match(/[^\0-\x7f]+/g)?.some((run) => /[/?#@:]/.test(run.normalize("NFKC")))) {
    throw new URIError("Invalid URL: a character in its netloc becomes one of / ? # @ : under NFKC normalization");
  }
}
