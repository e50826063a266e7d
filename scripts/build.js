// Builds dist/ by tsdown.config.js. tsdown's own command warns on Node 20 that its next minor release drops that
// Node. package.json keeps tsdown at 0.21 for that reason, so the warning leaves nothing to act on.
import { build } from "tsdown";
import { buildForJest } from "./for-jest.js";

await build({ logLevel: "warn" });
await buildForJest();
