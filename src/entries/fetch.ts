/**
 * The standard `fetch`, on an opener.
 *
 * @module urlopen/fetch
 */
export { createFetch, fetch } from "../fetch/fetch.ts";
