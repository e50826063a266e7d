import { execFile } from "node:child_process";
import { createHash } from "node:crypto";
import { cpSync, linkSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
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

async function request(path, ...flags) {
  const url = `${apache.url}/cgi-bin/${path}`;
  const { stdout } = await promisify(execFile)("curl", ["-q", "-sSi", "-H", "Expect:", ...flags, url]);
  const end = stdout.indexOf("\r\n\r\n");
  return { status: Number(stdout.split(" ")[1]), head: stdout.slice(0, end), body: stdout.slice(end + 4) };
}

describe("the example", () => {
  test("answers a GET", async () => {
    const { status, head, body } = await request("form.js?name=Ada+%3CL%3E");
    expect(status).toBe(200);
    expect(head).toContain("text/html; charset=utf-8");
    expect(body).toContain("Hello, Ada &lt;L&gt;!");
  });

  test.each([[[]], [["-H", "Transfer-Encoding: chunked"]]])("answers a form %j", async (flags) => {
    const { body } = await request("form.js?tag=a", "-d", "name=Zo%C3%AB&tag=b", ...flags);
    expect(body).toContain("<li>tag: a</li><li>name: Zoë</li><li>tag: b</li>");
  });

  test("answers an upload", async () => {
    const file = join(apache.root, "bytes.bin");
    const digest = createHash("sha256").update(readFileSync(file)).digest("hex");
    const { body } = await request("form.js", "-F", "name=Ada", "-F", `photo=@${file}`);
    expect(body).toContain(`photo: bytes.bin, 256 bytes, SHA-256 ${digest}`);
  });

  test("refuses a malformed form and an oversized one", async () => {
    const file = join(apache.root, "big.bin");
    writeFileSync(file, Buffer.alloc(2 * 1024 * 1024));
    expect((await request("form.js", "-F", `photo=@${file}`)).status).toBe(413);
    expect((await request("form.js", "-d", "x", "-H", "Content-Type: multipart/form-data; boundary=B")).status).toBe(
      400,
    );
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
    expect(reply.head.match(/^set-cookie/gim)).toHaveLength(2);
  });

  test("the form can be read twice", async () => {
    const name = script('run(async () => (await readForm()).get("a") + (await readForm()).get("a"));');
    expect((await request(name, "-d", "a=x")).body).toBe("xx");
  });
});

test.each(["await test();", "await run(test);"])("%s escapes every value and masks secrets", async (code) => {
  const { status, body } = await request(
    `${script(code)}?addr=At+Home&api%5Fkey=hush1&next=%2F%3Ftoken%3Dhush2`,
    ...["-b", "id=hush3", "-H", "X-Api-Key: hush4", "-e", "http://ada:hush5@localhost/?password=hush6"],
    ...["-A", "<script>", "-d", "%3Ci%3E=%3Cscript%3E&pwd=hush7&author=Ada"],
  );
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
