// Under Jest, zone.js or Bluebird, the global `Promise` is not the class of every promise.
import { expect, test } from "vitest";
import { runModule } from "../support/process.ts";
import { answering, reply } from "../support/scripted.ts";

test("bodies go out and come in where the global Promise has been replaced", async () => {
  // Too large to come with the head, so reading it has to wait.
  const padding = " ".repeat(300_000);
  const server = await answering(({ body }) => reply(`"${body}"${padding}`));
  const code = `
    import { urlopen } from "urlopen";
    import { fetch } from "urlopen/fetch";
    globalThis.Promise = class extends Promise {};
    const request = new Request("${server.url}", { method: "POST", body: "a" });
    const send = (data) => urlopen("${server.url}", { data });
    console.log(await (await fetch(request)).json(), await send("b").json(), (await send("c").text()).trim());`;
  const { stdout, stderr } = await runModule(code);
  expect(stdout.trim(), stderr).toBe('a b "c"');
});
