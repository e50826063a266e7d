// Which requests are sent again when a reused connection turns out to be dead or out of step.
import { Readable } from "node:stream";
import { urlopen } from "urlopen";
import { expect, test } from "vitest";
import { failure, reply, serve } from "../../support/scripted.ts";

const text = async (url, options) => (await urlopen(url, options)).text();

/** Answers the first request on each connection, and meets the second with `spoil`. */
const spoiling = (spoil) =>
  serve(async (peer) => {
    await peer.request();
    await peer.write(reply("ok"));
    await peer.request();
    spoil(peer);
  });

async function* generate() {
  yield "whole body";
}

test.each([
  ["a Node stream", () => Readable.from(generate())],
  ["a web stream", () => ReadableStream.from(generate())],
  ["a generator", generate],
])("a PUT of %s is not sent again, and one of a function that makes it is", async (_, make) => {
  const server = await spoiling((peer) => peer.close());
  await text(server.url);
  expect((await failure(text(server.url, { method: "PUT", data: make() }))).code).toBe("CONNECTION_CLOSED");
  expect(server.peers).toHaveLength(1);

  await text(server.url);
  expect(await text(server.url, { method: "PUT", data: make })).toBe("ok");
  expect(server.requests.map(({ body }) => body)).toEqual(["", "whole body", "", "whole body", "whole body"]);
});

test("the late body of an earlier response: a GET moves to a new connection, and a POST fails", async () => {
  const server = await spoiling((peer) => peer.write(`late body${reply("out of step")}`));
  await text(server.url);
  expect(await text(server.url)).toBe("ok");
  expect((await failure(text(server.url, { data: "x" }))).name).toBe("BadStatusLine");
  expect(server.requests.map(({ method, connection }) => `${method} ${connection}`)).toEqual([
    "GET 0",
    "GET 0",
    "GET 1",
    "POST 1",
  ]);
});
