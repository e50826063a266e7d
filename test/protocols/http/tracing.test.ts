// What is published on undici's channels. `npm run check:package` tries the real tracers.
import { AsyncLocalStorage } from "node:async_hooks";
import { subscribe, unsubscribe } from "node:diagnostics_channel";
import { createServer } from "node:http";
import { createServer as createHttp2Server } from "node:http2";
import { setImmediate } from "node:timers/promises";
import { buildOpener, urlopen } from "urlopen";
import { expect, onTestFinished, test } from "vitest";
import { needsNode } from "../../support/node-version.ts";
import { runModule } from "../../support/process.ts";
import { listen } from "../../support/scripted.ts";

const STAGES = [
  "create",
  "sendHeaders",
  "bodyChunkSent",
  "bodySent",
  "headers",
  "bodyChunkReceived",
  "trailers",
  "error",
];
const channelOf = (stage) => `undici:${stage === "sendHeaders" ? "client" : "request"}:${stage}`;

function hear(name, listener) {
  subscribe(name, listener);
  onTestFinished(() => void unsubscribe(name, listener));
}

function record(stages = STAGES) {
  const events = [];
  for (const stage of stages) hear(channelOf(stage), (message: object) => events.push({ stage, ...message }));
  return events;
}

const stagesOf = (events) =>
  events.map(({ stage }) => stage).filter((stage, at, all) => stage !== all[at - 1] || !/Chunk/.test(stage));
const bytesOf = (events, stage) => events.flatMap((event) => (event.stage === stage ? `${event.chunk}` : [])).join("");

function answer(request, response) {
  if (request.url === "/moved") response.writeHead(302, { Location: "/headers" }).end();
  else if (request.url.endsWith("/headers")) response.end(JSON.stringify(request.headers));
  else if (request.url === "/endless") response.write("start");
  else if (request.url === "/cut") response.write("start", () => request.socket.destroy());
  else if (request.url === "/reset") request.socket.destroy();
  else if (request.url !== "/silent") {
    response.addTrailers({ sum: "7" });
    request.pipe(response);
  }
}

const site = async (create = createServer) => (await listen(create(answer))).url;

const BODIES = {
  text: () => "one two",
  stream: () => ReadableStream.from(["one ", "two"]),
  blob: () => new Blob(["one two"]),
};

test.for([
  ["1.1", "text"],
  ["1.1", "stream"],
  ["1.1", "blob"],
  ["2", "text"],
  ["2", "stream"],
  ["2", "blob"],
] as const)("a request over HTTP/%s with a %s body goes through every stage", async ([httpVersion, kind]) => {
  const origin = await site(httpVersion === "1.1" ? createServer : (createHttp2Server as never));
  const events = record();
  const url = `${origin.replace("//", "//ada:secret@")}/echo?a=1#part`;
  expect(await (await urlopen(url, { data: BODIES[kind](), httpVersion })).text()).toBe("one two");

  const find = (name) => events.find(({ stage }) => stage === name);
  expect(new Set(stagesOf(events))).toEqual(new Set(STAGES.slice(0, -1)));
  expect([events[0].stage, events[1].stage, events.at(-1).stage]).toEqual(["create", "sendHeaders", "trailers"]);
  expect(new Set(events.map(({ request }) => request)).size).toBe(1);
  expect(events[0].request).toMatchObject({ origin, method: "POST", path: "/echo?a=1", completed: true });
  expect(find("sendHeaders").headers).toMatch(/^POST \/echo\?a=1 HTTP\/1.1\r\nHost: .*[^\n]\r\n$/s);
  expect(find("sendHeaders").socket.remotePort).toBe(Number(new URL(origin).port));
  expect(find("headers").response.statusCode).toBe(200);
  expect(find("headers").response.headers.every(Buffer.isBuffer)).toBe(true);
  expect(find("trailers").trailers.map(String)).toEqual(["sum", "7"]);
  expect([bytesOf(events, "bodyChunkSent"), bytesOf(events, "bodyChunkReceived")]).toEqual(["one two", "one two"]);
});

test("each hop is a request of its own, and inherits no header that a subscriber added", async () => {
  const origin = await site();
  let count = 0;
  hear(channelOf("create"), ({ request }) => {
    request.addHeader("traceparent", `span ${++count}`).headers.push("baggage", `hop ${count}`);
  });
  const sent = await (await urlopen(`${origin}/moved`, { headers: { TraceParent: "the caller's" } })).json();
  expect(sent).toMatchObject({ traceparent: "span 2", baggage: "hop 2" });
});

test("a header that cannot be sent fails the call and ends the trace", async () => {
  const events = record();
  hear(channelOf("create"), ({ request }) => request.addHeader("baggage", "a\r\nb: c"));
  await expect(urlopen(await site())).rejects.toMatchObject({ code: "INVALID_HEADER" });
  expect(stagesOf(events)).toEqual(["create", "error"]);
});

test("through a proxy, the request still names its origin and path", async () => {
  const events = record(["create"]);
  await (await urlopen("http://origin.test/headers", { proxy: await site() })).text();
  expect(events.map(({ request }) => request.origin + request.path)).toEqual(["http://origin.test/headers"]);
});

const read = async (...args: Parameters<typeof urlopen>) => (await urlopen(...args)).text();
const ENDINGS = {
  "a reset": [(origin) => read(`${origin}/reset`), { code: "CONNECTION_CLOSED" }],
  "a timeout": [(origin) => read(`${origin}/silent`, { timeout: 20 }), { code: "TIMEOUT" }],
  "a cut body": [(origin) => read(`${origin}/cut`), { code: "INCOMPLETE_READ" }],
  "a passed limit": [(origin) => read(`${origin}/endless`, { maxBodySize: 2 }), { code: "LIMIT_EXCEEDED" }],
  "a closed body": [async (origin) => (await urlopen(`${origin}/endless`)).close(), { name: "AbortError" }],
  "a dropped body": [async (origin) => void (await urlopen(`${origin}/endless`)), { name: "AbortError" }],
  "an abort before the request leaves": [
    (origin) => {
      const controller = new AbortController();
      hear(channelOf("create"), () => controller.abort());
      return read(`${origin}/silent`, { signal: controller.signal });
    },
    { name: "AbortError" },
  ],
  "an abort whose reason is no error": [
    async (origin) => {
      const controller = new AbortController();
      await urlopen(`${origin}/endless`, { signal: controller.signal });
      controller.abort(null);
    },
    { name: "AbortError" },
  ],
} as const;

test.for(Object.keys(ENDINGS))("%s ends the trace once", async (name) => {
  const [act, error] = ENDINGS[name];
  const events = record(["trailers", "error"]);
  await act(await site()).catch(() => {});
  for (let turn = 0; turn < 200 && events.length === 0; turn++) await setImmediate(gc());
  expect(events).toMatchObject([{ stage: "error", error, request: { completed: false } }]);
});

test("a whole body ends the trace, though nobody reads it", async () => {
  const events = record(["trailers", "error"]);
  (await urlopen(`${await site()}/headers`)).close();
  expect(stagesOf(events)).toEqual(["trailers"]);
});

test("subscribers run in the context of their call, also on a shared connection", async () => {
  const origin = await site();
  const storage = new AsyncLocalStorage();
  const seen = new Set();
  for (const stage of STAGES)
    hear(channelOf(stage), ({ request }) => seen.add(`${request.path} ${storage.getStore()}`));
  await Promise.all(
    ["a", "b"].map((name) => storage.run(name, () => read(`${origin}/${name}`, { data: "x", maxConnections: 1 }))),
  );
  expect([...seen].sort()).toEqual(["/a a", "/b b"]);
});

test("tracing: false silences undici's channels and leaves ours", async () => {
  const events = record();
  const ours = [];
  hear("urlopen:response", (message) => ours.push(message));
  const opener = buildOpener();
  opener.defaults.tracing = false;
  await read(`${await site()}/moved`, { opener });
  expect([events.length, ours.length]).toEqual([0, 2]);
});

test("the inspector's network tab shows a call, with both bodies", async (context) => {
  needsNode(context, 26);
  const origin = await site();
  const program = `
    import { Session } from "node:inspector/promises";
    import { urlopen } from "urlopen";
    const session = new Session();
    session.connect();
    const events = [];
    session.on("inspectorNotification", (event) => events.push(event));
    await session.post("Network.enable");
    await (await urlopen("${origin}/moved")).text();
    await (await urlopen("${origin}/echo", { data: "hello", headers: { "Content-Type": "text/plain; charset=utf-8" } })).text();
    const named = (name) => events.filter(({ method }) => method === "Network." + name).map(({ params }) => params);
    const { requestId } = named("loadingFinished").at(-1);
    const { postData } = await session.post("Network.getRequestPostData", { requestId });
    const { body, base64Encoded } = await session.post("Network.getResponseBody", { requestId });
    const calls = named("responseReceived").map(({ response }) => response.status + " " + response.url);
    console.log(JSON.stringify([calls, named("loadingFinished").length, postData, base64Encoded ? atob(body) : body]));`;
  const { stdout, stderr } = await runModule(program, { flags: ["--experimental-network-inspection"] });
  expect(stdout && JSON.parse(stdout), stderr).toEqual([
    [`302 ${origin}/moved`, `200 ${origin}/headers`, `200 ${origin}/echo`],
    3,
    "hello",
    "hello",
  ]);
});
