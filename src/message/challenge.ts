// Parses WWW-Authenticate and Proxy-Authenticate (RFC 9110, section 11.6.1). It takes any text, and skips what it cannot read.

/** Names are in lower case. Values hold one byte to a character, as they came. */
export interface Challenge {
  scheme: string;
  params: Map<string, string>;
}

/** What separates, a word, and the word's value if it has one. A quoted value may lack its closing quote. */
const ITEM = /([\t ,]*)([^\t ,=]*)(?:[\t ]*(=)[\t ]*(?:"([^"\\]*(?:\\.[^"\\]*)*)"?|([^\t ,]*)))?/gs;
const KNOWN_SCHEME = /^(basic|digest|ntlm)$/;

function parseLine(line: string): Challenge[] {
  const challenges: Challenge[] = [];
  let lastParam: string | undefined;
  for (const [, gap = "", word = "", equals, quoted, bare = ""] of line.matchAll(ITEM)) {
    const name = word.toLowerCase();
    const params = challenges.at(-1)?.params;
    if (name === "") continue;
    if (equals) {
      lastParam = name;
      if (!params?.has(name)) params?.set(name, quoted?.replace(/\\(.)/gs, "$1") ?? bare);
    } else if (lastParam === "qop" && /^auth(-int|-conf)?$/.test(name)) {
      // A list that should have been quoted.
      params?.set("qop", `${params.get("qop")},${name}`);
    } else if (params === undefined || gap.includes(",") || KNOWN_SCHEME.test(name)) {
      lastParam = undefined;
      challenges.push({ scheme: name, params: new Map() });
    }
  }
  return challenges;
}

/** Each line is read apart, so that a stray quote spoils no other. */
export function parseChallenges(lines: readonly string[]): Challenge[] {
  return lines.flatMap(parseLine);
}

/** The realm as a user would type it. */
export function realmOf({ params }: Challenge): string {
  const raw = params.get("realm") ?? "";
  const text = Buffer.from(raw, "latin1").toString();
  return text.includes("\ufffd") ? raw : text;
}
