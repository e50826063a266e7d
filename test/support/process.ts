// Runs programs as a user would, against the built package.

import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync } from "node:fs";
import { rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { onTestFinished } from "vitest";
import { needsOpenssl, needsUnix } from "./unix.ts";

export const projectRoot = fileURLToPath(new URL("../..", import.meta.url));

/** A folder that is removed when the test ends. */
export function tempFolder() {
  const folder = mkdtempSync(join(tmpdir(), "urlopen-test-"));
  // Windows keeps a folder until the files in it have been closed.
  onTestFinished(() => rm(folder, { recursive: true, force: true, maxRetries: 5 }));
  return folder;
}

/** Resolves when the program has ended by itself. `env` is added to ours. */
export async function run(program, args, { input = undefined, env = {}, cwd = projectRoot } = {}) {
  if (program === "openssl") needsOpenssl();
  else if (program !== process.execPath) needsUnix(program);
  const child = spawn(program, args, { cwd, env: { ...process.env, ...env } });
  onTestFinished(() => void child.kill("SIGKILL"));
  child.stdin.on("error", () => {}).end(input);
  const [out, err, [status]] = await Promise.all([
    child.stdout.toArray(),
    child.stderr.toArray(),
    once(child, "close"),
  ]);
  const bytes = Buffer.concat(out);
  return { status, bytes, stdout: bytes.toString(), stderr: Buffer.concat(err).toString() };
}

/** Runs the text of a module, which can import "urlopen". `limitKiB` caps the memory that it may write to. */
export function runModule(code, { flags = [], limitKiB = undefined, ...options } = {}) {
  const args = [...flags, "--input-type=module", "--eval", code];
  if (limitKiB === undefined) return run(process.execPath, args, options);
  return run("sh", ["-c", `ulimit -d ${limitKiB} && exec "$@"`, "sh", process.execPath, ...args], options);
}
