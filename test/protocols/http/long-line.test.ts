// Calls that wait far back in a line for a connection are kept in a smaller form. None may be the worse for it.
import { AsyncLocalStorage } from "node:async_hooks";
import { buildOpener, HTTPHandler, setDefaultTimeout, urlopen } from "urlopen";
import { describe, expect, onTestFinished, test } from "vitest";
import { runModule } from "../../support/process.ts";
import { answering, closedPort, failure, reply, serveHttp } from "../../support/scripted.ts";

/** More than the 512 from which a line is long. */
const AHEAD = 600;
const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));

/** One connection, whose first answer waits for `open()`, and a long line for it. */
async function longLine({ answer = (request, response) => response.end(request.url), ...defaults } = {}) {
  let open = () => {};
  const gate = new Promise((resolve) => (open = resolve));
  const paths = [];
  const server = await serveHttp(async (request, response) => {
    if (request.url !== "/ahead") paths.push(request.url);
    await gate;
    if (request.url === "/ahead") response.end();
    else answer(request, response);
  });
  const api = urlopen.extend({ baseUrl: server.url, maxConnections: 1, ...defaults });
  const ahead = Promise.all(times(AHEAD, () => api("ahead").text()));
  return {
    api,
    paths,
    open() {
      open();
      return ahead;
    },
  };
}

describe("far back in a line", () => {
  test("calls of every kind keep their order, and each its own headers and body", async () => {
    const answer = async (request, response) => response.end(`${request.headers.tag} ${await request.toArray()}`);
    const { api, paths, open } = await longLine({ answer });
    const { signal } = new AbortController();
    const kinds = [{}, {}, { signal }, {}, { deadline: 60_000 }, { background: true }, { onProgress() {} }];
    const calls = times(70, (n) =>
      api(`${n}`, { ...kinds[n % kinds.length], headers: { Tag: n >> 2 }, data: `${n}`.padStart(2) }).text(),
    );
    await open();
    expect(await Promise.all(calls)).toEqual(times(70, (n) => `${n >> 2} ${`${n}`.padStart(2)}`));
    expect(paths).toEqual(times(70, (n) => `/${n}`));
  });

  test("each call times out at its own time, and is never sent", async () => {
    const { api, paths, open } = await longLine();
    const ended = [];
    const expire = (timeout) => failure(api("late", { timeout })).then((error) => ended.push(error));
    const [before, expiring, after] = [api("before").text(), [400, 20, 200].map(expire), api("after").text()];
    await Promise.all(expiring);
    expect(ended.map(({ code, step, reason }) => [code, step, reason]).sort()).toEqual(
      [20, 200, 400].map((timeout) => ["TIMEOUT", "queue", `Timed out after ${timeout} ms`]),
    );
    await open();
    expect(await Promise.all([before, after])).toEqual(["/before", "/after"]);
    expect(paths).toEqual(["/before", "/after"]);
  });

  test("a call that a handler's later deadline has ended is never sent", async () => {
    class Impatient extends HTTPHandler {
      httpOpen(request) {
        const opening = super.httpOpen(request);
        if (request.selector === "/late") request.setDeadline(10);
        return opening;
      }
    }
    const { api, paths, open } = await longLine({ handlers: [Impatient] });
    expect(await failure(api.post("late"))).toMatchObject({ code: "DEADLINE", step: "queue" });
    const after = api("after").text();
    await open();
    await after;
    expect(paths).toEqual(["/after"]);
  });

  test("a call keeps the default timeout that it began with", async () => {
    const { api, open } = await longLine({ timeout: 300_000 });
    const { opener } = api.extend();
    delete opener.defaults.timeout;
    onTestFinished(() => setDefaultTimeout(300_000));
    setDefaultTimeout(50);
    const short = failure(opener.open("short"));
    setDefaultTimeout(300_000);
    const long = opener.open("long");
    expect(await short).toMatchObject({ reason: "Timed out after 50 ms" });
    setDefaultTimeout(1);
    await failure(api("late", { timeout: 10 }));
    setDefaultTimeout(300_000);
    await open();
    expect(await (await long).text()).toBe("/long");
  });

  test("an open hook may give any thenable, which is asked once", async () => {
    let asked = 0;
    class Lazy extends HTTPHandler {
      httpOpen(request) {
        const opening = super.httpOpen(request);
        // biome-ignore lint/suspicious/noThenProperty: it is meant to be a thenable
        return request.selector === "/lazy" ? { then: (...args) => void opening.then(...args, asked++) } : opening;
      }
    }
    const { api, open } = await longLine({ handlers: [Lazy] });
    const call = api("lazy").text();
    await open();
    expect([await call, asked]).toEqual(["/lazy", 1]);
  });

  test("a header that is added to one call does not reach another with the same headers", async () => {
    const requests = [];
    const handlers = [{ anyRequest: (request) => void requests.push(request) }];
    const { api, open } = await longLine({ handlers, answer: ({ headers }, response) => response.end(headers.tag) });
    const calls = times(3, () => api("tag").text());
    requests.at(-2).addHeader("Tag", "mine");
    await open();
    expect(await Promise.all(calls)).toEqual(["", "mine", ""]);
  });

  test("hooks run in the caller's context, redirects are followed, and the wait is timed", async () => {
    const storage = new AsyncLocalStorage();
    const seen = [];
    const handlers = [{ anyResponse: ({ selector }) => void seen.push(`${selector} ${storage.getStore()}`) }];
    const answer = ({ url }, response) => response.writeHead(url === "/from" ? 302 : 200, { Location: "/to" }).end();
    const { api, open } = await longLine({ handlers, answer });
    const [moved, direct] = ["from", "direct"].map((path) => storage.run(path, () => api(path)));
    await failure(api("late", { timeout: 50 }));
    await open();
    expect((await moved).url).toMatch(/\/to$/);
    expect((await direct).timings.wait).toBeGreaterThanOrEqual(50);
    expect(seen.filter((line) => !line.startsWith("/ahead"))).toEqual(["/from from", "/direct direct", "/to from"]);
  });

  test("an error names the function that awaited the call", async () => {
    const anyResponse = ({ selector }) => {
      if (selector === "/refused") throw new Error("Refused");
    };
    const answer = (_request, response) => response.writeHead(404).end();
    const { api, open } = await longLine({ answer, handlers: [{ anyResponse }] });
    async function askFor(path, options) {
      await api(path, options);
    }
    const [missing, refused] = ["missing", "refused"].map((path) => failure(askFor(path)));
    const stack = expect.stringContaining("askFor");
    expect(await failure(askFor("late", { timeout: 10 }))).toMatchObject({ code: "TIMEOUT", stack });
    await open();
    expect(await missing).toMatchObject({ status: 404, stack });
    expect(await refused).toMatchObject({ message: "Refused", stack });
  });

  test("every call hears that the server is down", async () => {
    const url = `http://127.0.0.1:${await closedPort()}/`;
    const opener = buildOpener();
    const errors = await Promise.all(times(AHEAD + 200, () => failure(opener.open(url))));
    expect(new Set(errors.map(({ cause }) => cause.code))).toEqual(new Set(["ECONNREFUSED"]));
  });

  test("a call keeps the process alive behind calls in the background, and no longer", async () => {
    const server = await answering(({ target }) => reply(target));
    const result = await runModule(`
      import { urlopen } from "urlopen";
      const api = urlopen.extend({ baseUrl: "${server.url}", maxConnections: 1 });
      for (let count = 0; count < ${AHEAD}; count++) api("ahead", { background: true });
      api("last").text().then(console.log);`);
    expect(result).toMatchObject({ status: 0, stdout: "/last\n", stderr: "" });
  });
});
