import { createHash, randomBytes } from "node:crypto";
import { existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { JsonIndenter } from "../../src/cli/json.ts";
import { progressLine } from "../../src/cli/progress.ts";
import { certificates } from "../servers/certificates.ts";
import { useServer } from "../servers/index.ts";
import { run, tempFolder } from "../support/process.ts";
import { answering, reply, serveHttp } from "../support/scripted.ts";
import { command, curl, onTerminal, serveEcho, urlopen } from "./support.ts";

const read = (...path) => readFileSync(join(...path), "utf8");

test("the help begins with examples, and a mistyped flag gets a suggestion", async () => {
  expect((await urlopen(["--help"])).stdout).toMatch(/^Examples:(.{0,80}\n){10,23}$/);
  expect((await urlopen(["--help", "all"])).stdout).toContain("\nDownloads:\n");
  const { stderr } = await urlopen(["--usr=ada:secret", "data:,x"]);
  expect(stderr).toMatch(/Did you mean .*--user/);
  expect(stderr).not.toContain("secret");
});

test.each(["-5", "-s7"])("%s is an unknown flag, and no URL", async (flag) => {
  expect((await urlopen([flag, "data:,x"])).stderr).toContain(`unknown option '-${flag.at(-1)}'`);
});

test("-r prints a part of a stored gzip file as it came", async () => {
  const headers = { "Content-Encoding": "gzip", "Content-Range": "bytes 10-13/50" };
  const { url } = await answering(reply("part", { status: 206, headers }));
  expect(await urlopen(["-r", "10-13", url])).toMatchObject({ status: 0, stdout: "part" });
});

test("--url keeps its place among the other URLs", async () => {
  const args = ["data:,a", "-e", "data:,d", "--url", "data:,b", "data:,c", "--url=data:,d", "data:,a"];
  expect((await urlopen(args)).stdout).toBe("abcda");
});

test("several URLs go on after a failure, which gives the exit code", async () => {
  expect(await urlopen(["data:,a", "file:///no/such", "data:,b", "-s"])).toMatchObject({
    stdout: "ab",
    stderr: "",
    status: 37,
  });
});

test("a reader that leaves ends the command quietly", async () => {
  const { url } = await serveHttp((_, response) => response.end(Buffer.alloc(4_000_000, "a")));
  const line = 'set -o pipefail; "$0" "$1" --noproxy "*" "$2" | head -c 3';
  expect(await run("bash", ["-c", line, process.execPath, command, url])).toMatchObject({
    stdout: "aaa",
    stderr: "",
    status: 0,
  });
});

test("-v masks secrets, and no argument can start a header", async () => {
  const { url } = await serveEcho();
  const { stderr } = await urlopen(["-v", "-u", "ada:secret", "-b", "id=secret", url]);
  expect(stderr).toMatch(/> Authorization: \*\*\*\n.*< HTTP\/1.1 200 OK/s);
  expect(stderr).not.toContain("secret");
  expect((await urlopen(["-H", "A: b\r\nC: d", url])).status).toBe(2);
  expect((await urlopen(["-F", 'a=b;type="c\r\nD: e"', url])).status).toBe(2);
});

test.each([
  ["UTF-8 with a mark", (text) => Buffer.from(`\ufeff${text.replaceAll("\n", "\r\n")}`)],
  ["UTF-16", (text) => Buffer.from(`\ufeff${text}`, "utf16le")],
  ["Latin-1", (text) => Buffer.from(text.replaceAll("\n", "\r"), "latin1")],
])("header and data files in %s", async (_, encode) => {
  const cwd = tempFolder();
  writeFileSync(join(cwd, "h"), encode("X-A: é \n\nX-B: 2\n"));
  writeFileSync(join(cwd, "d"), encode("a=é\n&b=2\n"));
  const { headers, body } = JSON.parse(
    (await urlopen(["-H", "@h", "-d", "@d", (await serveEcho()).url], { cwd })).stdout,
  );
  expect(headers.slice(-2)).toEqual(["X-A: Ã©", "X-B: 2"]);
  expect(body).toBe("a=Ã©&b=2");
});

test("a stray space in a data file gets a warning", async () => {
  const { stderr } = await urlopen(["-d", "@-", (await serveEcho()).url], { input: "a=1\n&b=2 \n" });
  expect(stderr).toContain("Line 2 of - ends in a space");
});

test("-D /dev/stderr keeps what a log holds", async () => {
  const cwd = tempFolder();
  await run("sh", ["-c", 'echo old > log; "$0" "$1" -D /dev/stderr data:,x 2>> log', process.execPath, command], {
    cwd,
  });
  expect(read(cwd, "log")).toMatch(/^old\nContent-Type/);
});

test("--retry tries again, and --cache answers the second command", async () => {
  let count = 0;
  const { url } = await serveHttp((_, response) => {
    response.writeHead(++count === 1 ? 503 : 200, { "Cache-Control": count === 1 ? "no-store" : "max-age=600" });
    response.end(`answer ${count}`);
  });
  const args = ["--retry", "2", "--retry-delay", "0.01", "--cache", tempFolder(), url];
  expect(await urlopen(args)).toMatchObject({ stdout: "answer 2", stderr: expect.stringContaining("Retry 1 of 2") });
  expect((await urlopen(args)).stdout).toBe("answer 2");
});

describe("saving", () => {
  test("what is printed is decompressed, and what is saved is as sent", async () => {
    const cwd = tempFolder();
    const packed = gzipSync("hello");
    const { url } = await serveHttp((_, response) =>
      response.writeHead(200, { "Content-Encoding": "gzip" }).end(packed),
    );
    expect((await urlopen([url, url, "-o", "a/sent", "--create-dirs"], { cwd })).stdout).toBe("hello");
    expect(readFileSync(join(cwd, "a/sent"))).toEqual(packed);
    await urlopen([url, "--compressed", "-o", "plain"], { cwd });
    expect(read(cwd, "plain")).toBe("hello");
  });

  test("a server's name stays in the folder, and replaces nothing unasked", async () => {
    const cwd = tempFolder();
    const { url } = await answering(
      reply("new", { headers: { "Content-Disposition": 'attachment; filename="../x"' } }),
    );
    writeFileSync(join(cwd, "x"), "old");
    expect((await urlopen(["-OJ", `${url}/y`], { cwd })).status).toBe(23);
    await urlopen(["-O", `${url}/y`], { cwd });
    expect([read(cwd, "x"), read(cwd, "y")]).toEqual(["old", "new"]);
    expect((await urlopen(["-OJ", "--clobber", "-w", "%{filename_effective}", url], { cwd })).stdout).toBe("x");
    expect(read(cwd, "x")).toBe("new");
  });

  test("a failure, a wrong checksum and an unmet -z leave the old file", async () => {
    const cwd = tempFolder();
    writeFileSync(join(cwd, "x"), "old");
    const gone = await answering(reply("gone", { status: 404 }));
    const stale = await answering(reply("new", { headers: { "Last-Modified": new Date(1e12).toUTCString() } }));
    const status = async (...args) => (await urlopen(["-o", "x", ...args], { cwd })).status;
    expect(await status(gone.url)).toBe(22);
    expect(await status(stale.url, "--checksum", `md5:${"0".repeat(32)}`)).toBe(120);
    expect(await status(stale.url, "-z", "x")).toBe(0);
    expect([readdirSync(cwd), read(cwd, "x")]).toEqual([["x"], "old"]);
    expect(await status(gone.url, "--fail-with-body")).toBe(22);
    expect(read(cwd, "x")).toBe("gone");
  });

  test("-i and --text shape a saved file too", async () => {
    const cwd = tempFolder();
    const page = reply("<p>a &amp; b", { headers: { "Content-Type": "text/html" } });
    const { url } = await answering(page);
    await Promise.all([urlopen(["-io", "i", url], { cwd }), urlopen(["--text", "-o", "t", url], { cwd })]);
    expect([read(cwd, "i"), read(cwd, "t")]).toEqual([page.toString(), "a & b\n"]);
  });

  test("Ctrl-C leaves a download that -C - finishes", async () => {
    const cwd = tempFolder();
    const content = randomBytes(3_000_000);
    const starts = [];
    const { url } = await serveHttp(({ headers }, response) => {
      const start = Number(/\d+/.exec(headers.range ?? "0")[0]);
      const range = start > 0 ? { "Content-Range": `bytes ${start}-${content.length - 1}/${content.length}` } : {};
      response.writeHead(start > 0 ? 206 : 200, { ETag: '"1"', "Content-Length": content.length - start, ...range });
      if (starts.push(start) === 1) response.write(content.subarray(0, 2_000_000));
      else response.end(content.subarray(start));
    });
    const written = 'for i in $(seq 800); do [ -n "$(find . -type f -size +9k)" ] && break; sleep 0.05; done';
    const line = `"$0" "$1" --noproxy "*" -o big "$2" & ${written}; kill -INT $!; wait $!`;
    const first = await run("bash", ["-c", line, process.execPath, command, url], { cwd });
    expect(first).toMatchObject({ status: 130, stderr: expect.stringContaining("-C -") });
    expect(existsSync(join(cwd, "big"))).toBe(false);
    const checksum = `sha256:${createHash("sha256").update(content).digest("hex")}`;
    expect((await urlopen(["-C", "-", "-o", "big", "--checksum", checksum, url], { cwd })).status).toBe(0);
    expect(starts[1]).toBeGreaterThan(0);
    expect(readFileSync(join(cwd, "big")).equals(content)).toBe(true);
  });
});

describe("on a terminal", () => {
  test("JSON is indented, headers cannot steer it, and NO_COLOR is obeyed", async () => {
    const headers = { "Content-Type": "application/json", "X-A": "\xc2\x9b2J" };
    const { url } = await answering(reply('{"id":12345678901234567890}', { headers }));
    const { stdout } = await onTerminal(`urlopen -i ${url}`, { env: { NO_COLOR: "1" } });
    expect(stdout).toContain('{\r\n  "id": 12345678901234567890\r\n}');
    expect(stdout).toContain("X-A: \\x9b2J");
    expect(stdout).not.toContain("\x1b");
    expect((await onTerminal(`urlopen ${url}`)).stdout).toContain("\x1b[36m");
  });

  test("a binary body needs -o -", async () => {
    expect(await onTerminal("urlopen data:,a%00b")).toMatchObject({
      status: 23,
      stdout: expect.stringContaining("binary"),
    });
    expect((await onTerminal("urlopen -o - data:,a%00b")).stdout).toBe("a\0b");
  });

  test("JSON is indented alike however it is split", () => {
    const value = { a: [1, -2.5e30, { b: null }, [], {}], 'c"\\': "x,{:\n", d: [[true]] };
    for (const chunks of [[JSON.stringify(value)], [...JSON.stringify(value, null, 1)]]) {
      const indenter = new JsonIndenter((_, text) => text);
      expect(chunks.map((chunk) => indenter.push(chunk)).join("")).toBe(`${JSON.stringify(value, null, 2)}\n`);
    }
    expect(new JsonIndenter((_, text) => text).push("not json at all")).toBe("not json at all");
  });

  test("the progress line fits every width", () => {
    const progress = { direction: "download", transferred: 2 ** 29, total: 2 ** 30 };
    expect(progressLine(progress, 2 ** 20, 80)).toMatch(/^ 50% █+░+ +512 MiB \/ 1.0 GiB +1.0 MiB\/s +8:32 left$/);
    for (let columns = 1; columns < 200; columns++) {
      expect(progressLine(progress, 0, columns).length).toBeLessThan(columns);
      expect(progressLine({ ...progress, total: undefined }, 9, columns).length).toBeLessThan(columns);
    }
  });
});

describe("real servers", () => {
  const nginx = useServer("nginx");
  const apache = useServer("apache2");

  test("--http2", async () => {
    const args = ["--http2", "--cacert", nginx.ca, "-w", "%{http_version}"];
    expect((await urlopen([...args, `https://127.0.0.1:${nginx.http2Port}/hello.txt`])).stdout).toBe(
      "Hello, world!\n2",
    );
    expect((await urlopen([...args, `${nginx.url}/hello.txt`])).stdout).toBe("Hello, world!\n1.1");
  });

  test("-E and --key", async () => {
    const { ca, clientCert, clientKey } = certificates();
    const url = `https://127.0.0.1:${nginx.clientCertPort}/hello.txt`;
    expect((await urlopen(["--cacert", ca, "-E", clientCert, "--key", clientKey, url])).stdout).toBe("Hello, world!\n");
    const elsewhere = { Location: url.replace("127.0.0.1", "localhost") };
    const moved = await answering(reply("", { status: 302, headers: elsewhere }));
    for (const client of [curl, urlopen]) {
      const { stdout } = await client(["--cacert", ca, "-E", clientCert, "--key", clientKey, moved.url]);
      expect(stdout).toBe("Hello, world!\n");
    }
  });

  test("--digest", async () => {
    const { stdout } = await urlopen(["--digest", "-u", "alice:wonderland", `${apache.url}/digest/hello.txt`]);
    expect(stdout).toBe("Hello, world!\n");
  });
});
