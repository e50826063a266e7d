import { execFile } from "node:child_process";
import { Readable } from "node:stream";
import { inspect, promisify } from "node:util";
import fc from "fast-check";
import { buildOpener, CacheFTPHandler, FTPHandler, urlopen } from "urlopen";
import { FTP, MalformedReplyError, TemporaryReplyError } from "urlopen/ftp";
import { expect, test, vi } from "vitest";
import { ReplyParser } from "../../../src/net/line/replies.ts";
import { decodeWire, encodeWire, LineSplitter, lineText } from "../../../src/net/line/text.ts";
import { failure, serve, trusted } from "../../support/scripted.ts";
import { serveFtp } from "../../support/serve-ftp.ts";

const text = async (opening) => (await opening).text();

const FAULTS = [
  ["close", /^(CONNECTION_CLOSED|INCOMPLETE_READ)$/],
  ["reset", /^(CONNECTION_(CLOSED|FAILED)|INCOMPLETE_READ)$/],
  ["stall", /^TIMEOUT$/],
  ["abort", /^stop$/],
];
const CUTS = ["no", "explicit", "implicit"].flatMap((mode) =>
  ["GET", "PUT"].flatMap((method) => FAULTS.map(([fault, expected]) => [fault, method, mode, expected])),
);

test.each(CUTS)("%s at each step of a %s with %s TLS is an error", async (fault, method, mode, expected) => {
  const request = { method, data: method === "PUT" ? "hello" : undefined, tls: trusted() };
  const opener = buildOpener(new FTPHandler({ secure: mode === "explicit" && mode }));
  const tls = mode === "implicit";
  let steps = 0;
  const whole = await serveFtp({ tls, step: () => void steps++ });
  expect(await text(opener.open(`${whole.url}/a`, request))).toBe(method === "GET" ? "hello" : "");
  const cuts = Array.from({ length: steps }, async (_, cut) => {
    const controller = new AbortController();
    let count = 0;
    const step = (peer) => {
      if (count++ !== cut) return false;
      if (fault === "abort") controller.abort("stop");
      else for (const each of new Set([peer, ...server.peers])) each[fault]?.();
      return true;
    };
    const server = await serveFtp({ tls, step });
    const options = { ...request, signal: controller.signal, timeout: fault === "stall" ? 300 : undefined };
    const error = await failure(text(opener.open(`${server.url}/a`, options)));
    expect(error.code ?? error).toMatch(expected);
  });
  await Promise.all(cuts);
});

test("a short file is an error whatever follows it", async () => {
  const cut = async (replies) => failure(text(urlopen(`${(await serveFtp({ content: "hel", replies })).url}/a`)));
  expect(await cut({ RETR: "426 cut" })).toBeInstanceOf(TemporaryReplyError);
  expect((await cut({ RETR: "", SIZE: "502 no" })).code).toBe("CONNECTION_CLOSED");
  expect(await cut({ RETR: "what" })).toBeInstanceOf(MalformedReplyError);
  expect(await cut({})).toMatchObject({ code: "INCOMPLETE_READ", received: 3, expected: 5 });
});

test("PASV follows a refused EPSV, its address is ignored, and no CWD or REST is needed", async () => {
  const { url, commands } = await serveFtp({ replies: { EPSV: "500 no" } });
  const response = await urlopen(`${url}/a/b%E9`, { headers: { Range: "bytes=2-" } });
  expect([response.status, await response.text()]).toEqual([200, "hello"]);
  expect(commands).toEqual(expect.arrayContaining(["PASS anonymous@", "PASV", "RETR a/b\xe9"]));
});

test("an account is sent only when asked for, and is masked", async () => {
  const { host, port, commands } = await serveFtp({ replies: { PASS: "332 account?", ACCT: "230 sales in" } });
  expect((await failure(FTP.connect(host, port))).message).toContain('"account"');
  await using ftp = new FTP();
  await ftp.connect(host, port);
  expect(await ftp.login("ada", "secret", { account: "sales" })).toBe("230 *** in");
  expect(commands.slice(-3)).toEqual(["USER ada", "PASS secret", "ACCT sales"]);
});

test("active mode over IPv6 uses EPRT", async () => {
  const { url, commands } = await serveFtp({ host: "::1" });
  expect(await text(buildOpener(new FTPHandler({ active: true })).open(`${url}/a`))).toBe("hello");
  expect(commands).toContainEqual(expect.stringMatching(/^EPRT \|2\|::1\|\d+\|$/));
});

test.each(["with", "after"])("a 425 %s the 150 ends the wait for the server to connect to us", async (when) => {
  const LIST = () => {
    if (when === "with") return "150 here\r\n425 cannot connect";
    // By then the event loop has polled, so the client has read the 150.
    setImmediate(() => setImmediate(() => peers[0].write("425 cannot connect\r\n")));
    return "150 here";
  };
  const { host, port, peers } = await serveFtp({ replies: { PORT: "200 ok", LIST } });
  await using ftp = await FTP.connect(host, { port, active: true, connectTimeout: 5000 });
  expect(await failure(ftp.dir())).toMatchObject({ code: "TEMPORARY_FAILURE", status: 425 });
  expect(await ftp.sendCmd("NOOP")).toBe("200 ok");
});

test("a folder that is entered and has no files is an empty listing, but a busy one is an error", async () => {
  const list = async (LIST) => text(urlopen(`${(await serveFtp({ replies: { CWD: "250 ok", LIST } })).url}/a/`));
  expect([await list("450 No files found"), await list("550 No files found.")]).toEqual(["", ""]);
  expect((await failure(list("450 Busy"))).status).toBe(450);
  expect((await failure(list("550 Permission denied"))).status).toBe(550);
});

test("a file's type comes from its extension alone", async () => {
  const { url } = await serveFtp();
  const typeOf = async (name) => (await urlopen(`${url}/${name}`, { method: "HEAD" })).headers.get("Content-Type");
  expect(await typeOf("a.b/c.HTML")).toBe("text/html");
  for (const name of ["html", "a.constructor", "a.__proto__"]) {
    expect(await typeOf(name)).toBe("application/octet-stream");
  }
});

test.each([FTPHandler, CacheFTPHandler])("a server that takes one folder at a time is walked (%#)", async (Handler) => {
  let folder = "";
  const ifAt = (path, reply) => (name) => (!name.includes("/") && path.test(`${folder}/${name}`) ? reply : "550 no");
  const replies = {
    USER() {
      folder = "";
      return "331 more";
    },
    PWD: () => `257 "${folder || "/"}"`,
    CWD(name) {
      if (name !== "/" && ifAt(/^\/a(\/b)?$/, "")(name)) return "550 no";
      folder = name === "/" ? "" : `${folder}/${name}`;
      return "250 ok";
    },
    SIZE: ifAt(/^\/a\/b\/file$/, "213 5"),
    RETR: ifAt(/^\/a\/b\/file$/, "226 done"),
    STOR: ifAt(/^\/a\/b\/new$/, "226 done"),
    NLST: () => (folder === "/a/b" ? "226 done" : "550 no"),
  };
  const { url, uploads } = await serveFtp({ replies });
  await using opener = buildOpener(Handler);
  for (const path of ["a/b/file", "%2Fa/b/file", "a/b;type=d", "a/b/;type=d"]) {
    expect(await text(opener.open(`${url}/${path}`))).toBe("hello");
  }
  await opener.open(`${url}/a/b/new`, { method: "PUT", data: Readable.from(["sent"]) });
  expect(uploads).toEqual(["sent"]);
  for (const path of ["a/b/missing", "a/x/file", "a/x/"])
    expect((await failure(opener.open(`${url}/${path}`))).status).toBe(550);
});

test("an upload that is refused after its bytes went is not sent again", async () => {
  const { url, uploads } = await serveFtp({ replies: { STOR: "552 full", CWD: "250 ok" } });
  expect((await failure(urlopen(`${url}/a/b`, { method: "PUT", data: "sent" }))).status).toBe(552);
  expect(uploads).toEqual(["sent"]);
});

test("names that are not UTF-8 are listed and fetched unchanged", async () => {
  const { host, port, commands } = await serveFtp({ content: " caf\xe9\r\n" });
  await using ftp = await FTP.connect(host, { port });
  await ftp.retrBinary(`RETR ${(await ftp.nlst())[0]}`, () => {});
  expect(commands).toContain("RETR  caf\xe9");
});

test("implicit TLS, and IPv6", async () => {
  expect(await text(urlopen(`${(await serveFtp({ tls: true })).url}/a`, { tls: trusted() }))).toBe("hello");
  expect(await text(urlopen(`${(await serveFtp({ host: "::1" })).url}/a`))).toBe("hello");
});

test("TLS never falls back, and line breaks are never sent", async () => {
  const { host, port, url, commands } = await serveFtp({ replies: { AUTH: "502 no" } });
  expect((await failure(FTP.connect(host, { port, secure: "explicit" }))).status).toBe(502);
  expect((await failure(urlopen(`${url}/a%0D%0ADELE%20b`))).code).toBe("INVALID_ARGUMENT");
  expect((await failure(urlopen(url, { auth: { user: "a\nb", password: "" } }))).code).toBe("INVALID_ARGUMENT");
  expect(commands).toEqual(["AUTH TLS"]);
});

test("a password shows in neither errors nor debug output", async () => {
  const { host, port } = await serveFtp({ replies: { PASS: "530 hunter2 is wrong" } });
  const write = vi.spyOn(process.stderr, "write").mockReturnValue(true);
  const error = await failure(FTP.connect(host, { port, user: "ada", password: "hunter2", debugLevel: 2 }));
  const shown = write.mock.calls.join() + inspect(error);
  write.mockRestore();
  expect(shown).toContain("> PASS ***");
  expect(shown).not.toContain("hunter2");
});

test("CacheFTPHandler reuses a session, survives its loss, and obeys its limits", async () => {
  const { url, peers } = await serveFtp();
  const handler = new CacheFTPHandler();
  await using opener = buildOpener(handler);
  const get = async () => expect(await text(opener.open(`${url}/a`))).toBe("hello");
  await get();
  await get();
  expect(peers).toHaveLength(1);
  peers[0].reset();
  await get();
  handler.setTimeout(1);
  await peers[1].closed;
  handler.setTimeout(Number.POSITIVE_INFINITY);
  await get();
  handler.setMaxConns(0);
  await peers[2].closed;
});

test("a reply is held to maxReplySize", async () => {
  const greet = async (greeting, options = {}) => {
    const { host, port } = await serve((peer) => peer.write(greeting));
    await using ftp = new FTP(options);
    return await ftp.connect(host, port);
  };
  expect(await greet(`220 ${"x".repeat(2 ** 20 - 6)}\r\n`)).toHaveLength(2 ** 20 - 2);
  for (const endless of ["2".repeat(2 ** 22), "220-more\r\n".repeat(2 ** 18)]) {
    expect((await failure(greet(endless))).message).toContain('"maxReplySize"');
  }
  expect((await failure(greet("220 hello\r\n", { maxReplySize: 10 }))).code).toBe("LIMIT_EXCEEDED");
  expect((await failure(greet("120 wait\r\n".repeat(1000)))).code).toBe("UNEXPECTED_REPLY");
});

function parse(bytes, size) {
  const lines = new LineSplitter();
  const replies = [];
  let parser = new ReplyParser(true, undefined);
  for (let start = 0; start < bytes.length; start += size) {
    lines.push(bytes.subarray(start, start + size));
    for (let line = lines.shift(); line; line = lines.shift()) {
      try {
        const reply = parser.add(lineText(line));
        if (reply === undefined) continue;
        replies.push(reply);
        parser = new ReplyParser(true, undefined);
      } catch (error) {
        expect(error).toBeInstanceOf(MalformedReplyError);
        return [...replies, error.text];
      }
    }
  }
  return replies;
}

test("any bytes, split in any way, give the same replies or the same error", () => {
  const piece = fc.constantFrom("220 ", "220-", "550", "\r\n", "\r\n220 ", "\n", "\r", "x", "\xc3", "\xa9");
  const property = fc.property(fc.array(piece, { size: "medium" }), fc.integer({ min: 1, max: 9 }), (pieces, size) => {
    const bytes = Buffer.from(`220-${pieces.join("")}`, "latin1");
    expect(parse(bytes, size)).toEqual(parse(bytes, bytes.length));
  });
  fc.assert(property, { seed: 959, numRuns: 500 });
  expect(parse(Buffer.from("211-a\r\n200 b\r\n211 c\r\n"), 1)).toEqual([{ status: 211, text: "211-a\n200 b\n211 c" }]);
});

test("any bytes go back as they came", () => {
  const property = fc.property(fc.uint8Array({ size: "medium" }), (bytes) =>
    encodeWire(decodeWire(Buffer.from(bytes))).equals(bytes),
  );
  fc.assert(property, { seed: 959, numRuns: 1000 });
});

test("neither an idle client, a cached session nor an unread body keeps the process alive", async () => {
  const { host, port, url } = await serveFtp({ content: "x".repeat(8_000_000) });
  const script = `
    import { buildOpener, CacheFTPHandler } from "urlopen";
    import { FTP } from "urlopen/ftp";
    const opener = buildOpener(CacheFTPHandler);
    globalThis.held = [await FTP.connect("${host}", { port: ${port} }), await opener.open("${url}/a")];
    console.log((await (await opener.open("${url}/a")).bytes()).length);`;
  const { stdout } = await promisify(execFile)(process.execPath, ["--input-type=module", "-e", script], {
    timeout: 50_000,
  });
  expect(stdout).toMatch(/8000000/);
});

test("an upload in text mode holds its source to the same rules as one in binary", async () => {
  const { host, port, uploads } = await serveFtp();
  await using ftp = await FTP.connect(host, port);
  const latin1 = Readable.from([Buffer.from("caf\xe9\n", "latin1")], { objectMode: false }).setEncoding("utf8");
  const error = await failure(ftp.storLines("STOR a", latin1));
  expect([error.code, error.message]).toEqual([
    "UPLOAD_FAILED",
    expect.stringMatching(/^Cannot read the body: the stream decodes/),
  ]);
  await ftp.storLines("STOR a", Readable.from(["\ud83d", "\udc80\n"]));
  expect(uploads).toEqual(["💀\r\n"]);
});
