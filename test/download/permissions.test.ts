import { chmodSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { runModule, tempFolder } from "../support/process.ts";
import { needsUnix } from "../support/unix.ts";

test("a user without the right to write is told so, and nothing changes", async () => {
  needsUnix("file modes");
  const folder = tempFolder();
  chmodSync(folder, 0o777);
  mkdirSync(join(folder, "locked"), 0o555);
  writeFileSync(join(folder, "file"), "old", { mode: 0o444 });
  // The first download loads the modules, which another user may not be able to read.
  const { stdout, stderr } = await runModule(`
    import { urlretrieve } from "urlopen";
    process.chdir(${JSON.stringify(folder)});
    await urlretrieve("data:,new", "first");
    if (process.getuid() === 0) process.setuid("nobody");
    for (const target of ["file", "locked/file", "locked/", "free"]) {
      console.log(await urlretrieve("data:,new", target).then(() => "saved", (error) => error.code + " " + error.reason));
    }`);
  const denied = expect.stringMatching(/^FILE_UNWRITABLE .*locked.*: permission is denied$/);
  const readOnly = expect.stringMatching(/^FILE_UNWRITABLE .*file: it is read-only$/);
  expect(stdout.trim().split("\n"), stderr).toEqual([readOnly, denied, denied, "saved"]);
  expect(readFileSync(join(folder, "file"), "utf8")).toBe("old");
  expect(readdirSync(folder, { recursive: true }).sort()).toEqual(["file", "first", "free", "locked"]);
});
