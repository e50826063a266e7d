// What the command does with the machine's files, disks and names.
import { execFileSync } from "node:child_process";
import { copyFileSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { certificates } from "../servers/certificates.ts";
import { useServer } from "../servers/index.ts";
import { run, tempFolder } from "../support/process.ts";
import { command, urlopen } from "./support.ts";

const nginx = useServer("nginx");

test("--capath trusts the certificates in a folder, and no others", async () => {
  const [right, wrong, empty] = [tempFolder(), tempFolder(), tempFolder()];
  copyFileSync(certificates().ca, join(right, "ca.pem"));
  writeFileSync(join(right, "README"), "No certificate");
  copyFileSync(certificates().selfSigned.cert, join(wrong, "ca.pem"));
  const url = `https://127.0.0.1:${nginx.tlsPort}/hello.txt`;
  const runs = [right, wrong, empty, join(empty, "missing")].map((folder) => urlopen(["--capath", folder, url]));
  expect((await Promise.all(runs)).map(({ status }) => status)).toEqual([0, 60, 77, 77]);
});

test("-E takes PKCS #12, whatever the file is called", async () => {
  const { ca, clientCert, clientKey } = certificates();
  const [file, renamed] = ["me.p12", "me.cert"].map((name) => join(tempFolder(), name));
  execFileSync("openssl", [
    "pkcs12",
    "-export",
    "-in",
    clientCert,
    "-inkey",
    clientKey,
    "-out",
    file,
    "-passout",
    "pass:s3cret",
  ]);
  copyFileSync(file, renamed);
  const whoami = (cert) => urlopen(["--cacert", ca, "-E", cert, `https://127.0.0.1:${nginx.clientCertPort}/whoami`]);
  const certs = [`${file}:s3cret`, `${renamed}:s3cret`, `${file}:hunter2`, `${file}.missing.p12`];
  const [named, unnamed, wrong, missing] = await Promise.all(certs.map(whoami));
  expect([named.stdout, unnamed.stdout]).toEqual(["CN=alice\n", "CN=alice\n"]);
  expect([wrong.status, missing.status]).toEqual([58, 58]);
  expect(wrong.stderr).toContain("--pass");
  expect(wrong.stderr).not.toMatch(/hunter2|tls\./);
});

test("a full disk is exit code 23, for each kind of output", async () => {
  const url = `${nginx.url}/large.txt`;
  const shell = (line, ...args) => run("sh", ["-c", line, "sh", process.execPath, command, ...args]);
  const folder = tempFolder();
  writeFileSync(join(folder, "file"), "old");
  const [printed, saved, headers, limited] = await Promise.all([
    shell('exec "$@" > /dev/full', url),
    urlopen(["-o", "/dev/full", url]),
    urlopen(["-D", "/dev/full", url]),
    shell('ulimit -f 8 && exec "$@"', "-o", join(folder, "file"), url),
  ]);
  for (const { status, stderr } of [printed, saved, headers]) {
    expect([status, stderr]).toEqual([23, expect.stringMatching(/^urlopen: \(23\) .*(disk is full|no space).*\n$/)]);
  }
  expect([limited.status, readFileSync(join(folder, "file"), "utf8")]).toEqual([23, "old"]);
  // What came is kept, so that the download can go on once there is room.
  expect((await urlopen(["-C", "-", "-o", join(folder, "file"), "-w", "%{http_code}", url])).stdout).toBe("206");
  expect(readFileSync(join(folder, "file"), "utf8")).toBe(readFileSync(`${nginx.root}/large.txt`, "utf8"));
  expect(readdirSync(folder)).toEqual(["file"]);
});

test("an unknown host is exit code 6, and an unknown proxy 5", async () => {
  const preload = join(tempFolder(), "no-names.cjs");
  const fail = 'done(Object.assign(new Error("none"), { code: "ENOTFOUND" }))';
  writeFileSync(preload, `require("node:dns").lookup = (host, options, done) => ${fail};`);
  const env = { NODE_OPTIONS: `--require ${JSON.stringify(preload)}` };
  const calls = [
    ["http://a.invalid/"],
    ["ftp://a.invalid/"],
    ["-x", "a.invalid:1", nginx.url],
    ["-x", "socks5h://a.invalid", nginx.url],
  ];
  const outcomes = await Promise.all(calls.map((args) => urlopen(args, { env })));
  expect(outcomes.map(({ status }) => status)).toEqual([6, 6, 5, 5]);
  for (const { stderr } of outcomes) expect(stderr).toMatch(/cannot find a\.invalid/i);
});
