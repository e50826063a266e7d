/**
 * Splits, joins and quotes URLs and queries, as Python's `urllib.parse` does.
 *
 * @module urlopen/parse
 */
export type { CharsetOptions } from "../parse/charset.ts";
export { urldefrag, urljoin } from "../parse/join.ts";
export {
  type ParseQueryOptions,
  parseQs,
  parseQsl,
  type Query,
  type UrlencodeOptions,
  urlencode,
} from "../parse/query.ts";
export { type QuoteOptions, quote, quotePlus, unquote, unquotePlus, unquoteToBytes } from "../parse/quote.ts";
export {
  type ParseResult,
  type SplitOptions,
  type SplitResult,
  urlparse,
  urlsplit,
  urlunparse,
  urlunsplit,
} from "../parse/split.ts";
