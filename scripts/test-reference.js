// Runs the tests on the reference Node. Arguments go to Vitest.

import { spawnSync } from "node:child_process";
import { delimiter, dirname } from "node:path";
import { PATH_NAME } from "./environment.js";
import { runtimePath } from "./runtimes.js";

const node = runtimePath("node26");
const { status } = spawnSync(node, ["node_modules/vitest/vitest.mjs", "run", ...process.argv.slice(2)], {
  stdio: "inherit",
  env: { ...process.env, [PATH_NAME]: dirname(node) + delimiter + process.env.PATH, URLOPEN_REFERENCE: "1" },
});
process.exitCode = status ?? 1;
