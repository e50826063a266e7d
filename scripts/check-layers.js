// Holds src/ to the layout in docs/architecture.md:
// 1. Imports point down the list of layers, and not sideways between protocols or between ways in.
// 2. A layer without I/O imports none.
// 3. A file in entries/ holds nothing but exports.
// 4. A policy reaches the opener and the engine only as a user's handler can: by what entries/ exports.
//
// It reads the code with patterns, which is enough because the formatter fixes how imports and exports are spelled.
import { readdirSync, readFileSync } from "node:fs";
import { posix } from "node:path";

const WAYS_IN = ["cli", "fetch", "dispatcher", "legacy", "testing"];
const LAYERS = [
  ["entries"],
  ["register"],
  WAYS_IN,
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
  [/^(message|core|html|cgi|protocols\/http\/wire)\//, /^(node:(net|tls|dns)$|net\/)/],
  [/^protocols\/http\/h2\/(wire|hpack)\//, /^(node:|net\/|core\/(timers|watchdog))/],
  [/^/, /^(node:http[s2]|undici)$/],
  // That one file makes a `ClientRequest` that sends nothing, so that msw takes our socket for an HTTP client's.
  [/^(?!net\/interception\.ts$)/, /^node:http$/],
];
const ENGINE = /^(opener\/|schemes\/|protocols\/|net\/|core\/watchdog\.ts$)/;

const root = process.argv[2] ?? "src";
const sources = new Map(
  readdirSync(root, { recursive: true })
    .map((entry) => entry.replaceAll("\\", "/"))
    .filter((file) => file.endsWith(".ts") && !file.endsWith(".d.ts"))
    .map((file) => [file, readFileSync(`${root}/${file}`, "utf8")]),
);

function codeOf(file) {
  return sources.get(file).replace(/^\s*\/\*[\s\S]*?\*\/|(^|\s)\/\/.*/gm, "");
}

/** What a file imports or exports from others. The name `*` stands for a whole module. */
function importsOf(file) {
  const pattern = /(?:(?:\{([^{}]*)\} )?from |import ?\(?|getBuiltinModule\()"([^"]+)"/g;
  return [...codeOf(file).matchAll(pattern)].map(([, list = "*", specifier]) => {
    const isLocal = specifier.startsWith(".");
    const names = list.split(",").flatMap((item) => /^\s*(?:type )?([\w$*]+)/.exec(item)?.[1] ?? []);
    return { target: isLocal ? posix.join(posix.dirname(file), specifier) : specifier, isLocal, names };
  });
}

function depthOf(file) {
  return LAYERS.findIndex((layer) => layer.includes(file.split("/")[0]));
}

/** The protocol or the way in that a file belongs to, if any. */
function siloOf(file) {
  const [layer, folder, rest] = file.split("/");
  if (layer === "protocols") return rest === undefined ? undefined : folder;
  return WAYS_IN.includes(layer) ? layer : undefined;
}

function* layerFaults(file) {
  if (depthOf(file) < 0) yield "is in no layer";
  for (const { target, isLocal } of importsOf(file)) {
    if (target.startsWith("..")) continue;
    const isUpward = isLocal && depthOf(target) < depthOf(file);
    const isPeer = isLocal && depthOf(target) === depthOf(file);
    const isSideways = isPeer && siloOf(target) !== undefined && siloOf(target) !== siloOf(file);
    if (isUpward || isSideways || FORBIDDEN.some(([from, to]) => from.test(file) && to.test(target))) {
      yield `must not import ${target}`;
    }
  }
}

function* entryFaults(file) {
  const rest = codeOf(file).replace(/^export (type )?(\{[^}]*\}|\*( as \w+)?) from "[^"]+";/gm, "");
  if (rest.trim() !== "") yield `must hold nothing but exports, and has: ${rest.trim().split("\n")[0]}`;
}

const exported = new Set(
  [...sources.keys()]
    .filter((file) => file.startsWith("entries/"))
    .flatMap(importsOf)
    .flatMap(({ target, names }) => names.map((name) => `${target} ${name}`)),
);

/** The members that the published types leave out, of all that a handler is given. */
const internalMembers = new Set(
  [...sources]
    .filter(([file]) =>
      /^(opener\/|core\/watchdog|message\/response|protocols\/http\/(response|route|transport))/.test(file),
    )
    .flatMap(([, text]) => [...text.matchAll(/@internal[\s\S]*?\*\/\s*(?:(?:declare|readonly|get|set|async) )*(\w+)/g)])
    .map(([, name]) => name)
    .filter((name) => name !== "constructor" && name !== "toJSON" && name !== "export"),
);

/** A plain word may be anybody's, as `call` and `bind` are a function's, so it counts only where it looks like ours. */
function usePattern(member) {
  if (/[A-Z]/.test(member)) return new RegExp(`\\b${member}\\b`);
  const onOurs = `(?:[Rr]equest|[Rr]esponse|[Oo]ptions|next|copy)\\??(?:\\.${member}\\b|\\["${member}"\\])`;
  const destructured = `\\{[^{}()]*\\b${member}\\b[^{}()]*\\}(?:: \\w*(?:Request|Response)\\b| = (?:request|response)\\b)`;
  return new RegExp([onOurs, destructured, ...(member === "call" ? ["\\.call\\b(?!\\()"] : [])].join("|"));
}

function* policyFaults(file) {
  for (const { target, names } of importsOf(file)) {
    if (!ENGINE.test(target) || exported.has(`${target} *`)) continue;
    for (const name of names) {
      if (!exported.has(`${target} ${name}`)) yield `must not import ${name} from ${target}: no entry exports it`;
    }
  }
  for (const member of internalMembers) {
    if (usePattern(member).test(codeOf(file))) yield `must not use the @internal member ${member}`;
  }
}

for (const file of sources.keys()) {
  const faults = [
    ...layerFaults(file),
    ...(file.startsWith("entries/") ? entryFaults(file) : []),
    ...(file.startsWith("policies/") ? policyFaults(file) : []),
  ];
  for (const fault of faults) console.error(`${file} ${fault}`);
  if (faults.length > 0) process.exitCode = 1;
}
