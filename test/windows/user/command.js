// The command on Windows.
import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { closeSync, existsSync, mkdirSync, openSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { pathToFileURL } from "node:url";
import {
  BIG,
  BYTES,
  caFile,
  checksumOf,
  HELLO,
  hello,
  list,
  nginx,
  OFFERED_NAMES,
  odd,
  project,
  read,
  SHARE,
  site,
  vsftpd,
} from "./support.js";

const cli = join(project, "node_modules/urlopen/dist/cli.js");

async function run(program, args, { input, env, ...options } = {}) {
  const child = spawn(program, args, { env: { ...process.env, ...env }, timeout: 60_000, ...options });
  child.stdin.on("error", () => {}).end(input);
  const [out, err, [status]] = await Promise.all([
    child.stdout.toArray(),
    child.stderr.toArray(),
    once(child, "close"),
  ]);
  return { status, bytes: Buffer.concat(out), stderr: Buffer.concat(err).toString() };
}

function printed({ status, bytes, stderr }) {
  assert.equal(status, 0, stderr);
  return bytes.toString();
}

/** A check for the command's own ways and for `--curl`, which write files differently. */
function inBothModes(name, body) {
  for (const mode of [[], ["--curl"]]) {
    const attempt = (args, options) => run(process.execPath, [cli, ...mode, ...args], options);
    const urlopen = async (...args) => printed(await attempt(args));
    test([name, ...mode].join(", with "), () => body(urlopen, attempt));
  }
}

inBothModes("NUL for each flag that writes a file", async (urlopen) => {
  for (const name of ["NUL", "nul:", resolve("nul"), "/dev/null"]) {
    const flags = ["-o", "-c", "-D", "--etag-save", "--stderr", "--trace"].flatMap((flag) => [flag, name]);
    assert.equal(await urlopen(hello, ...flags, "-R", "--create-dirs", "-w", `%{http_code}%output{${name}}x`), "200");
    await urlopen(hello, "-o", name, "-R", "--create-dirs", "--output-dir", "sub", "--checksum", checksumOf(HELLO));
    assert.deepEqual(list(), [], name);
  }
});

inBothModes("NUL for each flag that reads a file", async (urlopen) => {
  const flags = ["-K", "-b", "--etag-compare", "--netrc-file"].flatMap((flag) => [flag, "NUL"]);
  assert.equal(await urlopen(`${site}/echo`, ...flags, "-H", "@NUL", "-d", "@NUL"), "");
  assert.equal(await urlopen(`${site}/echo`, "-T", "NUL"), "");
  assert.match(await urlopen(`${site}/echo`, "-F", "a=@NUL"), /\r\n\r\n\r\n--/);
});

inBothModes("a device that is not there is an error, and no file", async (_, attempt) => {
  for (const flag of ["-o", "-c", "-D", "--etag-save", "--stderr", "--trace"]) {
    assert.match((await attempt([hello, flag, "LPT9"])).stderr, /Cannot write.*LPT9/, flag);
  }
  assert.deepEqual(list(), []);
});

inBothModes("names that a server chooses", async (urlopen) => {
  const urls = OFFERED_NAMES.map(([offered]) => `${odd}/named?${encodeURIComponent(offered)}`);
  await urlopen("--remote-name-all", "-J", ...urls, `${odd}/any/prn`);
  assert.deepEqual(list(), [...OFFERED_NAMES.map(([, name]) => name), "_prn"].sort());
});

inBothModes("binary data through pipes and redirections", async (_, attempt) => {
  assert.ok((await attempt([`${site}/echo`, "--data-binary", "@-"], { input: BIG })).bytes.equals(BIG));
  writeFileSync("in.bin", BYTES);
  const line = `"${process.execPath}" "${cli}" -T - ${site}/echo <in.bin >out.bin`;
  printed(await run(line, [], { shell: true }));
  assert.deepEqual(readFileSync("out.bin"), BYTES);
});

inBothModes("paths with a drive, for output", async (urlopen) => {
  const [out, head, jar, facts] = ["new\\deep\\out", "head", "jar", "facts"].map((name) => resolve(name));
  await urlopen(
    `${site}/login`,
    "-L",
    "-o",
    out,
    "--create-dirs",
    "-D",
    head,
    "-c",
    jar,
    "-w",
    `%output{${facts}}%{http_code}`,
  );
  assert.deepEqual([read(out), read(head).slice(0, 12), read(facts)], ["user=ada", "HTTP/1.1 303", "200"]);
  assert.equal(await urlopen(`${site}/me`, "-b", jar), "user=ada");
  await urlopen(hello, "-O", "--output-dir", SHARE);
  assert.equal(read(join(SHARE, "hello.txt")), HELLO);
});

test("-o takes a folder that ends in a backslash", async () => {
  printed(await run(process.execPath, [cli, hello, "-o", "new\\", "--create-dirs"]));
  assert.equal(read("new\\hello.txt"), HELLO);
});

inBothModes("paths with a drive, for input", async (urlopen) => {
  const path = resolve("the.txt");
  writeFileSync(path, "a b");
  const echo = (...args) => urlopen(`${site}/echo`, ...args);
  assert.match(await echo("-F", `f=@${path};type=a/b`), /filename="the.txt"\r\nContent-Type: a\/b\r\n\r\na b\r\n/);
  assert.match(await echo("-F", `f=<${path}`), /\r\n\r\na b\r\n/);
  assert.match(await echo("--data-urlencode", `f@${path}`), /^f=a(\+|%20)b$/);
  assert.equal(await echo("-d", `@${path}`), "a b");
  await urlopen("-T", path, `${nginx.url}/upload/`);
  assert.equal(await urlopen(`${nginx.url}/upload/the.txt`), "a b");
});

inBothModes("-E tells a drive from a password", async (urlopen) => {
  const whoami = (...args) => urlopen(`https://localhost:${nginx.clientCertPort}/whoami`, "--cacert", caFile, ...args);
  assert.match(await whoami("-E", join(project, "client.pem"), "--key", join(project, "client.key")), /alice/);
  assert.match(await whoami("-E", `${join(project, "client.p12")}:se:cret`), /alice/);
  assert.match(await whoami("-E", `\\\\?\\${join(project, "client.p12")}:se:cret`), /alice/);
});

inBothModes("-K with CRLF, in UTF-16, with paths", async (urlopen) => {
  const lines = [`url = ${hello}`, `output = ${JSON.stringify(resolve("out"))}`, "dump-header: C:head"];
  writeFileSync("config", `\ufeff${lines.join("\r\n")}\r\n`, "utf16le");
  await urlopen("-K", resolve("config"));
  assert.deepEqual([read("out"), list()], [HELLO, ["config", "head", "out"]]);
});

inBothModes("file: URLs, and a path in place of one", async (urlopen, attempt) => {
  writeFileSync(join(SHARE, "c.txt"), "c");
  writeFileSync("a", "a");
  const urls = [pathToFileURL("a").href, "file://files.test/share/c.txt", "file:////files.test/share/c.txt"];
  assert.equal(await urlopen(...urls), "acc");
  for (const path of ["C:\\a", "C:/a"]) assert.match((await attempt([path])).stderr, /use a file: URL/);
});

inBothModes("-C - goes on after the process was ended", async (urlopen, attempt) => {
  const controller = new AbortController();
  const first = attempt([`${odd}/stall`, "-o", "big"], { signal: controller.signal });
  const hasHalf = () => {
    const paths = existsSync("big.urlopen-part")
      ? list("big.urlopen-part").map((name) => `big.urlopen-part\\${name}`)
      : list();
    return paths.some((path) => statSync(path).size === BIG.length / 2);
  };
  for (let tries = 0; tries < 3000 && !hasHalf(); tries++) await sleep(20);
  controller.abort();
  await first.catch(() => {});
  assert.equal(await urlopen(`${odd}/stall`, "-o", "big", "-C", "-", "-w", "%{http_code}"), "206");
  assert.deepEqual([readFileSync("big").equals(BIG), list()], [true, ["big"]]);
});

inBothModes("-o and -c replace files that are being read", async (urlopen) => {
  const files = ["out", "jar"].map((name) => openSync(name, "w+"));
  await urlopen(`${site}/login`, "-L", "-o", "out", "-c", "jar").finally(() => files.forEach(closeSync));
  assert.deepEqual([read("out"), read("jar").includes("ada"), list()], ["user=ada", true, ["jar", "out"]]);
});

inBothModes("HTTP/2 and FTPS", async (urlopen) => {
  const secure = `https://localhost:${nginx.http2Port}/hello.txt`;
  assert.equal(await urlopen(secure, "--http2", "--cacert", caFile, "-w", "%{http_version}"), `${HELLO}2`);
  const login = ["-u", `${vsftpd.user}:${vsftpd.password}`, "--ssl-reqd", "--cacert", caFile];
  await urlopen(`ftp://localhost:${vsftpd.port}/bytes.bin`, "-O", ...(vsftpd.user ? login : []));
  assert.deepEqual(readFileSync("bytes.bin"), BYTES);
});

inBothModes("_netrc in the profile's folder", async (_, attempt) => {
  writeFileSync("_netrc", `machine 127.0.0.1\r\nlogin ${nginx.user}\r\npassword ${nginx.password}\r\n`);
  assert.equal(
    printed(await attempt(["-n", `${nginx.url}/basic/hello.txt`], { env: { USERPROFILE: resolve() } })),
    HELLO,
  );
});

test("_curlrc in the profile's folder and in APPDATA", async () => {
  writeFileSync("_curlrc", "write-out = read\r\n");
  for (const name of ["USERPROFILE", "APPDATA", "CURL_HOME"]) {
    assert.equal(
      printed(await run(process.execPath, [cli, "--curl", hello], { env: { [name]: resolve() } })),
      `${HELLO}read`,
    );
  }
});

test("it is curl through a curl.cmd, and under that name in any case", async () => {
  mkdirSync("bin");
  writeFileSync("bin\\urlopen.cmd", `@"${process.execPath}" "%~dp0..\\..\\node_modules\\urlopen\\dist\\cli.js" %*\r\n`);
  writeFileSync("bin\\curl.cmd", "@urlopen --curl %*\r\n");
  const options = { shell: true, env: { PATH: resolve("bin") } };
  // Only curl takes a 404 for a success.
  const missing = `${nginx.url}/missing`;
  assert.equal((await run(`urlopen ${missing}`, [], options)).status, 22);
  assert.match(printed(await run(`curl ${missing}`, [], options)), /404/);
  assert.equal((await run(`curl -f ${missing}`, [], options)).status, 22);
  writeFileSync("CURL.js", `import ${JSON.stringify(pathToFileURL(cli))};`);
  assert.match(printed(await run(process.execPath, ["CURL.js", missing])), /404/);
});

test("an interrupt gives the status 130", async () => {
  // Windows cannot send a signal to one process, so the command is told of one from within.
  const interrupt = `import { subscribe } from "node:diagnostics_channel";
    subscribe("urlopen:response", () => setImmediate(() => process.emit("SIGINT")));`;
  const args = ["--import", `data:text/javascript,${encodeURIComponent(interrupt)}`, cli, `${odd}/stall`, "-o", "big"];
  assert.equal((await run(process.execPath, args)).status, 130);
});
