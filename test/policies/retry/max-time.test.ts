import { buildOpener, RetryHandler } from "urlopen";
import { expect, test } from "vitest";
import { answering, failure, reply } from "../../support/scripted.ts";

test.each([
  [1, 20_000, 5000],
  [3, 1, 60_000],
])("%i tries with a delay of %i and a maxTime of %i", async (tries, delay, maxTime) => {
  const { url, requests } = await answering(reply("", { status: 503 }));
  const error = await failure(buildOpener(new RetryHandler({ retries: 2, delay, maxTime })).open(url));
  expect([error.status, requests.length]).toEqual([503, tries]);
});
