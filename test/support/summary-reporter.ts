// Prints why tests were skipped, and a one-line total. With URLOPEN_NO_SKIPS set, a skipped test fails the run.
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
    if (process.env.URLOPEN_NO_SKIPS && skipped.length > 0) {
      for (const test of skipped) console.log(`Skipped, which is not allowed here: ${test.fullName}`);
      failed += skipped.length;
      process.exitCode = 1;
    }
    console.log(`${inState("passed").length} passed, ${failed} failed, ${skipped.length} skipped`);
  }
}
