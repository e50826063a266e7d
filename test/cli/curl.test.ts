// The same arguments go to curl and to urlopen.
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { certificates } from "../servers/certificates.ts";
import { tempFolder } from "../support/process.ts";
import { answering, closedPort, reply, serve } from "../support/scripted.ts";
import { curl, serveEcho, urlopen } from "./support.ts";

function folderWithFiles() {
  const cwd = tempFolder();
  writeFileSync(join(cwd, "a.txt"), "one two\r\nthrée&\n");
  writeFileSync(join(cwd, "blob"), Buffer.from([1, 255, 13, 10, 128]));
  writeFileSync(join(cwd, "headers"), "X-One: 1\nX-Two: zwölf\n");
  writeFileSync(join(cwd, "html"), "no page");
  writeFileSync(join(cwd, "netrc"), "machine 127.0.0.1 login ada password secret\n");
  writeFileSync(join(cwd, "jar"), "127.0.0.1\tFALSE\t/\tFALSE\t0\tid\t7\n");
  return cwd;
}

const both = (args, options = {}) => Promise.all([urlopen(args, options), curl(args, options)]);

test.each([
  [[]],
  [["-XDELETE", "-A", "agent", "-e", "http://from.example/;auto", "-r", "2-5", "-u", "adä:p:w"]],
  [["-H", "X-A: é€", "-H", "x-a:2", "-H", "Accept:", "-H", "Empty;", "-H", "Host: other", "-H", "@headers"]],
  [["-d", "a=1", "--data-raw", "@b", "-d", "@a.txt", "--data-binary", "@blob", "-d", "@-"]],
  [["-d", ""]],
  [["a b=c d*~é", "=x=y", "plain&", "n@a.txt", "@blob"].flatMap((value) => ["--data-urlencode", value])],
  [["--json", '{"a":', "--json", '"é"}']],
  [["--json", "{}", "-H", "content-type: text/x", "-H", "Accept: a/b", "-X", "PATCH"]],
  [["-G", "-d", "a=1", "--data-urlencode", "q=x y"]],
  [["-F", "a=é", "-F", "f=@a.txt", "-F", "g=@blob", "-F", "t=<a.txt", "--form-string", "s=@x;type=y"]],
  [["-F", 'f=@blob;type=a/b;filename="x;y"', "-F", "j={};type=application/json; charset=utf-8", "-F", 'q"="a;b"']],
  [["-F", "f=@html", "-F", "g=@blob;filename=a.constructor"]],
  [["-T", "a.txt"]],
  [["-T", "-"]],
  [["-b", "a=1; b=2", "--oauth2-bearer", "token"]],
  [["-b", "jar", "-b", "missing", "--netrc-file", "netrc"]],
  [["-z", "20 Jan 2020 10:00:00"]],
  [["-z", "-a.txt"]],
  [["-H", 'sec-ch-ua: "A";v="1"', "-H", "Connection: keep-alive", "--data-raw", "a\r\nb", "--compressed", "--globoff"]],
])("%j sends what curl sends", async (args) => {
  const { url } = await serveEcho();
  const target = `${url.replace("http://", "")}/dir/`;
  const [ours, theirs] = await both([target, ...args], { cwd: folderWithFiles(), input: "from\nstdin" });
  expect(ours.stderr).toBe("");
  expect(JSON.parse(ours.stdout)).toEqual(JSON.parse(theirs.stdout));
});

test("-x, -U and --noproxy choose the same route", async () => {
  const [proxy, origin] = [await serveEcho(), await serveEcho()];
  for (const [extra, path] of [
    [["-U", "ada:p@ss"], `${origin.url}/x`],
    [["--noproxy", "127.0.0.1"], "/x"],
  ]) {
    const [ours, theirs] = await both(["-x", proxy.url, ...extra, `${origin.url}/x`]);
    expect(JSON.parse(ours.stdout)).toEqual({ ...JSON.parse(theirs.stdout), url: path });
  }
});

const missing = () => answering(reply("gone", { status: 404 }));
const loop = () => answering(reply("moved", { status: 302, headers: { Location: "/" } }));
const secure = () => answering(reply("hi"), { tls: true });
const fine = () => answering(reply("hi"));

test.each([
  [1, async () => ({ url: "nope://127.0.0.1/" }), []],
  [2, fine, ["--no-such-flag"]],
  [3, async () => ({ url: "http://127.0.0.1:99999/" }), []],
  [7, async () => ({ url: `http://127.0.0.1:${await closedPort()}/` }), []],
  [18, () => answering("HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\nabc", { close: true }), []],
  [22, missing, []],
  [22, missing, ["--fail-with-body"]],
  [0, missing, ["--no-fail"]],
  [23, fine, ["-o", "no/such/file"]],
  [23, fine, ["-o", "/dev/full"]],
  [26, fine, ["-T", "missing"]],
  [28, () => serve(() => {}), ["-m", "0.2"]],
  [37, async () => ({ url: "file:///no/such/file" }), []],
  [47, loop, ["--max-redirs", "2"]],
  [0, loop, ["--no-location", "-i"]],
  [52, () => answering("", { close: true }), []],
  [58, secure, ["-k", "-E", "missing.pem"]],
  [60, secure, []],
  [0, secure, ["-k"]],
  [77, secure, ["--cacert", "missing.pem"]],
  [0, fine, ["-I", "-w", "%{http_code} %{method} %{num_redirects} %header{content-length} 100%%\\n"]],
  [0, fine, ["-D", "-", "-w", "%{size_download} %{size_header} %{http_version} %{url_effective}"]],
])("exit code %i, case %#", async (status, start, args) => {
  const [ours, theirs] = await both([...args, (await start()).url], { cwd: tempFolder() });
  expect([ours.status, theirs.status]).toEqual([status, status]);
  expect(ours.stdout).toBe(theirs.stdout);
  expect(ours.stderr).toMatch(status === 0 ? /^$/ : new RegExp(`^urlopen: \\(${status}\\) .+\\n$`));
});

test.each(["1-5", "-3", "9-"])("-r %s cuts a local file", async (range) => {
  const [ours, theirs] = await both(["-r", range, `file://${folderWithFiles()}/a.txt`]);
  expect([ours.status, ours.stdout]).toEqual([0, theirs.stdout]);
});

test("--unix-socket", async () => {
  const path = join(tempFolder(), "socket");
  await answering(reply("hi"), { path });
  const [ours, theirs] = await both(["--unix-socket", path, "localhost/x"]);
  expect([ours.stdout, theirs.stdout]).toEqual(["hi", "hi"]);
});

test("--cacert trusts a certificate", async () => {
  const [ours, theirs] = await both(["--cacert", certificates().ca, (await secure()).url]);
  expect([ours.stdout, theirs.stdout]).toEqual(["hi", "hi"]);
});

test("curl reads the cookies that -c writes", async () => {
  const cwd = tempFolder();
  const { url } = await answering(reply("", { headers: { "Set-Cookie": "id=7" } }));
  await urlopen(["-c", "jar", url], { cwd });
  expect((await curl(["-b", "jar", (await serveEcho()).url], { cwd })).stdout).toContain("Cookie: id=7");
  expect((await urlopen(["-b", "-", "-c", "-", url], { input: "" })).stdout).toBe(
    readFileSync(join(cwd, "jar"), "utf8"),
  );
});
