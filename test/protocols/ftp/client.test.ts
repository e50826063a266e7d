import { readFileSync, writeFileSync } from "node:fs";
import { buildOpener, FTPHandler, urlopen } from "urlopen";
import { FTP, PermanentReplyError, UnexpectedReplyError } from "urlopen/ftp";
import { describe, expect, test } from "vitest";
import { FTP_SERVERS } from "../../servers/ftp-servers.ts";
import { useServer } from "../../servers/index.ts";
import { failure, trusted } from "../../support/scripted.ts";

const BIG = Buffer.alloc(16 * 1024 * 1024, "0123456\r\n");

/** Pure-FTPd lists "." and ".." too. */
const withoutDots = (names) => names.filter((name) => !/^\.\.?$/.test(name));

async function read(ftp, path, options = {}) {
  const chunks = [];
  await ftp.retrBinary(`RETR ${path}`, (chunk) => chunks.push(chunk), options);
  return Buffer.concat(chunks);
}

const socks = useServer("microsocks");
const squid = useServer("squid");

describe.each(FTP_SERVERS)("FTP on %s", (name) => {
  const server = useServer(name);
  // ftp-srv has faults of its own, which test/servers/README.md lists.
  const isFtpSrv = name === "ftp-srv";
  const connect = (options = {}) =>
    FTP.connect(server.host, {
      port: server.port,
      user: server.user,
      password: server.password,
      tls: trusted(),
      ...options,
    });

  describe.each([{}, { secure: "explicit" }, { active: true }])("with %o", (mode) => {
    // ftp-srv accepts REST before STOR, and then empties the file all the same.
    if (!isFtpSrv) {
      test("an upload goes on from an offset, which the next transfer does not inherit", async () => {
        await using ftp = await connect(mode);
        await ftp.storBinary("STOR upload/parts", "0123xx");
        await ftp.storBinary("STOR upload/parts", "456789", { offset: 4 });
        expect(String(await read(ftp, "upload/parts"))).toBe("0123456789");
        await ftp.delete("upload/parts");
      });
    }

    test("files and folders", async () => {
      await using ftp = await connect(mode);
      expect(ftp.getWelcome()).toMatch(/^220/);
      await ftp.cwd("upload");
      const given = isFtpSrv ? "a b" : 'a "b"';
      const made = await ftp.mkd(given);
      expect(made.endsWith(given)).toBe(true);
      const folder = isFtpSrv ? given : made;
      await ftp.cwd(folder);
      expect((await ftp.pwd()).endsWith(`/upload/${given}`)).toBe(true);
      expect(withoutDots(await ftp.nlst())).toEqual([]);
      // Pure-FTPd turns a leading space into "_".
      const odd = name === "pure-ftpd" ? "100% #2" : " 100% #2";
      const bytes = readFileSync(`${server.root}/bytes.bin`);
      await ftp.storBinary("STOR one", bytes);
      await ftp.storBinary("STOR empty", "");
      await ftp.storLines("STOR text", [".dot", "é"]);
      await ftp.rename("one", odd);
      const seen = [];
      const [whole, rest, empty] = await Promise.all([
        read(ftp, odd),
        read(ftp, odd, { offset: 200, onProgress: (progress) => seen.push(progress) }),
        read(ftp, "empty"),
      ]);
      expect([whole, rest, empty.length]).toEqual([bytes, bytes.subarray(200), 0]);
      expect(seen.at(-1)).toEqual({ direction: "download", transferred: 56, total: 56 });
      const lines = [];
      await ftp.retrLines("RETR text", (line) => lines.push(line));
      expect(lines).toEqual([".dot", "é"]);
      expect(await ftp.size(odd)).toBe(256);
      expect((await ftp.lastModified("text")).getUTCFullYear()).toBeGreaterThan(2020);
      expect((await ftp.dir()).filter((line) => line.startsWith("-"))).toHaveLength(3);
      const names = withoutDots(await ftp.nlst());
      expect(names.toSorted()).toEqual([odd, "empty", "text"]);
      for (const file of names) await ftp.delete(file);
      await ftp.cwd("..");
      await ftp.rmd(folder);
      expect(await ftp.quit()).toMatch(/^221/);
      expect((await failure(ftp.pwd())).code).toBe("CONNECTION_STATE");
    });

    test("it is usable after refusals and aborts", async () => {
      writeFileSync(`${server.root}/big`, BIG);
      await using ftp = await connect(mode);
      const controller = new AbortController();
      async function* stopping() {
        yield "part";
        await ftp.abort();
      }
      const faults = [
        [() => read(ftp, "missing"), { status: isFtpSrv ? 551 : 550 }],
        [() => ftp.retrBinary("RETR big", () => ftp.abort()), { name: "AbortError" }],
        [() => ftp.retrBinary("RETR big", () => Promise.reject(new Error("full"))), { message: "full" }],
        [
          () => ftp.retrBinary("RETR big", () => controller.abort(), { signal: controller.signal }),
          { name: "AbortError" },
        ],
        [() => ftp.storBinary("STOR upload/half", stopping()), { name: "AbortError" }],
        [() => ftp.cwd("a\r\nDELE b"), { code: "INVALID_ARGUMENT" }],
      ];
      for (const [call, expected] of faults) {
        expect(await failure(call())).toMatchObject(expected);
        expect(String(await read(ftp, "hello.txt"))).toBe("Hello, world!\n");
      }
      expect((await read(ftp, "big")).equals(BIG)).toBe(true);
    });
  });

  test.for(["socks", "http"])("FTPS uploads through a %s proxy are stored whole", async (kind) => {
    const opener = buildOpener(new FTPHandler({ secure: "explicit" }));
    const proxy = kind === "socks" ? `socks5://127.0.0.1:${socks.port}` : squid.url;
    const auth = server.user && { user: server.user, password: server.password };
    for (const data of [Buffer.alloc(0), BIG.subarray(0, 1_000_000)]) {
      await opener.open(`${server.url}/upload/${kind}`, { method: "PUT", data, proxy, auth, tls: trusted() });
      expect(readFileSync(`${server.root}/upload/${kind}`).equals(data)).toBe(true);
    }
  });

  // Only these two are set up with a port for it.
  if (name === "proftpd" || isFtpSrv) {
    test("implicit TLS, by the client and by an ftps: URL", async () => {
      await using ftp = await connect({ secure: "implicit", port: server.implicitPort });
      await ftp.storBinary("STOR upload/implicit", "secret");
      expect(await ftp.nlst()).toContain("hello.txt");
      const url = `ftps://${server.user}:${server.password}@127.0.0.1:${server.implicitPort}/upload/implicit`;
      expect(await (await urlopen(url, { tls: trusted() })).text()).toBe("secret");
    });
  }

  test("plain commands, MLSD and MFMT", async () => {
    await using ftp = await connect();
    expect(await ftp.sendCmd("FEAT")).toMatch(/^211-.*\n211 /s);
    await ftp.voidCmd("TYPE I");
    expect(await failure(ftp.voidCmd("REST 0"))).toBeInstanceOf(UnexpectedReplyError);
    if (name === "vsftpd" || isFtpSrv) return expect(await failure(ftp.mlsd())).toBeInstanceOf(PermanentReplyError);
    const modified = new Date("2001-02-03T04:05:06Z");
    await ftp.setLastModified("dir/nested.txt", modified);
    expect((await ftp.mlsd("dir")).filter(({ type }) => type === "file")).toMatchObject([
      { name: "nested.txt", type: "file", size: 13, modified },
    ]);
  });
});
