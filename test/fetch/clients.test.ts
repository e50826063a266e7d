// Libraries that take a `fetch`, running on ours.
import ky from "ky";
import OpenAI, { toFile } from "openai";
import { buildOpener } from "urlopen";
import { HTTPCookieProcessor } from "urlopen/cookies";
import { createFetch, fetch } from "urlopen/fetch";
import { expect, test } from "vitest";
import { answering, failure, reply, serve } from "../support/scripted.ts";

const json = (value, status = 200, headers = {}) =>
  reply(JSON.stringify(value), { status, headers: { "Content-Type": "application/json", ...headers } });
const openai = ({ url }) => new OpenAI({ apiKey: "key", baseURL: url, fetch, maxRetries: 0 });

test("ky posts JSON through a 307, runs its hooks, and gains cookies", async () => {
  const server = await answering(({ target, body, headers }) =>
    target === "/old"
      ? json(null, 307, { Location: "/new", "Set-Cookie": "id=7" })
      : json([body, headers["content-length"], headers.cookie]),
  );
  const seen = [];
  const afterResponse = [async (_request, _options, response) => void seen.push(response.url, await response.json())];
  const api = ky.create({ fetch: createFetch(buildOpener(new HTTPCookieProcessor())), hooks: { afterResponse } });
  const answer = await api.post(`${server.url}/old`, { json: { a: 1 } }).json();
  expect(answer).toEqual(['{"a":1}', "7", "id=7"]);
  expect(seen).toEqual([`${server.url}/new`, answer]);
});

test("ky retries, reports progress, and reads the body of an error", async () => {
  const replies = [json(0, 503), json("ok"), json({ why: "gone" }, 404)];
  const { url } = await answering(() => replies.shift());
  const percents = [];
  const onDownloadProgress = ({ percent }) => percents.push(percent);
  expect(await ky(url, { fetch, retry: { delay: () => 0 }, onDownloadProgress }).json()).toBe("ok");
  expect(percents.at(-1)).toBe(1);
  expect(await (await failure(ky(url, { fetch }))).response.json()).toEqual({ why: "gone" });
});

test("ky's timeout ends the request", async () => {
  const { url } = await serve((peer) => peer.request());
  expect((await failure(ky(url, { fetch, timeout: 50, retry: 0 }))).name).toBe("TimeoutError");
});

test("openai streams an answer as it comes, and leaving early closes the connection", async () => {
  const event = (content) => `data: ${JSON.stringify({ choices: [{ delta: { content } }] })}\n\n`;
  const server = await serve(async (peer) => {
    await peer.request();
    await peer.write(`HTTP/1.1 200 OK\r\nContent-Type: text/event-stream\r\n\r\n${event("Hel")}`);
  });
  const ask = () => openai(server).chat.completions.create({ model: "m", messages: [], stream: true });
  const parts = [];
  for await (const { choices } of await ask()) {
    if (parts.push(choices[0].delta.content) === 1) server.peers[0].close(`${event("lo")}data: [DONE]\n\n`);
  }
  expect(parts).toEqual(["Hel", "lo"]);
  expect(server.requests[0].headers.authorization).toBe("Bearer key");
  for await (const _ of await ask()) break;
  await server.peers[1].closed;
});

test("openai uploads a file, and reads an error", async () => {
  const replies = [json({ id: "file-1" }), json({ error: { message: "No such file" } }, 404)];
  const server = await answering(() => replies.shift());
  const content = Buffer.alloc(200_000, "\x00\xff\r\n", "latin1");
  const client = openai(server);
  const file = await client.files.create({ file: await toFile(content, "a.bin"), purpose: "batch" });
  expect(file.id).toBe("file-1");
  const [{ body, headers }] = server.requests;
  const form = await new Response(Buffer.from(body, "latin1"), { headers }).formData();
  expect([form.get("purpose"), form.get("file").name]).toEqual(["batch", "a.bin"]);
  expect(content.equals(Buffer.from(await form.get("file").arrayBuffer()))).toBe(true);
  expect(await failure(client.files.retrieve("x"))).toMatchObject({ status: 404, message: "404 No such file" });
});
