import { entries } from "./scripts/entries.js";

const { cli, ...modules } = entries;

export default {
  entryPoints: Object.values(modules),
  out: "docs/api",
  readme: "none",
  excludeInternal: true,
  excludeExternals: true,
  disableSources: true,
  treatWarningsAsErrors: true,
};
