/** Runs each check in turn. The exit code is 0 only if all of them have passed. */
export async function runChecks(checks, afterEach = () => {}) {
  process.exitCode = 1;
  let failures = 0;
  for (const [name, check] of Object.entries(checks)) {
    await check().catch((error) => console.log(`Failure ${++failures}, ${name}:`, error));
    await afterEach();
  }
  console.log(`${Object.keys(checks).length - failures} passed, ${failures} failed`);
  if (failures === 0) process.exitCode = 0;
}
