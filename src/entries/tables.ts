/**
 * Puts the Hong Kong characters of Big5 into a bundle: `import "urlopen/tables"`. It exports nothing, and a
 * program that is not bundled has no need of it. It also makes every charset work on a Node without full ICU.
 *
 * @module urlopen/tables
 */
export * from "../message/tables/include.ts";
