// A PUT to a `file:` URL. Loaded with the first such request.

import { randomUUID } from "node:crypto";
import { chmod, realpath, rm, stat, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { isDevice } from "../core/devices.ts";
import { messageOf, URLError } from "../core/errors.ts";
import { renameOver } from "../core/open-files.ts";
import { printable } from "../core/redact.ts";
import { within } from "../core/watchdog.ts";
import { BodyReader } from "../message/body-reader.ts";
import type { Request } from "../opener/request.ts";

/** The chunks of the body, held to its `Content-Length`, and to the call's signal and deadline. */
async function* chunksOf(request: Request, body: BodyReader): AsyncGenerator<Buffer> {
  const { fullUrl: url, options } = request;
  const wait = { url, step: "request", timeout: Number.POSITIVE_INFINITY } as const;
  const total = request.allHeaders.contentLength ?? body.length;
  for (let transferred = 0; ; ) {
    const chunk = await within<Buffer | undefined>(options, wait, (resolve, reject) => {
      return void body.read().then(resolve, reject);
    });
    if (chunk === undefined && transferred < (total ?? 0)) throw body.tooShort(transferred, total ?? 0);
    if (chunk === undefined) return;
    transferred += chunk.length;
    if (total !== undefined && transferred > total) throw body.tooLong(total);
    yield chunk;
    options.onProgress?.({ direction: "upload", transferred, total });
  }
}

/** A regular file is replaced only by the whole body. A device or a pipe can only be written in place. */
async function replace(path: string, chunks: AsyncIterable<Buffer>): Promise<void> {
  if (isDevice(path)) return writeFile(path, chunks);
  const old = await stat(path).catch(() => undefined);
  if (old !== undefined && !old.isFile()) return writeFile(path, chunks);
  // Renaming would replace a file that we may not write, and a link in place of its target.
  if (old !== undefined) await writeFile(path, "", { flag: "a" });
  const target = old === undefined ? path : await realpath(path);
  const part = join(dirname(target), `.${randomUUID()}.part`);
  try {
    await writeFile(part, chunks, { flag: "wx", mode: old?.mode });
    if (old !== undefined) await chmod(part, old.mode & 0o777);
    await renameOver(part, target);
  } catch (error) {
    await rm(part, { force: true }).catch(() => {});
    throw error;
  }
}

export async function writeBody(request: Request, path: string | Buffer, appends: boolean): Promise<void> {
  const { fullUrl: url, options } = request;
  const body = new BodyReader(url, request.data);
  try {
    if (typeof path !== "string") throw new Error("its name is not UTF-8");
    await body.open();
    const chunks = chunksOf(request, body);
    await (appends ? writeFile(path, chunks, { flag: "a" }) : replace(path, chunks));
  } catch (cause) {
    if (cause instanceof URLError || options.signal?.aborted) throw cause;
    const reason = `Cannot write the file ${printable(path.toString())}: ${messageOf(cause).replace(/^E[A-Z]+: ([^,]+),.*/, "$1")}`;
    throw new URLError(reason, { code: "FILE_UNWRITABLE", url, cause });
  } finally {
    body.close();
  }
}
