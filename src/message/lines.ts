// A body as lines of text, decoded as they arrive.

import { limitExceeded } from "../core/errors.ts";
import { markedEncoding } from "./bytes.ts";
import { type Decoder, decoderFor, findEncoding, isPlainAscii, mayDeclareEncoding, SNIFF_WINDOW } from "./charset.ts";
import type { HTTPMessage } from "./headers.ts";

export const DEFAULT_MAX_LINE_SIZE = 64 * 1024 * 1024;

/** The part of a document in which a declaration of its encoding is meant to stand. */
const DECLARATION_SIZE = 1024;
const PIECE = 32 * 1024;

/**
 * The encoding is settled only at the first byte that depends on it, so a live stream of ASCII is never held back
 * in the search for a declaration.
 */
async function* decodeChunks(chunks: AsyncIterable<Buffer>, headers: HTTPMessage): AsyncGenerator<string> {
  const needed = mayDeclareEncoding(headers) ? DECLARATION_SIZE : 3;
  const asciiIsSafe = !headers.charset?.startsWith("utf-16");
  const start: Buffer[] = [];
  const held: Buffer[] = [];
  let seen = 0;
  let decoder: Decoder | undefined;
  const settle = async (): Promise<Decoder> => decoderFor(await findEncoding(Buffer.concat(start), headers));

  for await (const chunk of chunks) {
    if (decoder !== undefined) {
      yield decoder.decode(chunk, { stream: true });
      continue;
    }
    if (seen < SNIFF_WINDOW) start.push(chunk);
    seen += chunk.length;
    if (asciiIsSafe && held.length === 0 && seen > 1 && isPlainAscii(chunk)) {
      yield chunk.toString("latin1");
      continue;
    }
    held.push(chunk);
    const undecoded = Buffer.concat(held);
    if (seen >= needed || markedEncoding(undecoded) !== undefined) {
      decoder = await settle();
      // A decoder drops U+FEFF at its start, which is a mark only at the start of the body.
      if (seen > undecoded.length) decoder.decode(Buffer.from(" "), { stream: true });
      yield decoder.decode(undecoded, { stream: true });
    } else if (asciiIsSafe && seen > 1 && isPlainAscii(undecoded)) {
      held.length = 0;
      yield undecoded.toString("latin1");
    }
  }
  if (decoder !== undefined) yield decoder.decode();
  else if (held.length > 0) yield (await settle()).decode(Buffer.concat(held));
}

type Body = AsyncIterable<Buffer> & { url: string; headers: HTTPMessage; close(): void };

/** Small enough that the text of a piece, and its lines, die young. */
async function* inPieces(body: Body): AsyncGenerator<Buffer> {
  for await (const chunk of body) for (let at = 0; at < chunk.length; at += PIECE) yield chunk.subarray(at, at + PIECE);
}

async function* readBatches(body: Body, maxLineSize: number): AsyncGenerator<string[]> {
  let unfinished = "";
  for await (const text of decodeChunks(inPieces(body), body.headers)) {
    const lines = text.split("\n");
    lines[0] = unfinished + lines[0];
    unfinished = lines.pop() as string;
    const batch = lines.map((line) => (line.endsWith("\r") ? line.slice(0, -1) : line));
    const tooLong = batch.findIndex((line) => line.length > maxLineSize);
    yield tooLong < 0 ? batch : batch.slice(0, tooLong);
    if (tooLong >= 0 || unfinished.length > maxLineSize) {
      throw limitExceeded("The length of a line", "maxLineSize", maxLineSize, body.url);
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
