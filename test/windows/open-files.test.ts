// Real files, with Windows's refusals added to `rename`. `npm run check:windows` meets those of Wine.
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test, vi } from "vitest";
import { removeFile, renameOver } from "../../src/core/open-files.ts";
import { tempFolder } from "../support/process.ts";

const system = vi.hoisted(() => ({ refusal: (_from, _to) => undefined }));
vi.mock("node:timers/promises", async (original) => ({ ...(await original()), setTimeout: async () => {} }));
vi.mock("node:fs/promises", async (original) => {
  const real = await original();
  const rename = async (from, to) => {
    const code = system.refusal(from, to);
    return code ? Promise.reject(Object.assign(new Error(code), { code })) : real.rename(from, to);
  };
  return { ...real, rename };
});

function files(refusal) {
  const folder = tempFolder();
  const [draft, target] = [join(folder, "draft"), join(folder, "target")];
  writeFileSync(draft, "new");
  writeFileSync(target, "old");
  const isThere = () => readdirSync(folder).includes("target");
  system.refusal = (from, to) =>
    refusal({ replaces: to === target && isThere(), moves: from === target, fromDraft: from === draft });
  const contents = () =>
    Object.fromEntries(readdirSync(folder).map((name) => [name, readFileSync(join(folder, name), "utf8")]));
  return { folder, draft, target, contents };
}

test("a file that is soon closed is replaced in one step", async () => {
  let refusals = 2;
  const { draft, target, contents } = files(({ moves }) => (moves ? "EIO" : refusals-- > 0 && "EPERM"));
  await renameOver(draft, target, true);
  expect(contents()).toEqual({ target: "new" });
});

test("a file that stays open is moved out of the way", async () => {
  const { draft, target, contents } = files(({ replaces }) => replaces && "EPERM");
  await renameOver(draft, target, true);
  expect(contents()).toEqual({ target: "new" });
});

test.each([
  ["it is locked", ({ replaces, moves }) => (replaces ? "EPERM" : moves && "EBUSY")],
  ["the new one cannot be moved", ({ fromDraft }) => fromDraft && "EBUSY"],
])("a file stays as it was where %s", async (_, refusal) => {
  const { draft, target, contents } = files(refusal);
  await expect(renameOver(draft, target, true)).rejects.toMatchObject({ code: "EBUSY" });
  expect(contents()).toEqual({ draft: "new", target: "old" });
});

test("a folder is not moved out of the way", async () => {
  const { folder, draft } = files(() => false);
  mkdirSync(join(folder, "sub"));
  system.refusal = (from) => from === draft && readdirSync(folder).includes("sub") && "EPERM";
  await expect(renameOver(draft, join(folder, "sub"), true)).rejects.toMatchObject({ code: "EPERM" });
});

test("removing leaves nothing behind, and takes a missing file as removed", async () => {
  const { target, contents } = files(() => false);
  await removeFile(target, true);
  await removeFile(target, true);
  expect(contents()).toEqual({ draft: "new" });
});
