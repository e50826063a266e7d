import { AsyncLocalStorage } from "node:async_hooks";
import { subscribe, unsubscribe } from "node:diagnostics_channel";
import { BaseHandler, buildOpener, RetryHandler } from "urlopen";
import { FancyURLopener } from "urlopen/legacy";
import { expect, onTestFinished, test } from "vitest";
import { reply, serve } from "../support/scripted.ts";

const caller = new AsyncLocalStorage();
const CALLERS = ["0", "1", "2", "3", "4", "5"];

/** Notes in whose context each thing happens to a request, whose query names its real caller. */
function witness() {
  const kinds = new Set();
  const strays = [];
  const note = (kind, owner) => {
    kinds.add(kind);
    if (caller.getStore() !== owner) strays.push(`${kind} of ${owner} ran as ${caller.getStore()}`);
  };
  const see = (kind) => (request) => note(kind, request.url.search.slice(1));
  for (const name of ["urlopen:request", "urlopen:response", "urlopen:error"]) {
    const listener = ({ request }) => see(name)(request);
    subscribe(name, listener);
    onTestFinished(() => void unsubscribe(name, listener));
  }
  return { kinds, strays, note, see };
}

test("hooks, events and callbacks run in their caller's context, though calls queue and wait for each other", async () => {
  const hungUp = new Set();
  const { url } = await serve(async (peer) => {
    for (;;) {
      const { target } = await peer.request();
      if (target.startsWith("/?")) await peer.write(reply("", { status: 307, headers: { Location: `/b${target}` } }));
      else if (hungUp.has(target)) await peer.write(reply("done"));
      else return hungUp.add(target) && peer.close();
    }
  });
  const { kinds, strays, note, see } = witness();
  let shared: Promise<unknown>;
  const hooks = ["anyRequest", "defaultOpen", "anyResponse", "anyError", "httpError307"];
  const watcher = Object.assign(new BaseHandler(), { handlerOrder: 1 }, ...hooks.map((h) => ({ [h]: see(h) })));
  const gate = Object.assign(new BaseHandler(), {
    handlerOrder: 0,
    anyRequest(request) {
      shared ??= new Promise((resolve) => setTimeout(resolve, 1));
      return request.wait(shared);
    },
  });
  const onRetry = ({ request }) => see("onRetry")(request);
  const opener = buildOpener(gate, watcher, new RetryHandler({ delay: 0, methods: ["POST"], onRetry }));
  const call = async (id) => {
    const options = { data: "a", maxConnections: 1, signal: new AbortController().signal };
    const onProgress = ({ direction }) => direction === "download" && note("onProgress", id);
    await (await opener.open(`${url}/?${id}`, { ...options, onProgress })).text();
  };
  await Promise.all(CALLERS.map((id) => caller.run(id, call, id)));
  expect([strays, kinds.size]).toEqual([[], hooks.length + 5]);
});

test("calls that share one question for a password each go on in their own context", async () => {
  const challenge = reply("", { status: 401, headers: { "WWW-Authenticate": 'Basic realm="r"' } });
  const { url } = await serve(async (peer) => {
    for (;;) await peer.write((await peer.request()).headers.authorization ? reply() : challenge);
  });
  const { strays, kinds } = witness();
  const opener = new FancyURLopener({ proxies: {} });
  opener.promptUserPasswd = () => new Promise((resolve) => setTimeout(resolve, 20, { user: "a", password: "b" }));
  const responses = await Promise.all(CALLERS.map((id) => caller.run(id, () => opener.open(`${url}/?${id}`))));
  expect([strays, kinds.size, responses.every(({ ok }) => ok)]).toEqual([[], 2, true]);
});
