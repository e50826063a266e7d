/**
 * Splits, joins and quotes URLs and queries, as Python's `urllib.parse` does.
 *
 * @module urlopen/parse
 */
export type { CharsetOptions } from "./charset.ts";
export { urldefrag, urljoin } from "./join.ts";
export { type ParseQueryOptions, parseQs, parseQsl, type Query, type UrlencodeOptions, urlencode } from "./query.ts";
export { type QuoteOptions, quote, quotePlus, unquote, unquotePlus, unquoteToBytes } from "./quote.ts";
export {
  type ParseResult,
  type SplitOptions,
  type SplitResult,
  urlparse,
  urlsplit,
  urlunparse,
  urlunsplit,
} from "./split.ts";
