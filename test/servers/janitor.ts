import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { fileURLToPath } from "node:url";

const script = fileURLToPath(new URL("janitor.sh", import.meta.url));

/** Ends processes and removes a folder: on request, or when this process ends, even by SIGKILL. */
export class Janitor {
  #process: ChildProcess;
  #done: Promise<unknown>;
  #pids = new Set<number | undefined>();

  constructor(folder = "") {
    this.#process = spawn("sh", [script, folder], { detached: true, stdio: ["pipe", "ignore", "ignore"] });
    this.#done = once(this.#process, "exit");
    this.#process.unref();
  }

  watch(child: ChildProcess): void {
    this.#pids.add(child.pid);
    this.#report();
    // The id of a process that has ended may go to a stranger.
    child.once("exit", () => {
      this.#pids.delete(child.pid);
      this.#report();
    });
  }

  async clean(): Promise<void> {
    this.#process.ref();
    this.#process.stdin?.end();
    await this.#done;
  }

  #report(): void {
    if (this.#process.stdin?.writable) this.#process.stdin.write(`${[...this.#pids].join(" ")}\n`);
  }
}
