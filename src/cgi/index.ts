/**
 * Reads forms and answers requests in a CGI script.
 *
 * @module urlopen/cgi
 */
export { FormError, type ReadFormOptions, readForm } from "./form.ts";
export { escapeHtml } from "./page.ts";
export { type RunOptions, run } from "./run.ts";
export { test } from "./test.ts";
