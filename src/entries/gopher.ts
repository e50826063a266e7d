/**
 * A Gopher client, and the handler for `gopher:` URLs.
 *
 * @module urlopen/gopher
 */

export { type GopherOptions, GopherResponse, sendQuery, sendSelector } from "../protocols/gopher/client.ts";
export type { GopherItem } from "../protocols/gopher/parse.ts";
export { GopherHandler } from "../schemes/gopher.ts";
