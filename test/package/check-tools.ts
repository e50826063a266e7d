// Part of `npm run check:package`: the package under real tracers, mocking tools and Jest. The programs are in user/tools/.
import { cpSync, mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { runtimePath } from "../../scripts/runtimes.js";
import { check, exec, projectWith, tool } from "./install.ts";

const TOOLS = [
  "jest@~30.5.2",
  "@opentelemetry/instrumentation-http@~0.223.3",
  "@opentelemetry/instrumentation-undici@~0.33.0",
  "@opentelemetry/sdk-trace-node@~2.12.2",
  "@sentry/node@~11.27.0",
  "nock15@npm:nock@~15.0.2",
  "nock14@npm:nock@~14.0.17",
  "msw3@npm:msw@~3.0.11",
  "msw2@npm:msw@~2.15.0",
];

/** A CommonJS project with the tests alone, and no configuration. */
async function jestProject(folder: string, site: string[]): Promise<string> {
  const project = join(folder, "jest");
  mkdirSync(project);
  writeFileSync(join(project, "package.json"), "{}");
  writeFileSync(join(project, "site.json"), JSON.stringify(site));
  cpSync(join(folder, "tools/entries.test.cjs"), join(project, "entries.test.js"));
  const flags = ["--format=cjs", `--banner:js=process.argv = ${JSON.stringify(["", "", ...site])};`];
  await exec(project, tool("esbuild"), "../smoke.js", ...flags, "--outfile=smoke.test.js");
  return project;
}

export async function checkTools(tarball: string, site: string[]): Promise<void> {
  const newest = runtimePath("node26");
  const folder = await projectWith("tools", tarball, ...TOOLS, "--ignore-scripts");
  const project = await jestProject(folder, site);
  for (const node of [process.execPath, newest]) {
    const on = `on Node ${(await exec(folder, node, "--version")).trim()}`;
    await check(`Jest ${on}`, () => exec(project, node, "../node_modules/jest/bin/jest.js"));
    for (const name of ["otel", "sentry"]) {
      await check(`${name} ${on}`, () => exec(folder, node, "--expose-gc", "tools/tracing.js", name, ...site));
    }
    // nock 15 and msw 3 need Node 22.
    for (const name of node === newest ? ["nock15", "msw3"] : ["nock14", "msw2"]) {
      await check(`${name} ${on}`, () => exec(folder, node, "tools/mocks.js", name, ...site));
      const registered = ["--import=urlopen/register", "tools/mocks.js", name, ...site];
      await check(`${name} with urlopen/register ${on}`, () => exec(folder, node, ...registered));
    }
  }
}
