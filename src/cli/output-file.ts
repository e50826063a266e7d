// A file that is written in place as its bytes arrive, as curl does it.

import { type FileHandle, open, rm, stat, truncate } from "node:fs/promises";
import { join } from "node:path";
import { isDevice, systemPath } from "../core/devices.ts";
import { codeOf } from "./errors.ts";
import { cannotWrite, type Sink } from "./output.ts";

const MAX_NUMBERED = 100;

/** What to do where the file exists. */
export type IfExists = "replace" | "append" | "number" | "refuse";

/** The file is made at the first byte, so that a transfer which fails before that leaves an older one alone. */
export class OutputFile implements Sink {
  readonly isTerminal = false;
  path: string;
  #ifExists: IfExists;
  #handle: FileHandle | undefined;
  /** The size of the file before we wrote to it. It is set once a regular file has been opened. */
  #start: number | undefined;
  /** What is written while the server may still name the file. */
  #held: Buffer[] | undefined;

  constructor(path: string, ifExists: IfExists, awaitsName: boolean) {
    this.path = path;
    this.#ifExists = ifExists;
    this.#held = awaitsName ? [] : undefined;
  }

  /** Ends the wait for a name. Without one, the file keeps that of the URL. */
  async settle(named?: { folder: string; name: string; ifExists: IfExists }): Promise<void> {
    const held = this.#held;
    this.#held = undefined;
    if (held && named) [this.path, this.#ifExists] = [join(named.folder, named.name), named.ifExists];
    if (held?.length) await this.write(Buffer.concat(held));
  }

  async write(data: string | Uint8Array): Promise<void> {
    if (this.#held) return void this.#held.push(Buffer.from(data));
    try {
      this.#handle ??= await this.#open();
      await this.#handle.writeFile(data);
    } catch (cause) {
      throw cannotWrite(this.path, cause);
    }
  }

  async close(): Promise<void> {
    const handle = this.#handle;
    this.#handle = undefined;
    await handle?.close().catch((cause: unknown) => Promise.reject(cannotWrite(this.path, cause)));
  }

  /** Takes back what a failed try has written. */
  async rewind(): Promise<void> {
    await this.close();
    this.#held &&= [];
    if (this.#start === undefined) return;
    await truncate(this.path, this.#start).catch((cause: unknown) => Promise.reject(cannotWrite(this.path, cause)));
    this.#ifExists = "append";
  }

  /** Removes the file, if it is a regular one that we have written to. */
  async remove(): Promise<void> {
    if (this.#start !== undefined) await rm(this.path, { force: true });
  }

  async #open(): Promise<FileHandle> {
    if (isDevice(this.path)) return open(systemPath(this.path), "w");
    const mode = { replace: "w", append: "a", number: "wx", refuse: "wx" }[this.#ifExists];
    for (let number = 0; ; number++) {
      const path = number === 0 ? this.path : `${this.path}.${number}`;
      try {
        const handle = await open(path, mode);
        const found = await stat(path);
        this.path = path;
        if (found.isFile()) this.#start ??= found.size;
        return handle;
      } catch (error) {
        if (codeOf(error) !== "EEXIST" || this.#ifExists !== "number" || number === MAX_NUMBERED) throw error;
      }
    }
  }
}
