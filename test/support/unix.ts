// Skips, on Windows, the tests that cannot run there. Elsewhere a missing program stays a failure.
import { spawnSync } from "node:child_process";
import type { TestContext } from "vitest";

const isWindows = process.platform === "win32";
let current: TestContext | undefined;

export function setCurrentTest(context: TestContext | undefined): void {
  current = context;
}

/** `what` is the program or the feature that the running test cannot do without. */
export function needsUnix(what: string): void {
  if (isWindows) current?.skip(`needs Unix, for ${what}`);
}

export function needsOpenssl(): void {
  if (isWindows && spawnSync("openssl", ["version"]).error) current?.skip("needs openssl, as Git for Windows has it");
}
