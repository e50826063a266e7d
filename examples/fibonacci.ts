// Fibonacci numbers, as a list and as a lazy sequence. They are bigints, so they stay exact past 2^53.

/** Yields the first `count` Fibonacci numbers one at a time, or all of them without end. */
export function fibonacciGen(count?: number): Generator<bigint, void> {
  // Checked out here, since a generator's body does not run until the first number is asked for.
  if (count !== undefined) checkCount(count);
  return generate(count ?? Number.POSITIVE_INFINITY);
}

/** The first `count` Fibonacci numbers. */
export class Fibonacci {
  readonly nums: bigint[];

  constructor(count: number) {
    checkCount(count);
    this.nums = [...generate(count)];
  }

  getNums(): bigint[] {
    return this.nums;
  }

  [Symbol.iterator](): Iterator<bigint> {
    return this.nums.values();
  }

  toString(): string {
    return `The first ${this.nums.length} Fibonacci numbers are [${this.nums.join(", ")}]`;
  }

  /** Makes `console.log` print the same sentence. */
  [Symbol.for("nodejs.util.inspect.custom")](): string {
    return this.toString();
  }
}

function* generate(count: number): Generator<bigint, void> {
  let [current, next] = [0n, 1n];
  for (let made = 0; made < count; made++) {
    yield current;
    [current, next] = [next, current + next];
  }
}

function checkCount(count: number): void {
  if (!Number.isSafeInteger(count) || count < 0) {
    throw new RangeError(`The count must be a whole number from 0 up, not ${count}`);
  }
}
