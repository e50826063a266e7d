// The open streams of a connection, by id.
//
// A `Map` would do, but V8 rebuilds one again and again as entries come and go, and each old copy points to the next.
// That chain keeps finished calls alive until a full collection, so that every minor one has to copy them.
import type { Stream } from "./stream.ts";

const BUCKETS = 128;

/** Our ids are odd and follow one another, so they spread evenly. */
function bucketOf(id: number): number {
  return (id >> 1) % BUCKETS;
}

export class StreamTable {
  readonly #buckets = new Array<Stream | undefined>(BUCKETS).fill(undefined);

  get(id: number): Stream | undefined {
    let stream = this.#buckets[bucketOf(id)];
    while (stream !== undefined && stream.id !== id) stream = stream.nextInBucket;
    return stream;
  }

  add(stream: Stream): void {
    const bucket = bucketOf(stream.id);
    stream.nextInBucket = this.#buckets[bucket];
    this.#buckets[bucket] = stream;
  }

  /** Returns whether it was here. */
  delete(stream: Stream): boolean {
    const bucket = bucketOf(stream.id);
    let before = this.#buckets[bucket];
    if (before === stream) {
      this.#buckets[bucket] = stream.nextInBucket;
    } else {
      while (before !== undefined && before.nextInBucket !== stream) before = before.nextInBucket;
      if (before === undefined) return false;
      before.nextInBucket = stream.nextInBucket;
    }
    stream.nextInBucket = undefined;
    return true;
  }

  /** A copy, oldest first. */
  all(): Stream[] {
    const streams: Stream[] = [];
    for (const first of this.#buckets) for (let each = first; each; each = each.nextInBucket) streams.push(each);
    return streams.sort((a, b) => a.id - b.id);
  }
}
