// `npm run check:runtimes`: runs user/smoke.js on later Nodes, Bun and Deno, which it installs in a temporary folder.
import assert from "node:assert/strict";
import { readdirSync } from "node:fs";
import { basename, join } from "node:path";
import { check, exec, nodePackage, pack, projectWith } from "./install.ts";
import { startSite } from "./site.ts";

const site = await startSite();
const nodes = [22, 24].map((major) => `node${major}@npm:${nodePackage}@${major}`);
const packages = [(await pack()).tarball, ...nodes, "bun", "deno"];
const folder = await projectWith("runtimes", ...packages, "--ignore-scripts", "--no-bin-links");

const installed = (...path) => join(folder, "node_modules", ...path);
// Bun and Deno keep their programs in a package for each platform.
const forPlatform = (scope, path) => installed(scope, readdirSync(installed(scope)).sort()[0], path);

for (const [program, ...flags] of [
  [installed("node22/bin/node")],
  [installed("node24/bin/node")],
  [forPlatform("@oven", "bin/bun"), "run"],
  [forPlatform("@deno", "deno"), "run", "--allow-net", "--allow-read", "--allow-write", "--allow-env", "--allow-sys"],
]) {
  const name = `${basename(program)} ${/[\d.]+/.exec(await exec(folder, program, "--version"))}`;
  const run = (file, ...args) => exec(folder, program, ...flags, file, ...args);
  await check(`${name}: import`, () => run("smoke.js", ...site));
  await check(`${name}: require`, async () => assert.equal(await run("require.cjs", ...site), "hello\n"));
  await check(`${name}: the command`, async () => {
    assert.equal(await run(installed("urlopen/dist/cli.js"), `${site[0]}/hello`), "hello");
  });
}
