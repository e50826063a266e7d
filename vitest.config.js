import { defineConfig } from "vitest/config";
import { entries } from "./scripts/entries.js";

export default defineConfig({
  resolve: {
    // Tests import the public names as users do, and get the source. Those that start a process get the build.
    alias: Object.entries(entries).map(([name, source]) => ({
      find: new RegExp(name === "index" ? "^urlopen$" : `^urlopen/${name}$`),
      replacement: source,
    })),
  },
  test: {
    include: ["test/**/*.test.ts"],
    reporters: ["default", "./test/support/summary-reporter.ts"],
    setupFiles: ["./test/support/each-test.ts"],
    execArgv: ["--expose-gc"],
    maxWorkers: 3,
    testTimeout: 60_000,
    hookTimeout: 90_000,
  },
});
