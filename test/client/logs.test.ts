// What a log shows of an error, and of an option that we do not have.
import { inspect } from "node:util";
import { brotliCompressSync, gzipSync } from "node:zlib";
import { buildOpener, urlopen } from "urlopen";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { answering, closedPort, failure, reply, serve } from "../support/scripted.ts";

const logged = (error) => [inspect(error), JSON.stringify(error)];

describe.each([
  ["refused", async () => ({ url: `http://127.0.0.1:${await closedPort()}` }), {}],
  ["reset", () => serve((peer) => peer.request().then(() => peer.reset())), {}],
  ["timed out", () => serve(() => {}), { timeout: 20 }],
  ["past its deadline", () => serve(() => {}), { deadline: 20 }],
  ["cut", () => answering(reply("1234").slice(0, -2), { close: true }), {}],
  ["a 500 after retries", () => answering(reply("", { status: 500 })), { retry: { delay: 0 } }],
  ["invalid", () => answering("nonsense\r\n\r\n"), { signal: new AbortController().signal }],
])("a call that is %s", (_, start, options) => {
  test.each([
    ["json()", (url) => urlopen.put(url, options).json()],
    [
      "lines()",
      async (url) => {
        for await (const _ of urlopen.put(url, options).lines());
      },
    ],
    ["events()", (url) => urlopen.put(url, options).events().next()],
    ["an opener", async (url) => await (await buildOpener().open(url, { ...options, method: "PUT" })).text()],
  ])("by %s shows the caller's frames, the method and the message", async (_, call) => {
    const { url } = await start();
    async function loadUser() {
      await call(url);
    }
    async function showProfile() {
      await loadUser();
    }
    const error = await failure(showProfile());
    expect(error.stack.match(/loadUser|showProfile/g)).toEqual(["loadUser", "showProfile"]);
    expect(inspect(error)).toContain("method: 'PUT'");
    expect(JSON.parse(JSON.stringify(error))).toMatchObject({
      method: "PUT",
      message: error.message,
      code: error.code,
    });
  });
});

test("a schema's mismatch shows the caller's frames", async () => {
  const { url } = await answering(reply("1"));
  const schema = { "~standard": { validate: () => ({ issues: [{ message: "no" }] }) } };
  async function loadUser() {
    await urlopen(url).json(schema);
  }
  expect((await failure(loadUser())).stack).toContain("loadUser");
});

describe("an HTTPError", () => {
  const body = '{"error":"email is taken","code":"taken","password":"is too short"}';
  const failed = async (sent, headers = {}, options = {}, path = "") => {
    const { url } = await answering((request) =>
      reply(typeof sent === "function" ? sent(request) : sent, { status: 422, headers }),
    );
    return failure(urlopen(url + path, options));
  };

  test.each([
    ["plain", body, {}],
    ["gzip", gzipSync(body), { "Content-Encoding": "gzip", "Content-Type": "application/problem+json" }],
    ["br", brotliCompressSync(body), { "Content-Encoding": "br" }],
  ])("shows the start of a %s body, which can still be read", async (_, sent, headers) => {
    const error = await failed(sent, headers);
    expect(await error.text()).toBe(body);
    expect(inspect(error)).toContain(body);
    expect(JSON.parse(JSON.stringify(error)).bodyStart).toBe(body);
  });

  test("shows one short line of a long body, and nothing of a binary one", async () => {
    const long = await failed(`a\r\n\x1b[2J${"b".repeat(5000)}`);
    expect(long.bodyStart).toMatch(/^a \\x1b\[2Jb{294}…$/);
    expect(await long.text()).toHaveLength(5007);
    expect(await failed("text", { "Content-Type": "image/png" })).not.toHaveProperty("bodyStart");
    expect(await failed(Buffer.from([0xff, 0xd8, 0xff, 0xe0]))).not.toHaveProperty("bodyStart");
  });

  test("does not wait for a body, and shows what has come since, without the start of a secret", async () => {
    const { url, peers } = await serve(async (peer) => {
      await peer.request();
      await peer.write("HTTP/1.1 500 Oops\r\n\r\n");
    });
    const error = await failure(urlopen(url, { auth: { bearer: "hunter2hunter2" } }));
    expect(inspect(error)).not.toContain("bodyStart");
    await peers[0].write("late hunter2hu");
    await vi.waitFor(() => expect(inspect(error)).toContain("bodyStart: 'late ***'"), 30_000);
    error.close();
  });

  test.each([
    [{ auth: { bearer: "hunter2" } }],
    [{ auth: { user: "ada", password: "hunter2" } }],
    [{ headers: { Authorization: `Basic ${btoa("ada:hunter2")}` } }],
    [{ headers: { Cookie: "a=1; sid=hunter2", "X-Api-Key": 'hunter2"/é' } }],
    [{ query: { api_key: "hunter2 &é" } }],
    [{ json: { user: { password: 'hunter2"' } } }],
    [{ form: { client_secret: "hunter2 +" } }],
    [{ data: Buffer.from("password=hunter2") }],
    [{ data: async () => "password=hunter2" }],
  ])("masks the secret of %j where the server quotes it", async (options) => {
    const quote = ({ target, body, headers }) => {
      const basic = headers.authorization?.startsWith("Basic") ? atob(headers.authorization.slice(6)) : "";
      const values = [target, body].map((text) => [...new URLSearchParams(text).values()].join());
      const parts = [headers.authorization, basic, headers.cookie, headers["x-api-key"], target, ...values];
      return `bad: ${JSON.stringify(parts)} ${body}`;
    };
    for (const text of logged(await failed(quote, {}, options))) {
      expect(text).toMatch(/bad: .*\*\*\*/);
      expect(text).not.toMatch(/hunter2|aHVudGVy|h1bnRlcj|odW50ZX/);
    }
  });

  test("masks a field of a multipart form, and not a cookie that is a mere setting", async () => {
    const form = new FormData();
    form.set("password", "hunter2");
    const error = await failed("1 error: hunter2", {}, { form, headers: { Cookie: "consent=1" } });
    expect(error.bodyStart).toBe("1 error: ***");
  });

  test("masks the reason phrase, and the secrets of a body that a redirect has dropped", async () => {
    const refusal = reply("not hunter2", { status: 400 }).replace(/400.*/, "400 Bad hunter2");
    const { url } = await answering(({ target }) =>
      target === "/" ? reply("", { status: 303, headers: { Location: "/next" } }) : refusal,
    );
    const error = await failure(urlopen(url, { form: { password: "hunter2" } }));
    expect(error).toMatchObject({ reason: "Bad ***", bodyStart: "not ***" });
  });

  test("masks a short secret only as a word, and a token that the server hands out", async () => {
    const error = await failed('email of a: {"access_token":"0123456789"}', {}, { auth: { bearer: "a" } });
    expect(error.bodyStart).toBe('email of ***: {"access_token":"***"}');
  });
});

describe("an unknown option", () => {
  const warningsOf = async (options) => {
    const spy = vi.spyOn(process, "emitWarning").mockImplementation(() => {});
    onTestFinished(() => spy.mockRestore());
    for (const open of [urlopen, urlopen.get]) expect(await open("data:,ok", options).text()).toBe("ok");
    return spy.mock.calls.map(([message]) => message);
  };

  test.each([
    ["timout", '"timeout"'],
    ["Headers", '"headers"'],
    ["haeders", '"headers"'],
    ["max_redirects", '"maxRedirects"'],
    ["jsno", '"json"'],
    ["retries", '"retry"'],
    ["agent", '"proxy", "tls" or "pool"'],
    ["responseType", "json(), text()"],
    ["ca", "tls: { ca }"],
    ["handlers", "urlopen.extend()"],
    ["paramsSerializer", '"query"'],
    ["pagination", "pages()"],
  ])("%s warns once, and names %s", async (name, ours) => {
    const warnings = await warningsOf({ [name]: "hunter2" });
    expect(warnings).toEqual([expect.stringContaining(ours)]);
    expect(warnings[0]).toContain(`"${name}"`);
    expect(warnings[0]).not.toContain("hunter2");
  });

  test("a retry of another client's shape warns where no handler can be meant", async () => {
    const opener = buildOpener({ anyRequest() {} });
    expect(await warningsOf({ retry: { limit: 2 }, opener })).toEqual([]);
    expect(await warningsOf({ retry: { limit: 2 } })).toEqual([expect.stringContaining("{ retries: 2 }")]);
  });

  test("a body in the place of the options warns once, where no handler can be meant", async () => {
    const { url } = await answering(reply());
    await warningsOf({});
    await urlopen.extend({ handlers: [{ anyRequest() {} }] }).post(url, { name: "Ada" });
    for (const options of [{}, { name: "Ada", json: {} }]) await urlopen.post(url, options);
    expect(process.emitWarning).not.toHaveBeenCalled();
    for (const verb of [urlopen.post, urlopen.put]) await verb(url, { name: "Ada" });
    expect(process.emitWarning.mock.calls).toEqual([[expect.stringContaining("{ json: body }"), expect.anything()]]);
  });

  test("a function in the place of a handler is refused", () => {
    expect(() => urlopen.extend({ handlers: [() => {}] })).toThrow("{ anyRequest:");
  });

  test("a handler's own, and ours, pass without a word", async () => {
    const own = { tenant: 1, date: 1, ttl: 1, from2: 1, priority: 1, cacheKey: 1 };
    expect(await warningsOf({ ...own, background: false, retry: 1, agnet: undefined })).toEqual([]);
  });
});
