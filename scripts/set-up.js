// Installs the dependencies and builds the package, each only if it is out of date. Uses nothing but Node.
import { spawnSync } from "node:child_process";
import { existsSync, readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { usersEnvironment } from "./environment.js";

process.chdir(fileURLToPath(new URL("..", import.meta.url)));

const modified = (path) => (existsSync(path) ? statSync(path).mtimeMs : 0);

// Standard output is left to the command that follows, which may be printing a body.
function run(command) {
  const { status } = spawnSync(command, { shell: true, stdio: ["ignore", 2, 2], env: usersEnvironment() });
  if (status !== 0) process.exit(status ?? 1);
}

if (modified("node_modules/.package-lock.json") < modified("package-lock.json")) {
  run("npm ci --include=dev --ignore-scripts");
}
const sources = readdirSync("src", { recursive: true }).map((file) => join("src", file));
if ([...sources, "package.json", "tsdown.config.js"].some((file) => modified(file) > modified("dist/index.js"))) {
  run("node scripts/build.js");
}
