/**
 * Puts the whole tables of charsets and media types into a bundle: `import "urlopen/tables"`. It exports nothing, and a
 * program that is not bundled has no need of it.
 *
 * @module urlopen/tables
 */
export * from "../message/tables/include.ts";
