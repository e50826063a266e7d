// A body as it arrives: its exact bytes for a program, and something readable for a person.
import type { URLResponse } from "../message/response.ts";
import { CommandError, EXIT } from "./errors.ts";
import type { Flags } from "./flags/index.ts";
import { JsonIndenter } from "./json.ts";
import { painter, type Sink, stdout } from "./output.ts";

const WIDEST_TEXT = 100;

export async function readableText(response: URLResponse, width?: number): Promise<string> {
  const type = response.headers.contentType;
  const text = await response.text();
  if (type === undefined ? !/^\s*</.test(text) : !/html/.test(type)) return text;
  const { htmlToText } = await import("../html/html-to-text.ts");
  return `${htmlToText(text, { url: response.url, ...(width ? { width } : {}) })}\n`;
}

function refuseBinary(chunk: Buffer | string): void {
  if (!chunk.includes("\0")) return;
  const advice = "Save it with -o FILE or -O, or print it anyway with -o -.";
  throw new CommandError(`The body is binary, and could garble the terminal. ${advice}`, EXIT.write);
}

function decoderFor(charset: string | undefined): InstanceType<typeof TextDecoder> {
  try {
    return new TextDecoder(charset);
  } catch {
    return new TextDecoder();
  }
}

async function printForPerson(response: URLResponse, flags: Flags): Promise<void> {
  const isJson = flags.pretty && /[/+](x-nd)?json$/.test(response.headers.contentType ?? "");
  const indenter = isJson ? new JsonIndenter(painter(true)) : undefined;
  const decoder = decoderFor(response.headers.charset);
  let endsLine = true;
  try {
    for await (const chunk of response) {
      const decoded = decoder.decode(chunk, { stream: true });
      refuseBinary(decoded);
      const text = indenter?.push(decoded) ?? decoded;
      if (text !== "") endsLine = text.endsWith("\n");
      await stdout.write(text);
    }
  } finally {
    // The prompt, or an error, starts on a line of its own.
    if (!endsLine && flags.writeOut === undefined) await stdout.write("\n");
  }
}

/** With `exact`, a terminal gets the bytes too. */
export async function printBody(response: URLResponse, sink: Sink, flags: Flags, exact: boolean): Promise<void> {
  const forPerson = sink.isTerminal && !exact;
  if (flags.text) {
    const text = await readableText(response, forPerson ? Math.min(process.stdout.columns, WIDEST_TEXT) : undefined);
    if (forPerson) refuseBinary(text);
    await sink.write(text);
  } else if (forPerson && (flags.pretty || !flags.curl)) {
    await printForPerson(response, flags);
  } else {
    for await (const chunk of response) {
      if (forPerson) refuseBinary(chunk);
      await sink.write(chunk);
    }
  }
}
