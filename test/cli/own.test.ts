// What the command does without --curl, and where --curl is safer than curl.
import { readdirSync, readFileSync, statSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { FLAGS } from "../../src/cli/flags/index.ts";
import { CURL_NAMES } from "../../src/cli/flags/known.ts";
import { findLong, findShort } from "../../src/cli/flags/names.ts";
import { expand } from "../../src/cli/glob.ts";
import { run, tempFolder } from "../support/process.ts";
import { answering, reply, serve, serveHttp } from "../support/scripted.ts";
import { command, direct, onTerminal, urlopen } from "./support.ts";

const cutShort = () => answering('HTTP/1.1 200 OK\r\nETag: "1"\r\nContent-Length: 9\r\n\r\nabc', { close: true });

test("each flag of the installed curl is ours, with its letter, or is said not to be supported", async () => {
  const rows = [...(await run("curl", ["--help", "all"])).stdout.matchAll(/^ +(?:-(.), )?--(\S+)/gm)];
  expect(rows.length).toBeGreaterThan(200);
  for (const [, letter, word] of rows) {
    const name = word.replace(/^no-/, "");
    expect(CURL_NAMES).toContain(name);
    for (const find of [() => findLong(word, false), ...(letter ? [() => findShort(letter)] : [])]) {
      if (FLAGS.has(name)) expect(find()).toMatchObject({ name, isOn: name === word });
      else expect(find).toThrow(`curl's --${name} is not supported`);
    }
  }
});

test("a program named curl takes curl's defaults, and only then is .curlrc read", async () => {
  const HOME = tempFolder();
  symlinkSync(command, join(HOME, "curl"));
  writeFileSync(join(HOME, ".curlrc"), "write-out = !");
  const { url } = await answering(reply("gone", { status: 404 }));
  const env = { ...direct, HOME, CURL_HOME: undefined, XDG_CONFIG_HOME: undefined };
  expect(await run(process.execPath, [join(HOME, "curl"), url], { env })).toMatchObject({ status: 0, stdout: "gone!" });
  expect(await urlopen([url], { env })).toMatchObject({ status: 22, stdout: "" });
});

test("a failure by default shows the server's explanation, and -f does not", async () => {
  const page = reply("<style>p{}</style><h1>No such\n user\x1b</h1>", {
    status: 422,
    headers: { "Content-Type": "text/html" },
  });
  const { url } = await answering(page);
  const endless = await answering("HTTP/1.1 400 Bad\r\n\r\nthe start");
  const runs = [[url], [url, "-o", join(tempFolder(), "x")], ["-f", url], [endless.url]].map((args) => urlopen(args));
  const [printed, saved, asked, stalled] = (await Promise.all(runs)).map(({ stderr }) => stderr);
  expect(printed).toMatch(/^urlopen: \(22\) HTTP 422 [ -~]*No such user[ -~]*\n$/i);
  expect(saved).toBe(printed);
  expect(asked).not.toMatch(/such/i);
  expect(stalled).toContain("the start");
});

test("messages name flags, and no option of the library", async () => {
  const huge = await answering(reply("", { headers: { A: "a".repeat(300_000) } }));
  const notHttp = await answering("hello\n", { close: true });
  const lines = [
    ["nope://127.0.0.1/"],
    ["--proto", "=https", huge.url],
    [huge.url],
    [notHttp.url],
    ["http://a:b/c@127.0.0.1/"],
    ["news:a.b"],
  ];
  const messages = (await Promise.all(lines.map((args) => urlopen(args)))).map(({ stderr }) => stderr).join("");
  expect(messages.match(/^urlopen: \(\d+\)/gm)).toHaveLength(lines.length);
  expect(messages).toMatch(/--proto.*--http0\.9.*--user/s);
  expect(messages).not.toMatch(/option|[hH]andler|"[a-z]+[A-Z]/);
});

test("--compressed fails on a coding that it cannot undo, and saves nothing", async () => {
  const cwd = tempFolder();
  const { url } = await answering(reply("x", { headers: { "Content-Encoding": "squeeze" } }));
  expect([(await urlopen(["--compressed", "-o", "x", url], { cwd })).status, readdirSync(cwd)]).toEqual([61, []]);
});

test("-R, the ETag flags, -C N and a 304 work on whole-file downloads too", async () => {
  const cwd = tempFolder();
  const headers = { ETag: '"1"', "Last-Modified": new Date(1e12).toUTCString() };
  const { url } = await answering((request) => {
    if (request.headers.range) return reply("er", { status: 206, headers: { "Content-Range": "bytes 3-4/5" } });
    const isSame = request.headers["if-none-match"] === '"1"' || request.headers["if-modified-since"];
    return isSame ? reply("", { status: 304 }) : reply("new", { headers });
  });
  const code = async (...args) => (await urlopen([...args, "-w", "%{http_code}", "-o", "x", url], { cwd })).stdout;
  const etags = ["-R", "--etag-save", "tag", "--etag-compare", "tag"];
  expect([await code(...etags), await code(...etags), await code("-z", "x")]).toEqual(["200", "304", "304"]);
  expect(statSync(join(cwd, "x")).mtimeMs).toBe(1e12);
  expect([await code("-C", "3"), readFileSync(join(cwd, "x"), "utf8")]).toEqual(["206", "newer"]);
});

test("a broken download leaves no partial file with --remove-on-error, and no ETag", async () => {
  const cwd = tempFolder();
  const { status } = await urlopen(["--remove-on-error", "--etag-save", "tag", "-o", "x", (await cutShort()).url], {
    cwd,
  });
  expect([status, readdirSync(cwd), readFileSync(join(cwd, "tag"), "utf8")]).toEqual([18, ["tag"], ""]);
});

test("a retry never prints the start of a body twice", async () => {
  const args = ["--curl", "-q", "--retry", "2", "--retry-all-errors", (await cutShort()).url];
  expect(await urlopen(args)).toMatchObject({ status: 18, stdout: "abc" });
});

test("--retry-all-errors repeats a POST after a 404", async () => {
  let count = 0;
  const { url } = await answering(() => (++count === 1 ? reply("no", { status: 404 }) : reply("yes")));
  const args = ["--retry", "1", "--retry-delay", "0.01", "--retry-all-errors", "-d", "a", url];
  expect(await urlopen(args)).toMatchObject({ status: 0, stdout: "yes" });
});

test("-Y and -y give up on a silent server", async () => {
  expect((await urlopen(["-Y", "100", "-y", "0.2", (await serve(() => {})).url])).status).toBe(28);
});

test("-Z runs as many at a time as it may, under one progress display", async () => {
  const cwd = tempFolder();
  const waiting = [];
  const counts = [];
  const { url } = await serveHttp((_, response) => {
    response.writeHead(200, { "Content-Length": 2 }).write("a");
    counts.push(waiting.push(response));
    // Long enough for the display to be drawn, and for a fourth to come if it could.
    if (waiting.length === 3) setTimeout(() => waiting.splice(0).map((each) => each.end("b")), 500);
  });
  const { status, stdout } = await onTerminal(`urlopen -Z --parallel-max 3 --no-globoff '${url}/[1-6]' -o '#1'`, {
    cwd,
  });
  expect([status, counts, readdirSync(cwd).length]).toEqual([0, [1, 2, 3, 1, 2, 3], 6]);
  expect(stdout).toMatch(/^[^\n]*6\/6 done 100%[^\n]*\n$/);
});

test("a failure under -Z does not land on the line of the progress display", async () => {
  const waiting = [];
  const { url } = await serveHttp((request, response) => {
    if (request.url === "/1") {
      waiting.push(response.writeHead(200, { "Content-Length": 2 }));
      response.write("a");
    } else {
      // Long enough for the display to be drawn.
      setTimeout(() => response.writeHead(404).end(() => waiting.map((each) => each.end("b"))), 400);
    }
  });
  const { stdout } = await onTerminal(`urlopen -Z -o 1 -o 2 ${url}/1 ${url}/2`, { cwd: tempFolder() });
  expect(stdout.split(/[\r\n]/).find((line) => line.includes("(22)"))).not.toContain("done");
});

test("--stderr and --trace-ascii take what would go to standard error", async () => {
  const cwd = tempFolder();
  const { url } = await answering(reply("", { status: 500 }));
  expect((await urlopen(["--stderr", "log", "--trace-ascii", "trace", url], { cwd })).stderr).toBe("");
  expect(readFileSync(join(cwd, "log"), "utf8")).toMatch(/^urlopen: \(22\)/);
  expect(readFileSync(join(cwd, "trace"), "utf8")).toContain("< HTTP/1.1 500");
});

test("a huge pattern is not made in advance", () => {
  expect(expand("[1-1000000000][a-z]").next().value).toEqual({ text: "1a", values: ["1", "a"] });
});
