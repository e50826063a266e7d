// A body as a Node stream.
import type { Readable } from "node:stream";

/** Destroying the stream closes `body`. */
export function streamOf(body: AsyncIterable<Buffer> & { close(): void }): Readable {
  const chunks = body[Symbol.asyncIterator]();
  const stream: Readable = new (process.getBuiltinModule("node:stream").Readable)({
    read: () => {
      chunks.next().then(
        ({ done, value }) => stream.push(done ? null : value),
        (error: Error) => stream.destroy(error),
      );
    },
    destroy: (error, callback) => {
      body.close();
      callback(error);
    },
  });
  return stream;
}
