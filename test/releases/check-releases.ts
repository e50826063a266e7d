// `npm run check:releases`: programs that were written against a release still compile, and still do the same.
// It takes each release's files from git, so it needs the whole history.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { check, exec, projectRoot } from "../package/install.ts";
import { blocksOf, typeCheck } from "../package/type-check.ts";
import { linesOf, missingLines, parseWidened } from "./api-lines.ts";

const read = (path) => readFileSync(join(projectRoot, path), "utf8");
const git = (...args) => execFileSync("git", args, { cwd: projectRoot, encoding: "utf8" });

/** The text of each file at or under `paths` in a commit. */
function filesAt(commit, ...paths): [string, string][] {
  const files = git("ls-tree", "-r", "--name-only", commit, ...paths).split("\n");
  return files.filter(Boolean).map((file) => [file, git("show", `${commit}:${file}`)]);
}

function checkApi(commit) {
  const reports = readdirSync(join(projectRoot, "api")).filter((file) => file.endsWith(".txt"));
  const current = new Map(reports.map((file) => [file, linesOf(file, read(`api/${file}`))]));
  const widened = parseWidened(read("api/widened.diff"));
  const missing = filesAt(commit, "api")
    .filter(([path]) => path.endsWith(".txt"))
    .flatMap(([path, text]) => {
      const file = basename(path);
      // A type that was not exported may be by now.
      const lines = file === "unexported.txt" ? [...current.values()].flat() : (current.get(file) ?? []);
      return missingLines(linesOf(file, text), lines, widened);
    });
  assert(missing.length === 0, `These lines are gone. See api/README.md.\n${missing.join("\n")}`);
}

async function checkRelease({ version, commit, outputs }) {
  // Inside the project, "urlopen" is today's build.
  const folder = `.runtimes/release-${version}`;
  const programs = filesAt(commit, "examples", "test/package/user/types.ts");
  rmSync(join(projectRoot, folder), { recursive: true, force: true });
  for (const [file, text] of programs) {
    mkdirSync(dirname(join(projectRoot, folder, file)), { recursive: true });
    writeFileSync(join(projectRoot, folder, file), text);
  }

  await check(`${version}: no line of its API is gone`, async () => checkApi(commit));
  await check(`${version}: its examples and the code in its manual compile`, async () => {
    const blocks = filesAt(commit, "README.md", "docs").flatMap(([page, text]) => blocksOf(page, text));
    const sources = [...programs.filter(([file]) => file.endsWith(".ts")), ...blocks];
    assert.deepEqual(typeCheck(new Map(sources.map(([file, text]) => [`${folder}/${file}`, text]))), []);
  });
  for (const [name, lines] of Object.entries(outputs)) {
    await check(`${version}: ${name} prints what it did`, async () => {
      const printed = await exec(projectRoot, process.execPath, "--import", "tsx", `${folder}/examples/${name}`);
      assert.deepEqual(printed.replace(/http:\/\/127\.0\.0\.1:\d+/g, "").split(/\r?\n/), lines);
    });
  }
}

for (const release of JSON.parse(read("test/releases/releases.json"))) await checkRelease(release);
