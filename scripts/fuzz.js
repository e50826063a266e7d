// Fuzzes each parser for longer than the test suite does. URLOPEN_FUZZ_RUNS sets how long.
import { spawnSync } from "node:child_process";

const { status } = spawnSync(process.execPath, ["node_modules/vitest/vitest.mjs", "run", "test/fuzz"], {
  stdio: "inherit",
  env: { URLOPEN_FUZZ_RUNS: "200000", ...process.env },
});
process.exitCode = status ?? 1;
