// Reads a robots.txt, and matches paths against it (RFC 9309).

/** `Request-rate`: so many requests in so many seconds. */
export interface RequestRate {
  /** The most requests. */
  requests: number;
  /** The time that they may be made in. */
  seconds: number;
}

interface Rule {
  allows: boolean;
  /** As it was written. */
  pattern: string;
  /** The text between its wildcards. */
  pieces: string[];
  /** Whether it ends in `$`. */
  isAnchored: boolean;
  /** Its octets, once normalised. The longest match wins. */
  length: number;
}

interface Agent {
  /** As it was first written. */
  name: string;
  /** The rules of each group that names it. */
  groups: Set<Rule[]>;
  /** In seconds. */
  crawlDelay?: number;
  requestRate?: RequestRate;
}

const SECONDS_IN: Record<string, number> = { m: 60, h: 3600, d: 86_400 };

function rateOf(value: string): RequestRate | undefined {
  const [, requests, time, unit = ""] = /^(\d+) *\/ *(\d+)([smhd])?(?!\S)/.exec(value) ?? [];
  const rate = { requests: Number(requests), seconds: Number(time) * (SECONDS_IN[unit] ?? 1) };
  return Object.values(rate).every(Number.isSafeInteger) ? rate : undefined;
}

/** Two spellings of one path must compare as equal (section 2.2.2). `*` and `$` are escaped, as a pattern must have them. */
function normalise(path: string): string {
  return path.replace(/%([\da-fA-F]{2})|[^\w.~!#&'()+,/:;=?@[\]-]/gu, (text, hex?: string) => {
    if (hex === undefined) return Buffer.from(text).toString("hex").toUpperCase().replace(/../g, "%$&");
    const character = String.fromCharCode(Number.parseInt(hex, 16));
    return /[\w.~'-]/.test(character) ? character : text.toUpperCase();
  });
}

/** In a query these two mean the same escaped or not, and the section's own example has it so. */
function normaliseTarget(target: string, isQuery = false): string {
  const start = isQuery ? 0 : target.indexOf("?");
  if (start < 0) return normalise(target);
  return normalise(target.slice(0, start)) + normalise(target.slice(start)).replace(/%3A|%2F/g, decodeURIComponent);
}

function ruleOf(allows: boolean, pattern: string): Rule {
  const isAnchored = pattern.endsWith("$");
  const written = (isAnchored ? pattern.slice(0, -1) : pattern).split("*");
  const query = written.findIndex((piece) => piece.includes("?"));
  const pieces = written.map((piece, index) => normaliseTarget(piece, query >= 0 && index > query));
  return { allows, pattern, pieces, isAnchored, length: pieces.join("*").length + Number(isAnchored) };
}

/** Each piece is taken at its first place, so that no pattern can make this backtrack. */
function matches({ pieces, isAnchored }: Rule, target: string): boolean {
  let at = 0;
  for (const [index, piece] of pieces.entries()) {
    const mustEnd = isAnchored && index === pieces.length - 1;
    const found = mustEnd ? target.length - piece.length : index === 0 ? 0 : target.indexOf(piece, at);
    if (found < at || (index === 0 && found !== 0) || !target.startsWith(piece, found)) return false;
    at = found + piece.length;
  }
  return true;
}

/** The product token (section 2.2.1) in lower case: `foobot` of `FooBot/1.2` or `Mozilla/5.0 (compatible; FooBot/1.2)`. */
function tokenOf(agent: string): string {
  const name = /\bcompatible; *([\w-]+)/i.exec(agent)?.[1] ?? /^\s*(\*(?!\S)|[\w.-]*)/.exec(agent)?.[1];
  return name?.toLowerCase() ?? "";
}

export class RobotRules {
  readonly sitemaps: string[] = [];
  readonly #agents = new Map<string, Agent>();

  constructor(text: string) {
    let rules: Rule[] = [];
    let hasRules = false;
    // Only rules end a group's list of agents (section 2.2.4). But whoever writes a delay under one agent, and another
    // under the next, means each for its own.
    let paced: Agent[] = [];
    let hasPace = false;
    for (const line of text.split(/\r\n?|\n/)) {
      const record = line.split("#", 1)[0] as string;
      const colon = record.indexOf(":");
      const key = record.slice(0, Math.max(colon, 0)).trim().toLowerCase();
      const value = record.slice(colon + 1).trim();
      if (key === "user-agent") {
        if (hasRules) rules = [];
        if (hasRules || hasPace) paced = [];
        hasRules = hasPace = false;
        const agent = this.#agents.get(tokenOf(value)) ?? { name: value, groups: new Set() };
        this.#agents.set(tokenOf(value), agent);
        agent.groups.add(rules);
        paced.push(agent);
      } else if (key === "allow" || key === "disallow") {
        hasRules = true;
        if (value !== "") rules.push(ruleOf(key === "allow", value));
      } else if (key === "crawl-delay" && /^(\d{1,15}(\.\d*)?|\.\d+)$/.test(value)) {
        hasPace = true;
        for (const agent of paced) agent.crawlDelay = Number(value);
      } else if (key === "request-rate") {
        hasPace = true;
        const rate = rateOf(value);
        if (rate !== undefined) for (const agent of paced) agent.requestRate = rate;
      } else if (key === "sitemap" && value !== "") {
        this.sitemaps.push(value);
      }
    }
  }

  /** What the file says to this crawler, or else to `*`. */
  agent(userAgent: string): Readonly<Agent> | undefined {
    return this.#agents.get(tokenOf(userAgent) || "*") ?? this.#agents.get("*");
  }

  /** `target` is a path with its query. */
  allows(userAgent: string, target: string): boolean {
    const normal = normaliseTarget(target);
    if (normal === "/robots.txt") return true;
    let best: Rule | undefined;
    for (const rule of [...(this.agent(userAgent)?.groups ?? [])].flat()) {
      const isBetter = best === undefined || rule.length > best.length || (rule.length === best.length && rule.allows);
      if (isBetter && matches(rule, normal)) best = rule;
    }
    return best?.allows ?? true;
  }

  /** A robots.txt with one group for each agent. */
  toString(): string {
    const groups = Array.from(this.#agents.values(), ({ name, groups, crawlDelay, requestRate }) => {
      const rules = [...groups].flat().map(({ allows, pattern }) => `${allows ? "Allow" : "Disallow"}: ${pattern}`);
      return [
        `User-agent: ${name}`,
        ...(crawlDelay === undefined ? [] : [`Crawl-delay: ${crawlDelay}`]),
        ...(requestRate === undefined ? [] : [`Request-rate: ${requestRate.requests}/${requestRate.seconds}`]),
        ...(rules.length > 0 ? rules : ["Allow:"]),
      ].join("\n");
    });
    return groups.join("\n\n");
  }
}
