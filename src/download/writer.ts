// Writes chunks to a file in few, large writes and without copying them. One batch is written while the next is read.
import type { FileHandle } from "node:fs/promises";
import { unwritable } from "./errors.ts";
import { flushIfPossible } from "./sync.ts";

const BATCH_BYTES = 2 * 1024 * 1024;
/** The most that one `writev` takes. */
const BATCH_CHUNKS = 1024;
/** The longest that bytes from a slow peer wait in memory. */
const LINGER = 20;

function after(chunks: Buffer[], count: number): Buffer[] {
  let skipped = 0;
  return chunks.flatMap((chunk) => {
    const from = Math.max(0, count - skipped);
    skipped += chunk.length;
    return from < chunk.length ? [chunk.subarray(from)] : [];
  });
}

export class BatchWriter {
  readonly #file: FileHandle;
  readonly #name: string;
  readonly #onFailure: () => void;
  #position: number | undefined;
  #batch: Buffer[] = [];
  #batchBytes = 0;
  /** Settles when all batches so far are out. It never rejects. */
  #written: Promise<void> = Promise.resolve();
  #failure: Error | undefined;
  #timer: NodeJS.Timeout | undefined;

  /** `position` is `undefined` for what cannot seek. After `onFailure`, `close` gives the error. */
  constructor(file: FileHandle, name: string, position: number | undefined, onFailure: () => void) {
    this.#file = file;
    this.#name = name;
    this.#position = position;
    this.#onFailure = onFailure;
  }

  /** Where it gives a promise, await that before the next chunk. */
  add(chunk: Buffer): Promise<void> | undefined {
    this.#batch.push(chunk);
    this.#batchBytes += chunk.length;
    if (this.#batchBytes >= BATCH_BYTES || this.#batch.length >= BATCH_CHUNKS) {
      const earlier = this.#written;
      this.#flush();
      return earlier;
    }
    this.#timer ??= setTimeout(() => this.#linger(), LINGER);
    return undefined;
  }

  /** Writes the rest, and closes the file. With `sync`, it waits for the disk. */
  async close(sync: boolean): Promise<void> {
    this.#flush();
    await this.#written;
    if (sync) await flushIfPossible(this.#file).catch((cause: unknown) => this.#fail(cause));
    await this.#file.close().catch((cause: unknown) => this.#fail(cause));
    if (this.#failure) throw this.#failure;
  }

  /** Waits for the write under way, so that batches cannot pile up before a slow target. */
  async #linger(): Promise<void> {
    const timer = this.#timer;
    await this.#written;
    if (this.#timer === timer) this.#flush();
  }

  #flush(): void {
    clearTimeout(this.#timer);
    const batch = this.#batch;
    this.#timer = undefined;
    this.#batch = [];
    this.#batchBytes = 0;
    this.#written = this.#written.then(() => this.#write(batch)).catch((cause: unknown) => this.#fail(cause));
  }

  /** Nothing is written after a failure, so the file never has a gap. */
  async #write(batch: Buffer[]): Promise<void> {
    for (let rest = batch; rest.length > 0 && this.#failure === undefined; ) {
      const { bytesWritten } = await this.#file.writev(rest, this.#position);
      if (this.#position !== undefined) this.#position += bytesWritten;
      rest = after(rest, bytesWritten);
    }
  }

  #fail(cause: unknown): void {
    this.#failure ??= unwritable(this.#name, cause);
    this.#onFailure();
  }
}
