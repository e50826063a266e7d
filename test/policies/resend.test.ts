import { Readable } from "node:stream";
import { urlopen } from "urlopen";
import { expect, test } from "vitest";
import { answering, failure, reply, serve } from "../support/scripted.ts";

const refusingExpect = () =>
  serve(async (peer) => {
    const request = await peer.head();
    if (request.headers.expect) return peer.write(reply("", { status: 417 }));
    await peer.write(reply((await peer.body(request)).body));
  });

test.each([
  ["text", () => "all of it"],
  ["a stream, which has not been touched", () => Readable.from(["all ", "of it"])],
])("after a 417, %s goes again without Expect", async (_, make) => {
  const server = await refusingExpect();
  const response = await urlopen(server.url, { data: make(), headers: { Expect: "100-continue" } });
  expect(await response.text()).toBe("all of it");
  expect(server.requests.map(({ headers }) => headers.expect)).toEqual(["100-continue", undefined]);
});

test("a 417 to a request that expects nothing is an error", async () => {
  const server = await answering(reply("", { status: 417 }));
  expect((await failure(urlopen(server.url, { data: "a" }))).status).toBe(417);
  expect(server.requests.length).toBe(1);
});

test("a 421 on a kept connection sends even a POST again, on another", async () => {
  const isMisdirected = ({ method, connection }) => method === "POST" && connection === 0;
  const server = await answering((request) => reply(request.body, { status: isMisdirected(request) ? 421 : 200 }));
  await urlopen(server.url);
  expect(await (await urlopen(server.url, { data: "a" })).text()).toBe("a");
  expect(server.requests.map(({ connection }) => connection)).toEqual([0, 0, 1]);
});

test("a 421 on a new connection is an error", async () => {
  const server = await answering(reply("", { status: 421 }));
  expect((await failure(urlopen(server.url))).status).toBe(421);
  expect(server.requests.length).toBe(1);
});
