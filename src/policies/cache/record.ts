// Copies a body into the cache on its way to the caller.

import { tokensOf } from "../../message/headers.ts";
import type { URLResponse } from "../../message/response.ts";
import { HTTPResponse } from "../../protocols/http/response.ts";
import { type Entries, type Entry, once, randomKey } from "./entries.ts";

type Draft = Omit<Entry, "bodyKey" | "bodySize">;

const LARGEST_REDIRECT = 64 * 1024;

/** Whether the bytes are the content itself, and a cut in them would show. A body that ends with its connection hides one. */
export function canRecord(response: URLResponse): boolean {
  if (!(response instanceof HTTPResponse)) return true;
  const { headers, version, status } = response;
  if (response.decompressed) return false;
  if (headers.has("transfer-encoding")) return tokensOf(headers.get("transfer-encoding")).join() === "chunked";
  return headers.contentLength !== undefined || version >= 20 || status === 204;
}

/** The caller and the store move at the pace of the slower, so no more than a chunk is held between them. */
async function* tee(entries: Entries, draft: Draft, source: URLResponse): AsyncGenerator<Buffer> {
  const { readable, writable } = new TransformStream<Uint8Array, Uint8Array>();
  const writer = writable.getWriter();
  const chunks = readable.values();
  const bodyKey = randomKey();
  let bodySize = 0;
  let wanted = true;
  const giveUp = (): void => {
    wanted = false;
  };
  const writing = entries.writeBody(bodyKey, chunks).finally(() => chunks.return?.().catch(giveUp));
  try {
    for await (const chunk of source) {
      bodySize += chunk.length;
      // A copy, since the caller may write to its chunk.
      if (wanted) await writer.write(Buffer.from(chunk)).catch(giveUp);
      yield chunk;
    }
    await writer.close().catch(giveUp);
    // Before the caller sees the end, so that its next call finds the entry.
    if (await writing) await entries.commit({ ...draft, bodyKey, bodySize });
  } finally {
    await writer.abort(new Error("The body was not read to its end")).catch(giveUp);
    await writing;
  }
}

async function storeWhole(entries: Entries, draft: Draft, body: Promise<Buffer>): Promise<void> {
  const bytes = await body.catch(() => undefined);
  if (bytes === undefined) return;
  const bodyKey = randomKey();
  if (await entries.writeBody(bodyKey, once(bytes)))
    await entries.commit({ ...draft, bodyKey, bodySize: bytes.length });
}

/** Stores a response if all of its body comes. */
export async function record(entries: Entries, draft: Draft, response: URLResponse): Promise<void> {
  const { status, headers } = response;
  const isRedirect = status >= 300 && status < 400 && (headers.contentLength ?? Number.NaN) <= LARGEST_REDIRECT;
  if (!response.complete && !isRedirect) return response.transformBody(tee.bind(undefined, entries, draft));
  // Nobody reads the body of a redirect, and few that of an error, so these cannot wait for a reader.
  let storing: Promise<void> | undefined;
  response.transformBody((source) => {
    const body = source.bytes();
    storing = storeWhole(entries, draft, body);
    return once(body);
  });
  await storing;
}
