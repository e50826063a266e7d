// Installs the package as users do, in folders outside the checkout. This needs the npm registry.
import { execFile } from "node:child_process";
import { cpSync, existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, isAbsolute, join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { usersEnvironment } from "../../scripts/environment.js";

export const projectRoot = fileURLToPath(new URL("../..", import.meta.url));
export const scratch = mkdtempSync(join(tmpdir(), "urlopen-package-"));
process.on("exit", () => rmSync(scratch, { recursive: true, force: true }));

// npm may need the user's proxy, which must not see the traffic to our own server.
const npmEnv = usersEnvironment();
const ownEnv = Object.fromEntries(Object.entries(npmEnv).filter(([name]) => !/^(https?|all|no)_proxy$/i.test(name)));

const isWindows = process.platform === "win32";

/** The package that holds Node for this machine. */
export const nodePackage = `node-${isWindows ? "win" : process.platform}-${process.arch}`;

/** The script of a development tool's command. What is in node_modules/.bin needs a shell on Windows. */
export function tool(name: string, packageName = name): string {
  const folder = join(projectRoot, "node_modules", packageName);
  const { bin } = JSON.parse(readFileSync(join(folder, "package.json"), "utf8"));
  return join(folder, typeof bin === "string" ? bin : bin[name]);
}

/** Windows cannot start a script by its first line, and npm is a script too. */
function commandFor(program: string): string[] {
  if (!isWindows) return [program];
  if (program === "npm" || program === "npx") {
    const npm = process.env.npm_execpath ?? join(dirname(process.execPath), "node_modules/npm/bin/npm-cli.js");
    return [process.execPath, join(dirname(npm), `${program}-cli.js`)];
  }
  const isScript = isAbsolute(program) && existsSync(program) && !/\.exe$/i.test(program);
  return isScript ? [process.execPath, program] : [program];
}

/** Gives what the program prints, and rejects if it fails. */
export async function exec(cwd: string, program: string, ...args: string[]): Promise<string> {
  const env = program === "npm" ? npmEnv : ownEnv;
  const [file, ...words] = [...commandFor(program), ...args];
  const { stdout } = await promisify(execFile)(file, words, { cwd, env, timeout: 300_000 });
  return stdout;
}

/** Runs one check and reports it. A failure sets the exit code, and lets the other checks go on. */
export async function check(name: string, body: () => Promise<unknown>): Promise<void> {
  try {
    await body();
    console.log(`ok      ${name}`);
  } catch (error) {
    console.log(`FAILED  ${name}\n${error.message}\n${error.stdout ?? ""}`);
    process.exitCode = 1;
  }
}

/** Packs dist/ as it stands. */
export async function pack(): Promise<{ tarball: string; files: string[] }> {
  const listing = await exec(projectRoot, "npm", "pack", "--json", "--ignore-scripts", "--pack-destination", scratch);
  const [{ filename, files }] = Object.values<{ filename: string; files: { path: string }[] }>(JSON.parse(listing));
  return { tarball: join(scratch, filename), files: files.map((file) => file.path) };
}

/** Makes a project that holds the programs in user/, installs `packages` in it, and gives its folder. */
export async function projectWith(name: string, ...packages: string[]): Promise<string> {
  const folder = join(scratch, name);
  mkdirSync(folder);
  cpSync(join(projectRoot, "test/package/user"), folder, { recursive: true });
  writeFileSync(join(folder, "package.json"), JSON.stringify({ private: true, type: "module" }));
  await exec(folder, "npm", "install", "--prefer-offline", "--no-audit", "--no-fund", ...packages);
  return folder;
}
