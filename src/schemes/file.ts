// `file:` URLs (RFC 8089): local files.

import type { Readable } from "node:stream";
import { IncompleteRead, InvalidURL, URLError, unreadableFile } from "../core/errors.ts";
import { printable } from "../core/redact.ts";
import { percentDecode } from "../message/bytes.ts";
import { URLResponse } from "../message/response.ts";
import { typeOfFile } from "../message/tables/media-types.ts";
import { BaseHandler } from "../opener/handler.ts";
import type { Request } from "../opener/request.ts";
import { windowsPathOf } from "./windows-path.ts";

/** The path that a `file:` URL names: bytes where the name is not UTF-8. */
export function pathOfFileUrl(url: Readonly<URL>): string | Buffer {
  const isWindows = process.platform === "win32";
  if (url.host !== "" && !isWindows) {
    const hint = "Only local files are opened. For an absolute path, write three slashes: file:///path.";
    throw new InvalidURL(`The file: URL names the host "${url.host}"`, { url: url.href, hint });
  }
  if (/%(00|2f)/i.test(url.pathname))
    throw new InvalidURL("A file's name cannot hold NUL or a slash", { url: url.href });
  if (isWindows) return windowsPathOf(url);
  const bytes = percentDecode(url.pathname);
  return process.getBuiltinModule("node:buffer").isUtf8(bytes) ? bytes.toString() : bytes;
}

/** The file is opened at the first read, so that a response which is never read holds nothing. */
async function* contents(
  open: () => Readable,
  name: string,
  size: number | undefined,
  url: string,
): AsyncGenerator<Buffer> {
  let received = 0;
  try {
    for await (const chunk of open()) {
      received += chunk.length;
      yield chunk;
    }
  } catch (cause) {
    throw unreadableFile(name, cause, url);
  }
  if (size !== undefined && received < size) throw new IncompleteRead(received, size, { url });
}

/** The options of a {@link FileHandler}. */
export interface FileHandlerOptions {
  /**
   * `true` lets a `PUT` replace a file, and `"append"` add to its end. Do not set it where a URL comes from someone
   * else. Default: `false`.
   */
  writable?: boolean | "append" | undefined;
}

/** Opens local `file:` URLs. */
export class FileHandler extends BaseHandler {
  readonly #writable: boolean | "append";

  constructor({ writable = false }: FileHandlerOptions = {}) {
    super();
    this.#writable = writable;
  }

  override async fileOpen(request: Request): Promise<URLResponse> {
    const url = request.fullUrl;
    const method = request.getMethod();
    if (method === "PUT" && this.#writable) {
      const { writeBody } = await import("./write-file.ts");
      await writeBody(request, pathOfFileUrl(request.url), this.#writable === "append");
      return new URLResponse(undefined, { url, status: 201 });
    }
    if (method !== "GET" && method !== "HEAD") {
      throw new URLError(`A file: URL can only be read, and takes no ${printable(method)}`, {
        code: "INVALID_METHOD",
        url,
      });
    }
    const fs = process.getBuiltinModule("node:fs");
    const path = pathOfFileUrl(request.url);
    const name = `the file ${printable(path.toString())}`;
    // On Windows, `access` says no more than `stat` does, and fails for NUL.
    const readable = process.platform === "win32" || fs.promises.access(path, fs.constants.R_OK);
    const [stats] = await Promise.all([fs.promises.stat(path), readable]).catch((cause: unknown) =>
      Promise.reject(unreadableFile(name, cause, url)),
    );
    if (stats.isDirectory()) throw unreadableFile(name, new Error("it is a folder"), url);

    // Pipes, devices and the kernel's own files have no size, or one that says nothing of their content.
    const size = stats.isFile() && !/^\/(proc|sys)\//.test(request.url.pathname) ? stats.size : undefined;
    const headers = {
      "Content-Type": (await typeOfFile(path.toString())) ?? "application/octet-stream",
      "Content-Length": size,
      "Last-Modified": stats.mtime.toUTCString(),
    };
    const open = (): Readable =>
      fs.createReadStream(path, { highWaterMark: 256 * 1024, end: size ? size - 1 : undefined });
    return new URLResponse(method === "HEAD" ? undefined : contents(open, name, size, url), { url, headers });
  }
}
