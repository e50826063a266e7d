// A body as lines of text, decoded as they arrive.
import { markedEncoding } from "./bytes.ts";
import { type Decoder, decoderFor, findEncoding, isPlainAscii, mayDeclareEncoding, SNIFF_WINDOW } from "./charset.ts";
import { limitExceeded } from "./errors.ts";
import type { HTTPMessage } from "./headers.ts";

export const DEFAULT_MAX_LINE_SIZE = 64 * 1024 * 1024;

/** The part of a document in which a declaration of its encoding is meant to stand. */
const DECLARATION_SIZE = 1024;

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

export async function* readLines(
  body: AsyncIterable<Buffer> & { url: string; headers: HTTPMessage },
  maxLineSize: number,
): AsyncGenerator<string, void, undefined> {
  const checked = (line: string): string => {
    if (line.length > maxLineSize) throw limitExceeded("The length of a line", "maxLineSize", maxLineSize, body.url);
    return line;
  };
  let unfinished = "";
  for await (const text of decodeChunks(body, body.headers)) {
    let from = 0;
    for (let end = text.indexOf("\n"); end >= 0; end = text.indexOf("\n", from)) {
      const line = unfinished + text.slice(from, end);
      unfinished = "";
      from = end + 1;
      yield checked(line.endsWith("\r") ? line.slice(0, -1) : line);
    }
    unfinished = checked(unfinished + text.slice(from));
  }
  if (unfinished !== "") yield unfinished;
}
