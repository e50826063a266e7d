import { subscribe, unsubscribe } from "node:diagnostics_channel";
import { gzipSync } from "node:zlib";
import * as urlopenExports from "urlopen";
import { expect, onTestFinished, test } from "vitest";
import { runModule } from "../support/process.ts";
import { answering, closedPort, failure, reply } from "../support/scripted.ts";

const {
  BaseHandler,
  buildOpener,
  HTTPError,
  HTTPHandler,
  installOpener,
  OpenerDirector,
  Request,
  URLResponse,
  urlopen,
} = urlopenExports;
const handler = (hooks) => Object.assign(new BaseHandler(), hooks);

test("the three stages run in the order of the handlers, sync or async", async () => {
  const calls = [];
  const note = (name) => async () => void calls.push(name);
  const opener = new OpenerDirector();
  opener.addHandler(
    handler({ anyRequest: note("late"), unknownOpen: () => new URLResponse("body"), handlerOrder: 600 }),
  );
  opener.addHandler(
    handler({ gitSshRequest: note("request"), gitSshOpen: note("open"), gitSshResponse: note("response") }),
  );
  opener.addHandler(handler({ defaultOpen: note("default"), httpRequest: note("never"), anyResponse: note("any") }));
  const response = await opener.open("git+ssh://a.test/x");
  expect(calls).toEqual(["request", "late", "default", "open", "response", "any"]);
  expect([response.url, response.status, response.reason, await response.text()]).toEqual([
    "git+ssh://a.test/x",
    200,
    "OK",
    "body",
  ]);
});

test.each(["any", "default", "unknown", "redirect", "constructor", "add"])(
  "the scheme %s reaches no method by its name",
  async (scheme) => {
    const calls = [];
    const opener = buildOpener(
      handler({ anyRequest: () => void calls.push("request"), defaultOpen: () => void calls.push("open") }),
    );
    expect((await failure(opener.open(`${scheme}:x`))).code).toBe("UNKNOWN_SCHEME");
    expect(calls).toEqual(["request", "open"]);
  },
);

test("a subclass, given as a class, replaces its default, and installOpener makes it urlopen's", async () => {
  class Canned extends HTTPHandler {
    httpOpen() {
      return new URLResponse("gone", { status: 410 });
    }
  }
  const opener = buildOpener(Canned);
  expect(opener.handlers.filter((each) => each instanceof HTTPHandler)).toHaveLength(1);
  installOpener(opener);
  onTestFinished(() => installOpener(undefined));
  const error = await failure(urlopen(`http://127.0.0.1:${await closedPort()}/`));
  expect(error).toBeInstanceOf(HTTPError);
  expect([error.code, error.status, error.reason, await error.text()]).toEqual(["HTTP_STATUS", 410, "Gone", "gone"]);
});

test("a hook may put another request in the place of one", async () => {
  const opener = buildOpener(handler({ aliasRequest: () => new Request("data:,there") }));
  expect(await (await opener.open("alias:x")).text()).toBe("there");
  expect((await failure(opener.open("alias:x", { schemes: ["alias"] }))).code).toBe("SCHEME_NOT_ALLOWED");
});

test("a hop keeps the hooks of its scheme, though an open hook changes the URL", async () => {
  const server = await answering(reply("", { status: 404 }));
  const seen = [];
  class AppHandler extends HTTPHandler {
    appOpen(request) {
      request.fullUrl = server.url;
      return this.httpOpen(request);
    }

    appResponse(_request, { status }) {
      seen.push(status);
    }
  }
  expect((await buildOpener(AppHandler).open("app:thing")).status).toBe(404);
  expect(seen).toEqual([404]);
});

test("an error hook can open again, and the answer passes each response hook once", async () => {
  const zipped = reply(gzipSync("in"), { headers: { "Content-Encoding": "gzip" } });
  const server = await answering(({ headers }) => (headers.key ? zipped : reply("", { status: 403 })));
  const statuses = [];
  const opener = buildOpener(
    handler({
      anyResponse: (_, { status }) => void statuses.push(status),
      httpError403(request, response) {
        response.close();
        request.addHeader("Key", "k");
        return this.parent.open(request);
      },
      httpError(_request, error) {
        return error.code === "CONNECTION_REFUSED" ? this.parent.open(server.url) : undefined;
      },
    }),
  );
  expect(await (await opener.open(server.url)).text()).toBe("in");
  expect(statuses).toEqual([403, 200]);
  expect(await (await opener.open(`http://127.0.0.1:${await closedPort()}`)).text()).toBe("in");
});

test("a handler or a callback that throws fails its own call, and frees its connection", async () => {
  const server = await answering("HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\nhalf");
  const boom = new Error("boom");
  const fail = () => {
    throw boom;
  };
  expect(await failure(buildOpener(handler({ httpResponse: fail })).open(server.url))).toBe(boom);
  expect(await failure(urlopen(server.url, { onProgress: fail }).then((response) => response.text()))).toBe(boom);
  expect(await failure(urlopen(server.url, { data: "x", onProgress: fail }))).toBe(boom);
  expect((await failure(buildOpener(handler({ httpResponse: () => "text" })).open(server.url))).message).toMatch(
    /URLResponse/,
  );
});

test("deadline and signal end a handler, or a handler's body, that never answers", async () => {
  const never = new Promise(() => {});
  let cancelled = 0;
  const stuck = () => new ReadableStream({ pull: () => never, cancel: () => void cancelled++ });
  const opener = buildOpener(handler({ slowOpen: () => never, bodyOpen: () => new URLResponse(stuck()) }));
  for (const url of ["slow:x", "body:x"]) {
    const read = (options) => failure(opener.open(url, options).then((response) => response.text()));
    expect((await read({ deadline: 200 })).code).toBe("DEADLINE");
    expect((await read({ signal: AbortSignal.timeout(200) })).name).toBe("TimeoutError");
  }
  expect(cancelled).toBe(2);
});

test("throwHttpErrors: false returns a failing status, and a 304 is always returned", async () => {
  const { url } = await answering(({ target }) => reply("", { status: Number(target.slice(1)) }));
  for (const status of [300, 302, 404, 500]) {
    expect((await failure(urlopen(`${url}/${status}`))).status).toBe(status);
    expect(await urlopen(`${url}/${status}`, { throwHttpErrors: false })).toMatchObject({ status, ok: false });
  }
  expect((await urlopen(`${url}/304`)).status).toBe(304);
});

test("events on diagnostics_channel, for each hop", async () => {
  const refusing = `http://127.0.0.1:${await closedPort()}/`;
  const server = await answering(reply("", { status: 302, headers: { Location: refusing } }));
  const events = [];
  const listener = ({ request, response, error }, name) =>
    events.push([name, request.fullUrl, response?.status ?? error?.code]);
  for (const name of ["request", "response", "error"]) {
    subscribe(`urlopen:${name}`, listener);
    onTestFinished(() => void unsubscribe(`urlopen:${name}`, listener));
  }
  await failure(urlopen(server.url));
  expect(events).toEqual([
    ["urlopen:request", `${server.url}/`, undefined],
    ["urlopen:response", `${server.url}/`, 302],
    ["urlopen:request", refusing, undefined],
    ["urlopen:error", refusing, "CONNECTION_REFUSED"],
  ]);
});

test("NODE_DEBUG=urlopen prints each hop, without secrets", async () => {
  const server = await answering(reply("", { headers: { "Set-Cookie": "s3cret" } }));
  const code = `import { urlopen } from "urlopen"; await urlopen("${server.url}/a?key=s3cret", { headers: { Cookie: "s3cret" } });`;
  const { stderr } = await runModule(code, { env: { NODE_DEBUG: "urlopen" } });
  expect(stderr).toMatch(/URLOPEN \d+: GET http:.*\n.*gave 200/);
  expect(stderr).not.toContain("s3cret");
});

test("a plain GET loads no dependency, and nothing heavy of Node's", async () => {
  const server = await answering(reply("{}", { headers: { "Content-Type": "application/json" } }));
  const guard = `export function resolve(name, context, next) {
    if (!/^(node:|\\.|file:|urlopen$)/.test(name)) throw new Error("Loaded " + name);
    return next(name, context);
  }`;
  const result = await runModule(`
    const guard = ${JSON.stringify(`data:text/javascript,${encodeURIComponent(guard)}`)};
    const { register, registerHooks } = process.getBuiltinModule("node:module");
    if (registerHooks) registerHooks({ resolve: (await import(guard)).resolve });
    else register(guard);
    const before = new Set(process.moduleLoadList);
    const { urlopen } = await import("urlopen");
    await (await urlopen("${server.url}")).json();
    await (await urlopen("${server.url}")).text();
    const loaded = process.moduleLoadList.filter((name) => !before.has(name));
    console.log(JSON.stringify(loaded.filter((name) => /tls|http|undici|zlib|crypto|child_process/.test(name))));`);
  expect(result).toMatchObject({ stdout: "[]\n", stderr: "" });
});
