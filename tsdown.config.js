import { readFileSync } from "node:fs";
import { dirname, resolve, sep } from "node:path";
import { defineConfig } from "tsdown";
import { entries } from "./scripts/entries.js";
import { oneCopy } from "./scripts/one-copy.js";

/** The source files that load with `file`, as opposed to on first use. */
function loadedWith(file, found = new Set()) {
  if (found.has(file)) return found;
  found.add(file);
  for (const [, path] of readFileSync(file, "utf8").matchAll(/^(?:import|export) (?!type )[^;]*?from "(\.[^"]+)"/gm)) {
    loadedWith(resolve(dirname(file), path), found);
  }
  return found;
}

const core = loadedWith(entries.index);
const isParse = (id) => id.includes(`${sep}parse${sep}`);

/** A minifier cannot shorten a property, and the core names this one dozens of times. */
const shortBuiltins = {
  name: "short-builtins",
  renderChunk(code, { name, fileName }) {
    if (name !== "core" || !fileName.endsWith(".js")) return null;
    const changed = code.replaceAll("process.getBuiltinModule(", "builtinModule(");
    return `${changed}\nfunction builtinModule(id) {\n\treturn process.getBuiltinModule(id);\n}\n`;
  },
};

export default defineConfig({
  entry: entries,
  platform: "node",
  target: "node20.19",
  fixedExtension: false,
  dts: true,
  // The declarations name Node's types, which a project need not list in its own "types".
  banner: { dts: '/// <reference types="node" />' },
  checks: { pluginTimings: false },
  // A minifier shortens only this spelling.
  define: { "Number.POSITIVE_INFINITY": "Infinity" },
  plugins: [oneCopy, shortBuiltins],
  outputOptions: {
    // Each further file costs a new process about a millisecond. `urlopen/parse` stays apart, to run in a browser.
    codeSplitting: {
      groups: [
        { name: "quoting", test: (id) => core.has(id) && isParse(id), priority: 1 },
        { name: "core", test: (id) => core.has(id) },
      ],
    },
  },
});
