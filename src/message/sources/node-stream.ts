// The states in which a Node stream or a web stream can no longer give its whole content.
import type { Readable } from "node:stream";
import { isFileStream } from "./file-stream.ts";

export function isNodeStream(data: object): data is Readable {
  return typeof (data as Partial<Readable>).read === "function" && typeof (data as Partial<Readable>).on === "function";
}

/** A socket, but not standard input, which would keep the process alive if we listened to it and never read. */
function mayBeChildOutput(stream: Readable): boolean {
  return "connecting" in stream && !("fd" in stream);
}

/** Keeps a stream from flowing away while we connect, as it would with a `data` listener or a second `pipe`. */
export function holdNodeStream(stream: Readable): void {
  // No stream flows while it has a `readable` listener. `pause()` would be undone by a pipe at its next drain, and by
  // Node when the child process exits whose output this is.
  if (stream.readableFlowing || mayBeChildOutput(stream)) stream.on("readable", () => {});
  else stream.pause?.();
}

/** Throws if the stream has failed, or if a part of it is gone. */
export function checkNodeStream(stream: Readable): void {
  if (stream.errored) throw stream.errored;
  if (stream.destroyed && !stream.readableEnded) throw new Error("the stream was closed before its end");
  // What was read from a file and put back with `unshift` is not gone.
  if (stream.readableDidRead && !(isFileStream(stream) && stream.bytesRead === stream.readableLength)) {
    throw new Error("a part of the stream has already been read. To send the rest, pass stream.iterator()");
  }
  if (stream.readableEncoding === "ascii") throw alteredByEncoding("ascii");
}

/** Sees whether another reader takes a part of a stream while we read it. Node emits `data` for whatever anyone reads. */
export class ReadTally {
  #missed = 0;

  /** `undefined` for the streams of other libraries, which a `data` listener may set flowing. */
  static of(stream: Readable): ReadTally | undefined {
    const { prototype } = process.getBuiltinModule("node:stream").Readable;
    return stream[Symbol.asyncIterator] === prototype[Symbol.asyncIterator] ? new ReadTally(stream) : undefined;
  }

  private constructor(stream: Readable) {
    stream.pause().on("data", (chunk: unknown) => {
      this.#missed += sizeOfChunk(chunk);
    });
  }

  /** Counts a chunk that came to us. */
  add(chunk: unknown): void {
    this.#missed -= sizeOfChunk(chunk);
  }

  /** Call it at the end of the stream. */
  check(): void {
    if (this.#missed > 0) throw new Error("another reader took a part of the stream. To share a stream, use pipe()");
  }
}

function sizeOfChunk(chunk: unknown): number {
  return typeof chunk === "string" ? chunk.length : ((chunk as Partial<ArrayBufferView> | null)?.byteLength ?? 0);
}

export function checkWebStream(stream: ReadableStream): void {
  if (stream.locked) throw new Error("the stream is locked to another reader");
  // Node takes a web stream here, though its types do not say so.
  if (process.getBuiltinModule("node:stream").Readable.isDisturbed(stream as unknown as Readable)) {
    throw new Error("the stream has already been read or cancelled. To send the rest, pass stream.values()");
  }
}

/** Text is sent as UTF-8. This finds, in the text of a stream with an encoding, what would not go out as it came in. */
export function lossyTextOf({ readableEncoding }: Readable): RegExp | undefined {
  if (readableEncoding === "utf8") return /\ufffd/;
  return readableEncoding === "latin1" ? /[\x80-\xff]/ : undefined;
}

export function alteredByEncoding(encoding: string | null): Error {
  return new Error(`the stream decodes its bytes as ${encoding}, which alters them. Leave out its encoding`);
}

interface IncomingMessage {
  httpVersion: string;
  headers: Record<string, string | undefined>;
  rawHeaders: string[];
}

/** The length of a message that Node's own server or client has received, as when an upload is passed on. */
export function lengthOfIncoming(stream: Readable): number | undefined {
  const { httpVersion, headers, rawHeaders } = stream as Partial<IncomingMessage>;
  // Clients that decompress copy these fields to their own stream, whose length is another.
  const isAsSent = !headers?.["content-encoding"] && !headers?.["transfer-encoding"] && !("_transform" in stream);
  const length = httpVersion && rawHeaders && isAsSent ? headers?.["content-length"] : undefined;
  return length !== undefined && /^\d{1,15}$/.test(length) ? Number(length) : undefined;
}
