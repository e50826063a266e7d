// Moves a body into an open file, and reports on the way.

import type { Hash } from "node:crypto";
import type { FileHandle } from "node:fs/promises";
import { isDevice } from "../core/devices.ts";
import { IncompleteRead, URLError } from "../core/errors.ts";
import type { URLResponse } from "../message/response.ts";
import { HTTPResponse } from "../protocols/http/response.ts";
import type { RetrieveOptions } from "./options.ts";
import { BatchWriter } from "./writer.ts";

const BLOCK_SIZE = 8192;

export interface Transfer {
  response: URLResponse;
  /** The name of the target, for messages. */
  filename: string;
  /** The bytes of the file that are there already. `undefined` for a target that cannot seek. */
  start: number | undefined;
  /** The size of the whole file. */
  total: number | undefined;
  /** The start of the body, where that has been read already. */
  peeked?: Buffer | undefined;
  hash: Hash | undefined;
}

export function isDecoded(response: URLResponse): boolean {
  return response instanceof HTTPResponse && response.decompressed;
}

/** Blocks are all of one size, whatever the chunks are, so that `blocks * blockSize` says how much has come. */
function reporter({ onProgress, reportHook }: RetrieveOptions, start: number, total: number | undefined) {
  let blocks = Math.floor(start / BLOCK_SIZE);
  reportHook?.(blocks, BLOCK_SIZE, total ?? -1);
  return {
    advance(transferred: number): void {
      onProgress?.({ direction: "download", transferred, total });
      while (reportHook && (blocks + 1) * BLOCK_SIZE <= transferred) reportHook(++blocks, BLOCK_SIZE, total ?? -1);
    },
    end(transferred: number): void {
      if (blocks * BLOCK_SIZE < transferred) reportHook?.(++blocks, BLOCK_SIZE, total ?? -1);
    },
  };
}

/** Closes `file` in any case, with all that came written to it. An `IncompleteRead` counts from the file's start. */
export async function transfer(file: FileHandle, what: Transfer, options: RetrieveOptions): Promise<void> {
  const { response, filename, start, total, peeked, hash } = what;
  const writer = new BatchWriter(file, filename, start, () => response.close());
  let size = start ?? 0;
  try {
    const report = reporter(options, size, total);
    report.advance(size);
    // `Content-Length` is enforced by the protocol, but nothing else holds a chunked body to its `Content-Range`.
    const limit = response.headers.has("content-range") ? total : undefined;
    const add = (chunk: Buffer): Promise<void> | undefined => {
      if (limit !== undefined && size + chunk.length > limit) {
        throw new URLError("The body is longer than its Content-Range says", {
          code: "BAD_RESPONSE",
          url: response.url,
        });
      }
      const backlog = writer.add(chunk);
      hash?.update(chunk);
      size += chunk.length;
      report.advance(size);
      return backlog;
    };
    if (peeked) await add(peeked);
    for await (const chunk of response) {
      const backlog = add(chunk);
      if (backlog) await backlog;
    }
    if (size < (total ?? 0)) throw new IncompleteRead(size, total);
    report.end(size);
  } catch (cause) {
    throw cause instanceof IncompleteRead ? new IncompleteRead(size, total, { url: response.url, cause }) : cause;
  } finally {
    // A failure to write is what ended the reading, so its error wins.
    // A file that can seek is flushed later, once it has its mode and its time.
    await writer.close(options.sync === true && start === undefined && !isDevice(filename));
  }
}
