// The options of a RetryHandler, and the `retry` option of a call, which gives the same.
import type { RetryHandlerOptions } from "../../opener/retry-options.ts";

type Rule = [wanted: string, accepts: (value: unknown) => boolean];

const listOf = (type: string) => (value: unknown) =>
  Array.isArray(value) && value.every((member) => typeof member === type);
const AMOUNT: Rule = ["a number, 0 or more", (value) => typeof value === "number" && value >= 0];
const FUNCTION: Rule = ["a function", (value) => typeof value === "function"];
const RULES: Record<keyof RetryHandlerOptions, Rule> = {
  retries: AMOUNT,
  delay: AMOUNT,
  maxDelay: AMOUNT,
  maxRetryAfter: AMOUNT,
  maxTime: AMOUNT,
  methods: ["a list of methods", listOf("string")],
  statuses: ["a list of numbers", listOf("number")],
  shouldRetry: FUNCTION,
  onRetry: FUNCTION,
};

/** What is wrong with the first option that has a wrong value. */
export function faultIn(options: RetryHandlerOptions): string | undefined {
  for (const [name, [wanted, accepts]] of Object.entries(RULES)) {
    const value: unknown = Reflect.get(options, name);
    if (value !== undefined && !accepts(value)) return `The option "${name}" must be ${wanted}`;
  }
  return undefined;
}

/** What a call's `retry` asks for. `undefined` where it has another shape, and so is meant for another handler. */
export function retryOptionsOf(retry: unknown): RetryHandlerOptions | undefined {
  if (typeof retry === "number") return retry >= 0 ? { retries: retry } : undefined;
  if (typeof retry !== "object" || retry === null) return undefined;
  // Told by the prototype's own, so that a plain object from another realm counts.
  if (Object.getPrototypeOf(Object.getPrototypeOf(retry) ?? Object.prototype) !== null) return undefined;
  const given = Object.entries(retry).filter(([, value]) => value !== undefined);
  const isOurs = given.every(([name]) => Object.hasOwn(RULES, name)) && faultIn(retry) === undefined;
  return isOurs ? Object.fromEntries(given) : undefined;
}
