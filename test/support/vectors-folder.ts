// Where the public conformance data is.
import { existsSync } from "node:fs";
import { fileURLToPath } from "node:url";

export const folder = process.env.URLOPEN_VECTORS ?? fileURLToPath(new URL("../../../shared/vectors", import.meta.url));

/** Without the folder, as in a fresh clone, these skips are allowed. With it, a missing file is a fault. */
export const hasVectors = existsSync(folder);
export const NEEDS_VECTORS = 'see "Conformance data" in CONTRIBUTING.md';
