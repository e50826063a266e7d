// The option `ftp` of a call.
import { existsSync, readFileSync } from "node:fs";
import { Readable } from "node:stream";
import { buildOpener, CacheFTPHandler, FTPHandler, RetryHandler, urlopen } from "urlopen";
import { FTP } from "urlopen/ftp";
import { describe, expect, test } from "vitest";
import { FTP_SERVERS } from "../servers/ftp-servers.ts";
import { useServer } from "../servers/index.ts";
import { closedPort, failure, serve, trusted } from "../support/scripted.ts";
import { serveFtp } from "../support/serve-ftp.ts";

const text = async (opening) => (await opening).text();

describe.each(FTP_SERVERS)("on %s", (name) => {
  const server = useServer(name);
  const open = (path, ftp, options = {}) => {
    const auth = server.user ? { user: server.user, password: server.password } : undefined;
    return urlopen(`${server.url}/${path}`, { auth, tls: trusted(), ftp, ...options });
  };
  const put = (path, data, ftp, headers = {}) => open(`upload/${path}`, ftp, { method: "PUT", data, headers });
  const stored = (path) => readFileSync(`${server.root}/upload/${path}`, "utf8");

  test("makes folders, appends, resumes and renames", async () => {
    await put("new/deep/a", "01", { createDirs: true });
    await put("new/deep/a", "23", { append: true });
    await put("new/deep/a", Readable.from(["012", "345"]), { resumeFrom: "auto" });
    await put("new/deep/a", "01234567", { resumeFrom: 6, pathMethod: "singlecwd" }, { "Content-Length": 8 });
    expect((await failure(put("new/deep/a", "0123", { resumeFrom: "auto" }))).message).toContain("has only 4");
    await put("new/deep/a", "01234567", { resumeFrom: "auto", commands: { afterTransfer: ["RNFR a", "RNTO b"] } });
    await put("new/c", "whole", { resumeFrom: "auto" });
    expect([stored("new/deep/b"), stored("new/c")]).toEqual(["01234567", "whole"]);
  });

  test("an upload whose condition is not met leaves the file alone", async () => {
    await put("dated", "old");
    const [past, future] = [2001, 2099].map((year) => new Date(`${year}-01-01`).toUTCString());
    expect((await put("dated", "new", {}, { "If-Unmodified-Since": past })).status).toBe(412);
    expect((await put("dated", "new", {}, { "If-Modified-Since": future })).status).toBe(304);
    expect(stored("dated")).toBe("old");
    expect((await put("dated", "new", {}, { "If-Unmodified-Since": future })).status).toBe(201);
  });

  test("the commands after a download wait until all of it has been read", async () => {
    const ftp = { commands: { afterTransfer: [{ command: "WHAT", optional: true }, "DELE moved"] } };
    await put("moved", "content");
    const unread = await open("upload/moved", ftp);
    expect(String(await unread.read(7))).toBe("content");
    unread.close();
    expect(await text(open("upload/moved", ftp))).toBe("content");
    expect(existsSync(`${server.root}/upload/moved`)).toBe(false);
  });

  test.each([
    { epsv: false, pathMethod: "multicwd" },
    { active: true, eprt: true, pathMethod: "nocwd" },
    { secure: "opportunistic" },
  ])("downloads with %j", async (ftp) => {
    expect(await text(open("hello.txt", ftp))).toBe("Hello, world!\n");
  });
});

test("a call's options win over its handler's, and no session is shared across them", async () => {
  const { url, commands, peers } = await serveFtp();
  await using opener = buildOpener(new CacheFTPHandler({ epsv: false }));
  const commandsAtLogin = { commands: { afterLogin: ["NOOP"] } };
  for (const ftp of [{}, { epsv: true }, {}, commandsAtLogin]) await text(opener.open(`${url}/a`, { ftp }));
  expect(commands.filter((command) => /^(PASV|EPSV)/.test(command))).toEqual(["PASV", "EPSV", "PASV", "PASV"]);
  expect(peers).toHaveLength(3);
});

test("a TYPE before the transfer holds, and a refused command is never taken for a missing file", async () => {
  const { url, commands } = await serveFtp({ replies: { CWD: "250 ok" } });
  await text(urlopen(`${url}/a`, { ftp: { commands: { beforeTransfer: ["TYPE L 8"] } } }));
  expect(commands.findLast((command) => command.startsWith("TYPE"))).toBe("TYPE L 8");
  const error = await failure(urlopen(`${url}/a`, { ftp: { commands: { beforeTransfer: ["SITE secret"] } } }));
  expect(error.reason).toBe("The server refused the command SITE: 502 no");
});

test.each([
  ["451 broken", undefined],
  ["421 leaving", undefined],
  ["226 done", { afterTransfer: ["DELE b"] }],
])("an append that ends in %j is not sent twice", async (reply, commands) => {
  let count = 0;
  const APPE = async ({ say, data }) => {
    count++;
    await say("150 Go on");
    await (await data).closed;
    await say(reply);
  };
  const { url } = await serveFtp({ scripts: { APPE }, replies: { DELE: "450 busy" } });
  await using opener = buildOpener(CacheFTPHandler, new RetryHandler({ delay: 1 }));
  await text(opener.open(`${url}/a`));
  const error = await failure(opener.open(`${url}/a`, { method: "PUT", data: "x", ftp: { append: true, commands } }));
  expect([error.code, count]).toEqual(["UPLOAD_FAILED", 1]);
});

test("what an HTTP proxy could not do goes through a tunnel", async () => {
  const proxy = await serve(async (peer) => {
    await peer.head();
    peer.close("HTTP/1.1 403 No\r\nContent-Length: 0\r\n\r\n");
  });
  const { url } = await serveFtp();
  await failure(urlopen(`${url}/a`, { method: "PUT", data: "x", proxy: proxy.url, ftp: { append: true } }));
  expect(proxy.requests.map(({ method }) => method)).toEqual(["CONNECT"]);
});

test("connectTo moves the control connection, and data follows it", async () => {
  const { host, port } = await serveFtp();
  const response = await urlopen("ftp://files.test/a", { connectTo: { "*": `${host}:${port}` } });
  expect([await response.text(), response.connection.remotePort]).toEqual(["hello", port]);
});

test("active mode takes a port of its range, in the client too", async () => {
  const { host, port, commands } = await serveFtp();
  const free = await closedPort();
  await using ftp = await FTP.connect(host, { port, active: true, eprt: true, activePorts: [free, free + 50] });
  expect(await ftp.nlst()).toEqual(["hello"]);
  const used = Number(commands.find((command) => command.startsWith("EPRT |1|127.0.0.1|")).split("|")[3]);
  expect(used >= free && used <= free + 50).toBe(true);
  await using stuck = await FTP.connect(host, { port, active: true, activePorts: [port, port] });
  expect((await failure(stuck.nlst())).message).toContain("Cannot listen");
});

test("lineEnds turns a CRLF that is split between chunks, and onLine sees no password", async () => {
  const { url } = await serveFtp({ content: "a\r\nb\rc\r" });
  const lines = [];
  const ftp = { type: "a", lineEnds: "lf", onLine: (...line) => lines.push(line.join(" ")) };
  expect(await text(urlopen(`${url}/a`, { ftp, auth: { user: "ada", password: "secret" } }))).toBe("a\nb\rc\r");
  expect(lines).toEqual(expect.arrayContaining(["< 220-Hello", "> PASS ***", "< 226 done"]));
});

test.each([
  [{ apend: true }, /no option "ftp.apend"/],
  [{ resumeFrom: -1 }, /"resumeFrom" must be/],
  [{ secure: true }, /"secure" must be/],
  [{ commands: ["NOOP"] }, /"commands" must be/],
  [{ commands: { afterLogin: ["NOOP\r\nDELE a"] } }, /A command/],
  [{ account: "a\nb" }, /The account/],
])("%j is refused before anything is sent", async (ftp, message) => {
  const { url, peers } = await serveFtp();
  expect((await failure(buildOpener(FTPHandler).open(`${url}/a`, { ftp }))).message).toMatch(message);
  expect(peers).toHaveLength(0);
});
