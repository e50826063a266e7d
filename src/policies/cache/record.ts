// Copies a body into the cache on its way to the caller.

import { AsyncLocalStorage } from "node:async_hooks";
import { tokensOf } from "../../message/headers.ts";
import type { URLResponse } from "../../message/response.ts";
import { HTTPResponse } from "../../protocols/http/response.ts";
import { type Entries, type Found, randomKey } from "./entries.ts";
import type { Head } from "./rules.ts";
import { copyOf, once } from "./values.ts";

/** The two steps of storing one response. */
interface Recorder {
  write(chunks: AsyncIterable<Uint8Array>): Promise<boolean>;
  commit(bodySize: number): Promise<void>;
}

const MAX_REDIRECT_SIZE = 64 * 1024;

/** Whether the bytes are the content itself, and a cut in them would show. A body that ends with its connection hides one. */
export function canRecord(response: URLResponse): boolean {
  if (!(response instanceof HTTPResponse)) return true;
  const { headers, version, status } = response;
  if (response.decompressed) return false;
  if (headers.has("transfer-encoding")) return tokensOf(headers.get("transfer-encoding")).join() === "chunked";
  return headers.contentLength !== undefined || version >= 20 || status === 204;
}

/** The caller and the store move at the pace of the slower, so no more than a chunk is held between them. */
async function* tee(recorder: Recorder, source: URLResponse): AsyncGenerator<Buffer> {
  const { readable, writable } = new TransformStream<Uint8Array, Uint8Array>();
  const writer = writable.getWriter();
  const chunks = readable.values();
  let bodySize = 0;
  let wanted = true;
  const giveUp = (): void => {
    wanted = false;
  };
  const writing = recorder.write(chunks).finally(() => chunks.return?.().catch(giveUp));
  try {
    for await (const chunk of source) {
      bodySize += chunk.length;
      // A copy, since the caller may change or transfer its chunk.
      if (wanted) await writer.write(copyOf(chunk)).catch(giveUp);
      yield chunk;
    }
    await writer.close().catch(giveUp);
    // Before the caller sees the end, so that its next call finds the entry.
    if (await writing) await recorder.commit(bodySize);
  } finally {
    await writer.abort(new Error("The body was not read to its end")).catch(giveUp);
    await writing;
  }
}

async function storeWhole(recorder: Recorder, body: Promise<Buffer>): Promise<void> {
  const copy = await body.then(copyOf).catch(() => undefined);
  if (copy === undefined) return;
  const { length } = copy;
  if (await recorder.write(once(copy))) await recorder.commit(length);
}

function recorderFor(entries: Entries, before: Found, head: Head): Recorder {
  const bodyKey = randomKey();
  // The store runs in the context of the call, wherever the body is read.
  const inCall = AsyncLocalStorage.snapshot();
  return {
    write: (chunks) => inCall(() => entries.writeBody(bodyKey, chunks)),
    commit: (bodySize) => inCall(() => entries.add(before, { ...head, bodyKey, bodySize })),
  };
}

/** Stores a response if all of its body comes. `before` is the look-up that led to its request. */
export async function record(entries: Entries, before: Found, head: Head, response: URLResponse): Promise<void> {
  await entries.reserve(before, head);
  const recorder = recorderFor(entries, before, head);
  const { status, headers } = response;
  const isRedirect = status >= 300 && status < 400 && (headers.contentLength ?? Number.NaN) <= MAX_REDIRECT_SIZE;
  if (!response.complete && !isRedirect) return response.transformBody(tee.bind(undefined, recorder));
  // Nobody reads the body of a redirect, and few that of an error, so these cannot wait for a reader.
  let storing: Promise<void> | undefined;
  response.transformBody((source) => {
    const body = source.bytes();
    storing = storeWhole(recorder, body);
    return once(body);
  });
  await storing;
}
