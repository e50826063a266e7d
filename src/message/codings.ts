// Undoes content codings (RFC 9110, section 8.4.1). What a browser decodes is decoded, but data that ends early is an
// error. A sloppy ending that loses no data is accepted where the HTTP framing shows that the server sent no more.
import type { Transform } from "node:stream";
import type * as Zlib from "node:zlib";
import { IncompleteRead, messageOf, systemCode, URLError } from "../core/errors.ts";
import { NO_BYTES } from "./bytes.ts";
import type { URLResponse } from "./response.ts";

type Format = "gzip" | "zlib" | "raw" | "br" | "zstd";
type Decoder = Transform & Zlib.Zlib;

/** In Node 22.15 and later. */
interface Zstd {
  createZstdDecompress(options: Zlib.ZlibOptions): Decoder;
}

const HAS_ZSTD = "zstd" in process.versions;
export const ACCEPTED_CODINGS = HAS_ZSTD ? "gzip, deflate, br, zstd" : "gzip, deflate, br";

/** A body that is all here, and stays below these sizes, is decoded at once: that costs far less than a stream. */
const SMALL_INPUT = 64 * 1024;
const SMALL_OUTPUT = { maxOutputLength: 1024 * 1024 };
const STREAMED = { chunkSize: 64 * 1024 };
const ZSTD_MAGIC = Buffer.from([0x28, 0xb5, 0x2f, 0xfd]);
/** The magic number of a frame that holds no data, without its last four bits, which are free. */
const ZSTD_SKIPPABLE = 0x184d2a5;
const ZSTD_FLAG = { singleSegment: 0x20, checksum: 4 };
/** The empty block with which deflate ends a flush. All that was written before it can be decoded. */
const FLUSH_MARKER = Buffer.from([0, 0, 0xff, 0xff]);
const ZLIB_HAS_DICTIONARY = 0x20;
const ADLER_MODULUS = 65521;
const GZIP_FLAG = { headerCrc: 2, extra: 4, name: 8, comment: 16 };

function zlib(): typeof Zlib & Zstd {
  return process.getBuiltinModule("node:zlib") as typeof Zlib & Zstd;
}

export function canDecode(coding: string): boolean {
  return /^((x-)?gzip|deflate|br)$/.test(coding) || (coding === "zstd" && HAS_ZSTD);
}

function isGzip(bytes: Buffer): boolean {
  return bytes[0] === 0x1f && bytes[1] === 0x8b;
}

/** Servers mix up gzip, zlib and bare deflate, so the bytes decide. */
function formatOf(coding: string, start: Buffer): Format {
  if (coding === "br" || coding === "zstd") return coding;
  if (start.length > 1 && (start.readUInt8() & 0x0f) === 8 && start.readUInt16BE() % 31 === 0) return "zlib";
  return isGzip(start) || coding !== "deflate" ? "gzip" : "raw";
}

/** The compressed bytes, of which a decoder can give back what was not its own. */
class Input {
  readonly #chunks: AsyncIterator<Buffer>;
  readonly url: string;
  /** Whether the end of these bytes is the one that the server meant, rather than that of a connection. */
  readonly #isFramed: boolean;
  /** Set while the last thing that was read is a checksum which matched. */
  isVerified = false;
  #pending: Buffer;
  #received: number;
  /** The latest bytes, of which the last four are looked at. */
  #tail: Buffer;

  constructor(start: Buffer, chunks: AsyncIterator<Buffer>, url: string, isFramed = false) {
    this.#isFramed = isFramed;
    this.#tail = start;
    this.#chunks = chunks;
    this.url = url;
    this.#pending = start;
    this.#received = start.length;
  }

  /** Up to `max` bytes, and none only at the end. */
  async next(max: number = Number.POSITIVE_INFINITY): Promise<Buffer> {
    if (this.#pending.length === 0) {
      this.#pending = (await this.#chunks.next()).value ?? NO_BYTES;
      this.#received += this.#pending.length;
      this.#tail = this.#pending.length >= 4 ? this.#pending : Buffer.concat([this.#tail.subarray(-4), this.#pending]);
    }
    const bytes = this.#pending.subarray(0, max);
    this.#pending = this.#pending.subarray(bytes.length);
    return bytes;
  }

  giveBack(bytes: Buffer): void {
    this.#pending = this.#pending.length === 0 ? bytes : Buffer.concat([bytes, this.#pending]);
  }

  async upTo(count: number): Promise<Buffer> {
    const parts: Buffer[] = [];
    for (let missing = count; missing > 0; ) {
      const part = await this.next(missing);
      parts.push(part);
      missing = part.length === 0 ? 0 : missing - part.length;
    }
    return Buffer.concat(parts);
  }

  async exactly(count: number): Promise<Buffer> {
    const bytes = await this.upTo(count);
    if (bytes.length < count) throw this.cut();
    return bytes;
  }

  /** The next `count` bytes as they come. */
  async *pieces(count: number): AsyncGenerator<Buffer> {
    for (let missing = count; missing > 0; ) {
      const piece = await this.next(missing);
      if (piece.length === 0) throw this.cut();
      missing -= piece.length;
      yield piece;
    }
  }

  /** Whether the server flushed its compressor, and then ended the response without finishing it. */
  get endsAtFlush(): boolean {
    return this.#isFramed && this.#tail.subarray(-4).equals(FLUSH_MARKER);
  }

  /** The four bytes of a trailer's next field, or `undefined` where the server has left it out. */
  async trailerField(): Promise<Buffer | undefined> {
    const bytes = await this.upTo(4);
    if (bytes.length === 4) return bytes;
    if (bytes.length === 0 && this.#isFramed) return undefined;
    throw this.cut();
  }

  async skipPastZero(): Promise<void> {
    for (let bytes = await this.next(); bytes.length > 0; bytes = await this.next()) {
      if (bytes.includes(0)) return this.giveBack(bytes.subarray(bytes.indexOf(0) + 1));
    }
    throw this.cut();
  }

  cut(cause?: unknown): URLError {
    return new IncompleteRead(this.#received, undefined, { url: this.url, cause });
  }

  damaged(why: string, cause?: unknown): URLError {
    const hint = 'With "decompress: false" you get the bytes as sent.';
    return new URLError(`Cannot decompress the body: ${why}`, { code: "DECODING_FAILED", url: this.url, hint, cause });
  }
}

/** Runs a decoder to the end of its data. It is fed only when its output has been taken, so it cannot flood us. */
async function* run(decoder: Decoder, input: Input, mayEndAtFlush = false): AsyncGenerator<Buffer> {
  let wake = (): void => {};
  let busy = false;
  const idle = (): void => {
    busy = false;
    wake();
  };
  decoder.on("readable", () => wake());
  decoder.on("error", idle).on("end", idle);
  try {
    for (let fed = 0, more = true; more; ) {
      const bytes = await input.next();
      if (bytes.length === 0 && mayEndAtFlush && input.endsAtFlush) return;
      fed += bytes.length;
      busy = true;
      if (bytes.length > 0) decoder.write(bytes, idle);
      else decoder.end();
      for (;;) {
        const chunk: Buffer | null = decoder.read();
        if (chunk !== null) yield chunk;
        else if (busy && !decoder.readableEnded) await new Promise<void>((resolve) => (wake = resolve));
        else break;
      }
      const { errored, bytesWritten } = decoder;
      if (errored)
        throw /BUF_ERROR/.test(systemCode(errored) ?? "")
          ? input.cut(errored)
          : input.damaged(messageOf(errored), errored);
      more = bytes.length > 0 && bytesWritten === fed;
      input.giveBack(bytes.subarray(bytes.length - (fed - bytesWritten)));
    }
  } finally {
    decoder.destroy();
  }
}

/** Bare deflate data (RFC 1951), whose last block is marked as the last. */
function inflate(input: Input): AsyncGenerator<Buffer> {
  return run(zlib().createInflateRaw(STREAMED), input, true);
}

function adler32(bytes: Buffer, sum: number): number {
  let [low, high] = [sum & 0xffff, sum >>> 16];
  for (let at = 0; at < bytes.length; ) {
    // This many bytes keep both sums below 2^31.
    for (const end = Math.min(at + 2048, bytes.length); at < end; at++) {
      low += bytes[at] as number;
      high += low;
    }
    low %= ADLER_MODULUS;
    high %= ADLER_MODULUS;
  }
  return high * 0x10000 + low;
}

/** Node's own decoder cannot tell missing data from a missing checksum, so the wrapper (RFC 1950) is read here. */
async function* unzlib(input: Input): AsyncGenerator<Buffer> {
  if ((await input.exactly(2)).readUInt8(1) & ZLIB_HAS_DICTIONARY) throw input.damaged("it needs a dictionary");
  let sum = 1;
  for await (const chunk of inflate(input)) {
    sum = adler32(chunk, sum);
    yield chunk;
  }
  if (((await input.trailerField())?.readUInt32BE() ?? sum) !== sum) throw input.damaged("its checksum is wrong");
  input.isVerified = true;
}

/** Node's own gunzip fails on text after the data, which pages often have, so the wrapper (RFC 1952) is read here. */
async function* gunzip(input: Input): AsyncGenerator<Buffer> {
  if (!isGzip(await input.exactly(2))) throw input.damaged("it is not gzip");
  do {
    input.isVerified = false;
    const flags = (await input.exactly(8)).readUInt8(1);
    if (flags & GZIP_FLAG.extra) await input.exactly((await input.exactly(2)).readUInt16LE());
    if (flags & GZIP_FLAG.name) await input.skipPastZero();
    if (flags & GZIP_FLAG.comment) await input.skipPastZero();
    if (flags & GZIP_FLAG.headerCrc) await input.exactly(2);
    let sum = 0;
    for await (const chunk of inflate(input)) {
      sum = zlib().crc32(chunk, sum);
      yield chunk;
    }
    const stated = (await input.trailerField())?.readUInt32LE() ?? sum;
    if (stated !== sum) throw input.damaged("its checksum is wrong");
    // The second field is the length, which adds nothing to the checksum.
    await input.trailerField();
    input.isVerified = true;
  } while (isGzip(await input.upTo(2)));
}

/** The bytes of one frame after its magic number, by the layout in RFC 8878. */
async function* zstdFrame(input: Input): AsyncGenerator<Buffer> {
  const descriptor = await input.exactly(1);
  const flags = descriptor.readUInt8();
  const isSingle = (flags & ZSTD_FLAG.singleSegment) !== 0;
  const windowBytes = isSingle ? 0 : 1;
  const dictionaryBytes = (1 << (flags & 3)) >> 1;
  const sizeBytes = flags >> 6 > 0 || isSingle ? 1 << (flags >> 6) : 0;
  yield Buffer.concat([descriptor, await input.exactly(windowBytes + dictionaryBytes + sizeBytes)]);
  for (let isLast = false; !isLast; ) {
    const head = await input.exactly(3);
    const bits = head.readUIntLE(0, 3);
    const repeatsOneByte = (bits & 6) === 2;
    isLast = (bits & 1) === 1;
    yield head;
    yield* input.pieces(repeatsOneByte ? 1 : bits >> 3);
  }
  if (flags & ZSTD_FLAG.checksum) yield await input.exactly(4);
}

/** Node's decoder stops after one frame, and in Node 22 takes a cut one for whole, so their ends are found here. */
async function* unzstd(input: Input): AsyncGenerator<Buffer> {
  for (let isFirst = true; ; isFirst = false) {
    const magic = await input.upTo(4);
    if (magic.length === 0) return;
    if (magic.equals(ZSTD_MAGIC.subarray(0, magic.length))) {
      yield* run(zlib().createZstdDecompress(STREAMED), new Input(magic, zstdFrame(input), input.url));
    } else if (magic.length === 4 && magic.readUInt32LE() >>> 4 === ZSTD_SKIPPABLE) {
      for await (const _ of input.pieces((await input.exactly(4)).readUInt32LE()));
    } else if (isFirst) {
      throw input.damaged("it is not zstd");
    } else {
      return;
    }
  }
}

function decodeStream(format: Format, input: Input): AsyncGenerator<Buffer> {
  if (format === "gzip") return gunzip(input);
  if (format === "zstd") return unzstd(input);
  if (format === "zlib") return unzlib(input);
  return format === "raw" ? inflate(input) : run(zlib().createBrotliDecompress(STREAMED), input);
}

/** A gzip file ends in its decoded length, so one buffer can take it all. A wrong length only costs more buffers. */
function roomFor(gzip: Buffer): number {
  return Math.min(Math.max(gzip.readUInt32LE(gzip.length - 4) + 1, 1024), 256 * 1024);
}

/** `undefined` if the body is too large for this, or odd: the stream deals with both. */
function decodeWhole(format: Format, bytes: Buffer): Buffer | undefined {
  try {
    if (format === "gzip") return zlib().gunzipSync(bytes, { ...SMALL_OUTPUT, chunkSize: roomFor(bytes) });
    return format === "br" ? zlib().brotliDecompressSync(bytes, SMALL_OUTPUT) : undefined;
  } catch {
    return undefined;
  }
}

/** `isFramed` says that the body has a length, chunks or frames, so that a cut would have failed before it got here. */
export async function* decode(coding: string, isFramed: boolean, source: URLResponse): AsyncGenerator<Buffer> {
  const start = await source.read(source.complete ? SMALL_INPUT : 2);
  if (start.length === 0) return;
  const format = formatOf(coding, start);
  const whole = source.closed ? decodeWhole(format, start) : undefined;
  if (whole !== undefined) return yield whole;
  const input = new Input(start, source[Symbol.asyncIterator](), source.url, isFramed);
  let size = 0;
  try {
    for await (const chunk of decodeStream(format, input)) {
      size += chunk.length;
      yield chunk;
    }
    // Bytes after the data are ignored, as browsers do, but the framing must still be whole.
    while ((await input.next()).length > 0);
  } catch (error) {
    // Some servers give the size before compression as the length. Every byte that they promised is then here.
    if (!(input.isVerified && error instanceof IncompleteRead && error.expected === size)) throw error;
  }
}
