// tsx turns the package into CommonJS where a program requires it, but leaves `import()` to Node. A part that loads on
// first use would then bring a second copy of every class. So a file that finds itself in the cache of `require`, under
// its own name, loads its parts by `require` too. A bundler still sees each `import()`.

const LAZY_PART = /\bimport\(("\.\/[^"]+")\)/g;

const isCore = (fileName) => fileName.startsWith("core-");

const loader = (fileName) => `
async function loadPart(path, byImport) {
	if (typeof __filename !== "string" || !__filename.endsWith(${JSON.stringify(fileName)})) return byImport();
	const byRequire = process.getBuiltinModule("node:module").createRequire(__filename);
	return __filename in byRequire.cache ? byRequire(path) : byImport();
}
`;

export const oneCopy = {
  name: "one-copy",
  renderChunk(code, { fileName, imports }) {
    // The command is never required.
    if (!fileName.endsWith(".js") || fileName === "cli.js") return null;
    const changed = code.replace(LAZY_PART, "loadPart($1, () => import($1))");
    if (isCore(fileName)) return `${changed}${loader(fileName)}export { loadPart };\n`;
    if (changed === code) return null;
    // All files are in one folder, so those that load the core share its loader. That keeps a bundle small.
    const core = imports.find(isCore);
    return core === undefined ? changed + loader(fileName) : `import { loadPart } from "./${core}";\n${changed}`;
  },
};
