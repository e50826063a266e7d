/** By its `then`, not by `instanceof`: under Jest, the runtime's promises are of another realm. */
export function isPending<T>(outcome: T | Promise<T>): outcome is Promise<T> {
  return typeof (outcome as Partial<Promise<T>> | undefined)?.then === "function";
}
