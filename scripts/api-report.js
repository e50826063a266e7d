// Writes the public API of the built package into api/. With --check it writes nothing, and fails where api/ differs.
// Either way it fails for an export that has no doc comment.
import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import ts from "typescript";
import { entries } from "./entries.js";

process.chdir(fileURLToPath(new URL("..", import.meta.url)));

const names = Object.keys(entries).filter((name) => name !== "cli");
const program = ts.createProgram(
  names.map((name) => `dist/${name}.d.ts`),
  { module: ts.ModuleKind.NodeNext, target: ts.ScriptTarget.ES2023, types: ["node"] },
);
const checker = program.getTypeChecker();
const printer = ts.createPrinter({ removeComments: true, newLine: ts.NewLineKind.LineFeed });

const specifierOf = (name) => (name === "index" ? "urlopen" : `urlopen/${name}`);
const original = (symbol) => (symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol);
const byName = (a, b) => (a.name < b.name ? -1 : Number(a.name > b.name));
const packageOf = (symbol) => /.*node_modules\/([^/]+)/.exec(symbol.declarations[0].getSourceFile().fileName)?.[1];
const exportsOf = (name) =>
  checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(`dist/${name}.d.ts`))).sort(byName);

/** Without comments, and without the `$1` by which the bundler tells names apart, so that only a real change shows. */
function declarationOf(symbol) {
  return symbol.declarations
    .map((node) => (ts.isVariableDeclaration(node) ? node.parent.parent : node))
    .map((node) => printer.printNode(ts.EmitHint.Unspecified, node, node.getSourceFile()))
    .join("\n")
    .replace(/^ *(#private|private .*);\n/gm, "")
    .replace(/^declare /gm, "")
    .replace(/\[\n([^[\]]|\[\])*\]/g, (tuple) => tuple.replace(/,\n */g, ", ").replace(/\n */g, ""))
    .replace(/(?<=\w)\$\d+\b/g, "");
}

/** Adds to `found` each declaration of ours that `node` leads to. */
function gatherMentioned(node, found) {
  const named = ts.isIdentifier(node) && checker.getSymbolAtLocation(node);
  const symbol = named && original(named);
  const first = symbol?.declarations?.[0];
  const isTopLevel = first && (ts.isVariableDeclaration(first) || ts.isSourceFile(first.parent ?? first));
  if (isTopLevel && !packageOf(symbol) && !found.has(symbol)) {
    found.add(symbol);
    for (const declaration of symbol.declarations) gatherMentioned(declaration, found);
  }
  ts.forEachChild(node, (child) => gatherMentioned(child, found));
}

function flags() {
  const help = execFileSync(process.execPath, ["dist/cli.js", "--help", "all"], { encoding: "utf8" });
  const found = help.match(/(?<=^ {2})-\S+( \S+)*/gm);
  const longName = (flag) => ({ name: /--\S+/.exec(flag)?.[0] ?? flag });
  return found.sort((a, b) => byName(longName(a), longName(b)));
}

/** The lines that `text` has more often than `other`, each after `mark`. */
function linesOnlyIn(text, other, mark) {
  const unmatched = other.split("\n");
  return text.split("\n").flatMap((line) => {
    const at = unmatched.indexOf(line);
    if (at < 0) return `${mark} ${line}`;
    unmatched.splice(at, 1);
    return [];
  });
}

const report = new Map();
const faults = [];
const homes = new Map();
const mentioned = new Set();

for (const name of names) {
  const parts = exportsOf(name).map((exported) => {
    const symbol = original(exported);
    const home = packageOf(symbol) ?? homes.get(symbol);
    if (home) return `export { ${exported.name} } from "${home}";`;
    homes.set(symbol, specifierOf(name));
    if (symbol.getDocumentationComment(undefined).length === 0) {
      faults.push(`${exported.name} of ${specifierOf(name)} has no doc comment`);
    }
    for (const declaration of symbol.declarations) gatherMentioned(declaration, mentioned);
    return declarationOf(symbol);
  });
  report.set(`${specifierOf(name).replace("/", "-")}.txt`, parts.join("\n\n"));
}

const unexported = [...mentioned].filter((symbol) => !homes.has(symbol)).sort(byName);
const [errorCode] = [...homes.keys()].filter((symbol) => symbol.name === "ErrorCode");
const codes = checker.getDeclaredTypeOfSymbol(errorCode).types.map((type) => type.value);
report.set("unexported.txt", unexported.map(declarationOf).join("\n\n"));
report.set("error-codes.txt", codes.sort().join("\n"));
report.set("flags.txt", flags().join("\n"));

const checking = process.argv.includes("--check");
mkdirSync("api", { recursive: true });
for (const file of readdirSync("api").filter((file) => file.endsWith(".txt") && !report.has(file))) {
  if (checking) faults.push(`api/${file} is for an entry point that is gone`);
  else rmSync(`api/${file}`);
}
for (const [file, text] of report) {
  const path = `api/${file}`;
  const [stored, built] = [existsSync(path) ? readFileSync(path, "utf8") : "", `${text}\n`];
  if (!checking) writeFileSync(path, built);
  else if (stored !== built) {
    faults.push(...linesOnlyIn(stored, built, "-"), ...linesOnlyIn(built, stored, "+"));
    faults.push(`${path} differs from the build. If the change is meant, run "npm run api" and commit the result.`);
  }
}
for (const fault of faults) console.error(fault);
process.exitCode = faults.length > 0 ? 1 : 0;
