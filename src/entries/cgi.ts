/**
 * Reads forms and answers requests in a CGI script.
 *
 * @module urlopen/cgi
 */
export { FormError, type ReadFormOptions, readForm } from "../cgi/form.ts";
export { escapeHtml } from "../cgi/page.ts";
export { type RunOptions, run } from "../cgi/run.ts";
export { test } from "../cgi/test.ts";
