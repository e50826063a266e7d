// What the flags mean on a `file:` URL.
import { writeFile } from "node:fs/promises";
import type { URLResponse } from "../message/response.ts";
import type { Request } from "../opener/request.ts";
import { FileHandler, pathOfFileUrl } from "../schemes/file.ts";
import type { Flags } from "./flags/index.ts";
import { naturalMethod } from "./request.ts";

export class CommandFileHandler extends FileHandler {
  readonly #flags: Flags;

  constructor(flags: Flags) {
    // -C needs nothing here: to write the whole file again gives the same result.
    super({ writable: flags.jobs.some(({ upload }) => upload !== undefined) && (flags.append ? "append" : true) });
    this.#flags = flags;
  }

  override async fileOpen(request: Request): Promise<URLResponse> {
    const { curl, createFileMode: mode } = this.#flags;
    const copy = request.clone();
    // curl ignores -X here.
    if (curl) copy.method = naturalMethod(this.#flags, request.data !== undefined);
    if (mode !== undefined && copy.method === "PUT") {
      // A file that is there keeps its mode. Any other failure is reported by the upload itself.
      await writeFile(pathOfFileUrl(request.url), "", { flag: "wx", mode }).catch(() => {});
    }
    return super.fileOpen(copy);
  }
}
