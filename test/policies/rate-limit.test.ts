import { RateLimitHandler, URLResponse, urlopen } from "urlopen";
import { CacheHandler } from "urlopen/cache";
import { expect, test } from "vitest";
import { answering, closedPort, failure, reply, serve } from "../support/scripted.ts";

/** `sent` has each request as it passes the limit. */
function limited(options, ...handlers) {
  const sent = [];
  const watch = { defaultOpen: ({ url }) => void sent.push({ path: url.pathname, at: performance.now() }) };
  return { api: urlopen.extend({ handlers: [new RateLimitHandler(options), watch, ...handlers] }), sent };
}

test("spaces the requests to one origin, in the order of asking", async () => {
  const { url } = await answering(reply());
  const { api, sent } = limited({ perSecond: 50 });
  const paths = ["/0", "/1", "/2", "/3", "/4"];
  const start = performance.now();
  await Promise.all(paths.map((path) => api(url + path)));
  expect(sent.map(({ path }) => path)).toEqual(paths);
  for (const [index, { at }] of sent.entries()) expect(at - start).toBeGreaterThanOrEqual(index * 20);
});

test("each origin has its own line, and waiting obeys the signal and the deadline", async () => {
  const [one, other] = [
    await answering(reply("", { headers: { "Cache-Control": "max-age=60" } })),
    await answering(reply()),
  ];
  const { api } = limited({ perSecond: 0.001 }, CacheHandler);
  await api(one.url).text();
  const controller = new AbortController();
  const waiting = failure(api(`${one.url}/a`, { signal: controller.signal }));
  expect(await failure(api(`${one.url}/b`, { deadline: 20 }))).toMatchObject({ code: "DEADLINE" });
  await api(other.url);
  await api("data:,local");
  expect((await api(one.url)).fromCache).toBe(true);
  controller.abort("stop");
  expect(await waiting).toBe("stop");
  expect(one.requests).toHaveLength(1);
});

test("a request keeps its place until its body has arrived, read or not, or is closed", async () => {
  const { url, peers } = await serve(async (peer) => {
    await peer.request();
    await peer.write("HTTP/1.1 200 OK\r\nConnection: close\r\nContent-Length: 1\r\n\r\n");
  });
  const { api, sent } = limited({ concurrency: 2 });
  const calls = [0, 1, 2, 3].map(() => api(url));
  await Promise.all(calls.slice(0, 2));
  await failure(api(url, { deadline: 20 }));
  expect(sent).toHaveLength(2);
  await peers[0].write("x");
  (await calls[2]).close();
  for (const response of await Promise.all(calls)) response.close();
  expect(sent).toHaveLength(4);
});

test("an error whose body is left unread keeps no place", async () => {
  const { url } = await answering(reply("unfinished", { status: 500 }).slice(0, -1));
  const { api } = limited({ concurrency: 1 });
  const errors = [await failure(api(url)), await failure(api(url))];
  expect(errors.map(({ status }) => status)).toEqual([500, 500]);
  for (const error of errors) error.close();
});

test("no way of ending a call keeps its place", async () => {
  const controller = new AbortController();
  const { url } = await answering(({ target }) => {
    if (target === "/abort") return new Promise(() => controller.abort());
    if (target === "/moved") return reply("", { status: 302, headers: { Location: "/" } });
    return target === "/junk" ? "junk\r\n\r\n" : reply("body", { status: Number(target.slice(1)) || 200 });
  });
  const odd = {
    defaultOpen(request) {
      const path = request.url.pathname;
      if (path === "/throws") throw new Error("mine");
      if (path === "/nested") return this.parent.open(request.redirectTo("/"));
      if (path === "/made") return new URLResponse("made");
      return path === "/never" ? new Promise(() => {}) : undefined;
    },
  };
  const api = limited({ concurrency: 1 }, odd).api.extend({ baseUrl: url, retry: { retries: 1, delay: 0 } });
  for (const path of ["moved", "nested", "made"]) await api(path);
  for (const path of ["503", "404", "junk", "throws"]) await failure(api(path));
  await failure(api("abort", { signal: controller.signal }));
  await failure(api("never", { deadline: 20 }));
  expect(await api("/").text()).toBe("body");
  const refused = `http://127.0.0.1:${await closedPort()}`;
  for (const error of await Promise.all([failure(api(refused)), failure(api(refused))])) expect(error.tries).toBe(2);
});

test("a 429's Retry-After holds back all that origin's calls", async () => {
  const busy = await answering(({ target }) =>
    target === "/" ? reply() : reply("", { status: 429, headers: { "Retry-After": target.slice(1) } }),
  );
  const { api, sent } = limited({ concurrency: 1 });
  await Promise.all([failure(api(`${busy.url}/0.1`)), api(busy.url)]);
  expect(sent[1].at - sent[0].at).toBeGreaterThanOrEqual(100);

  await api(`${busy.url}/99999999999`, { throwHttpErrors: false });
  expect(await failure(api(busy.url, { deadline: 20 }))).toMatchObject({ code: "DEADLINE" });
  await api((await answering(reply())).url);
  expect(busy.requests).toHaveLength(3);
});

test.each([{ perSecond: 0 }, { perSecond: "1" }, { concurrency: 0 }, { concurrency: 1.5 }, { perMinute: 1 }, 5])(
  "refuses %j",
  (options) => expect(() => new RateLimitHandler(options)).toThrow(TypeError),
);
