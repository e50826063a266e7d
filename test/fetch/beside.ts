// Plays the same calls to Node's own fetch and to ours.
import { fetch } from "urlopen/fetch";
import { afterEach, expect } from "vitest";
import { reply } from "../support/scripted.ts";

// After an abort, the built-in connects again and idles there for seconds, which the check for leaks would wait out.
const AGENT_KEYS = [2, 1].map((version) => Symbol.for(`undici.globalDispatcher.${version}`));
afterEach(async () => {
  const agent = globalThis[AGENT_KEYS[0]] ?? globalThis[AGENT_KEYS[1]];
  const next = new agent.constructor();
  for (const key of AGENT_KEYS) if (globalThis[key] === agent) globalThis[key] = next;
  await agent.destroy();
});

export const answer = (body, status = 200, headers = {}) =>
  reply(body, { status, headers: { Connection: "close", ...headers } });

/** The value, or the name and the message of the error. */
export const outcome = (run) =>
  Promise.resolve()
    .then(run)
    .then(
      (value) => ({ value }),
      (error) => ({ error: error instanceof Error ? `${error.name}: ${error.message}` : error }),
    );

/** Both must come out the same. Gives that outcome. */
export async function beside(run) {
  const expected = await outcome(() => run(globalThis.fetch));
  expect(await outcome(() => run(fetch))).toEqual(expected);
  return expected;
}

export const FAILED = { error: "TypeError: fetch failed" };
export const TERMINATED = { error: "TypeError: terminated" };
