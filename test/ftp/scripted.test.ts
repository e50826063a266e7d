import { execFile } from "node:child_process";
import { inspect, promisify } from "node:util";
import fc from "fast-check";
import { buildOpener, CacheFTPHandler, urlopen } from "urlopen";
import { FTP, MalformedReplyError, TemporaryReplyError } from "urlopen/ftp";
import { expect, test, vi } from "vitest";
import { ReplyParser } from "../../src/net/replies.ts";
import { decodeWire, encodeWire, LineSplitter, lineText } from "../../src/net/wire-text.ts";
import { failure, type Peer, serve, trusted } from "../support/scripted.ts";

const REPLIES = { USER: "331 more", PASS: "230 in", TYPE: "200 ok", SIZE: "213 5", NOOP: "200 ok", PROT: "200 ok" };
const text = async (opening) => (await opening).text();

/** Serves "hello" as every file. `step` runs before each write, and stops the script by returning true. */
async function serveFtp({ replies = {}, content = "hello", step = (_peer) => false, ...where } = {}) {
  const commands = [];
  const say = async (peer, line) => (step(peer) ? new Promise(() => {}) : peer.write(line));
  let arrived = (_peer) => {};
  let connection: Promise<Peer>;
  const data = await serve((peer) => arrived(peer), where);
  const control = await serve(async (peer) => {
    await say(peer, "220-Hello\r\n220 there\r\n");
    for (;;) {
      commands.push(await peer.line());
      const verb = commands.at(-1).split(" ")[0];
      if (verb === "EPSV" || verb === "PASV") connection = new Promise((resolve) => (arrived = resolve));
      const ports = { EPSV: `229 (|||${data.port}|)`, PASV: `227 (127,0,0,9,${data.port >> 8},${data.port & 255})` };
      const reply =
        { ...REPLIES, ...ports, RETR: "226 done", NLST: "226 done", STOR: "226 done", ...replies }[verb] ?? "502 no";
      if (verb === "RETR" || verb === "NLST") {
        await say(peer, "150 here\r\n");
        const socket = await connection;
        await say(socket, content.slice(0, 2));
        await say(socket, content.slice(2));
        socket.close();
      }
      if (verb === "STOR") {
        await say(peer, "150 send\r\n");
        await (await connection).closed;
      }
      if (reply === "") return peer.close();
      await say(peer, `${reply}\r\n`);
    }
  }, where);
  return { ...control, url: control.url.replace("http", "ftp"), commands };
}

const FAULTS = [
  ["close", /^(CONNECTION_CLOSED|INCOMPLETE_READ)$/],
  ["reset", /^(CONNECTION_(CLOSED|FAILED)|INCOMPLETE_READ)$/],
  ["stall", /^TIMEOUT$/],
  ["abort", /^stop$/],
];
const CUTS = ["GET", "PUT"].flatMap((method) => FAULTS.map(([fault, expected]) => [fault, method, expected]));

test.each(CUTS)("%s at each step of a %s is an error", async (fault, method, expected) => {
  const request = { method, data: method === "PUT" ? "hello" : undefined };
  let steps = 0;
  const whole = await serveFtp({ step: () => void steps++ });
  expect(await text(urlopen(`${whole.url}/a`, request))).toBe(method === "GET" ? "hello" : "");
  const cuts = Array.from({ length: steps }, async (_, cut) => {
    const controller = new AbortController();
    let count = 0;
    const step = (peer) => {
      if (count++ !== cut) return false;
      if (fault === "abort") controller.abort("stop");
      else for (const each of new Set([peer, ...server.peers])) each[fault]?.();
      return true;
    };
    const server = await serveFtp({ step });
    const options = { ...request, signal: controller.signal, timeout: fault === "stall" ? 300 : undefined };
    const error = await failure(text(urlopen(`${server.url}/a`, options)));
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

test("PASV follows a refused EPSV, its address is passed over, and no CWD or REST is needed", async () => {
  const { url, commands } = await serveFtp({ replies: { EPSV: "500 no" } });
  const response = await urlopen(`${url}/a/b%E9`, { headers: { Range: "bytes=2-" } });
  expect([response.status, await response.text()]).toEqual([200, "hello"]);
  expect(commands).toEqual(expect.arrayContaining(["PASS anonymous@", "PASV", "RETR a/b\xe9"]));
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
  const { host, port, url, commands } = await serveFtp();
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

test("CacheFTPHandler reuses a login, survives its loss, and obeys its limits", async () => {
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

test("neither an idle client, a kept login nor an unread body keeps the process alive", async () => {
  const { host, port, url } = await serveFtp({ content: "x".repeat(8_000_000) });
  const script = `
    import { buildOpener, CacheFTPHandler } from "urlopen";
    import { FTP } from "urlopen/ftp";
    const opener = buildOpener(CacheFTPHandler);
    globalThis.held = [await FTP.connect("${host}", { port: ${port} }), await opener.open("${url}/a")];
    console.log((await (await opener.open("${url}/a")).bytes()).length);`;
  const { stdout } = await promisify(execFile)(process.execPath, ["--input-type=module", "-e", script], {
    timeout: 10_000,
  });
  expect(stdout).toMatch(/8000000/);
});
