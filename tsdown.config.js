import { readFileSync } from "node:fs";
import { dirname, resolve, sep } from "node:path";
import { defineConfig } from "tsdown";
import { entries } from "./scripts/entries.js";
import { localNames } from "./scripts/local-names.js";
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

/**
 * One character beyond ASCII makes V8 keep a whole file in two bytes a character, which is also slower to read. In
 * `String.raw` the escape stays as written, which suits only the source of a pattern.
 */
const asciiOnly = {
  name: "ascii-only",
  generateBundle(_options, bundle) {
    const escaped = (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
    for (const chunk of Object.values(bundle)) {
      if (chunk.fileName.endsWith(".js")) chunk.code = chunk.code.replace(/[^\0-\x7f]/g, escaped);
    }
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
  // Folds constants, which a user's bundler cannot do across our lazy parts. Names and lines stay, for stack traces.
  minify: {
    compress: { sequences: false, joinVars: false, keepNames: { function: true, class: true } },
    mangle: false,
    codegen: { removeWhitespace: false },
  },
  plugins: [oneCopy, localNames(isParse), asciiOnly],
  // The bundler would repeat a long string at each use. The minifier folds only what is short.
  inputOptions: { optimization: { inlineConst: false } },
  outputOptions: {
    // The declarations have the doc comments. Here they would only be more for a new process to read.
    comments: { jsdoc: false },
    // Each further file costs a new process about a millisecond. `urlopen/parse` stays apart, to run in a browser.
    codeSplitting: {
      groups: [
        { name: "quoting", test: (id) => core.has(id) && isParse(id), priority: 1 },
        { name: "core", test: (id) => core.has(id) },
      ],
    },
  },
});
