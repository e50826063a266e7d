// `npm run check:runtimes`: runs user/smoke.js on the newest Bun and Deno, which it installs in a temporary folder.
import assert from "node:assert/strict";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { check, exec, pack, projectWith } from "./install.ts";
import { startSite } from "./site.ts";

const site = await startSite();
const folder = await projectWith("runtimes", (await pack()).tarball, "bun", "deno", "--ignore-scripts");

// Each keeps its program in a package for the platform.
for (const [scope, path, flags] of [
  ["@oven", "bin/bun", ["run"]],
  ["@deno", "deno", ["run", "--allow-net", "--allow-read", "--allow-write", "--allow-env", "--allow-sys"]],
] as const) {
  const packages = join(folder, "node_modules", scope);
  const program = join(packages, readdirSync(packages).sort()[0], path);
  const name = `${path.split("/").pop()} ${/[\d.]+/.exec(await exec(folder, program, "--version"))}`;
  await check(`${name}: import`, () => exec(folder, program, ...flags, "smoke.js", ...site));
  await check(`${name}: the command`, async () => {
    assert.equal(
      await exec(folder, program, ...flags, "node_modules/urlopen/dist/cli.js", `${site[0]}/hello`),
      "hello",
    );
  });
}
