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

/** Not `Date` or the timers, which tests fake, and not `Symbol`, which a bundler must know in order to drop a class. */
const COMMON_GLOBALS =
  "Array Buffer Error JSON Math Number Object Promise Reflect RegExp String Uint8Array TypeError process undefined".split(
    " ",
  );
/** A local name pays for its declaration from this many uses on. */
const MIN_USES = 8;

/** A minifier shortens neither a global nor a property. So a shared file gives local names to those that it uses most. */
const localNames = {
  name: "local-names",
  renderChunk(code, { name, fileName, isEntry, moduleIds }) {
    if (!fileName.endsWith(".js") || isEntry || moduleIds.some(isParse)) return null;
    // A private field that is given no value is undefined all the same.
    let text = code.replace(/^(\t#\w+) = void 0;$/gm, "$1;").replaceAll("void 0", "undefined");
    if (name === "core") {
      text = text.replaceAll("process.getBuiltinModule(", "builtinModule(");
      text = `const builtinModule = (id) => process.getBuiltinModule(id);\n${text}`;
    }
    const names = COMMON_GLOBALS.filter((global) => text.split(new RegExp(`\\b${global}\\b`)).length > MIN_USES);
    return names.length === 0 ? null : `const { ${names.join(", ")} } = globalThis;\n${text}`;
  },
};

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
  plugins: [oneCopy, localNames, asciiOnly],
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
