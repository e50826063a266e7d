import { readFileSync, writeFileSync } from "node:fs";
import { FTP, PermanentReplyError, UnexpectedReplyError } from "urlopen/ftp";
import { describe, expect, test } from "vitest";
import { useServer } from "../../servers/index.ts";
import { failure, trusted } from "../../support/scripted.ts";

const BIG = Buffer.alloc(16 * 1024 * 1024, "0123456\r\n");

async function read(ftp, path, options = {}) {
  const chunks = [];
  await ftp.retrBinary(`RETR ${path}`, (chunk) => chunks.push(chunk), options);
  return Buffer.concat(chunks);
}

describe.each(["vsftpd", "pyftpdlib"])("FTP on %s", (name) => {
  const server = useServer(name);
  const connect = (options = {}) =>
    FTP.connect(server.host, {
      port: server.port,
      user: server.user,
      password: server.password,
      tls: trusted(),
      ...options,
    });

  describe.each([{}, { secure: "explicit" }, { active: true }])("with %o", (mode) => {
    test("an upload goes on from an offset, which the next transfer does not inherit", async () => {
      await using ftp = await connect(mode);
      await ftp.storBinary("STOR upload/parts", "0123xx");
      await ftp.storBinary("STOR upload/parts", "456789", { offset: 4 });
      expect(String(await read(ftp, "upload/parts"))).toBe("0123456789");
      await ftp.delete("upload/parts");
    });

    test("files and folders", async () => {
      await using ftp = await connect(mode);
      expect(ftp.getWelcome()).toMatch(/^220/);
      await ftp.cwd("upload");
      const folder = await ftp.mkd('a "b"');
      await ftp.cwd(folder);
      expect(await ftp.pwd()).toMatch(/\/upload\/a "b"$/);
      expect(await ftp.nlst()).toEqual([]);
      const bytes = readFileSync(`${server.root}/bytes.bin`);
      await ftp.storBinary("STOR one", bytes);
      await ftp.storBinary("STOR empty", "");
      await ftp.storLines("STOR text", [".dot", "é"]);
      await ftp.rename("one", " 100% #2");
      const seen = [];
      const [whole, rest, empty] = await Promise.all([
        read(ftp, " 100% #2"),
        read(ftp, " 100% #2", { offset: 200, onProgress: (progress) => seen.push(progress) }),
        read(ftp, "empty"),
      ]);
      expect([whole, rest, empty.length]).toEqual([bytes, bytes.subarray(200), 0]);
      expect(seen.at(-1)).toEqual({ direction: "download", transferred: 56, total: 56 });
      const lines = [];
      await ftp.retrLines("RETR text", (line) => lines.push(line));
      expect(lines).toEqual([".dot", "é"]);
      expect(await ftp.size(" 100% #2")).toBe(256);
      expect((await ftp.lastModified("text")).getUTCFullYear()).toBeGreaterThan(2020);
      expect(await ftp.dir()).toHaveLength(3);
      const names = await ftp.nlst();
      expect(names.toSorted()).toEqual([" 100% #2", "empty", "text"]);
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
        [() => read(ftp, "missing"), { status: 550 }],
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

  test("plain commands, MLSD and MFMT", async () => {
    await using ftp = await connect();
    expect(await ftp.sendCmd("FEAT")).toMatch(/^211-.*\n211 /s);
    expect(await failure(ftp.voidCmd("RNFR upload"))).toBeInstanceOf(UnexpectedReplyError);
    if (name === "vsftpd") return expect(await failure(ftp.mlsd())).toBeInstanceOf(PermanentReplyError);
    const modified = new Date("2001-02-03T04:05:06Z");
    await ftp.setLastModified("dir/nested.txt", modified);
    expect(await ftp.mlsd("dir")).toMatchObject([{ name: "nested.txt", type: "file", size: 13, modified }]);
  });
});
