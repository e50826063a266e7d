// Node's Windows build under Wine, in a prefix of its own in .runtimes/.
import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import {
  copyFileSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmSync,
  symlinkSync,
  unlinkSync,
} from "node:fs";
import { dirname, join } from "node:path";
import { runtimePath } from "../../scripts/runtimes.js";
import { projectRoot } from "../package/install.ts";

const home = join(projectRoot, ".runtimes/windows");
const prefix = join(home, "prefix");
export const driveC = join(prefix, "drive_c");

/** Nothing of the user's is passed on: no proxy, no display and no home folder for Wine to link to. */
const env = {
  PATH: process.env.PATH,
  HOME: join(home, "home"),
  LC_ALL: "C.UTF-8",
  WINEPREFIX: prefix,
  WINEDEBUG: "-all",
  // Without these, Wine would offer to download Mono and Gecko, and would add to the desktop's menus.
  WINEDLLOVERRIDES: "mscoree,mshtml,winemenubuilder.exe=",
};

export const hasWine = () => spawnSync("wine", ["--version"], { env }).status === 0;

/** Ends every process of this prefix, and no other. */
function stop(): void {
  for (const flag of ["-k", "-w"]) spawnSync("wineserver", [flag], { env });
}

/** Takes away all drives but C:, with the serial ports. Z: is the root folder, which tools that follow links would walk. */
function unmap(): void {
  const devices = join(prefix, "dosdevices");
  for (const entry of readdirSync(devices, { withFileTypes: true })) {
    if (entry.isSymbolicLink() && entry.name !== "c:") unlinkSync(join(devices, entry.name));
  }
}

/** Makes the prefix on first use, with Node as C:\node\node.exe. Wine ends with this process. */
export function startWine(): void {
  const node = runtimePath("windows");
  const installed = join(driveC, "node/node.exe");
  mkdirSync(env.HOME, { recursive: true });
  process.on("exit", () => {
    stop();
    if (existsSync(driveC)) unmap();
  });
  for (const signal of ["SIGINT", "SIGTERM"]) process.once(signal, () => process.exit(1));
  if (!existsSync(installed)) {
    const { status } = spawnSync("wine", ["winecfg", "-v", "win10"], { env, stdio: "ignore", timeout: 300_000 });
    if (status !== 0) throw new Error(`Wine could not set up ${prefix}`);
    mkdirSync(dirname(installed), { recursive: true });
  }
  copyFileSync(node, installed);
  unmap();
}

/** Lets a local folder stand for a share, such as `host/share`. No network is involved. */
export function mapShare(name: string, folder: string): void {
  const link = join(prefix, "dosdevices/unc", name);
  mkdirSync(dirname(link), { recursive: true });
  rmSync(link, { force: true });
  symlinkSync(folder, link);
}

/** Runs Node in a folder under C:. Its output goes through a file, since it cannot write to a Unix pipe. */
export async function runNode(cwd: string, words: string): Promise<{ status: number; output: string }> {
  const line = `C:\\node\\node.exe ${words} <NUL >output.txt 2>&1`;
  const child = spawn("wine", ["cmd", "/c", line], { cwd, env, stdio: "ignore", timeout: 600_000 });
  const [status] = await once(child, "exit");
  return { status, output: readFileSync(join(cwd, "output.txt"), "utf8") };
}
