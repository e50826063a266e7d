// The package's entry points: the name of each built file, and its source. The build and the tests both read this.
import { existsSync, readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";

const inProject = (path) => fileURLToPath(new URL(`../${path}`, import.meta.url));
const { exports } = JSON.parse(readFileSync(inProject("package.json"), "utf8"));
const subpaths = Object.keys(exports)
  .filter((key) => /^\.\/\w+$/.test(key))
  .map((key) => key.slice(2));

export const entries = Object.fromEntries(
  [
    ["index", inProject("src/entries/index.ts")],
    ...subpaths.map((name) => [name, inProject(`src/entries/${name}.ts`)]),
    ["cli", inProject("src/cli/main.ts")],
  ].filter(([, source]) => existsSync(source)),
);
