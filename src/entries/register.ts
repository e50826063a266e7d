/**
 * Puts the whole process on the installed opener: `node --import urlopen/register app.js`. It exports nothing.
 *
 * @module urlopen/register
 */
export * from "../register/register.ts";
