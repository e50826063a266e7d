// A traced service: node --expose-gc tracing.js otel|sentry HTTP_ORIGIN HTTPS_ORIGIN CA_FILE. Spans stay in memory.
import assert from "node:assert/strict";
import { subscribe, unsubscribe } from "node:diagnostics_channel";
import { setImmediate } from "node:timers/promises";
import { buildOpener, installOpener, urlopen } from "urlopen";
import { createDispatcher } from "urlopen/dispatcher";
import { fetch as ourFetch } from "urlopen/fetch";
import { FetchHandler } from "urlopen/testing";
import { runChecks } from "./run-checks.js";

const [tool, http, https, caFile] = process.argv.slice(2);

/** Each gives `trace(work)`, which runs `work` under a parent span and gives that span's ended children. */
const TOOLS = {
  async otel() {
    const { HttpInstrumentation } = await import("@opentelemetry/instrumentation-http");
    const { UndiciInstrumentation } = await import("@opentelemetry/instrumentation-undici");
    const sdk = await import("@opentelemetry/sdk-trace-node");
    const exporter = new sdk.InMemorySpanExporter();
    const provider = new sdk.NodeTracerProvider({ spanProcessors: [new sdk.SimpleSpanProcessor(exporter)] });
    provider.register();
    for (const Instrumentation of [HttpInstrumentation, UndiciInstrumentation])
      new Instrumentation().setTracerProvider(provider);
    return (work) =>
      provider.getTracer("service").startActiveSpan("parent", async (parent) => {
        await work();
        await provider.forceFlush();
        return exporter
          .getFinishedSpans()
          .filter((span) => span.parentSpanContext?.spanId === parent.spanContext().spanId)
          .map((span) => ({
            id: span.spanContext().spanId,
            failed: span.status.code === 2,
            attributes: span.attributes,
          }));
      });
  },
  async sentry() {
    const Sentry = await import("@sentry/node");
    const transport = () => ({ send: async () => ({}), flush: async () => true });
    const client = Sentry.init({ dsn: "http://key@127.0.0.1/1", tracesSampleRate: 1, transport });
    const ended = [];
    client.on("spanEnd", (span) => ended.push(Sentry.spanToJSON(span)));
    return (work) =>
      Sentry.startSpan({ name: "parent" }, async (parent) => {
        await work();
        return ended
          .filter((span) => span.parent_span_id === parent.spanContext().spanId)
          .map((span) => ({ id: span.span_id, failed: span.status !== "ok", attributes: span.attributes }));
      });
  },
};

const trace = await TOOLS[tool]();
const HEADER = tool === "otel" ? "traceparent" : "sentry-trace";
const read = async (...args) => (await urlopen(...args)).text();
const summary = (spans) =>
  spans.map(({ attributes, failed }) => [attributes["url.path"], attributes["http.response.status_code"], failed]);
const expectSpans = async (work, ...expected) => assert.deepEqual(summary(await trace(work)), expected);

/** Two hops give two spans, and the server hears of the last. */
async function expectRedirect(get) {
  let sent;
  const spans = await trace(async () => {
    sent = await (await get()).json();
  });
  assert.deepEqual(summary(spans), [
    ["/moved", 302, false],
    ["/headers", 200, false],
  ]);
  assert.match(sent[HEADER], new RegExp(`^(00-)?\\w{32}-${spans[1].id}-\\d+$`));
  assert.equal(spans[1].attributes["network.peer.address"], "127.0.0.1");
}

await runChecks({
  "the built-in fetch, to compare": () => expectRedirect(() => fetch(`${http}/moved`)),
  HTTP: () => expectRedirect(() => urlopen(`${http}/moved`)),
  HTTPS: () => expectRedirect(() => urlopen(`${https}/moved`, { tls: { caFile } })),
  "HTTP/2": () => expectRedirect(() => urlopen(`${https}/moved`, { tls: { caFile }, httpVersion: "2" })),
  "our fetch": () => expectRedirect(() => ourFetch(`${http}/moved`)),
  "the built-in fetch over our dispatcher": () =>
    expectRedirect(() => fetch(`${http}/moved`, { dispatcher: createDispatcher() })),
  FetchHandler: () => expectRedirect(() => buildOpener(new FetchHandler()).open(`${http}/moved`)),
  async "the first hop's header"() {
    let response;
    const [span] = await trace(async () => {
      response = await urlopen(`${http}/moved`, { redirect: "manual" });
      await response.text();
    });
    assert.ok(JSON.parse(response.headers.get("Seen"))[HEADER].includes(span.id));
  },
  "an error status": () => expectSpans(() => assert.rejects(read(`${http}/missing`)), ["/missing", 404, true]),
  "a timeout": () =>
    expectSpans(() => assert.rejects(read(`${http}/silent`, { timeout: 20 })), ["/silent", undefined, true]),
  "a reset": () => expectSpans(() => assert.rejects(read(`${http}/reset`, { data: "x" })), ["/reset", undefined, true]),
  "a cut body": () => expectSpans(() => assert.rejects(read(`${http}/cut`)), ["/cut", 200, true]),
  "a compressed body": () => expectSpans(() => read(`${http}/gzip`), ["/gzip", 200, false]),
  "a closed body": () => expectSpans(async () => (await urlopen(`${http}/endless`)).close(), ["/endless", 200, false]),
  "a dropped body": () =>
    expectSpans(async () => {
      let hasEnded = false;
      const onError = () => {
        hasEnded = true;
      };
      subscribe("undici:request:error", onError);
      await urlopen(`${http}/endless`).then(() => {});
      for (let turn = 0; turn < 100 && !hasEnded; turn++) await setImmediate(gc());
      unsubscribe("undici:request:error", onError);
    }, ["/endless", 200, false]),
  "tracing: false": () =>
    expectSpans(async () => assert.ok(!(await read(`${http}/headers`, { tracing: false })).includes(HEADER))),
  // This changes the whole process, so it comes last.
  async "urlopen/register"() {
    const builtIn = fetch;
    await import("urlopen/register");
    await expectRedirect(() => fetch(`${http}/moved`));
    await expectRedirect(() => builtIn(`${http}/moved`));
    installOpener(buildOpener(new FetchHandler()));
    await expectRedirect(() => fetch(`${http}/moved`));
    await expectRedirect(() => urlopen(`${http}/moved`));
  },
});
