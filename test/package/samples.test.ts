import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { projectRoot } from "../support/process.ts";
import { blocksOf, typeCheck } from "./type-check.ts";

const read = (path) => readFileSync(join(projectRoot, path), "utf8");
const filesIn = (folder, ending) =>
  readdirSync(join(projectRoot, folder))
    .filter((name) => name.endsWith(ending))
    .map((name) => join(folder, name));

test("the code in the README, the docs and the examples fits the built package", () => {
  const blocks = [...filesIn(".", ".md"), ...filesIn("docs", ".md")].flatMap((page) => blocksOf(page, read(page)));
  const examples = filesIn("examples", ".ts").map((file): [string, string] => [file, read(file)]);
  expect(blocks.length).toBeGreaterThan(20);
  expect(examples.length).toBeGreaterThan(5);
  // Were the package's types lost, every sample would pass. This one must not.
  const wrong = blocksOf("wrong.md", 'Text\n\n```ts\nimport { urlopen } from "urlopen";\nurlopen(7);\n```\n');

  const complaints = typeCheck(new Map([...blocks, ...examples, ...wrong]));
  expect(complaints.map((line) => line.replace(/\.block\d+\.ts/, ""))).toEqual([
    expect.stringMatching(/^wrong\.md:5: Argument of type '(7|number)'/),
  ]);
}, 180_000);
