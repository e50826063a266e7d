// Which build of urlopen, and which undici, a client loads.
import { createRequire } from "node:module";
import { pathToFileURL } from "node:url";

const build = process.env.URLOPEN_BUILD;
/** undici 8 needs Node 22. */
const undiciName = Number.parseInt(process.versions.node, 10) >= 22 ? "undici8" : "undici";
const undiciVersion = createRequire(import.meta.url)(`${undiciName}/package.json`).version;

export const setting = `Node ${process.versions.node}, undici ${undiciVersion}`;

/** What to import for an entry point, such as "fetch". */
export function specifierOf(entry) {
  if (build !== undefined) return pathToFileURL(`${build}/dist/${entry ?? "index"}.js`).href;
  return entry === undefined ? "urlopen" : `urlopen/${entry}`;
}

export const loadOurs = (entry) => import(specifierOf(entry));
export const loadUndici = () => import(undiciName);

/** `urlopen(url, options).json()`, or the same by a verb. Release 1.0, which may be the baseline, needs two awaits. */
export async function loadJsonCall(verb) {
  const { urlopen } = await loadOurs();
  if (urlopen.extend === undefined) return async (url, options) => (await urlopen(url, options)).json();
  const call = verb === undefined ? urlopen : urlopen[verb];
  return (url, options) => call(url, options).json();
}
