// The dependencies that are tables: charsets and media types. They weigh two thirds as much as all the rest of a plain
// GET, and a bundler would copy them into every program. So they are imported in a way that it cannot follow.
import type * as Charsets from "@exodus/bytes/encoding.js";
import type * as MediaTypes from "mrmime";

interface Tables {
  "@exodus/bytes/encoding.js": Pick<typeof Charsets, "TextDecoder" | "normalizeEncoding">;
  mrmime: Pick<typeof MediaTypes, "lookup">;
}

export const loadedTables: { [Name in keyof Tables]?: Tables[Name] | Promise<Tables[Name] | undefined> } = {};

/** Gives `undefined` in a bundle that has neither `urlopen/tables` in it nor `node_modules` in reach. */
export async function loadTable<Name extends keyof Tables>(name: Name): Promise<Tables[Name] | undefined> {
  // The build for Jest, which cannot import, replaces this expression (scripts/for-jest.js).
  loadedTables[name] ??= import(/* webpackIgnore: true */ /* @vite-ignore */ name).catch(() => undefined) as never;
  return loadedTables[name] as Promise<Tables[Name] | undefined>;
}
