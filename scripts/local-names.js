// A minifier shortens no global, property or string. So a shared file of the build gives local names to those that it
// uses often enough, which keeps a user's bundle small.

/** Not `Date` or the timers, which tests fake, and not `Symbol`, which a bundler must know in order to drop a class. */
const GLOBALS =
  "Array ArrayBuffer Boolean Buffer Error JSON Math Number Object Promise Reflect RegExp String Uint8Array TypeError WeakMap encodeURIComponent process undefined".split(
    " ",
  );
/** These need no `this`. Programs replace those of `JSON`, and `Math.random`, so they are looked up at each call. */
const FUNCTION = /^(Array|ArrayBuffer|Buffer|Math|Number|Object|Reflect|String)\.(?!random$)/;
const SYMBOL = /^Symbol\.(asyncIterator|iterator)$/;
/** Such as an encoding, an event or a header. */
const WORD = /^"[a-z\d-]+"$/i;

/** Whether a name of two letters saves more than it takes to declare. */
function pays(name, uses) {
  return uses * (name.length - 2) > name.length + 7;
}

/** The nodes that a constant could stand for. `role` is the property of its parent that holds a node. */
function* constantsIn(node, role) {
  if (node.type === "Literal" && role === "arguments" && WORD.test(node.raw)) yield node;
  if (node.type === "MemberExpression" && !node.computed && !node.optional) {
    const name = `${node.object.name}.${node.property.name}`;
    if (role === "callee" ? FUNCTION.test(name) : role !== "key" && SYMBOL.test(name)) yield node;
  }
  for (const [key, child] of Object.entries(node)) {
    if (typeof child === "object" && child !== null) yield* constantsIn(child, Array.isArray(node) ? role : key);
  }
}

function withLocalConstants(code, tree) {
  const uses = [...constantsIn(tree)].map(({ start, end }) => ({ start, end, text: code.slice(start, end) }));
  // The global before a dot counts as one letter, since it may have a local name too.
  const texts = [...new Set(uses.map(({ text }) => text))].filter((text) =>
    pays(text.replace(/^\w+/, "_"), uses.filter((use) => use.text === text).length),
  );
  const nameOf = (text) => text.replaceAll('"', "$").replace(/[.-]/g, "_");
  const letters = code.split("");
  for (const { start, end, text } of uses) {
    if (texts.includes(text)) letters.fill("", start, end)[start] = nameOf(text);
  }
  return texts.map((text) => `const ${nameOf(text)} = ${text};\n`).join("") + letters.join("");
}

function withLocalGlobals(code) {
  const names = GLOBALS.filter((name) => pays(name, code.split(new RegExp(`\\b${name}\\b`)).length - 3));
  return names.length === 0 ? code : `const { ${names.join(", ")} } = globalThis;\n${code}`;
}

/** `isLeftAlone` tells the modules whose files must run outside Node too. */
export const localNames = (isLeftAlone) => ({
  name: "local-names",
  renderChunk(code, { name, fileName, isEntry, moduleIds }) {
    if (!fileName.endsWith(".js") || isEntry || moduleIds.some(isLeftAlone)) return null;
    let text = withLocalConstants(code, this.parse(code));
    // A private field that is given no value is undefined all the same.
    text = text.replace(/^(\t#\w+) = void 0;$/gm, "$1;").replaceAll("void 0", "undefined");
    if (name === "core") {
      text = text.replaceAll("process.getBuiltinModule(", "builtinModule(");
      text = `const builtinModule = (id) => process.getBuiltinModule(id);\n${text}`;
    }
    return withLocalGlobals(text);
  },
});
