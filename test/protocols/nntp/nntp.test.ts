import tls from "node:tls";
import { buildOpener } from "urlopen";
import { NNTP, NNTPHandler, PermanentReplyError, TemporaryReplyError } from "urlopen/nntp";
import { describe, expect, test } from "vitest";
import { useServer } from "../../servers/index.ts";
import { failure, Peer, serve, serverKeys, trusted } from "../../support/scripted.ts";

describe("on INN", () => {
  const inn = useServer("inn");
  const socks = useServer("microsocks");
  const head = (id) =>
    `Path: a.test!x\nFrom: a@example.test\nNewsgroups: local.test\nSubject: Hi\nMessage-ID: ${id}\nDate: ${new Date().toUTCString()}\n\n`;

  test("reading", async () => {
    await using nntp = await NNTP.connect(inn.host, inn.port);
    const since = new Date(Date.now() - 86_400_000);
    expect(nntp.getWelcome()).toMatch(/^200 /);
    expect((await nntp.capabilities()).VERSION).toEqual(["2"]);
    expect((await nntp.help()).join()).toContain("ARTICLE");
    expect(await nntp.list()).toEqual([{ name: inn.group, first: 1, last: 1, flag: "y" }]);
    expect(await nntp.newGroups(since)).toMatchObject([{ name: inn.group }]);
    expect(await nntp.newNews("local.*", since)).toEqual([inn.messageId]);
    expect(await failure(nntp.group("no.such"))).toBeInstanceOf(TemporaryReplyError);
    expect(await failure(nntp.slave())).toBeInstanceOf(PermanentReplyError);
    expect((await failure(nntp.group("a\r\nQUIT"))).code).toBe("INVALID_ARGUMENT");
    const [group, body, top] = await Promise.all([nntp.group(inn.group), nntp.body(1), nntp.head(inn.messageId)]);
    expect(group).toEqual({ name: inn.group, count: 1, first: 1, last: 1 });
    expect(body.lines).toEqual(["Hello, world!", ".This line starts with a dot."]);
    expect((await nntp.article()).lines).toEqual([...top.lines, "", ...body.lines]);
    expect(await nntp.xhdr("subject", "1-1")).toEqual([{ number: 1, value: "Welcome" }]);
    await expect(nntp.list({ onItem: () => Promise.reject(new Error("enough")) })).rejects.toThrow("enough");
    expect(await nntp.over(group)).toMatchObject([{ id: inn.messageId, date: expect.any(Date), lineCount: 2 }]);
    expect(await nntp.quit()).toMatch(/^205/);
  });

  test("what is posted or offered reads back byte for byte", async () => {
    const body = Buffer.from(".\r\n..two\r\ncaf\xe9\r\n", "latin1");
    await using nntp = await NNTP.connect(inn.host, inn.port);
    await using feed = await NNTP.connect(inn.host, inn.transitPort);
    await nntp.post([Buffer.from(head("<p@example.test>")), body]);
    await feed.ihave("<i@example.test>", [Buffer.from(head("<i@example.test>")), body]);
    expect((await failure(feed.ihave("<i@example.test>", ""))).status).toBe(435);
    await feed.modeReader();
    for (const id of ["<p@example.test>", "<i@example.test>"]) expect((await feed.body(id)).bytes).toEqual(body);
    await feed.group(inn.group);
    expect([await feed.stat(1), await feed.next(), await feed.last()].map(({ number }) => number)).toEqual([1, 2, 1]);
  });

  test("through SOCKS", async () => {
    const proxy = `socks5://alice:wonderland@127.0.0.1:${socks.authPort}`;
    await using nntp = await NNTP.connect(inn.host, { port: inn.port, proxy });
    expect((await nntp.head(inn.messageId)).lines).toContain("Subject: Welcome");
    const open = (proxy) => buildOpener(NNTPHandler).open(`${inn.url}/local.test/1`, { proxy });
    expect(await (await open(proxy)).text()).toContain("Subject: Welcome");
    const wrong = proxy.replace("wonderland", "wrong");
    expect((await failure(open(wrong))).code).toBe("PROXY_FAILED");
    expect((await failure(NNTP.connect(inn.host, { port: inn.port, proxy: wrong }))).code).toBe("PROXY_FAILED");
  });

  test("URLs", async () => {
    const opener = buildOpener(new NNTPHandler({ server: `${inn.host}:${inn.port}` }));
    const text = async (url) => (await opener.open(url)).text();
    expect(await text(`${inn.url}/local.test/1`)).toContain("\r\n.This line");
    expect(await text("news:welcome@example.test")).toContain("Subject: Welcome");
    expect(await text("news:local.*")).toMatch(/^local\.test /);
    expect(await text("news:local.test")).toMatch(/^1\r\n/);
  });
});

const LOGIN = { user: "ada", password: "hunter2" };
const REPLIES = ["200 hi\r\n", "381 more\r\n", "281 in\r\n", "222 1 <a@b>\r\n..x\r\n.\r\n"];

async function converse(peer, replies) {
  for (const reply of replies) {
    await peer.line();
    await peer.write(reply);
  }
}

test("XOVER follows an OVER that the server does not know", async () => {
  const commands = [];
  const { host, port } = await serve(async (peer) => {
    for (const reply of ["200 hi", "500 what?", "224 here\r\n5\tHi\tada\t\t<a@b>\t\t9\t1\r\n."]) {
      await peer.write(`${reply}\r\n`);
      commands.push(await peer.line());
    }
  });
  await using nntp = await NNTP.connect(host, port);
  expect(await nntp.over({ first: 5 })).toMatchObject([{ number: 5, subject: "Hi", id: "<a@b>", size: 9 }]);
  expect(commands).toEqual(["OVER 5-", "XOVER 5-"]);
});

test("HDR follows an XHDR that the server does not know", async () => {
  const commands = [];
  const { host, port } = await serve(async (peer) => {
    for (const reply of ["200 hi", "500 what?", "225 here\r\n5 Hi\r\n6\r\n."]) {
      await peer.write(`${reply}\r\n`);
      commands.push(await peer.line());
    }
  });
  await using nntp = await NNTP.connect(host, port);
  expect(await nntp.xhdr("Subject", "5-6")).toEqual([
    { number: 5, value: "Hi" },
    { number: 6, value: "" },
  ]);
  expect(commands).toEqual(["XHDR Subject 5-6", "HDR Subject 5-6"]);
});

test.each(["implicit", "explicit"])("login with secure: %s", async (secure) => {
  const script = async (peer) => {
    await peer.write(REPLIES[0]);
    if (secure === "implicit") return converse(peer, REPLIES.slice(1));
    await peer.line();
    peer.socket.write("382 go\r\n");
    await converse(
      new Peer(new tls.TLSSocket(peer.socket, { isServer: true, ...serverKeys() }), 0, []),
      REPLIES.slice(1),
    );
  };
  const { host, port } = await serve(script, { tls: secure === "implicit" });
  await using nntp = await NNTP.connect(host, { port, secure, tls: trusted(), ...LOGIN });
  expect((await nntp.body(1)).lines).toEqual([".x"]);
});

test.each(["502 no\r\n", "382 go\r\n281 injected\r\n"])("no password follows %j to STARTTLS", async (reply) => {
  const { host, port } = await serve((peer) => peer.write(REPLIES[0]).then(() => converse(peer, [reply])));
  const error = await failure(NNTP.connect(host, { port, secure: "explicit", ...LOGIN }));
  expect(error.status).toBe(Number(reply.slice(0, 3)));
});

test.each([
  ["close", /CONNECTION_CLOSED/],
  ["reset", /CONNECTION_(CLOSED|FAILED)/],
  ["stall", /TIMEOUT/],
  ["abort", /^stop$/],
])("%s at each byte of an exchange is an error", async (fault, expected) => {
  const cuts = Array.from(REPLIES.join(""), async (_, cut) => {
    const controller = new AbortController();
    const { host, port } = await serve(async (peer) => {
      let left = cut;
      for (const reply of REPLIES) {
        await peer.write(reply.slice(0, left));
        left -= reply.length;
        if (left < 0) break;
        await peer.line();
      }
      if (fault === "abort") controller.abort("stop");
      else peer[fault]?.();
    });
    const options = { port, ...LOGIN, signal: controller.signal, timeout: fault === "stall" ? 200 : undefined };
    const error = await failure(NNTP.connect(host, options).then((nntp) => nntp.body(1).finally(() => nntp.close())));
    expect(error.code ?? error).toMatch(expected);
  });
  await Promise.all(cuts);
});
