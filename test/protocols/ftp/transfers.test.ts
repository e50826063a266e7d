import { AsyncLocalStorage } from "node:async_hooks";
import { once } from "node:events";
import { createReadStream } from "node:fs";
import { connect, createServer } from "node:net";
import { buildOpener, CacheFTPHandler, FTPHandler, urlopen } from "urlopen";
import { FTP } from "urlopen/ftp";
import { describe, expect, test } from "vitest";
import { failure, listen, trusted } from "../../support/scripted.ts";
import { serveFtp } from "../../support/serve-ftp.ts";

const text = async (opening) => (await opening).text();

describe.each([false, "explicit"])("with secure: %s", (secure) => {
  const put = (url, data, more = {}) =>
    buildOpener(new FTPHandler({ secure })).open(`${url}/a`, { method: "PUT", data, tls: trusted(), ...more });

  test("a source that fails at once, or cannot fit its length, causes no STOR", async () => {
    const { url, host, port, commands } = await serveFtp();
    await using ftp = await FTP.connect(host, { port, secure, tls: trusted() });
    const missing = () => createReadStream("no-such-file");
    for (const call of [
      () => put(url, missing()),
      () => put(url, () => Promise.reject(new Error("no"))),
      () => put(url, [], { headers: { "Content-Length": "3" } }),
      () => ftp.storBinary("STOR a", missing()),
      () => ftp.storLines("STOR a", missing()),
    ]) {
      expect((await failure(call())).code).toBe("UPLOAD_FAILED");
    }
    expect(commands).not.toContain("STOR a");
  });

  test("a source that fails after its first chunk ends in ABOR and a reset", async () => {
    const seen = [];
    const STOR = async ({ say, data, control }) => {
      await say("150 Go on");
      const { socket, closed } = await data;
      socket.on("error", (error) => seen.push(error.code));
      seen.push(await control.line());
      await closed;
      markClosed();
    };
    let markClosed = () => {};
    const closed = new Promise((resolve) => (markClosed = resolve));
    async function* breaking() {
      yield "part";
      throw new Error("no");
    }
    expect((await failure(put((await serveFtp({ scripts: { STOR } })).url, breaking()))).code).toBe("UPLOAD_FAILED");
    await closed;
    expect(seen.toSorted()).toEqual(["ABOR", "ECONNRESET"]);
  });

  test.runIf(process.platform === "linux")(
    "an upload that the server reads steadily outlasts its timeout",
    async () => {
      const STOR = async ({ say, data }) => {
        await say("150 Go on");
        const { socket, closed } = await data;
        socket.on("data", (chunk) => {
          socket.pause();
          // 500 kB a second, so that the system's buffers alone take longer than the timeout to drain.
          setTimeout(() => socket.resume(), chunk.length / 500);
        });
        await closed;
        await say("226 Done");
      };
      const { url } = await serveFtp({ scripts: { STOR } });
      expect((await put(url, Buffer.alloc(1_000_000), { timeout: 1200 })).status).toBe(201);
    },
  );

  test("a refusal ends an upload that the server has stopped reading", async () => {
    const STOR = async ({ say, data }) => {
      await say("150 Go on");
      await (await data).read(1);
      (await data).socket.pause();
      await say("452 Disk full");
    };
    expect((await failure(put((await serveFtp({ scripts: { STOR } })).url, Buffer.alloc(32_000_000)))).status).toBe(
      452,
    );
  });
});

test("the TLS handshake does not wait for a 150 that waits for it", async () => {
  const RETR = async ({ say, data }) => {
    const peer = await data;
    await say("150 Here");
    peer.close("hello");
    await say("226 Done");
  };
  // Under implicit TLS, `data` resolves only after the handshake.
  const { url } = await serveFtp({ tls: true, scripts: { RETR } });
  expect(await text(urlopen(`${url}/a`, { tls: trusted() }))).toBe("hello");
});

test("an FTPS upload through a proxy sends no FIN before the server has replied", async () => {
  const events = [];
  const proxy = createServer((client) => {
    client
      .on("error", () => {})
      .once("data", (head) => {
        const port = Number(/:(\d+) /.exec(String(head))[1]);
        const upstream = connect(port, "127.0.0.1", () => client.write("HTTP/1.1 200 OK\r\n\r\n"));
        client.pipe(upstream.on("error", () => {})).pipe(client);
        client.on("end", () => events.push("FIN")).on("close", () => upstream.destroy());
      });
  });
  const STOR = async ({ say, data }) => {
    await say("150 Go on");
    const { socket } = await data;
    // It stays open, so that the client has no cause to close.
    socket.allowHalfOpen = true;
    await once(socket, "end");
    await new Promise((resolve) => setTimeout(resolve, 20));
    events.push("226");
    await say("226 Done");
  };
  const { url } = await serveFtp({ tls: true, scripts: { STOR } });
  await urlopen(`${url}/a`, { method: "PUT", data: "x", tls: trusted(), proxy: (await listen(proxy)).url });
  expect(events[0]).toBe("226");
});

test("storLines ends the last line, once", async () => {
  const { host, port, uploads } = await serveFtp();
  await using ftp = await FTP.connect(host, port);
  for (const data of ["a\nb", "a\nb\n", "a\nb\r", ["a", "b"], Buffer.from("a\r\nb")])
    await ftp.storLines("STOR a", data);
  await ftp.storLines("STOR a", "");
  expect(uploads).toEqual([...Array(5).fill("a\r\nb\r\n"), undefined]);
});

test.each([
  ["a", "a", false],
  ["%C3%BC", "ü", true],
  ["%FC", "\udcfc", false],
])("UTF-8 is turned on for /%s by a URL as by the client, only where it matters", async (escaped, name, isWanted) => {
  const [one, other] = [await serveFtp(), await serveFtp()];
  await text(urlopen(`${one.url}/${escaped}`));
  await using ftp = await FTP.connect(other.host, other.port);
  await ftp.retrBinary(`RETR ${name}`, () => {});
  for (const { commands } of [one, other]) {
    const order = commands.filter((command) => /^(OPTS|SIZE)/.test(command)).map((command) => command.slice(0, 4));
    expect(order).toEqual(isWanted ? ["OPTS", "SIZE"] : ["SIZE"]);
  }
});

test("UTF-8 is turned on once, before a listing, and never between RNFR and RNTO", async () => {
  const { host, port, commands } = await serveFtp({ replies: { RNFR: "350 ok", RNTO: "250 ok" } });
  await using renaming = await FTP.connect(host, port);
  await renaming.rename("a", "é");
  await renaming.nlst();
  await using listing = await FTP.connect(host, port);
  await listing.nlst();
  const verbs = commands.map((command) => command.slice(0, 4)).filter((verb) => /OPTS|RN|NLST/.test(verb));
  expect(verbs).toEqual(["OPTS", "RNFR", "RNTO", "NLST", "OPTS", "NLST"]);
});

test("the client too walks a server that takes one folder at a time, and comes back", async () => {
  let folder = "/";
  const inside = (name) => (folder === "/a" && !name.includes("/") ? "226 done" : "550 no");
  const replies = {
    PWD: () => `257 "${folder}"`,
    CWD(name) {
      if (name !== "/" && folder + name !== "/a") return "550 no";
      folder = name === "/" ? "/" : "/a";
      return "250 ok";
    },
    ...{ RETR: inside, STOR: inside, NLST: inside },
  };
  const { host, port, uploads } = await serveFtp({ replies });
  await using ftp = await FTP.connect(host, port);
  const chunks = [];
  await ftp.retrBinary("RETR a/file", (chunk) => chunks.push(chunk));
  await ftp.storBinary("STOR a/new", ["sent"].values());
  expect([chunks.join(""), uploads, await ftp.nlst("a"), await ftp.pwd()]).toEqual(["hello", ["sent"], ["hello"], "/"]);
  expect((await failure(ftp.nlst("missing"))).status).toBe(550);
});

test("callbacks run in their caller's context, in queued calls and on cached sessions", async () => {
  const { url, host, port } = await serveFtp();
  const storage = new AsyncLocalStorage();
  const seen = [];
  const callbacks = (id) => {
    const note = () => void seen.push([id, storage.getStore()]);
    async function* data() {
      note();
      yield "a";
      note();
    }
    return { note, data };
  };
  await using ftp = await storage.run("connecting", () => FTP.connect(host, port));
  await using opener = buildOpener(CacheFTPHandler);
  const queued = [1, 2, 3].map((id) =>
    storage.run(id, () => {
      const { note, data } = callbacks(id);
      const options = { onProgress: note };
      return Promise.all([
        ftp.retrBinary("RETR a", note, options),
        ftp.retrLines("NLST", note),
        ftp.storBinary("STOR a", data, options),
      ]);
    }),
  );
  await Promise.all(queued);
  for (const id of [4, 5]) {
    const { note, data } = callbacks(id);
    await storage.run(id, () => opener.open(`${url}/a`, { method: "PUT", data, onProgress: note }));
    await storage.run(id, () => text(opener.open(`${url}/a`, { onProgress: note })));
  }
  expect(new Set(seen.map(([id]) => id)).size).toBe(5);
  expect(seen.filter(([id, store]) => id !== store)).toEqual([]);
});

test("transferring a chunk's buffer harms no other chunk", async () => {
  const content = "0123456".repeat(300_000);
  const { host, port } = await serveFtp({ content, replies: { SIZE: "502 no" } });
  await using ftp = await FTP.connect(host, port);
  let received = "";
  await ftp.retrBinary("RETR a", async (chunk) => {
    received += chunk.toString();
    try {
      structuredClone(chunk.buffer, { transfer: [chunk.buffer] });
    } catch (error) {
      expect(error.name).toBe("DataCloneError");
    }
    await new Promise(setImmediate);
  });
  expect(received === content).toBe(true);
});
