// The start of a body as text for a log, made of the bytes that have arrived. It neither waits nor reads.
import { printable } from "../core/redact.ts";
import type { BodyQueue } from "./body-queue.ts";
import type { HTTPMessage } from "./headers.ts";
import { contentCodings } from "./ranges.ts";
import { maskSecrets, type SentRequest } from "./secrets.ts";

const MAX_BYTES = 4096;
const MAX_DECODED_BYTES = 1024 * 1024;
const MAX_SHOWN = 300;
const TEXT_TYPE = /^text\/|[/+-](json|ndjson|xml|yaml|javascript|urlencoded)$/;

/** The bytes as they are where they cannot be decoded: a handler may have made the response, with its body decoded. */
function decompressed(bytes: Buffer, coding: string): Buffer {
  const zlib = process.getBuiltinModule("node:zlib");
  const { BROTLI_OPERATION_FLUSH, Z_SYNC_FLUSH } = zlib.constants;
  const options = { maxOutputLength: MAX_DECODED_BYTES, finishFlush: Z_SYNC_FLUSH };
  try {
    if (coding === "br") return zlib.brotliDecompressSync(bytes, { ...options, finishFlush: BROTLI_OPERATION_FLUSH });
    if (coding !== "zstd") return zlib.unzipSync(bytes, options);
    return Reflect.get(zlib, "zstdDecompressSync")(bytes, { maxOutputLength: MAX_DECODED_BYTES });
  } catch {
    return bytes;
  }
}

function decoded(bytes: Buffer, charset = "utf-8"): string {
  try {
    return new TextDecoder(charset).decode(bytes, { stream: true });
  } catch {
    return bytes.toString();
  }
}

/** `undefined` where nothing has arrived, reading has begun, or the body is no text. */
export function bodyStart(wire: BodyQueue, headers: HTTPMessage, request: SentRequest | undefined): string | undefined {
  const type = headers.contentType;
  const sent = wire.peekStart(MAX_BYTES);
  if (sent.length === 0 || (type !== undefined && !TEXT_TYPE.test(type))) return undefined;
  const bytes = contentCodings(headers).reduceRight(decompressed, sent);
  const text = decoded(bytes.subarray(0, MAX_BYTES), headers.charset);
  if (/[\0-\x08]/.test(text) || (type === undefined && text.includes("\ufffd"))) return undefined;
  const isCut = !wire.complete || sent.length < wire.size || bytes.length > MAX_BYTES;
  return printable(maskSecrets(text, request, isCut).replace(/\s+/g, " ").trim(), MAX_SHOWN) || undefined;
}
