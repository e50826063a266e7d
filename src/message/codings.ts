// Undoes content codings. What a browser decodes is decoded; a stream that ends early is always an error.
import type { Transform } from "node:stream";
import type * as Zlib from "node:zlib";
import { IncompleteRead, messageOf, systemCode, URLError } from "./errors.ts";
import type { URLResponse } from "./response.ts";

interface Codec {
  whole(bytes: Buffer, options: Zlib.ZlibOptions): Buffer;
  stream(options: Zlib.ZlibOptions): Transform & Zlib.Zlib;
}

/** In Node 22.15 and later. */
interface Zstd {
  zstdDecompressSync: Codec["whole"];
  createZstdDecompress: Codec["stream"];
}

const HAS_ZSTD = "zstd" in process.versions;
export const ACCEPTED_CODINGS = HAS_ZSTD ? "gzip, deflate, br, zstd" : "gzip, deflate, br";

/** A body that is all here, and stays below these sizes, is decoded at once: that costs far less than a stream. */
const SMALL_INPUT = 64 * 1024;
const SMALL_OUTPUT = 1024 * 1024;
const OUTPUT_CHUNK = 64 * 1024;

export function canDecode(coding: string): boolean {
  return /^((x-)?gzip|deflate|br)$/.test(coding) || (coding === "zstd" && HAS_ZSTD);
}

function codecFor(coding: string, [first = 0, second = 0]: Buffer): Codec {
  const zlib = process.getBuiltinModule("node:zlib") as typeof Zlib & Zstd;
  if (coding === "br") return { whole: zlib.brotliDecompressSync, stream: zlib.createBrotliDecompress };
  if (coding === "zstd") return { whole: zlib.zstdDecompressSync, stream: zlib.createZstdDecompress };
  // Servers mix up gzip, zlib and bare deflate, so the bytes decide.
  const isGzip = first === 0x1f && second === 0x8b;
  const isZlib = (first & 0x0f) === 8 && (first * 256 + second) % 31 === 0;
  if (isZlib) return { whole: zlib.inflateSync, stream: zlib.createInflate };
  if (isGzip || coding !== "deflate") return { whole: zlib.gunzipSync, stream: zlib.createGunzip };
  return { whole: zlib.inflateRawSync, stream: zlib.createInflateRaw };
}

function failure(coding: string, cause: unknown, received: number, url: string): URLError {
  if (/BUF_ERROR/.test(systemCode(cause) ?? "")) return new IncompleteRead(received, undefined, { url, cause });
  const hint = 'With "decompress: false" you get the bytes as sent.';
  return new URLError(`The body is not valid ${coding}: ${messageOf(cause)}`, {
    code: "DECODING_FAILED",
    url,
    hint,
    cause,
  });
}

/** Feeds the decoder one chunk at a time, and only when its output has been taken, so a small input cannot flood us. */
async function* decodeStream(coding: string, start: Buffer, source: URLResponse): AsyncGenerator<Buffer> {
  const decoder = codecFor(coding, start).stream({ chunkSize: OUTPUT_CHUNK });
  let received = 0;
  let wake = (): void => {};
  decoder.on("readable", () => wake()).on("close", () => wake());
  decoder.on("error", () => wake());

  async function* drain(isDone: () => boolean): AsyncGenerator<Buffer> {
    for (;;) {
      const chunk: Buffer | null = decoder.read();
      if (chunk !== null) yield chunk;
      else if (decoder.errored) throw failure(coding, decoder.errored, received, source.url);
      else if (decoder.destroyed || isDone()) return;
      else await new Promise<void>((resolve) => (wake = resolve));
    }
  }
  function feed(chunk: Buffer): AsyncGenerator<Buffer> {
    let written = false;
    received += chunk.length;
    decoder.write(chunk, () => {
      written = true;
      wake();
    });
    return drain(() => written);
  }

  try {
    yield* feed(start);
    // Bytes after the end of the coding are passed over, as browsers do, but the framing must still be whole.
    for await (const chunk of source) yield* feed(chunk);
    if (!decoder.destroyed) decoder.end();
    yield* drain(() => false);
  } finally {
    decoder.destroy();
  }
}

export async function* decode(coding: string, source: URLResponse): AsyncGenerator<Buffer> {
  const start = await source.read(source.complete ? SMALL_INPUT : 2);
  if (start.length === 0) return;
  if (source.closed && coding !== "zstd") {
    let whole: Buffer | undefined;
    try {
      whole = codecFor(coding, start).whole(start, { maxOutputLength: SMALL_OUTPUT });
    } catch {
      // Too large, or damaged: the stream deals with both.
    }
    if (whole !== undefined) return yield whole;
  }
  yield* decodeStream(coding, start, source);
}
