import { buildOpener, HTTPRedirectHandler } from "urlopen";
import { expect, test } from "vitest";
import { answering, failure, reply } from "../support/scripted.ts";

async function follow(status, options, call) {
  const end = await answering(reply("end"));
  const start = await answering(reply("", { status, headers: { Location: end.url } }));
  await buildOpener(new HTTPRedirectHandler(options)).open(start.url, call);
  return end.requests[0];
}

test.each([
  [301, "POST", "POST", "a=1"],
  [302, "POST", "GET", ""],
  [303, "POST", "POST", "a=1"],
  [303, "PUT", "GET", ""],
])("with keepPost [301, 303], a %i turns %s into %s", async (status, first, method, body) => {
  expect(await follow(status, { keepPost: [301, 303] }, { method: first, data: "a=1" })).toMatchObject({
    method,
    body,
  });
});

test("keepCredentials sends them to another origin, but not Host", async () => {
  const call = { auth: { bearer: "t" }, headers: { Cookie: "a=1", Host: "first.test" } };
  const { headers } = await follow(302, { keepCredentials: true }, call);
  expect(headers).toMatchObject({ authorization: "Bearer t", cookie: "a=1", host: expect.stringMatching(/^127/) });
  expect((await follow(302, {}, call)).headers).not.toHaveProperty("authorization");
});

test("schemes limits where a redirect leads", async () => {
  const error = await failure(follow(302, { schemes: ["HTTPS:"] }, {}));
  expect([error.code, error.message]).toEqual(["BAD_REDIRECT", expect.stringContaining("only https: is followed")]);
});

test.each([{ keepPost: [307] }, { keepCredentials: 1 }, { schemes: "https" }])("%j is refused", (options) => {
  expect(() => new HTTPRedirectHandler(options)).toThrow(TypeError);
});
