/**
 * Keeps cookies between calls, and in cookies.txt files.
 *
 * @module urlopen/cookies
 */
export { CookieJar } from "tough-cookie";
export { loadCookies, saveCookies } from "../policies/cookies/file.ts";
export { HTTPCookieProcessor, type HTTPCookieProcessorOptions } from "../policies/cookies/processor.ts";
