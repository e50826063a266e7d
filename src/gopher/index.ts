/**
 * A Gopher client, and the handler for `gopher:` URLs.
 *
 * @module urlopen/gopher
 */
export { GopherHandler } from "../handlers/gopher.ts";
export { type GopherOptions, GopherResponse, sendQuery, sendSelector } from "./client.ts";
export type { GopherItem } from "./parse.ts";
