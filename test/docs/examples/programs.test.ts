import { expect, test } from "vitest";
import { run } from "../../support/process.ts";

const OUTPUTS = {
  "json-api.ts": ["Added book 2", "Found Middlemarch", "404: There is no /v1/authors"],
  "login.ts": ["Before: 403 Please log in", "The login leads to /home: Welcome, Ada", "After: 200 2 new messages"],
  "digest-proxy.ts": [
    "proxy: GET /may 401",
    "proxy: GET /may 200",
    "The report at /may",
    "proxy: GET /june 200",
    "The report at /june",
  ],
  "link-checker.ts": [
    "/prices on /: Not Found",
    "/guide/faq on /guide/: Not Found",
    "Checked 5 URLs, and skipped 1 as robots.txt asks",
  ],
  "news.ts": [
    "local.engines has 2 articles",
    "1. Punched cards (ada@example.com)",
    "2. Re: Punched cards (charles@example.com)",
    "> They work for looms, so why not?",
  ],
  "fib-scheme.ts": [
    "0 1 1 2 3 5 8 13 21 34",
    "The first with 21 digits is 135301852344706746049",
    "The count must be a whole number (fib:-1)",
  ],
};

test.each(Object.entries(OUTPUTS))("%s", async (name, lines) => {
  const { status, stdout, stderr } = await run(process.execPath, ["--import", "tsx", `examples/${name}`]);
  expect({ status, stderr }).toEqual({ status: 0, stderr: "" });
  expect(stdout.replace(/http:\/\/127\.0\.0\.1:\d+/g, "")).toBe(`${lines.join("\n")}\n`);
});

test("cgi-form.js", async () => {
  const { stdout } = await run(process.execPath, ["examples/cgi-form.js"], { env: { QUERY_STRING: "name=Ada" } });
  expect(stdout).toContain("<h1>Hello, Ada!</h1>");
});
