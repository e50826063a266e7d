// Builds dist/cjs/, a CommonJS copy for Jest, whose own module loader can neither import nor require an ES module.
// Node and bundlers never load it, since the conditions before "require" in package.json lead them to the ES modules.
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { build } from "tsdown";
import { entries } from "./entries.js";

const OUT_DIR = "dist/cjs";
const { cli: _, ...libraryEntries } = entries;

/** Makes the import that is hidden from bundlers a plain one. See src/message/tables/load.ts. */
const includeTables = {
  name: "include-tables",
  transform: {
    filter: { id: /tables[\\/]load\.ts$/ },
    handler(code) {
      const changed = code.replace(/import\([^)]*name\s*\)/, 'import("./include.ts").then(() => loaded.table)');
      return changed === code ? this.error("The import of the tables was not found") : changed;
    },
  },
};

/** The copy holds the code of our dependencies, so it carries their licences. */
const licences = {
  name: "licences",
  generateBundle(_options, bundle) {
    const ids = Object.values(bundle).flatMap((chunk) => chunk.moduleIds ?? []);
    const folders = ids.flatMap((id) => /^.*node_modules[\\/](?:@[^\\/]+[\\/])?[^\\/]+/.exec(id)?.[0] ?? []);
    const notices = [...new Set(folders)].map((folder) => {
      const { name, version, license } = JSON.parse(readFileSync(join(folder, "package.json"), "utf8"));
      const file = readdirSync(folder).find((each) => /^licen[sc]e/i.test(each));
      return `${name} ${version}\n\n${file ? readFileSync(join(folder, file), "utf8").trim() : license}\n`;
    });
    this.emitFile({ type: "asset", fileName: "LICENSES.txt", source: notices.sort().join("\n\n") });
  },
};

export async function buildForJest() {
  await build({
    config: false,
    logLevel: "warn",
    entry: libraryEntries,
    outDir: OUT_DIR,
    format: "cjs",
    platform: "node",
    target: "node20.19",
    dts: false,
    checks: { pluginTimings: false, legacyCjs: false, ineffectiveDynamicImport: false },
    // Several dependencies are ES modules only. tough-cookie stays outside, since users pass us its objects.
    deps: { alwaysBundle: (id) => id !== "tough-cookie", onlyBundle: false },
    plugins: [includeTables, licences],
    outputOptions: {
      dynamicImportInCjs: false,
      comments: { jsdoc: false },
      // Nothing waits for first use: after `jest.resetModules()`, it would load a second copy of every class.
      codeSplitting: { groups: [{ name: "all", test: (id) => !/[\\/]src[\\/](entries|register)[\\/]/.test(id) }] },
    },
  });
  for (const name of Object.keys(libraryEntries)) {
    writeFileSync(join(OUT_DIR, `${name}.d.cts`), `export * from "../${name}.js";\n`);
  }
}
