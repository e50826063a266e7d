// A model of downloads: between tries the resource changes, moves and breaks, and the server misbehaves. Whatever
// happens, a call that resolves has given exactly what the server had, and one that fails has left the file alone.
import fs from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { buildOpener, RetryHandler, URLError, urlretrieve } from "urlopen";
import { expect, test } from "vitest";
import { tempFolder } from "../support/process.ts";
import { serveHttp } from "../support/scripted.ts";

const SIZE = 24;
const NOW = "Sat, 01 Jan 2022 00:00:00 GMT";
const dateOf = (edition) => new Date(Date.UTC(2020, 0, 1 + edition)).toUTCString();
/** Every file has one size, and no two have a byte in common at the same offset. */
const contentOf = ({ place, edition }, user) =>
  Buffer.from(Array.from({ length: SIZE }, (_, at) => (at * 7 + place * 8 + edition * 2 + user) % 256));

/** The habits of a server, for a whole run. */
const habits = fc.record({
  validator: fc.constantFrom("etag", "etag", "date", "both", "weak", "none"),
  route: fc.constantFrom("direct", "path", "query", "signed"),
  ranges: fc.constantFrom("exact", "exact", "none", "ignores If-Range", "early", "late", "short", "as 200", "no total"),
  conditions: fc.constantFrom("exact", "before", "ignored"),
  isChunked: fc.boolean(),
});

const rarely = (usual, ...others) => fc.constantFrom(usual, usual, usual, ...others);

/** What the server has during one try. Like nginx's, its validators are the same at every place and for every user. */
const moment = fc.record({
  place: rarely(0, 1),
  edition: rarely(1, 0, 2),
  fault: fc.oneof(
    { weight: 3, arbitrary: fc.constant(undefined) },
    { weight: 3, arbitrary: fc.integer({ min: 1, max: SIZE - 1 }) },
    { weight: 1, arbitrary: fc.constantFrom("204", "304", "503", "unasked part") },
  ),
});

function isUnchanged({ conditions }, headers, validators) {
  const { "if-none-match": tag, "if-modified-since": since } = headers;
  if (conditions === "ignored") return false;
  if (tag) return tag === validators.ETag;
  const lead = Date.parse(since) - Date.parse(validators["Last-Modified"]);
  return conditions === "exact" ? lead === 0 : lead >= 0;
}

function rangeFor({ ranges }, headers, validators) {
  const from = Number(/^bytes=(\d+)-$/.exec(headers.range)?.[1]);
  const holds = ranges === "ignores If-Range" || Object.values(validators).includes(headers["if-range"]);
  if (Number.isNaN(from) || !holds || ranges === "none") return undefined;
  const start = Math.min(SIZE - 1, Math.max(0, from + ({ early: -2, late: 1 }[ranges] ?? 0)));
  return [start, ranges === "short" ? Math.min(SIZE, start + 9) : SIZE];
}

function answer(site, { url, headers }, response) {
  const { habits, now } = site;
  if (url === "/latest" && habits.route !== "direct") {
    const query = habits.route === "signed" ? `&Expires=${site.signed++}&Signature=${site.signed}` : "";
    const Location = habits.route === "path" ? `/${now.place}/file` : `/file?id=${now.place}${query}`;
    return response.writeHead(302, { Location }).end();
  }
  site.advance();
  const place = Number(/\d/.exec(url)?.[0] ?? 0);
  const validators = {
    ...(/etag|both|weak/.test(habits.validator) && {
      ETag: `${habits.validator === "weak" ? "W/" : ""}"${now.edition}"`,
    }),
    ...(/date|both/.test(habits.validator) && { "Last-Modified": dateOf(now.edition) }),
  };
  if (now.fault === "503" || now.fault === "204") return response.writeHead(Number(now.fault)).end("Sorry");
  // A 304 that a server gives to a condition against the facts cannot be seen through, so this one is unasked.
  const isConditional = headers["if-none-match"] || headers["if-modified-since"];
  if (isConditional ? isUnchanged(habits, headers, validators) : now.fault === "304") {
    return response.writeHead(304, validators).end();
  }
  const whole = contentOf({ ...now, place }, Number(headers["x-user"] ?? 0));
  site.served.push(whole);
  const range = now.fault === "unasked part" ? [0, 5] : rangeFor(habits, headers, validators);
  const body = range ? whole.subarray(...range) : whole;
  response.writeHead(range && habits.ranges !== "as 200" ? 206 : 200, {
    ...validators,
    Date: NOW,
    Vary: "X-User",
    ...(range && { "Content-Range": `bytes ${range[0]}-${range[1] - 1}/${habits.ranges === "no total" ? "*" : SIZE}` }),
    ...(!habits.isChunked && { "Content-Length": body.length }),
  });
  if (typeof now.fault === "number" && now.fault < body.length)
    response.write(body.subarray(0, now.fault), () => response.socket?.end());
  else response.end(body);
}

async function startSite() {
  const site = { habits: undefined, now: undefined, signed: 0, served: [], advance() {}, url: "" };
  site.url = `${(await serveHttp((request, response) => answer(site, request, response))).url}/latest`;
  return site;
}

const contentNow = ({ habits, now }, user) => contentOf(habits.route === "direct" ? { ...now, place: 0 } : now, user);
const fileAt = (path) => (fs.existsSync(path) ? fs.readFileSync(path) : undefined);

test("urlretrieve leaves the old file or the whole of the current one", async () => {
  const [site, folder] = [await startSite(), tempFolder()];
  const seen = { resumed: 0, signedResumed: 0, unchanged: 0, failed: 0 };
  const call = fc.record({
    now: moment,
    user: rarely(0, 1),
    resume: rarely(true, false),
    savesErrors: rarely(false, true),
  });
  let runs = 0;
  const model = fc.asyncProperty(
    habits,
    fc.boolean(),
    fc.array(call, { minLength: 3, maxLength: 5 }),
    async (habits, ifChanged, calls) => {
      const file = join(folder, `${runs++}`);
      const last = { now: { ...calls.at(-1).now, fault: undefined }, user: 0, resume: true, savesErrors: false };
      for (const { now, user, resume, savesErrors } of [...calls, last]) {
        Object.assign(site, { habits, now });
        const before = fileAt(file);
        const headers = user ? { "X-User": user } : {};
        const options = { resume, ifChanged, headers, throwHttpErrors: !savesErrors };
        const result = await urlretrieve(site.url, file, options).catch((error) => error);
        if (result instanceof Error) {
          seen.failed++;
          expect(result).toBeInstanceOf(URLError);
          expect(now.fault, result.message).toBeDefined();
          expect(fileAt(file)).toEqual(before);
        } else if (result.status === 503) {
          expect([savesErrors, String(fileAt(file))]).toEqual([true, "Sorry"]);
        } else if (result.status === 204) {
          expect([before?.length ?? 0, fileAt(file).length]).toEqual([0, 0]);
        } else {
          expect(fileAt(file)).toEqual(contentNow(site, user));
          if (!result.changed) expect(before).toEqual(fileAt(file));
          seen.unchanged += Number(result.status === 304);
          seen[habits.route === "signed" ? "signedResumed" : "resumed"] += Number(result.status === 206);
        }
      }
    },
  );
  await fc.assert(model, { seed: 13, numRuns: 120 });
  // To start again every time would be safe too, so the runs must show that it is not what happens.
  for (const [what, count] of Object.entries(seen)) expect(count, what).toBeGreaterThan(1);
}, 120_000);

test("RetryHandler gives one whole version, or fails", async () => {
  const site = await startSite();
  let joined = 0;
  const model = fc.asyncProperty(
    habits,
    fc.array(moment, { minLength: 2, maxLength: 5 }),
    fc.boolean(),
    async (habits, moments, moves) => {
      // To a plain call, the other statuses are answers like any other.
      const queue = moments.map((now) =>
        ["204", "304", "unasked part"].includes(now.fault) ? { ...now, fault: 7 } : now,
      );
      Object.assign(site, { habits, now: queue.shift(), served: [] });
      site.advance = () => (site.now = queue.shift() ?? { ...site.now, fault: undefined });
      // A hook may send a retry to a mirror, where the same validator means nothing.
      const onRetry = ({ request }) => {
        if (moves) request.fullUrl = new URL(`/${site.now.place}/file`, site.url);
      };
      const opener = buildOpener(new RetryHandler({ delay: 0, retries: 9, onRetry }));
      const body = await opener
        .open(site.url)
        .then((response) => response.bytes())
        .catch((error) => error);
      if (body instanceof Error) return void expect(body).toMatchObject({ code: "INCOMPLETE_READ" });
      expect(body).toEqual(site.served[0]);
      joined += Number(site.served.length > 1);
    },
  );
  await fc.assert(model, { seed: 13, numRuns: 150 });
  expect(joined).toBeGreaterThan(5);
}, 120_000);
