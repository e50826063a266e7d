/**
 * Parses HTML and SGML as a stream of events, and turns HTML into text.
 *
 * @module urlopen/html
 */
export { type Block, type Formatter, NullFormatter } from "./formatter.ts";
export { HTMLParser, type ImageDetails } from "./html-parser.ts";
export { type HtmlToTextOptions, htmlToText } from "./html-to-text.ts";
export { SGMLParser } from "./sgml-parser.ts";
export { TextFormatter, type TextFormatterOptions } from "./text-formatter.ts";
export type { Attributes } from "./tokens.ts";
