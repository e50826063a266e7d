import { expect, test } from "vitest";
import { run } from "../../support/process.ts";

test("with no arguments, npm start gives the tour", async () => {
  const { status, stdout, stderr } = await run(process.execPath, ["scripts/start.js"]);
  expect({ status, stderr }).toEqual({ status: 0, stderr: "" });
  const results = stdout.match(/(?<=│ ).*/g).join("\n");
  for (const result of [
    "{ id: 7, name: 'Ada', admin: true }",
    "Hello, Ada, on try 3",
    "cut short after 2500000 of 4000000 bytes",
    "Finished with bytes 2500000-3999999/4000000",
    "Crêpe, €4",
    "/missing?token=***",
  ]) {
    expect(results).toContain(result);
  }
  expect(stdout).not.toContain("\x1b");
});

test("with arguments, it runs the command", async () => {
  expect(await run(process.execPath, ["scripts/start.js", "data:,hello"])).toMatchObject({
    status: 0,
    stdout: "hello",
  });
  expect((await run(process.execPath, ["scripts/start.js", "nothing://here"])).status).toBe(1);
});
