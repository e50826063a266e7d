// Writes out the conditions of each entry point in package.json. To add an entry point, add the line
// "./name": "./dist/name.js" to "exports", and run `npm run format`.
import { readFileSync, writeFileSync } from "node:fs";

const file = new URL("../package.json", import.meta.url);
const manifest = JSON.parse(readFileSync(file, "utf8"));

/** Node reads "module-sync" and bundlers read "module", so that each has one copy, whether it imports or requires. */
function conditionsFor(name) {
  const esm = `./dist/${name}.js`;
  return { "module-sync": esm, module: esm, require: `./dist/cjs/${name}.cjs`, default: esm };
}

const exports = Object.fromEntries(
  Object.entries(manifest.exports).map(([key, value]) => [
    key,
    key.endsWith(".json") ? value : conditionsFor(key.slice(2) || "index"),
  ]),
);
if (JSON.stringify(exports) !== JSON.stringify(manifest.exports)) {
  writeFileSync(file, `${JSON.stringify({ ...manifest, exports }, null, 2)}\n`);
}
