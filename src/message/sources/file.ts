// A regular file as a body that can be sent many times. `fs.openAsBlob` would do, but for its size, which wraps at 4 GiB.
import type { Stats } from "node:fs";
import { fileChanged } from "./file-stream.ts";
import { type SizedBody, sized } from "./parts.ts";

const READ_SIZE = 256 * 1024;

/** The file at `path`, as long as it stays as `stats` found it. */
export function fileBody(path: string, stats: Stats): SizedBody {
  return sized(stats.size, async function* (): AsyncGenerator<Buffer> {
    const file = await process.getBuiltinModule("node:fs").promises.open(path);
    const checkUnchanged = async (): Promise<void> => {
      const { size, mtimeMs, ino } = await file.stat();
      if (size !== stats.size || mtimeMs !== stats.mtimeMs || ino !== stats.ino) throw fileChanged();
    };
    try {
      await checkUnchanged();
      for (let position = 0; position < stats.size; ) {
        const buffer = Buffer.allocUnsafe(Math.min(READ_SIZE, stats.size - position));
        const { bytesRead } = await file.read(buffer, 0, buffer.length, position);
        if (bytesRead === 0) throw fileChanged();
        position += bytesRead;
        yield buffer.subarray(0, bytesRead);
      }
      await checkUnchanged();
    } finally {
      await file.close();
    }
  });
}
