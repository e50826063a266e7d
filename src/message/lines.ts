// A body as lines of text, decoded as they arrive.

import { limitExceeded, type URLError } from "../core/errors.ts";
import { markedEncoding, NO_BYTES } from "./bytes.ts";
import {
  type Decoder,
  decoderFor,
  findEncoding,
  isPlainAscii,
  mayDeclareEncoding,
  mayDeclareLater,
  SNIFF_WINDOW,
} from "./charset.ts";
import type { HTTPMessage } from "./headers.ts";

/** The part of a document in which a declaration of its encoding is meant to stand. */
const DECLARATION_SIZE = 1024;
const PIECE = 32 * 1024;
const LF = 0x0a;

/** ISO-2022-JP is made of ASCII bytes, and is known by its escapes. A terminal's colours start with `ESC [` instead. */
function readsAsUtf8(bytes: Buffer): boolean {
  return process.getBuiltinModule("node:buffer").isUtf8(bytes) && !bytes.includes("\x1b$") && !bytes.includes("\x1b(");
}

/**
 * The encoding is settled as late as it can be, since a document may declare it anywhere near its start. But a live
 * stream must not wait for that, so until then:
 *
 * 1. ASCII goes out at once.
 * 2. A whole line goes out in the encoding that is known by then, or else as UTF-8 if it is that.
 * 3. Any other line waits only in the head of an HTML page, where a `<title>` often comes before the `<meta>`.
 */
async function* decodeChunks(chunks: AsyncIterable<Buffer>, headers: HTTPMessage): AsyncGenerator<string> {
  const needed = mayDeclareEncoding(headers) ? DECLARATION_SIZE : 3;
  const asciiIsSafe = !headers.charset?.includes("utf-16");
  const start: Buffer[] = [];
  let held = NO_BYTES;
  let seen = 0;
  let decoder: Decoder | undefined;

  for await (const chunk of chunks) {
    if (decoder !== undefined) {
      yield decoder.decode(chunk, { stream: true });
      continue;
    }
    if (seen < SNIFF_WINDOW) start.push(chunk);
    seen += chunk.length;
    held = held.length === 0 ? chunk : Buffer.concat([held, chunk]);
    const lineEnd = held.lastIndexOf(LF) + 1;
    // A lone first byte may be half of a character in UTF-16.
    if (asciiIsSafe && (seen > 1 || lineEnd > 0) && isPlainAscii(held)) {
      yield held.toString("latin1");
      held = NO_BYTES;
      continue;
    }
    const hasSeenEnough = seen >= needed || markedEncoding(held) !== undefined;
    if (!hasSeenEnough && lineEnd === 0) continue;

    const beginning = Buffer.concat(start);
    const encoding = await findEncoding(beginning, headers);
    if (encoding === undefined && !hasSeenEnough) {
      if (readsAsUtf8(held.subarray(0, lineEnd))) {
        yield held.toString("utf8", 0, lineEnd);
        held = held.subarray(lineEnd);
        continue;
      }
      if (mayDeclareLater(beginning, headers)) continue;
    }
    decoder = await decoderFor(encoding);
    // A decoder drops U+FEFF at its start, which is a mark only at the start of the body.
    if (seen > held.length) decoder.decode(Buffer.from(" "), { stream: true });
    yield decoder.decode(held, { stream: true });
  }
  if (decoder !== undefined) yield decoder.decode();
  else if (held.length > 0) yield (await decoderFor(await findEncoding(Buffer.concat(start), headers))).decode(held);
}

type Body = AsyncIterable<Buffer> & {
  url: string;
  headers: HTTPMessage;
  close(): void;
  blame(error: URLError): URLError;
};

/** Small enough that the text of a piece, and its lines, die young. */
async function* inPieces(body: Body): AsyncGenerator<Buffer> {
  for await (const chunk of body) for (let at = 0; at < chunk.length; at += PIECE) yield chunk.subarray(at, at + PIECE);
}

async function* readBatches(body: Body, maxLineSize: number): AsyncGenerator<string[]> {
  let unfinished = "";
  for await (const text of decodeChunks(inPieces(body), body.headers)) {
    const lines = text.split("\n");
    // Most pieces need no look at each line.
    const hasCr = text.includes("\r") || (text[0] === "\n" && unfinished.endsWith("\r"));
    const mayBeTooLong = unfinished.length + text.length > maxLineSize;
    lines[0] = unfinished + lines[0];
    unfinished = lines.pop() as string;
    const batch = hasCr ? lines.map((line) => (line.endsWith("\r") ? line.slice(0, -1) : line)) : lines;
    const tooLong = mayBeTooLong ? batch.findIndex((line) => line.length > maxLineSize) : -1;
    yield tooLong < 0 ? batch : batch.slice(0, tooLong);
    if (tooLong >= 0 || unfinished.length > maxLineSize) {
      throw body.blame(limitExceeded("The length of a line", "maxLineSize", maxLineSize, body.url));
    }
  }
  if (unfinished !== "") yield [unfinished];
}

/** Written by hand, since a generator spends more on yielding a short line than all else does on finding it. */
export function readLines(body: Body, maxLineSize: number): AsyncIterableIterator<string> {
  const batches = readBatches(body, maxLineSize);
  let batch: string[] = [];
  let index = 0;
  let refilling: Promise<boolean> | undefined;
  const refill = async (): Promise<boolean> => {
    const { done, value } = await batches.next().finally(() => (refilling = undefined));
    batch = value ?? [];
    index = 0;
    return !done;
  };
  const lines: AsyncIterableIterator<string> = {
    next() {
      if (index < batch.length) return Promise.resolve({ done: false, value: batch[index++] as string });
      refilling ??= refill();
      return refilling.then((more) => (more ? lines.next() : { done: true, value: undefined }));
    },
    async return() {
      batch = [];
      // A generator that has not begun, or that waits for bytes, would not pass this on.
      body.close();
      await batches.return(undefined);
      return { done: true, value: undefined };
    },
    [Symbol.asyncIterator]: () => lines,
  };
  return lines;
}
