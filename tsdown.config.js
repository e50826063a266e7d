import { defineConfig } from "tsdown";
import { entries } from "./scripts/entries.js";

export default defineConfig({
  entry: entries,
  platform: "node",
  target: "node20.19",
  fixedExtension: false,
  dts: true,
  checks: { pluginTimings: false },
});
