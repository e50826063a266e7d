import { setTimeout as sleep } from "node:timers/promises";
import { buildOpener, CacheFTPHandler } from "urlopen";
import { FTP } from "urlopen/ftp";
import { NNTP } from "urlopen/nntp";
import { describe, expect, test } from "vitest";
import { failure, serve } from "../../support/scripted.ts";
import { serveFtp } from "../../support/serve-ftp.ts";

/** Each way to deliver a stray reply. It is called with the server's end, after the client has had the true reply. */
const TIMINGS = {
  "while the client is idle": async (peer, stray) => {
    await peer.write(stray);
    await sleep(5);
  },
  "before the event loop has polled": (peer, stray) => void peer.write(stray),
  "in two parts, one of them late": (peer, stray) => {
    peer.write(stray.slice(0, 2));
    setTimeout(() => peer.write(stray.slice(2)), 10);
  },
  "after the next command has gone": (peer, stray) => peer.socket.prependOnceListener("data", () => peer.write(stray)),
};

describe.each(Object.entries(TIMINGS))("a stray reply %s", (_, deliver) => {
  test.each(["226 Done", "250 Done", "230 In", "220-Hello\r\n220 again", "150 Here"])(
    "%j does not answer DELE",
    async (stray) => {
      const replies = { DELE: (name) => (name === "mine" ? "250 gone" : "550 denied") };
      const { host, port, peers } = await serveFtp({ replies });
      await using ftp = await FTP.connect(host, port);
      await ftp.nlst();
      await deliver(peers[0], `${stray}\r\n`);
      expect((await failure(ftp.delete("theirs"))).status).toBe(550);
      expect(await ftp.delete("mine")).toBe("250 gone");
    },
  );

  test.each(["250 gone", "550 denied"])("the %j of one DELE does not answer the next", async (stray) => {
    const { host, port, peers } = await serveFtp({
      replies: { DELE: (name) => (name === "mine" ? "250 gone" : "553 no") },
    });
    await using ftp = await FTP.connect(host, port);
    await ftp.delete("mine");
    await deliver(peers[0], `${stray}\r\n`);
    expect((await failure(ftp.delete("theirs"))).status).toBe(553);
  });

  test.each([
    ["CWD", "250 ok", (ftp, name) => ftp.cwd(name)],
    ["MKD", '257 "mine"', (ftp, name) => ftp.mkd(name)],
    ["SIZE", "213 5", (ftp, name) => ftp.size(name)],
    ["SITE", "200 ok", (ftp, name) => ftp.voidCmd(`SITE ${name}`)],
  ])("the success of one %s does not answer the next", async (verb, success, call) => {
    const { host, port, peers } = await serveFtp({
      replies: { [verb]: (name) => (name === "mine" ? success : "553 no") },
    });
    await using ftp = await FTP.connect(host, port);
    await call(ftp, "mine");
    await deliver(peers[0], `${success}\r\n`);
    expect((await failure(call(ftp, "theirs"))).status).toBe(553);
  });

  test("a second 230 does not answer SITE", async () => {
    const { host, port, peers } = await serveFtp({ replies: { SITE: "550 denied" } });
    await using ftp = await FTP.connect(host, port);
    await deliver(peers[0], "230 Welcome\r\n");
    expect((await failure(ftp.voidCmd("SITE CHMOD 600 a"))).status).toBe(550);
  });

  test("a repeated 223 does not answer NNTP's NEXT", async () => {
    const { host, port, peers } = await serve(async (peer) => {
      await peer.write("200 Hello\r\n");
      for (const number of [1, 2]) await peer.line().then(() => peer.write(`223 ${number} <${number}@a>\r\n`));
    });
    await using nntp = await NNTP.connect(host, port);
    await nntp.stat(1);
    await deliver(peers[0], "223 1 <1@a>\r\n");
    expect((await nntp.next()).number).toBe(2);
  });

  test("a 421 fails the next command, and closes the client", async () => {
    const { host, port, peers } = await serveFtp({ replies: { DELE: "250 gone" } });
    await using ftp = await FTP.connect(host, port);
    await deliver(peers[0], "421 Idle for too long\r\n");
    const { status, reason } = await failure(ftp.delete("a"));
    expect(status).toBe(421);
    // The NOOP is what goes first, if the reply has not come by then. The login is never to blame.
    expect(reason).toMatch(/^The server refused (further commands|NOOP) for now/);
    expect((await failure(ftp.delete("a"))).code).toBe("CONNECTION_STATE");
  });

  test.each(["226 Done", "421 Bye"])("%j on a cached session does not confirm a refused upload", async (stray) => {
    const { url, peers } = await serveFtp({ replies: { STOR: "552 full" } });
    await using opener = buildOpener(CacheFTPHandler);
    await (await opener.open(`${url}/a`)).text();
    await deliver(peers[0], `${stray}\r\n`);
    expect((await failure(opener.open(`${url}/b`, { method: "PUT", data: "x" }))).status).toBe(552);
    expect(await (await opener.open(`${url}/a`)).text()).toBe("hello");
  });

  test("a repeated 211 does not answer NNTP's next GROUP", async () => {
    const { host, port, peers } = await serve(async (peer) => {
      await peer.write("200 Hello\r\n");
      for (let count = 0; count < 9; count++) {
        const name = (await peer.line()).slice(6);
        await peer.write(name === "missing" ? "411 No such group\r\n" : `211 1 1 1 ${name}\r\n`);
      }
    });
    await using nntp = await NNTP.connect(host, port);
    await nntp.group("first");
    await deliver(peers[0], "211 1 1 1 first\r\n");
    expect((await failure(nntp.group("missing"))).status).toBe(411);
    expect((await nntp.group("second")).name).toBe("second");
  });
});

test("strays in the same packet as the answer are skipped, whatever their number", async () => {
  const SIZE = (name) => `213 ${name.length}\r\n213 99\r\n550 what\r\nno number`;
  const { host, port } = await serveFtp({ replies: { SIZE } });
  await using ftp = await FTP.connect(host, port);
  expect([await ftp.size("a"), await ftp.size("ab")]).toEqual([1, 2]);
});

test("an odd number is the answer where no other follows, however slow the server", async () => {
  const DELE = async ({ argument, say }) => {
    await say("226 Deleted");
    // Longer than the client waits before it asks.
    if (argument === "theirs") await sleep(700).then(() => say("550 denied"));
  };
  const deleting = async (name) => {
    const { host, port } = await serveFtp({ scripts: { DELE } });
    await using ftp = await FTP.connect(host, port);
    return [await ftp.delete(name).catch((error) => error.text), await ftp.size("a")];
  };
  expect(await Promise.all(["mine", "theirs"].map(deleting))).toEqual([
    ["226 Deleted", 5],
    ["550 denied", 5],
  ]);
});

test("a 226 that comes before the upload has ended does not confirm it", async () => {
  const STOR = async ({ say, data }) => {
    await say("150 Go on\r\n226 Done");
    await (await data).closed;
    await say("552 full");
  };
  const { host, port } = await serveFtp({ scripts: { STOR } });
  await using ftp = await FTP.connect(host, port);
  expect((await failure(ftp.storBinary("STOR a", "x"))).status).toBe(552);
});

test("an NNTP server that has said that it leaves is sent nothing more", async () => {
  const { host, port } = await serve((peer) => peer.write("200 Hello\r\n400 Idle for too long\r\n"));
  await using nntp = await NNTP.connect(host, port);
  expect((await failure(nntp.group("a"))).status).toBe(400);
  expect((await failure(nntp.group("a"))).code).toBe("CONNECTION_STATE");
});
