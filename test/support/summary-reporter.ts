// Prints why tests were skipped, and a one-line total. With URLOPEN_NO_SKIPS set, a skipped test fails the run.
import { NEEDS_NEWER_NODE } from "./node-version.ts";
import { hasVectors, NEEDS_VECTORS } from "./vectors-folder.ts";

/** Two skips are no fault: a test that the run on the reference Node covers, and data that a clone does not have. */
function isAllowed(test) {
  const note = test.result().note ?? "";
  if (note.startsWith(NEEDS_NEWER_NODE)) return !process.env.URLOPEN_REFERENCE;
  return note.endsWith(NEEDS_VECTORS) && !hasVectors;
}

export default class SummaryReporter {
  onTestRunEnd(modules) {
    const tests = modules.flatMap((module) => [...module.children.allTests()]);
    const inState = (state) => tests.filter((test) => test.result().state === state);
    const skipped = inState("skipped");
    const reasons = skipped.map((test) => test.result().note).filter(Boolean);
    for (const reason of new Set(reasons.sort())) {
      console.log(`Skipped ${reasons.filter((other) => other === reason).length}: ${reason}`);
    }
    let failed = inState("failed").length + modules.filter((module) => module.errors().length > 0).length;
    const refused = process.env.URLOPEN_NO_SKIPS ? skipped.filter((test) => !isAllowed(test)) : [];
    if (refused.length > 0) {
      for (const test of refused) console.log(`Skipped, which is not allowed here: ${test.fullName}`);
      failed += refused.length;
      process.exitCode = 1;
    }
    console.log(`${inState("passed").length} passed, ${failed} failed, ${skipped.length} skipped`);
  }
}
