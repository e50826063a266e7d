import { count, type FlagTable } from "./table.ts";

const limit = (text: string): number => (text === "-1" ? Number.POSITIVE_INFINITY : count(text));

export const RESPONSES = {
  location: { short: "L", help: "Follow redirects (default without --curl)" },
  "max-redirs": { arg: "<count>", parse: limit, help: "The most redirects (50)" },
  "location-trusted": { help: "Follow redirects, and send credentials to any host" },
  post301: { help: "Keep a POST after a 301" },
  post302: { help: "Keep a POST after a 302" },
  post303: { help: "Keep a POST after a 303" },
  "proto-redir": { arg: "<schemes>", help: "Follow redirects only to these schemes" },
  fail: { short: "f", help: "Exit with 22 on 4xx and 5xx (default without --curl)" },
  "fail-with-body": { help: "Exit with 22, but keep the body" },
  compressed: { help: "Ask for a compressed body, and decompress it" },
  cache: { arg: "<dir>", help: "Keep an HTTP cache in this folder" },
} as const satisfies FlagTable;
