// Bodies that are made of parts whose sizes are known: Blobs, files, and forms that hold them.
import type { Bytes } from "../bytes.ts";

/** Makes the same content afresh for each try, and says how long it is. */
export interface SizedBody {
  (): AsyncIterable<Bytes>;
  readonly [SIZE]: number;
}

export type Part = Buffer | Blob | SizedBody;

const SIZE: unique symbol = Symbol("size");
const FOUR_GIB = 2 ** 32;

export function sized(size: number, read: () => AsyncIterable<Bytes>): SizedBody {
  return Object.assign(read, { [SIZE]: size });
}

export function isSized(data: unknown): data is SizedBody {
  return typeof data === "function" && SIZE in data;
}

export function sizeOfPart(part: Part): number {
  if (Buffer.isBuffer(part)) return part.length;
  return isSized(part) ? part[SIZE] : part.size;
}

/**
 * The content of a Blob, checked against its size. `fs.openAsBlob` gives the size of a file modulo 4 GiB, and streams
 * all of it. That is sent whole where no length was announced; where one was, the upload fails on the first byte too many.
 */
export async function* readBlob(blob: Blob): AsyncGenerator<Bytes> {
  let count = 0;
  try {
    for await (const chunk of blob.stream() as AsyncIterable<Uint8Array>) {
      count += chunk.byteLength;
      yield chunk;
    }
  } catch (cause) {
    if ((cause as Error | undefined)?.name !== "NotReadableError") throw cause;
    throw new Error("the file behind the Blob was changed or removed after it was opened", { cause });
  }
  if (count < blob.size || (count - blob.size) % FOUR_GIB !== 0) {
    throw new Error(`a Blob whose size is ${blob.size} gave ${count} bytes`);
  }
}

/** Files are read only as they are sent. */
export function joinParts(parts: readonly Part[]): SizedBody {
  const size = parts.reduce((sum, part) => sum + sizeOfPart(part), 0);
  return sized(size, async function* (): AsyncGenerator<Bytes> {
    // Text that stands together goes as one chunk, and so in one write.
    let texts: Buffer[] = [];
    for (const part of parts) {
      if (Buffer.isBuffer(part)) {
        texts.push(part);
        continue;
      }
      yield Buffer.concat(texts);
      texts = [];
      yield* isSized(part) ? part() : readBlob(part);
    }
    yield Buffer.concat(texts);
  });
}
