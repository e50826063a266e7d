// Checks for callers without types. No message here shows a value, since URLs hold passwords and tokens.

export function kindOf(value: unknown): string {
  if (value === null || value === undefined) return String(value);
  return typeof value === "object" ? (value.constructor?.name ?? "object") : typeof value;
}

export function checkString(value: unknown, name: string): asserts value is string {
  if (typeof value !== "string") throw new TypeError(`Expected a string as ${name}, got ${kindOf(value)}`);
}

/** Ported code tends to pass Python's positional arguments, as in `quote(text, "")`, which must not go unnoticed. */
export function checkOptions<Options>(options: Options, example: string): Options {
  // A number is the index that `segments.map(quote)` passes along.
  if ((typeof options === "object" && options !== null) || typeof options === "number") return options;
  throw new TypeError(`Expected an options object such as { ${example} }, got ${kindOf(options)}`);
}
