// Not by `instanceof`: under jsdom or Jest there are two of each class, and a Buffer belongs to the one out of sight.

const tagOf = (value: unknown): unknown =>
  (value as { [Symbol.toStringTag]?: unknown } | undefined)?.[Symbol.toStringTag];

export function isUint8Array(value: unknown): value is Uint8Array {
  return ArrayBuffer.isView(value) && tagOf(value) === "Uint8Array";
}

export function isArrayBuffer(value: unknown): value is ArrayBuffer {
  return tagOf(value) === "ArrayBuffer";
}
