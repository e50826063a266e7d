// @exodus/bytes weighs two thirds as much as all the rest of a plain GET, and a bundler would copy it into every
// program. So it is imported in a way that a bundler cannot follow.
import type * as Charsets from "@exodus/bytes/encoding.js";

type Table = Pick<typeof Charsets, "TextDecoder" | "normalizeEncoding">;

export const loaded: { table?: Table | Promise<Table | undefined> } = {};

/** Gives `undefined` in a bundle that has neither `urlopen/tables` in it nor `node_modules` in reach. */
export async function loadTable(name = "@exodus/bytes/encoding.js"): Promise<Table | undefined> {
  // The build for Jest, which cannot import, replaces this expression (scripts/for-jest.js).
  loaded.table ??= import(/* webpackIgnore: true */ /* @vite-ignore */ name).catch(() => undefined);
  return loaded.table;
}
