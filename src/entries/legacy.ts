/**
 * Python's oldest clients, as thin layers over the same engine, for porting scripts.
 *
 * @module urlopen/legacy
 */
export { FancyURLopener } from "../legacy/fancy-opener.ts";
export { HTTP, type HTTPReply } from "../legacy/http.ts";
export { URLopener, type URLopenerOptions } from "../legacy/opener.ts";
