// tsx turns the package into CommonJS where a program requires it, but leaves `import()` to Node. A part that loads on
// first use would then bring a second copy of every class. So a file that finds itself in the cache of `require`, under
// its own name, loads its parts by `require` too. A bundler still sees each `import()`.

const LAZY_PART = /\bimport\(("\.\/[^"]+")\)/g;

const loader = (fileName) => `
async function loadPart(path, byImport) {
	if (typeof __filename !== "string" || !__filename.endsWith(${JSON.stringify(fileName)})) return byImport();
	const byRequire = process.getBuiltinModule("node:module").createRequire(__filename);
	return __filename in byRequire.cache ? byRequire(path) : byImport();
}
`;

export const oneCopy = {
  name: "one-copy",
  renderChunk(code, { fileName }) {
    // The command is never required.
    if (!fileName.endsWith(".js") || fileName === "cli.js") return null;
    const changed = code.replace(LAZY_PART, "loadPart($1, () => import($1))");
    return changed === code ? null : changed + loader(fileName);
  },
};
