/**
 * Python's oldest clients, as thin layers over the same engine, for porting scripts.
 *
 * @module urlopen/legacy
 */
export { FancyURLopener } from "./fancy-opener.ts";
export { HTTP, type HTTPReply } from "./http.ts";
export { URLopener, type URLopenerOptions } from "./opener.ts";
