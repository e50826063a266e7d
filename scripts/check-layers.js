// Fails if an import in src/ points up the layout in docs/architecture.md, or if a layer without I/O imports some.
import { readdirSync, readFileSync } from "node:fs";
import { posix } from "node:path";

const LAYERS = [
  ["entries"],
  ["cli", "fetch", "dispatcher", "legacy", "testing"],
  ["download"],
  ["client"],
  ["policies"],
  ["schemes"],
  ["opener"],
  ["protocols"],
  ["net"],
  ["message"],
  ["core"],
  ["html", "cgi"],
  ["parse"],
];
const FORBIDDEN = [
  [/^parse\//, /^node:/],
  [/^(message|core|html|cgi|protocols\/http\/wire)\//, /^(node:(net|tls|dns|http2)$|net\/)/],
  [/^/, /^(node:https?|undici)$/],
];

function depthOf(file) {
  return LAYERS.findIndex((layer) => layer.includes(file.split("/")[0]));
}

const faults = [];
for (const entry of readdirSync("src", { recursive: true })) {
  const file = entry.replaceAll("\\", "/");
  if (!file.endsWith(".ts") || file.endsWith(".d.ts")) continue;
  if (depthOf(file) < 0) faults.push(`${file} is in no layer`);
  const code = readFileSync(`src/${file}`, "utf8").replace(/\/\*[\s\S]*?\*\//g, "");
  for (const [, specifier] of code.matchAll(/(?:from |import ?\(?|getBuiltinModule\()"([^"]+)"/g)) {
    const local = specifier.startsWith(".");
    const target = local ? posix.join(posix.dirname(file), specifier) : specifier;
    if (target.startsWith("..")) continue;
    const upward = local && depthOf(target) < depthOf(file);
    if (upward || FORBIDDEN.some(([from, to]) => from.test(file) && to.test(target))) {
      faults.push(`${file} must not import ${target}`);
    }
  }
}
for (const fault of faults) console.error(fault);
process.exitCode = faults.length > 0 ? 1 : 0;
