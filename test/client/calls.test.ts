// The promise's readers, the verbs, schemas, and what can be opened.
import { readFileSync } from "node:fs";
import { setImmediate } from "node:timers/promises";
import { buildOpener, HTTPError, HTTPMessage, URLError, URLResponse, urlcleanup, urlopen, urlretrieve } from "urlopen";
import * as v from "valibot";
import { describe, expect, onTestFinished, test } from "vitest";
import { z } from "zod";
import { answering, closedPort, failure, reply, serve } from "../support/scripted.ts";

const all = async (iterable) => {
  const values = [];
  for await (const value of iterable) values.push(value);
  return values;
};
const json = (value) => `data:application/json,${encodeURIComponent(JSON.stringify(value))}`;
const LOOPS = ["lines", "jsonLines", "events"];

describe("the promise", () => {
  test("is a native one, and reads the body in each way", async () => {
    const { url } = await answering(({ target }) => reply(target === "/events" ? "data: é\n\n" : '"é"\n'));
    const promise = urlopen(url);
    expect(Object.getPrototypeOf(promise)).toBe(Promise.prototype);
    expect((await promise).status).toBe(200);
    expect(await promise.json()).toBe("é");
    expect(await urlopen(url).text()).toBe('"é"\n');
    expect(await urlopen(url).bytes()).toEqual(Buffer.from('"é"\n'));
    expect(await all(urlopen(url).lines())).toEqual(['"é"']);
    expect(await all(urlopen(url).jsonLines())).toEqual(["é"]);
    expect(await all(urlopen(`${url}/events`).events())).toEqual([{ event: "message", data: "é", id: "" }]);
  });

  test("uses the json() of a handler's own kind of response", async () => {
    class Lenient extends URLResponse {
      json = async () => "mine";
    }
    expect(await urlopen("x:y", { opener: buildOpener({ xOpen: () => new Lenient("{") }) }).json()).toBe("mine");
  });

  test("leaves no failure unhandled, however its readers are mixed", async () => {
    const unhandled = [];
    const note = (error) => unhandled.push(error);
    process.on("unhandledRejection", note);
    onTestFinished(() => void process.off("unhandledRejection", note));
    const { url } = await answering(reply("no", { status: 500 }));
    for (const target of [url, `http://127.0.0.1:${await closedPort()}`, "no scheme"]) {
      for (const reader of ["json", "text", "bytes"]) {
        expect(await failure(urlopen(target)[reader]())).toBeInstanceOf(URLError);
        const promise = urlopen(target);
        const body = promise[reader]();
        const error = await failure(promise);
        await setImmediate();
        expect(await failure(body)).toBe(error);
      }
      for (const reader of LOOPS) {
        const [late, left] = [urlopen(target)[reader](), urlopen(target)[reader]()];
        await left.return();
        await failure(urlopen(target));
        await setImmediate();
        expect(await failure(late.next())).toBeInstanceOf(URLError);
        expect(await late.next()).toEqual({ done: true, value: undefined });
      }
    }
    expect(unhandled).toEqual([]);
  });

  test.each(LOOPS)("leaving %s() frees the connection: in the loop, before it, and while it waits", async (reader) => {
    const { url, peers } = await serve(async (peer) => {
      await peer.request();
      await peer.write(`HTTP/1.1 200 OK\r\n\r\n${reader === "events" ? "data: 1\n\n" : "1\n"}`);
    });
    for await (const _ of urlopen(url)[reader]()) break;
    await peers[0].closed;

    const promise = urlopen(url);
    await promise[reader]().return();
    await promise;
    await peers[1].closed;

    const waiting = urlopen(url)[reader]();
    await waiting.next();
    const pending = failure(waiting.next());
    await waiting.return();
    await peers[2].closed;
    expect((await pending).message).toBe("The response was closed");
  });
});

test("events() refuses a document, and takes events whatever their type", async () => {
  const error = await failure(all(urlopen(json({ answer: "whole" })).events()));
  expect(error).toMatchObject({ code: "BAD_RESPONSE", message: expect.stringContaining("application/json") });
  expect(await all(urlopen("data:text/html,data:1%0A%0A").events())).toMatchObject([{ data: "1" }]);
  expect(await all(urlopen("data:text/event-stream,:%0A").events())).toEqual([]);
});

test("jsonLines() heeds a charset only where a line is no UTF-8", async () => {
  const url = 'data:text/plain;charset=iso-8859-1,"%C3%A9"%0D%0A%0A"%E9"';
  expect(await all(urlopen(url).jsonLines())).toEqual(["é", "é"]);
});

test("each verb sends its method, whatever the options say", async () => {
  const { url, requests } = await answering(reply());
  const verbs = ["get", "post", "put", "patch", "delete", "head"];
  const options = Object.freeze({ method: "OPTIONS" });
  for (const verb of verbs) await urlopen[verb](url, options).text();
  const { post } = urlopen;
  await post(url, Object.create({ json: [1] }));
  expect(requests.map(({ method }) => method.toLowerCase())).toEqual([...verbs, "post"]);
  expect(requests.at(-1).body).toBe("[1]");
  await expect(post(url, "a=1")).rejects.toThrow('A body goes in its "data"');
});

describe.each([
  ["zod", z.object({ users: z.array(z.object({ age: z.string().transform(Number) })) })],
  ["valibot", v.object({ users: v.array(v.object({ age: v.pipe(v.string(), v.transform(Number)) })) })],
])("a schema of %s", (_, Users) => {
  test("gives its output", async () => {
    expect(await urlopen(json({ users: [{ age: "36", more: 1 }] })).json(Users)).toEqual({ users: [{ age: 36 }] });
  });

  test("names the path of a mismatch", async () => {
    const error = await failure(urlopen(json({ users: [{ age: "1" }, { age: 2 }] })).json(Users));
    expect(error).toBeInstanceOf(URLError);
    expect(error).toMatchObject({ code: "SCHEMA_MISMATCH", method: "GET", issues: [expect.anything()] });
    expect(error.message).toContain("at users[1].age: ");
    await expect(urlopen(json(null)).json(Users)).rejects.toThrow("at the top level");
    await expect(urlopen(json({ users: [1, 2, 3, 4, 5] })).json(Users)).rejects.toThrow("and 2 more");
  });

  test("checks each JSON line, and the body of an HTTPError", async () => {
    const lines = new URLResponse('{"users":[]}\n\n{"users":7}\n').jsonLines(Users);
    expect((await lines.next()).value).toEqual({ users: [] });
    await expect(lines.next()).rejects.toThrow("The value at line 3 does not fit the schema at users");
    expect(await new HTTPError(new URLResponse('{"users":[{"age":"1"}]}')).json(Users)).toEqual({
      users: [{ age: 1 }],
    });
  });
});

test("an async schema is awaited, and what is no schema is refused", async () => {
  const Even = z.number().refine(async (number) => number % 2 === 0, "is odd");
  expect(await urlopen(json(2)).json(Even)).toBe(2);
  await expect(urlopen(json(3)).json(Even)).rejects.toThrow("is odd");
  await expect(urlopen(json(3)).json({})).rejects.toThrow(TypeError);
});

test("jsonLines() gives the lines before one that it cannot parse, and names that one", async () => {
  const values = [];
  const read = async () => {
    for await (const value of new URLResponse('\ufeff1\r\n \r\nnull\n{"cut":').jsonLines()) values.push(value);
  };
  const error = await failure(read());
  expect(values).toEqual([1, null]);
  expect(error).toMatchObject({
    code: "INVALID_JSON",
    reason: 'The body is not JSON at line 4, which begins: {"cut":',
  });
});

test("a Date goes as ISO 8601", async () => {
  const { url, requests } = await answering(reply());
  await urlopen(url, { query: { since: [new Date(0)] }, form: new Map([["at", new Date(1)]]) });
  expect(requests[0]).toMatchObject({
    target: "/?since=1970-01-01T00%3A00%3A00.000Z",
    body: "at=1970-01-01T00%3A00%3A00.001Z",
  });
  await expect(urlopen(url, { query: { since: new Date("?") } })).rejects.toThrow('"since" is an invalid Date');
});

describe("a web Request", () => {
  test("is sent with its method, headers and body, again after a 307, and under the call's options", async () => {
    const { url, requests } = await answering(({ target }) =>
      target === "/b" ? reply("done") : reply("", { status: 307, headers: { Location: "/b" } }),
    );
    const web = () => new Request(url, { method: "PUT", headers: { A: "1", B: "1" }, body: new Uint8Array([65]) });
    expect(await urlopen(web(), { headers: { B: "2" } }).text()).toBe("done");
    expect(requests[1]).toMatchObject({ method: "PUT", body: "A", headers: { a: "1", b: "2", "content-length": "1" } });
    expect(requests[1].headers["content-type"]).toBeUndefined();
    expect((await buildOpener().open(new Request(url, { redirect: "manual" }))).status).toBe(307);

    const used = web();
    await urlopen(used);
    await expect(urlopen(used)).rejects.toThrow("already been read");
    await expect(urlopen(new Request(url, { integrity: "sha256-x" }))).rejects.toThrow("integrity");
  });

  test("sends a stream as it comes", async () => {
    const { readable: body, writable } = new TransformStream();
    const writer = writable.getWriter();
    void writer.write(Buffer.from("ping"));
    const { url } = await serve(async (peer) => {
      await peer.until("ping");
      await writer.close();
      await peer.until("0\r\n\r\n");
      peer.close(reply("pong"));
    });
    expect(await urlopen(new Request(url, { method: "POST", body, duplex: "half" })).text()).toBe("pong");
  });

  test.each(["text", new Uint8Array(1)])("gives up its body %j, and that one's type, for the call's", async (body) => {
    const { url, requests } = await answering(reply());
    await urlopen(new Request(url, { method: "PUT", body }), { json: [1] });
    expect(requests[0]).toMatchObject({ body: "[1]", headers: { "content-type": "application/json" } });
  });

  test("can be downloaded", async () => {
    const { url } = await answering(({ headers }) => reply(headers.a));
    onTestFinished(urlcleanup);
    const { filename } = await urlretrieve(new Request(url, { headers: { A: "saved" } }));
    expect(readFileSync(filename, "utf8")).toBe("saved");
  });

  test.each(["its own", "the default"])("obeys %s signal", async (whose) => {
    const [own, shared] = [new AbortController(), new AbortController()];
    const { url } = await serve(async (peer) => {
      await peer.request();
      globalThis.gc();
      (whose === "its own" ? own : shared).abort("stop");
    });
    const api = urlopen.extend({ signal: shared.signal });
    expect(await failure(api(new Request(url, { signal: own.signal })))).toBe("stop");
  });
});

test.each([
  ['multipart/mixed; Boundary="a;b \\"c\\""; boundary=second', "boundary", 'a;b "c"'],
  ['text/plain; a="; b=no"; b = yes ', "B", "yes"],
  ["attachment; filename=plain; filename*=UTF-8''%E2%82%AC", "filename", "€"],
  ["attachment; filename*=iso-8859-1'en'%A3", "filename", "£"],
  ["attachment; filename=plain; filename*=UTF-8''%FF", "filename", "plain"],
  ["public, max-age=60, immutable", "max-age", "60"],
  ["text/plain; flag", "flag", ""],
  ["<https://example.com/;rel=no>; rel=next", "rel", "next"],
  ["text/plain; xcharset=1", "charset", undefined],
])("getParam in %s", (value, name, expected) => {
  expect(new HTTPMessage({ "Content-Type": value }).getParam(name)).toBe(expected);
  expect(new HTTPMessage({ Other: value }).getParam(name, "other")).toBe(expected);
});

test("headers give their dates, and fill a Headers", () => {
  const headers = new HTTPMessage({ Date: "Sunday, 06-Nov-94 08:49:37 GMT", Expires: "0", "Set-Cookie": ["a", "b"] });
  expect(headers.getDate()).toEqual(new Date("1994-11-06T08:49:37Z"));
  expect([headers.getDate("expires"), headers.getDate("Last-Modified")]).toEqual([undefined, undefined]);
  expect(new Headers(headers).getSetCookie()).toEqual(["a", "b"]);
  expect(headers.getSetCookie()).toEqual(["a", "b"]);
  const seen = [];
  headers.forEach((value, name) => void seen.push([name, value]));
  expect(seen).toEqual([...headers.entries()]);
  expect([[...headers.keys()][1], [...headers.values()][1]]).toEqual(["Expires", "0"]);
});
