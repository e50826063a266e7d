// A response keeps its status and body whoever reads it.
import { expect, test } from "vitest";
import { runModule } from "../support/process.ts";
import { answering } from "../support/scripted.ts";
import { answer, beside } from "./beside.ts";

const TEAPOT = answer("[418]", 418, { "Content-Type": "application/json", "X-A": "1" });
const borrowed = (name, response) => Object.getOwnPropertyDescriptor(Response.prototype, name).get.call(response);
const show = async (r) => [r.status, r.statusText, r.headers.get("x-a"), await r.text()];

const READERS = {
  "the getters of Response": (r) => ["status", "ok", "url", "type", "bodyUsed"].map((name) => borrowed(name, r)),
  "the headers and the body of Response": (r) =>
    show(new Response(borrowed("body", r), { headers: borrowed("headers", r) })),
  "the methods of Response": async (r) => [
    await show(Response.prototype.clone.call(r)),
    await Response.prototype.json.call(r),
    r.bodyUsed,
  ],
  "a new Response": (r) => show(new Response(r.body, r)),
  "a new Request": (r) =>
    new Request("http://127.0.0.1/", { method: "PUT", body: r.body, headers: r.headers, duplex: "half" }).json(),
  "a clone of a clone": (r) => Promise.all([r.clone().clone(), r].map(show)),
  "a check of its class": (r) => [
    r.constructor.name,
    r.headers.constructor.name,
    Object.keys(r),
    Object.keys(r.headers),
    JSON.stringify(r),
  ],
};

test.each(Object.keys(READERS))("%s", async (name) => {
  const { url } = await answering(TEAPOT, { close: true });
  expect(await beside(async (fetch) => READERS[name](await fetch(url)))).toHaveProperty("value");
});

test("other responses are as they were", async () => {
  expect(await show(new Response("x", { status: 201, headers: { "x-a": "2" } }))).toEqual([201, "", "2", "x"]);
  expect([Response.prototype.text.name, Response.prototype.text.length]).toEqual(["text", 0]);
  await expect(Response.prototype.text.call({})).rejects.toThrow(TypeError);
});

test.each(["before", "after"])("Hono passes it on, where we are imported %s it replaces Response", async (when) => {
  const { url } = await answering(TEAPOT, { close: true });
  const { stdout, stderr } = await runModule(`
    import { once } from "node:events";
    import { serve } from "@hono/node-server";
    import { Hono } from "hono";
    const BuiltIn = Response;
    if (${when === "before"}) await import("urlopen/fetch");
    const app = new Hono();
    app.use("/changed", async (c, next) => { await next(); c.header("X-B", "2"); });
    app.post("/wrapped", async () => { const r = await fetch("${url}"); return new Response(r.body, r); });
    app.post("/cloned", async () => (await fetch("${url}")).clone());
    app.post("/forwarded", (c) => fetch(new Request("${url}", c.req.raw)));
    app.post("*", () => fetch("${url}"));
    const server = serve({ fetch: app.fetch, hostname: "127.0.0.1", port: 0 });
    await once(server, "listening");
    const { fetch } = await import("urlopen/fetch");
    for (const path of ["plain", "changed", "wrapped", "cloned", "forwarded"]) {
      const r = await fetch("http://127.0.0.1:" + server.address().port + "/" + path, { method: "POST", body: "x" });
      console.log(Response !== BuiltIn, r instanceof Response, r.status, r.headers.get("x-a"), await r.text());
    }
    server.close();
    server.closeAllConnections();`);
  expect(stdout, stderr).toBe("true true 418 1 [418]\n".repeat(5));
});
