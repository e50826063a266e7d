// Public conformance data. It is not part of this project, so tests that read it skip where it is missing.
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, test } from "vitest";
import { folder, NEEDS_VECTORS } from "./vectors-folder.ts";

/** Declares a suite whose body gets the bytes of one data file. */
export function describeVectors(file, body) {
  const path = join(folder, file);
  describe(file, () => {
    if (existsSync(path)) body(readFileSync(path));
    else test("all cases", ({ skip }) => skip(`needs ${file}: ${NEEDS_VECTORS}`));
  });
}
