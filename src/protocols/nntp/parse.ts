// What NNTP's replies and listings say (RFC 3977). Each parser gives `undefined` for text that does not say it.

/** A selected group. */
export interface NNTPGroup {
  name: string;
  /** The server's estimate of the number of articles. */
  count: number;
  first: number;
  last: number;
}

/** A group in a listing. */
export interface NNTPListedGroup {
  name: string;
  first: number;
  last: number;
  /** `y` if it takes posts, `n` if not, `m` if it is moderated. */
  flag: string;
}

/** Which article. `number` may be 0 for one that was asked for by its message ID. */
export interface NNTPPointer {
  number: number;
  id: string;
}

/** One header of one article. */
export interface NNTPHeader {
  /** 0 for an article that was asked for by its message ID. */
  number: number;
  value: string;
}

/** The summary of an article. Its text is as in the headers, where encoded words stay encoded. */
export interface NNTPOverview extends NNTPPointer {
  subject: string;
  from: string;
  date: Date | undefined;
  references: string[];
  size: number | undefined;
  lineCount: number | undefined;
  /** Further headers that the server keeps, by names in lower case. */
  headers: Record<string, string>;
}

/** A number that would be rounded is no number: it would name another article. */
function areExact(...texts: (string | undefined)[]): boolean {
  return texts.every((text = "") => /^\d+$/.test(text) && Number.isSafeInteger(Number(text)));
}

function numberIn(text: string | undefined): number | undefined {
  return areExact(text) ? Number(text) : undefined;
}

export function parseGroup(text: string): NNTPGroup | undefined {
  const [, count, first, last, name] = /^\d{3} +(\d+) +(\d+) +(\d+) +(\S+)/.exec(text) ?? [];
  if (name === undefined || !areExact(count, first, last)) return undefined;
  return { name, count: Number(count), first: Number(first), last: Number(last) };
}

export function parsePointer(text: string): NNTPPointer | undefined {
  const [, number, id] = /^\d{3} +(\d+) +(\S+)/.exec(text) ?? [];
  return id === undefined || !areExact(number) ? undefined : { number: Number(number), id };
}

export function parseListedGroup(line: string): NNTPListedGroup | undefined {
  const [, name, last, first, flag = ""] = /^(\S+)\s+(\d+)\s+(\d+)(?:\s+(\S+))?/.exec(line) ?? [];
  if (name === undefined || !areExact(first, last)) return undefined;
  return { name, first: Number(first), last: Number(last), flag };
}

export function parseHeader(line: string): NNTPHeader | undefined {
  const [, which, value = ""] = /^(\d+|<\S+>)(?: (.*))?$/s.exec(line) ?? [];
  const number = which?.startsWith("<") ? 0 : numberIn(which);
  return number === undefined ? undefined : { number, value };
}

export function parseOverview(line: string): NNTPOverview | undefined {
  const [first, subject = "", from = "", written = "", id, references = "", size, lines, ...more] = line.split("\t");
  const number = numberIn(first);
  if (number === undefined || id === undefined) return undefined;
  const date = new Date(written);
  const fields = more.map((field) => /^([^:]+): ?(.*)$/s.exec(field)).filter((field) => field !== null);
  return {
    number,
    id,
    subject,
    from,
    date: Number.isNaN(date.getTime()) ? undefined : date,
    references: references.match(/<[^<>]*>/g) ?? [],
    size: numberIn(size),
    lineCount: numberIn(lines),
    headers: Object.fromEntries(fields.map(([, name = "", value = ""]) => [name.toLowerCase(), value])),
  };
}

export function formatTime(date: Date): string {
  if (!(date instanceof Date) || Number.isNaN(date.getTime())) throw new TypeError("The time must be a valid Date");
  return `${date.toISOString().slice(0, 19).replace(/[-:]/g, "").replace("T", " ")} GMT`;
}
