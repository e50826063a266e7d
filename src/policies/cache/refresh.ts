// Revalidates an entry in the background, while its stale response is served (RFC 5861, section 3).
import type { Opener } from "../../opener/handler.ts";
import type { Request } from "../../opener/request.ts";

const DEADLINE = 300_000;

/** Each refresh has a signal of its own, which stays with its request through the opener. */
const refreshSignals = new WeakSet<AbortSignal>();

export function isRefresh({ options: { signal } }: Request): boolean {
  return signal !== undefined && refreshSignals.has(signal);
}

export class Refresher {
  readonly #running = new Map<string, AbortController>();

  /** Sends `request` again, unless a refresh with that key is running. It never rejects. */
  async run(opener: Opener, request: Request, key: string): Promise<void> {
    if (this.#running.has(key)) return;
    const controller = new AbortController();
    this.#running.set(key, controller);
    refreshSignals.add(controller.signal);
    // A hop of the same call: a new call would add default credentials, which a redirect may have dropped.
    const copy = request.clone();
    copy.method = "GET";
    copy.setDeadline(DEADLINE);
    Object.assign(copy.options, {
      background: true,
      signal: controller.signal,
      onProgress: undefined,
      redirect: "manual",
      throwHttpErrors: false,
    });
    try {
      const response = await opener.open(copy);
      if (response.fromCache) response.close();
      else for await (const _chunk of response);
    } catch {
      // Nobody waits for this. The entry stays stale, and the next call tries again.
    } finally {
      this.#running.delete(key);
    }
  }

  cancelAll(): void {
    for (const controller of this.#running.values()) controller.abort();
  }
}
