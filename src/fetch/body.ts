// The body of a request, as the Fetch Standard extracts it.

import { isBytes, toBuffer } from "../message/bytes.ts";
import { FORM_TYPE } from "../message/form.ts";
import type { RequestData } from "../message/request-data.ts";
import { unreadBodyOf } from "../opener/web-request.ts";
import { BuiltInResponse } from "./built-in.ts";

export function isDisturbed(stream: ReadableStream): boolean {
  // Node takes a web stream here, though its types do not say so.
  return process.getBuiltinModule("node:stream").Readable.isDisturbed(stream as unknown as NodeJS.ReadableStream);
}

export function isUnusable(stream: ReadableStream): boolean {
  return stream.locked || isDisturbed(stream);
}

export function isStream(body: unknown): body is AsyncIterable<Uint8Array> {
  return typeof body === "object" && body !== null && Symbol.asyncIterator in body;
}

/** As the standard does, it takes the fields as they are now, with CRLF for each line end in their text. */
export function snapshot(form: FormData): FormData {
  const withCrlf = (text: string): string => text.replace(/\r\n?|\n/g, "\r\n");
  const copy = new FormData();
  for (const [name, value] of form) copy.append(withCrlf(name), typeof value === "string" ? withCrlf(value) : value);
  return copy;
}

/** The chunks of `stream`, which learns the reason if an abort ends the upload. */
function cancelledBy(signal: AbortSignal, stream: ReadableStream<Uint8Array>): AsyncIterableIterator<Uint8Array> {
  const reader = stream.getReader();
  const cancel = (): Promise<void> => reader.cancel(signal.reason);
  const chunks = {
    next: () => reader.read() as Promise<IteratorResult<Uint8Array>>,
    return: () => cancel().then(() => ({ done: true as const, value: undefined })),
    // For a call that fails before the first read.
    cancel,
    [Symbol.asyncIterator]: () => chunks,
  };
  return chunks;
}

export function contentOf(body: unknown, signal: AbortSignal | undefined): [data: RequestData, type: string | null] {
  if (typeof body === "object" && body !== null) {
    // A copy, since the caller may change the bytes as soon as `fetch` returns.
    if (isBytes(body)) return [Buffer.from(toBuffer(body)), null];
    if (body instanceof URLSearchParams) return [String(body), `${FORM_TYPE};charset=UTF-8`];
    if (body instanceof ReadableStream) {
      // The built-in refuses such a stream, in its own words.
      if (isUnusable(body)) new BuiltInResponse(body);
      if (!signal?.aborted) return [signal ? cancelledBy(signal, body) : body, null];
      body.cancel(signal.reason).catch(() => {});
      throw signal.reason;
    }
    if (isStream(body)) return [body, null];
    if (typeof (body as Partial<Blob>).stream === "function") return [body as Blob, (body as Blob).type || null];
  }
  return [`${body}`, "text/plain;charset=UTF-8"];
}

export function bodyOfRequest(request: Request): ReadableStream | Promise<ArrayBuffer> {
  if (request.bodyUsed || request.body?.locked) {
    throw new TypeError("Cannot construct a Request with a Request object that has already been used.");
  }
  return unreadBodyOf(request);
}
