/**
 * Parses HTML and SGML as a stream of events, and turns HTML into text.
 *
 * @module urlopen/html
 */
export { type Block, type Formatter, NullFormatter } from "../html/formatter.ts";
export { HTMLParser, type ImageDetails } from "../html/html-parser.ts";
export { type HtmlToTextOptions, htmlToText } from "../html/html-to-text.ts";
export { SGMLParser } from "../html/sgml-parser.ts";
export { TextFormatter, type TextFormatterOptions } from "../html/text-formatter.ts";
export type { Attributes } from "../html/tokens.ts";
