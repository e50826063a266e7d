import { Readable } from "node:stream";
import { FormError, readForm } from "urlopen/cgi";
import { expect, test } from "vitest";

const MULTIPART = { CONTENT_TYPE: "multipart/form-data; boundary=B" };
const CHUNKED = { CONTENT_LENGTH: undefined, HTTP_TRANSFER_ENCODING: "chunked" };
const part = (disposition, value) => `--B\r\nContent-Disposition: form-data; ${disposition}\r\n\r\n${value}\r\n`;

function post(body, env = {}, options = {}) {
  const bytes = Buffer.from(body);
  return readForm({ env: { CONTENT_LENGTH: String(bytes.length), ...env }, input: Readable.from([bytes]), ...options });
}

test("reads the query, then the body, with repeats", async () => {
  const form = await post("a=3&b=%C3%A9+é%2B&__proto__=x", { QUERY_STRING: "a=1&a=2&&flag&c=50%&d==" });
  expect([...form].map((pair) => pair.join(":"))).toEqual([
    "a:1",
    "a:2",
    "flag:",
    "c:50%",
    "d:=",
    "a:3",
    "b:é é+",
    "__proto__:x",
  ]);
});

test("reads files byte for byte", async () => {
  const bytes = Uint8Array.from({ length: 256 }, (_, n) => n);
  const sent = new FormData();
  sent.append("note", "é");
  sent.append("file", new Blob([bytes], { type: "image/png" }), "größe.png");
  sent.append("file", new Blob([]), "empty");
  const encoded = new Response(sent);
  const form = await post(await encoded.arrayBuffer(), { CONTENT_TYPE: encoded.headers.get("content-type") });
  const [first, second] = form.getAll("file");
  expect([form.get("note"), first.name, first.type, second.size]).toEqual(["é", "größe.png", "image/png", 0]);
  expect(new Uint8Array(await first.arrayBuffer())).toEqual(bytes);
});

test("ignores the text around the parts", async () => {
  const form = await post(`before\r\n${part('name="a"', "1")}--B--\r\nafter`, MULTIPART);
  expect([...form]).toEqual([["a", "1"]]);
});

test("a file input left empty has no size", async () => {
  const form = await post(`${part('name="f"; filename=""', "")}--B--\r\n`, MULTIPART);
  expect(form.get("f").size).toBe(0);
});

test("reads no further than Content-Length, from an input that stays open", async () => {
  const input = new Readable({ read() {} });
  input.push("a=12");
  expect((await readForm({ env: { CONTENT_LENGTH: "3" }, input })).get("a")).toBe("1");
});

test("reads a chunked body, and one that is just at the limit", async () => {
  expect((await post("a=1", CHUNKED, { maxBodySize: 3 })).get("a")).toBe("1");
  expect((await post("a=1", {}, { maxBodySize: 3, maxFields: 1 })).get("a")).toBe("1");
});

test.each([
  [400, /not a number/, "a=1", { CONTENT_LENGTH: "-1" }],
  [400, /ended after 3 of 9/, "a=1", { CONTENT_LENGTH: "9" }],
  [400, /UTF-8/, "a=%E9", {}],
  [400, /no boundary/, "x", { CONTENT_TYPE: "multipart/form-data" }],
  [400, /malformed/, "x", MULTIPART],
  [400, /malformed/, part('name="a"', "cut short"), MULTIPART],
  [413, /maxBodySize/, "", { CONTENT_LENGTH: "99999999999999999999" }],
  [413, /maxBodySize/, "a".repeat(101), CHUNKED],
  [413, /maxFields/, "a&b&c", { QUERY_STRING: "d" }],
  [415, /application\/json/, "{}", { CONTENT_TYPE: "application/json" }],
])("%i: %s", async (status, message, body, env) => {
  const error = await post(body, env, { maxBodySize: 100, maxFields: 3 }).catch((error) => error);
  expect(error).toBeInstanceOf(FormError);
  expect(error).toMatchObject({ status, message: expect.stringMatching(message) });
});

test("refuses a limit that would limit nothing", async () => {
  await expect(post("a", {}, { maxBodySize: "1mb" })).rejects.toThrow(TypeError);
});
