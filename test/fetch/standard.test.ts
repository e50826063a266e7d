// Each case runs on Node's own fetch and on ours, against the same server, and must come out the same.
import { createHash } from "node:crypto";
import { Readable } from "node:stream";
import { gzipSync } from "node:zlib";
import { fetch } from "urlopen/fetch";
import { expect, test } from "vitest";
import { answering, closedPort, reply } from "../support/scripted.ts";

const JSON_TYPE = { "Content-Type": "application/json; charset=UTF-8" };
const answer = (body, status = 200, headers = {}) =>
  reply(body, { status, headers: { Connection: "close", ...headers } });
const PAGES = {
  "/json": answer('{"a":"é"}', 200, { ...JSON_TYPE, "Set-Cookie": ["a=1", "b=2"], "X-Twice": ["1", "2"] }),
  "/marked": answer(Buffer.from([0xef, 0xbb, 0xbf, 0x31, 0xe9]), 200, { "Content-Type": "text/plain; charset=latin1" }),
  "/gzip": answer(gzipSync("[1]"), 200, { "Content-Encoding": "gzip" }),
  "/form": answer("a=1&a=%C3%A9", 200, { "Content-Type": "application/x-www-form-urlencoded" }),
  "/large": answer("7".repeat(300_000)),
  "/empty": answer(""),
  "/204": answer("", 204),
  "/304": answer("", 304),
  "/404": answer("gone", 404),
  "/999": answer("odd", 999),
  "/302": answer("moved", 302, { Location: "/json" }),
  "/307": answer("", 307, { Location: "/echo" }),
  "/303": answer("", 303, { Location: "/echo" }),
  "/loop": answer("", 302, { Location: "/loop" }),
  "/cut": answer("whole").slice(0, -2).replace("Connection: close\r\n", ""),
};

function echo({ method, headers, body }) {
  const seen = [method, body, ...["content-type", "content-length", "x-a"].map((name) => headers[name])];
  const boundary = /boundary=(.*)/.exec(headers["content-type"])?.[1];
  if (boundary === undefined) return answer(JSON.stringify(seen));
  return answer(body.replaceAll(boundary, "BOUNDARY").trimEnd());
}

const outcome = (run) =>
  Promise.resolve()
    .then(run)
    .then(
      (value) => ({ value }),
      (error) => ({ error: error.name }),
    );

async function compare(run) {
  const { url } = await answering((request) => PAGES[request.target] ?? echo(request), { close: true });
  const expected = await outcome(() => run(globalThis.fetch, url));
  expect(await outcome(() => run(fetch, url))).toEqual(expected);
  return expected;
}

const headOf = (r) => [r instanceof Response, `${r}`, r.type, r.url, r.redirected, r.status, r.statusText, r.ok];
const hex = (bytes) => [bytes.constructor.name, Buffer.from(bytes).toString("hex")];
const READERS = {
  text: (r) => r.text(),
  json: (r) => r.json(),
  bytes: async (r) => hex(await r.bytes()),
  arrayBuffer: async (r) => hex(await r.arrayBuffer()),
  blob: (r) => r.blob().then(async (blob) => [blob.type, await blob.text()]),
  formData: async (r) => [...(await r.formData())],
  rewrapped: (r) => new Response(r.body, r).text(),
  touched: (r) => r.body?.locked || r.text(),
  cloned: (r) => Promise.all([r.clone(), r].map(async (each) => [headOf(each), await each.text()])),
};

test.each(["/json#x", "/marked", "/gzip", "/form", "/large", "/empty", "/204", "/304", "/404", "/302", "/cut"])(
  "reads %s in every way",
  async (path) => {
    for (const read of Object.values(READERS)) {
      const { value } = await compare(async (fetch, url) => {
        const r = await fetch(url + path);
        const before = [headOf(r), [...r.headers], r.headers.getSetCookie(), r.bodyUsed];
        const first = await outcome(() => read(r));
        const after = [r.bodyUsed, r.body?.locked, await outcome(() => r.text()), await outcome(() => !r.clone())];
        return [before, first, after];
      });
      expect(value).toHaveLength(3);
    }
  },
);

const USES = {
  "a status past 599": async (r) => [headOf(r), await r.text()],
  "changing headers": async (r) => [await outcome(() => r.headers.set("a", "b")), r.headers instanceof Headers],
  "a locked body": async (r) => [!r.body.getReader(), r.bodyUsed, await outcome(() => r.text())],
  "a cancelled body": async (r) => [await r.body.cancel(), r.bodyUsed, await outcome(() => r.text())],
  "two reads at once": (r) => Promise.all([outcome(() => r.text()), outcome(() => r.text())]),
  "a reader with its own buffer": async (r) => {
    const reader = r.body.getReader({ mode: "byob" });
    const read = async () => hex((await reader.read(new Uint8Array(2))).value);
    return [await read(), await read(), await read()];
  },
};

test.each(Object.keys(USES))("%s", async (name) => {
  expect(await compare(async (fetch, url) => USES[name](await fetch(`${url}/999`)))).toHaveProperty("value");
});

function formData() {
  const form = new FormData();
  form.append('a"\n', "one\ntwo");
  form.append("file", new Blob(["x\n"], { type: "text/csv" }), "a.csv");
  return form;
}

const post = (body, more) => ({ method: "POST", body, duplex: "half", ...more });
const INITS = {
  nothing: () => undefined,
  "an empty POST": () => ({ method: "post" }),
  text: () => post("é"),
  "empty text": () => post(""),
  "a type of its own": () => post("{}", { headers: JSON_TYPE }),
  "an object": () => post({}),
  bytes: () => post(new Uint8Array([0, 65, 66]).subarray(1)),
  "an ArrayBuffer": () => post(new ArrayBuffer(2)),
  "a Blob": () => post(new Blob(["x"], { type: "a/b" })),
  "a Blob without a type": () => post(new Blob(["x"])),
  URLSearchParams: () => post(new URLSearchParams({ a: "b c" })),
  FormData: () => post(formData()),
  "a web stream": () => post(new Blob(["x"]).stream()),
  "a Node stream": () => post(Readable.from([Buffer.from("x")])),
  "a header twice": () => ({ headers: ["X-A", "x-a"].map((name, index) => [name, ` ${index}\n`]) }),
  Headers: () => ({ headers: new Headers({ "X-A": "1" }) }),
  "a header that is no text": () => ({ headers: { "X-A": [1, 2] } }),
};

test.each(Object.keys(INITS))("sends %s, also in a Request and through redirects", async (name) => {
  const text = async (opening) => (await opening).text();
  expect(await compare((fetch, url) => text(fetch(new URL(url), INITS[name]())))).toHaveProperty("value");
  expect(await compare((fetch, url) => text(fetch(new Request(url, INITS[name]()))))).toHaveProperty("value");
  await compare((fetch, url) => text(fetch(`${url}/303`, INITS[name]())));
  // Node 20 cannot send bytes a second time.
  if (name === "text") await compare((fetch, url) => text(fetch(new Request(`${url}/307`, INITS[name]()))));
});

const digest = (name, text) => `${name}-${createHash(name).update(text).digest("base64")}`;

test.each([
  ["/204", { method: "HEAD" }],
  ["/302", { redirect: "manual" }],
  ["/404", { integrity: `${digest("sha256", "x")} ${digest("sha512", "gone")}` }],
  ["/404", { integrity: "md5-x", signal: null, body: null }],
])("answers %s with %j", async (path, init) => {
  const run = (fetch, url) => fetch(url + path, init).then(async (r) => [headOf(r), !r.body, await r.text()]);
  expect(await compare(run)).toHaveProperty("value");
});

test.each([
  ["/", { body: "x" }],
  ["/", { method: "TRACE" }],
  ["/", { method: "a b" }],
  ["/", { headers: { "X-A": "1\r\nX-B: 2" } }],
  ["/", { headers: { "X A": "1" } }],
  ["/", { headers: [["a"]] }],
  ["/", { redirect: "never" }],
  ["/302", { redirect: "error" }],
  ["/loop", {}],
  ["/404", { integrity: `${digest("sha256", "gone")} ${digest("sha512", "x")}` }],
])("refuses %s with %j", async (path, init) => {
  expect(await compare((fetch, url) => fetch(url + path, init))).toEqual({ error: "TypeError" });
});

test("takes and refuses the same URLs", async () => {
  for (const url of ["/relative", import.meta.url, `http://127.0.0.1:${await closedPort()}`]) {
    expect(await compare((fetch) => fetch(url))).toEqual({ error: "TypeError" });
  }
  expect(await compare(async (fetch) => (await fetch("data:,a%20b")).text())).toEqual({ value: "a b" });
});

test("uses up a Request, lays init over it, and takes bytes as they were at the call", async () => {
  const { value } = await compare(async (fetch, url) => {
    const request = new Request(url, post("x", { headers: { "X-A": "1" } }));
    const first = await (await fetch(request, { method: "PUT", headers: { "X-A": "2" } })).json();
    const bytes = new Uint8Array([65]);
    const opening = fetch(url, post(bytes));
    bytes[0] = 66;
    return [first, request.bodyUsed, await outcome(() => fetch(request)), await (await opening).json()];
  });
  expect(value[3][1]).toBe("A");
});
