// Runs the public suite http-cache-tests, by Mark Nottingham and contributors, in its mode for a private cache.
import { getResults, runTests } from "http-cache-tests/client/runner.mjs";
import handleConfig from "http-cache-tests/server/handle-config.mjs";
import handleState from "http-cache-tests/server/handle-state.mjs";
import handleTest from "http-cache-tests/server/handle-test.mjs";
import suites from "http-cache-tests/tests/index.mjs";
import { buildOpener } from "urlopen";
import { CacheHandler } from "urlopen/cache";
import { expect, test } from "vitest";
import { serveHttp } from "../../support/scripted.ts";

/** docs/cache.md gives the reason for each. */
const KNOWN_FAILURES = [
  "304-etag-update-response-ETag",
  "304-etag-update-response-Set-Cookie",
  "304-etag-update-response-Set-Cookie2",
  "age-parse-prefix",
  "headers-store-Set-Cookie",
  "headers-store-Set-Cookie2",
  "headers-store-Transfer-Encoding",
  "partial-use-headers",
  "stale-close-must-revalidate",
  "stale-close-no-cache",
  "stale-close-proxy-revalidate",
  "stale-close-s-maxage=2",
];

test("the required tests for a private cache pass, but for those that the docs list", async () => {
  const routes = { config: handleConfig, state: handleState, test: handleTest };
  const server = await serveHttp((request, response) => {
    const [, route, ...rest] = new URL(request.url, "http://suite.test").pathname.split("/");
    routes[route](rest, request, response);
  });
  const opener = buildOpener(CacheHandler);
  const fetch = async (url, { method, headers = [], body, redirect, cache } = {} as never) => {
    // What the Fetch Standard sends for this mode.
    const reload = cache === "no-cache" ? [["Cache-Control", "max-age=0"]] : [];
    const options = { method, headers: [...headers, ...reload], data: body, redirect, throwHttpErrors: false };
    const response = await opener.open(url, options);
    const text = await response.text();
    return { status: response.status, headers: new Headers([...response.headers]), text: async () => text };
  };
  await runTests(suites, fetch, true, server.url, 1000);

  const results = getResults();
  const ran = suites.flatMap(({ tests }) => tests).filter(({ id }) => id in results);
  const ofKind = (wanted) => ran.filter(({ kind = "required" }) => kind === wanted).map(({ id }) => id);
  const failed = (ids) => ids.filter((id) => results[id] !== true);
  for (const kind of ["required", "optimal"]) {
    const ids = ofKind(kind);
    console.log(`${kind}: ${ids.length - failed(ids).length} of ${ids.length}`);
  }
  expect(ofKind("required").length).toBeGreaterThan(100);
  expect(failed(ofKind("required")).sort()).toEqual(KNOWN_FAILURES);
});
