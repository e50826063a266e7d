import fs from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { buildOpener, FileHandler, urlopen } from "urlopen";
import { expect, test } from "vitest";
import { tempFolder } from "../support/process.ts";
import { answering, failure, reply } from "../support/scripted.ts";
import { needsUnix } from "../support/unix.ts";
import { BROKEN_LATER, entriesOf } from "../support/upload-sources.ts";

function oldFile() {
  const folder = tempFolder();
  const path = join(folder, "file");
  fs.writeFileSync(path, "old", { mode: 0o600 });
  return { folder, path, read: () => fs.readFileSync(path, "utf8") };
}

function put(path, data, writable = true, options = {}) {
  return buildOpener(new FileHandler({ writable })).open(pathToFileURL(path), { method: "PUT", data, ...options });
}

test("a file is written only where the handler allows it, and never by a redirect", async () => {
  const { path, read } = oldFile();
  const request = { method: "PUT", data: "new" };
  expect((await failure(urlopen(pathToFileURL(path), request))).code).toBe("INVALID_METHOD");
  const { url } = await answering(reply("", { status: 307, headers: { Location: pathToFileURL(path).href } }));
  expect((await failure(buildOpener(new FileHandler({ writable: true })).open(url, request))).code).toBe(
    "BAD_REDIRECT",
  );
  expect(read()).toBe("old");
});

test("replaces through a link, keeps the mode, appends, and can copy a file onto itself", async () => {
  needsUnix("symbolic links");
  const { folder, path, read } = oldFile();
  fs.symlinkSync(path, join(folder, "link"));
  expect((await put(join(folder, "link"), "new")).status).toBe(201);
  await put(path, "er", "append");
  await put(path, fs.createReadStream(path));
  expect([read(), fs.statSync(path).mode & 0o777]).toEqual(["newer", 0o600]);
  expect((await failure(put(folder, "new"))).code).toBe("FILE_UNWRITABLE");
});

test.each(entriesOf(BROKEN_LATER))("%s leaves the old file", async (_, [make]) => {
  const { folder, path, read } = oldFile();
  expect((await failure(put(path, await make(Buffer.from("content"), tempFolder())))).code).toBe("UPLOAD_FAILED");
  expect([read(), fs.readdirSync(folder)]).toEqual(["old", ["file"]]);
});

test("a signal ends the wait for a source", async () => {
  const { path, read } = oldFile();
  const controller = new AbortController();
  const data = new ReadableStream({ pull: () => controller.abort("stop") }, { highWaterMark: 0 });
  expect(await failure(put(path, data, true, { signal: controller.signal }))).toBe("stop");
  expect(read()).toBe("old");
});
