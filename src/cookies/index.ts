/**
 * Keeps cookies between calls, and in cookies.txt files.
 *
 * @module urlopen/cookies
 */
export { CookieJar } from "tough-cookie";
export { loadCookies, saveCookies } from "./file.ts";
export { HTTPCookieProcessor } from "./processor.ts";
