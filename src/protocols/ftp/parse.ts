// What FTP replies and listings say. Each gives `undefined` for text that does not say it.

/** One entry of `mlsd`. */
export interface FTPEntry {
  name: string;
  /** In lower case: `file`, `dir`, `cdir` (the folder listed), `pdir` (its parent), or one of the server's own. */
  type: string | undefined;
  size: number | undefined;
  modified: Date | undefined;
  /** All that the server says of it, by names in lower case. */
  facts: Record<string, string>;
}

function asPort(port: number): number | undefined {
  return port > 0 && port < 65536 ? port : undefined;
}

/** RFC 2428, section 3: `(|||port|)`. */
function extendedPassivePort(text: string): number | undefined {
  return asPort(Number(/\((\D)\1\1(\d{1,5})\1\)/.exec(text)?.[2]));
}

/**
 * RFC 959, section 4.1.2: `h1,h2,h3,h4,p1,p2`. The address is ignored: it is often wrong behind NAT, and would let a
 * server send us to any host (SSRF).
 */
function classicPassivePort(text: string): number | undefined {
  const [, high, low] = /(?:\d{1,3}, ?){4}(\d{1,3}), ?(\d{1,3})/.exec(text) ?? [];
  return Number(low) < 256 ? asPort(Number(high) * 256 + Number(low)) : undefined;
}

/** The port in a reply to EPSV or PASV. Either may come in the other's form, since NAT devices rewrite them. */
export function passivePort(text: string): number | undefined {
  return extendedPassivePort(text) ?? classicPassivePort(text);
}

/** The path in a 257 reply, where a quote is written twice (RFC 959, appendix II). */
export function quotedPath(text: string): string | undefined {
  const start = text.indexOf('"') + 1;
  let end = text.indexOf('"', start);
  while (end >= 0 && text[end + 1] === '"') end = text.indexOf('"', end + 2);
  if (end < 0) return undefined;
  // Pure-FTPd does not double them, which shows where the name goes on after a lone one.
  const last = text.lastIndexOf('"');
  if (last > end && /\S/.test(text.charAt(end + 1))) return text.slice(start, last);
  return text.slice(start, end).replaceAll('""', '"');
}

/** The path in a reply to PWD. Small servers leave the quotes out. */
export function parseWorkingFolder(text: string): string | undefined {
  return quotedPath(text) ?? /^\d{3} (\/.*?)(?: is (?:the |your )?current \w+\.?)?$/.exec(text)?.[1];
}

export function parseSize(text: string | undefined): number | undefined {
  return text !== undefined && /^\d{1,15}$/.test(text) ? Number(text) : undefined;
}

/** `YYYYMMDDHHMMSS[.sss]`, in UTC (RFC 3659, section 2.3). */
export function parseTime(text: string | undefined): Date | undefined {
  const digits = /^(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(\d\d(?:\.\d{1,9})?)$/;
  if (text === undefined || !digits.test(text)) return undefined;
  const date = new Date(text.replace(digits, "$1-$2-$3T$4:$5:$6Z"));
  return Number.isNaN(date.getTime()) ? undefined : date;
}

export function formatTime(date: Date): string {
  return date.toISOString().slice(0, 19).replace(/\D/g, "");
}

/** The first word after the number, in the last line of a reply. */
export function valueIn(text: string): string | undefined {
  return /^\d{3} +(\S+)/.exec(text.slice(text.lastIndexOf("\n") + 1))?.[1];
}

/** One line of MLSD: `fact=value;fact=value; name` (RFC 3659, section 7.2). */
export function parseEntry(line: string): FTPEntry | undefined {
  const space = line.indexOf(" ");
  if (space < 0) return undefined;
  const pairs = line
    .slice(0, space)
    .split(";")
    .filter((fact) => fact.includes("="))
    .map((fact) => [fact.slice(0, fact.indexOf("=")).toLowerCase(), fact.slice(fact.indexOf("=") + 1)]);
  const facts: Record<string, string> = Object.fromEntries(pairs);
  const name = line.slice(space + 1);
  return {
    name,
    type: facts.type?.toLowerCase(),
    size: parseSize(facts.size),
    modified: parseTime(facts.modify),
    facts,
  };
}
