// What all servers share: a throwaway folder, reserved ports, and processes that do not outlive the tests.
import { type ChildProcess, execFileSync, spawn } from "node:child_process";
import * as fs from "node:fs";
import { tmpdir, userInfo } from "node:os";
import { dirname, join, resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { Janitor } from "./janitor.ts";
import { answers, host, type Protocol, reservePort } from "./ports.ts";

/** Debian's own programs, python3 above all. */
const PATH = "/usr/sbin:/usr/bin:/sbin:/bin";
const PORT_CLASH = /address already in use|could not bind|unable to open HTTP socket|can.?t bind/i;

export const isRoot = process.getuid?.() === 0;

/** Where the tests run as root, servers run as this account unless they name another. */
const NOBODY = "nobody";

export type Running<Fields> = Fields & { host: string; log: string; stop(): Promise<void> };

export interface Needs {
  /** Names of programs, or absolute paths. */
  files: string[];
  root?: boolean;
}

/** Says why a server cannot run here, if it cannot. */
export function obstacle(name: string, { files, root }: Needs): string | undefined {
  if (process.platform === "win32") return `${name} needs Linux`;
  const missing = files.find((file) => !PATH.split(":").some((folder) => fs.existsSync(resolve(folder, file))));
  if (missing) return `${name} needs ${missing}: run test/servers/install`;
  if (root && !isRoot) return `${name} needs root: run test/servers/install and the tests as root`;
  return undefined;
}

/** Polls until `condition` holds, for a minute at most. */
export async function until(what: string, condition: () => boolean | Promise<boolean>): Promise<void> {
  const deadline = Date.now() + 60_000;
  while (!(await condition())) {
    if (Date.now() > deadline) throw new Error(`Gave up waiting until ${what}`);
    await sleep(20);
  }
}

/** One server's folder, ports and processes. */
export class Site {
  readonly home = fs.mkdtempSync(join(tmpdir(), "urlopen-server-"));
  readonly log = this.path("output.log");
  #janitor = new Janitor(this.home);
  #releases: (() => void)[] = [];

  constructor() {
    fs.chmodSync(this.home, 0o755);
    this.write("output.log", "");
  }

  path(name: string): string {
    return join(this.home, name);
  }

  async port(): Promise<number> {
    const { port, release } = await reservePort();
    this.#releases.push(release);
    return port;
  }

  mkdir(name: string): string {
    if (!fs.existsSync(this.path(name))) {
      this.mkdir(dirname(name));
      fs.mkdirSync(this.path(name));
      fs.chmodSync(this.path(name), 0o755);
    }
    return this.path(name);
  }

  write(name: string, content: string | Uint8Array, mode = 0o644): string {
    this.mkdir(dirname(name));
    fs.writeFileSync(this.path(name), content);
    fs.chmodSync(this.path(name), mode);
    return this.path(name);
  }

  /** A file of templates/, with each `@word@` replaced by that value. */
  render(template: string, values: Record<string, unknown> = {}): string {
    const all: Record<string, unknown> = { home: this.home, ...values };
    return fs.readFileSync(new URL(`templates/${template}`, import.meta.url), "utf8").replace(/@(\w+)@/g, (_, word) => {
      if (all[word] === undefined) throw new Error(`${template} needs a value for @${word}@`);
      return String(all[word]);
    });
  }

  /** Gives a folder to an account, where the tests run as root. */
  giveTo(account: string, name = "."): void {
    if (isRoot) execFileSync("chown", ["-R", `${account}:`, this.path(name)]);
  }

  /** Runs a short command to its end. */
  run(command: string[], account: string): void {
    this.giveTo(account);
    execFileSync("env", asAccount(account, command), { cwd: this.home, env: { PATH }, stdio: "pipe" });
  }

  /** Starts a server that stays in the foreground, and resolves once its ports answer. */
  async serve(command: string[], protocol: Protocol, ports: number[], account = NOBODY): Promise<ChildProcess> {
    if (account !== "root") this.giveTo(account);
    const output = fs.openSync(this.log, "a");
    // A process group of its own, because Apache signals its whole group when it stops.
    const child = spawn("env", asAccount(account, command), {
      cwd: this.home,
      env: { PATH, HOME: this.home, TMPDIR: this.home },
      detached: true,
      stdio: ["ignore", output, output],
    });
    fs.closeSync(output);
    child.unref();
    this.#janitor.watch(child);
    for (const port of ports) {
      await until(`port ${port} answers`, () => {
        const ending = child.exitCode ?? child.signalCode;
        if (ending !== null) throw new Error(`${command.join(" ")} ended with ${ending}`);
        return answers(protocol, port);
      });
    }
    return child;
  }

  async stop(): Promise<void> {
    await this.#janitor.clean();
    for (const release of this.#releases.splice(0)) release();
  }
}

function asAccount(account: string, command: string[]): string[] {
  if (!isRoot || account === userInfo().username) return command;
  const group = execFileSync("id", ["-g", account], { encoding: "utf8" }).trim();
  return ["setpriv", "--reuid", account, "--regid", group, "--clear-groups", "env", ...command];
}

/** Sets a server up on a new site, and again on another if some other program took one of its ports meanwhile. */
export async function launch<Fields>(
  name: string,
  needs: Needs,
  setUp: (site: Site) => Promise<Fields>,
): Promise<Running<Fields>> {
  const reason = obstacle(name, needs);
  if (reason) throw new Error(reason);
  for (let attempt = 1; ; attempt++) {
    const site = new Site();
    try {
      return { ...(await setUp(site)), host, log: site.log, stop: () => site.stop() };
    } catch (cause) {
      const output = fs.readFileSync(site.log, "utf8").slice(-3000);
      await site.stop();
      if (attempt === 5 || !PORT_CLASH.test(output)) {
        throw new Error(`${name} did not start: ${cause}\n${output}`, { cause });
      }
    }
  }
}
