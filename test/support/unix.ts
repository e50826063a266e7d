import type { TestContext } from "vitest";

let current: TestContext | undefined;

export function setCurrentTest(context: TestContext): void {
  current = context;
}

/** On Windows, skips the test that is running. `what` is the program or the feature that it cannot do without. */
export function needsUnix(what: string): void {
  if (process.platform === "win32") current?.skip(`needs Unix, for ${what}`);
}
