// Public conformance data. It is not part of this project, so tests that read it skip where it is missing.
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { describe, test } from "vitest";

const folder = process.env.URLOPEN_VECTORS ?? fileURLToPath(new URL("../../../shared/vectors", import.meta.url));

/** Declares a suite whose body gets the bytes of one data file. */
export function describeVectors(file, body) {
  const path = join(folder, file);
  describe(file, () => {
    if (existsSync(path)) body(readFileSync(path));
    else test("all cases", ({ skip }) => skip(`needs ${file}: see "Conformance data" in CONTRIBUTING.md`));
  });
}
