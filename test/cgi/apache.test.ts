import { createHash } from "node:crypto";
import { cpSync, linkSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { urlopen } from "urlopen";
import { beforeAll, describe, expect, test } from "vitest";
import { useServer } from "../servers/index.ts";

const apache = useServer("apache2");
const inProject = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url));
let node = "";

// Apache's user may not be able to reach this project, or this Node.
beforeAll(() => {
  if (!apache.cgiBin) return;
  node = join(apache.cgiBin, "../node");
  try {
    linkSync(process.execPath, node);
  } catch {
    cpSync(process.execPath, node);
  }
  const copy = (from, to) => cpSync(inProject(from), join(apache.cgiBin, to), { recursive: true, dereference: true });
  copy("dist", "../node_modules/urlopen/dist");
  copy("package.json", "../node_modules/urlopen/package.json");
  copy("node_modules/entities", "../node_modules/entities");
  writeFileSync(join(apache.cgiBin, "../package.json"), '{ "type": "module" }');
  install("form.js", readFileSync(inProject("examples/cgi-form.js"), "utf8").replace(/^#!.*\n/, ""));
});

function install(name, source) {
  writeFileSync(join(apache.cgiBin, name), `#!${node}\n${source}`, { mode: 0o755 });
  return name;
}

let scripts = 0;
const script = (code) =>
  install(`script${++scripts}.js`, `import { readForm, run, test } from "urlopen/cgi";\n${code}`);

async function request(path, options = {}) {
  const response = await urlopen(`${apache.url}/cgi-bin/${path}`, { throwHttpErrors: false, ...options });
  return { status: response.status, headers: response.headers, body: await response.text() };
}

function upload(bytes, filename) {
  const form = new FormData();
  form.append("name", "Ada");
  form.append("photo", new Blob([bytes]), filename);
  return { form };
}

describe("the example", () => {
  test("answers a GET", async () => {
    const { status, headers, body } = await request("form.js?name=Ada+%3CL%3E");
    expect(status).toBe(200);
    expect(headers.get("content-type")).toBe("text/html; charset=utf-8");
    expect(body).toContain("Hello, Ada &lt;L&gt;!");
  });

  test.each([
    ["of a known length", { form: { name: "Zoë", tag: "b" } }],
    [
      "in chunks",
      {
        data: async function* () {
          yield* ["name=Zo%C3", "%AB&tag=b"];
        },
      },
    ],
  ])("answers a form %s", async (_name, options) => {
    const { body } = await request("form.js?tag=a", options);
    expect(body).toContain("<li>tag: a</li><li>name: Zoë</li><li>tag: b</li>");
  });

  test("answers an upload", async () => {
    const file = join(apache.root, "bytes.bin");
    const digest = createHash("sha256").update(readFileSync(file)).digest("hex");
    const { body } = await request("form.js", upload(readFileSync(file), "bytes.bin"));
    expect(body).toContain(`photo: bytes.bin, 256 bytes, SHA-256 ${digest}`);
  });

  test("refuses a malformed form and an oversized one", async () => {
    const headers = { "Content-Type": "multipart/form-data; boundary=B" };
    expect((await request("form.js", upload(Buffer.alloc(2 * 1024 * 1024), "big.bin"))).status).toBe(413);
    expect((await request("form.js", { data: "x", headers })).status).toBe(400);
  });
});

describe("run", () => {
  const HEAD = 'console.log("Content-Type: text/plain\\n");';

  test.each([
    ["a throw after printing", `${HEAD} console.log("half"); throw new Error("first\\nsecond")`, "first | second"],
    ["a throw in a timer", 'setTimeout(() => { throw new Error("late") }); await new Promise(() => {})', "late"],
    ["a stray rejection", 'Promise.reject(new Error("stray")); await new Promise((r) => setTimeout(r, 9e6))', "stray"],
    ["a promise that never settles", "await new Promise(() => {})", "can never settle"],
    ["an exit with an error code", `${HEAD} console.log("half"); process.exit(3)`, "exited with code 3"],
    ["a page without headers", 'console.log("<h1>half</h1>")', "print headers"],
  ])("turns %s into a 500 and a line in the log", async (_name, code, logged) => {
    const { status, body } = await request(script(`await run(async () => { ${code} });`));
    expect(status).toBe(500);
    expect(body).toContain("The server's log says why");
    expect(body).not.toMatch(/half|\.js/);
    const lines = () =>
      readFileSync(apache.log, "utf8")
        .split("\n")
        .filter((line) => line.includes("CGI request failed"));
    await expect.poll(() => lines().join("\n"), { timeout: 20_000 }).toContain(logged);
  });

  test("shows the stack, escaped, when asked", async () => {
    const { body } = await request(script('run(() => { throw new Error("<b>") }, { debug: true });'));
    expect(body).toMatch(/Error: &lt;b&gt;\n +at .*script\d+\.js/);
  });

  test.each(["", "process.exit()"])("sends what the script printed; %s", async (ending) => {
    const reply = await request(script(`run(() => { ${HEAD} process.stdout.write("c3a9", "hex"); ${ending} });`));
    expect(reply).toMatchObject({ status: 200, body: "é" });
  });

  test("sends a Response, and keeps debugging output out of it", async () => {
    const init = '{ status: 201, headers: [["Set-Cookie", "a=1"], ["Set-Cookie", "b=2"]] }';
    const reply = await request(script(`run(() => { console.log("here"); return Response.json([1], ${init}) });`));
    expect(reply).toMatchObject({ status: 201, body: "[1]" });
    expect(reply.headers.getAll("set-cookie")).toEqual(["a=1", "b=2"]);
  });

  test("the form can be read twice", async () => {
    const name = script('run(async () => (await readForm()).get("a") + (await readForm()).get("a"));');
    expect((await request(name, { data: "a=x" })).body).toBe("xx");
  });
});

test.each(["await test();", "await run(test);"])("%s escapes every value and masks secrets", async (code) => {
  const { status, body } = await request(`${script(code)}?addr=At+Home&api%5Fkey=hush1&next=%2F%3Ftoken%3Dhush2`, {
    headers: {
      Cookie: "id=hush3",
      "X-Api-Key": "hush4",
      Referer: "http://ada:hush5@localhost/?password=hush6",
      "User-Agent": "<script>",
    },
    data: "%3Ci%3E=%3Cscript%3E&pwd=hush7&author=Ada",
  });
  expect(status).toBe(200);
  expect(body).not.toMatch(/hush|<script>|<i>/);
  for (const row of [
    "addr<td>At Home",
    "author<td>Ada",
    "&lt;i&gt;<td>&lt;script&gt;",
    "REQUEST_METHOD<td>POST",
    "HTTP_COOKIE<td>***",
  ]) {
    expect(body).toContain(row);
  }
});
