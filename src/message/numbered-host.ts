// Hosts whose last label is a number, such as the "web.1" of a container. The standard URL parser takes them for broken
// IPv4 addresses, unless two dots follow, which no real name has. The command adds those, and they are never sent.

/** A label that starts with a letter keeps a resolver from reading the name as an address. */
const NAME = String.raw`(?:[\w-]+\.)*[a-z][\w-]*(?:\.\d+)+`;
const START = "^((?:[a-z]+://(?:[^/?#]*@)?)?";
const UNMARKED = new RegExp(`${START}${NAME})(?=[:/?#]|$)(?![^/?#]*@)`, "i");
const MARKED = new RegExp(String.raw`${START}${NAME})\.\.(?=[:/?#]|$)`, "i");

export function markNumberedHost(url: string): string {
  return url.replace(UNMARKED, "$1..");
}

/** Takes a URL or a host. */
export function unmarkNumberedHost(text: string): string {
  return text.includes("..") ? text.replace(MARKED, "$1") : text;
}
