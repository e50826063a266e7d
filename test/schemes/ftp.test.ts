import { readFileSync, writeFileSync } from "node:fs";
import { Readable } from "node:stream";
import { buildOpener, CacheFTPHandler, FTPHandler, urlopen } from "urlopen";
import { PermanentReplyError } from "urlopen/ftp";
import { describe, expect, test } from "vitest";
import { FTP_SERVERS } from "../servers/ftp-servers.ts";
import { useServer } from "../servers/index.ts";
import { failure, trusted } from "../support/scripted.ts";

const socks = useServer("microsocks");
const squid = useServer("squid");
const text = async (opening) => (await opening).text();

describe.each(FTP_SERVERS)("ftp: URLs on %s", (name) => {
  const server = useServer(name);
  const base = () => (server.user ? server.url.replace("//", `//${server.user}:${server.password}@`) : server.url);
  const auth = () => (server.user ? { user: server.user, password: server.password } : undefined);

  test("a file has its length, type and time", async () => {
    const response = await urlopen(`${base()}/large.txt`);
    expect(response.headers.get("Content-Length")).toBe("110000");
    expect(response.headers.contentType).toBe("text/plain");
    expect(response.headers.get("Last-Modified")).toMatch(/ GMT$/);
    expect(await response.bytes()).toEqual(readFileSync(`${server.root}/large.txt`));
  });

  test("folders, with and without the slash, and ;type=", async () => {
    expect(await text(urlopen(`${base()}/dir/`))).toMatch(/^-r.* nested\.txt\r\n$/);
    expect(await text(urlopen(`${base()}/dir`))).toMatch(/^-r.* nested\.txt\r\n$/);
    expect(await text(urlopen(base()))).toContain("hello.txt");
    expect(await text(urlopen(`${base()}/dir;type=d`))).toMatch(/^(\.+\r\n)*nested\.txt\r\n(\.+\r\n)*$/);
    expect(await text(urlopen(`${base()}/hello.txt;type=I`))).toBe("Hello, world!\n");
    expect(await text(urlopen(`${base()}/hello.txt;type=a`))).toMatch(/^Hello, world!\r?\n$/);
    expect((await failure(urlopen(`${base()}/hello.txt;type=x`))).code).toBe("INVALID_URL");
  });

  test.each(["missing", "missing/"])("%s is refused", async (path) => {
    for (const method of ["GET", "HEAD"]) {
      const error = await failure(urlopen(`${base()}/${path}`, { method }));
      expect(error).toBeInstanceOf(PermanentReplyError);
      expect(error).toMatchObject({
        code: "PERMANENT_FAILURE",
        status: name === "ftp-srv" && path === "missing" ? 551 : 550,
      });
    }
  });

  test("HEAD, ranges and conditions", async () => {
    const url = `${base()}/hello.txt`;
    const head = await urlopen(url, { method: "HEAD" });
    expect([head.headers.contentLength, await head.text()]).toEqual([14, ""]);
    const time = head.headers.get("Last-Modified");
    const get = async (headers) => {
      const response = await urlopen(url, { headers });
      return [response.status, response.headers.get("Content-Range") ?? "", await response.text()];
    };
    const old = new Date(0).toUTCString();
    expect(await get({ Range: "bytes=7-", "If-Range": time })).toEqual([206, "bytes 7-13/14", "world!\n"]);
    expect(await get({ Range: "bytes=7-", "If-Range": old })).toEqual([200, "", "Hello, world!\n"]);
    expect(await get({ Range: "bytes=2-4" })).toEqual([206, "bytes 2-4/14", "llo"]);
    expect(await get({ Range: "bytes=7-99" })).toEqual([206, "bytes 7-13/14", "world!\n"]);
    expect(await get({ Range: "bytes=-2" })).toEqual([206, "bytes 12-13/14", "!\n"]);
    expect(await get({ Range: "bytes=4-2" })).toEqual([200, "", "Hello, world!\n"]);
    expect(await get({ Range: "bytes=14-" })).toEqual([416, "bytes */14", ""]);
    expect(await get({ "If-Modified-Since": time })).toEqual([304, "", ""]);
    expect(await get({ "If-Modified-Since": old })).toEqual([200, "", "Hello, world!\n"]);
  });

  test("a range from the middle of a large file leaves a cached session in step", async () => {
    const bytes = Buffer.alloc(8_000_000, "0123456");
    writeFileSync(`${server.root}/big`, bytes);
    await using opener = buildOpener(CacheFTPHandler);
    for (const start of [1, 300_002]) {
      const response = await opener.open(`${base()}/big`, { headers: { Range: `bytes=${start}-${start + 99_999}` } });
      expect(bytes.subarray(start, start + 100_000).equals(await response.bytes())).toBe(true);
    }
    expect(await text(opener.open(`${base()}/hello.txt`))).toBe("Hello, world!\n");
  });

  test("PUT uploads, and POST is refused", async () => {
    const url = `${base()}/upload/put.bin`;
    const bytes = Buffer.alloc(3_000_000, "0123456\r\n\xff");
    const response = await urlopen(url, { method: "PUT", data: Readable.from([bytes]), auth: auth() });
    expect(response.status).toBe(201);
    const chunks = [];
    for await (const chunk of await urlopen(url)) chunks.push(chunk);
    expect(Buffer.concat(chunks).equals(bytes)).toBe(true);
    expect((await failure(urlopen(url, { data: "x" }))).code).toBe("INVALID_METHOD");
  });

  test("a wrong password in the URL is a 530 that does not show it", async () => {
    const error = await failure(urlopen(`ftp://alice:hunter2@127.0.0.1:${server.port}/hello.txt`));
    expect(error.status).toBe(530);
    expect(error.message).not.toContain("hunter2");
  });

  test("odd names are fetched unchanged", async () => {
    for (const file of [" lead", "100%", "a#b", "a?b", "é;x"]) {
      writeFileSync(`${server.root}/upload/${file}`, file);
      expect(await text(urlopen(`${base()}/upload/${encodeURIComponent(file)}`))).toBe(file);
    }
  });

  test.each([{ secure: "explicit" }, { active: true }, { secure: "explicit", active: true }])(
    "with %o",
    async (options) => {
      const opener = buildOpener(new FTPHandler(options));
      expect(await text(opener.open(`${base()}/hello.txt`, { tls: trusted() }))).toBe("Hello, world!\n");
    },
  );

  test("through SOCKS, and through an HTTP proxy", async () => {
    const url = `${base()}/hello.txt`;
    const proxy = `socks5://127.0.0.1:${socks.port}`;
    expect(await text(urlopen(url, { proxy }))).toBe("Hello, world!\n");
    const forwarded = await urlopen(url, { proxy: squid.url, auth: auth() });
    expect(forwarded.headers.get("Via")).toContain("squid");
    expect(await forwarded.text()).toMatch(/^Hello, world!\r?\n$/);
    expect((await failure(urlopen(`${base()}/missing`, { proxy: squid.url }))).status).toBe(
      name === "ftp-srv" ? 502 : 404,
    );
    for (const each of [proxy, squid.url]) {
      const opening = buildOpener(new FTPHandler({ secure: "explicit" })).open(url, { proxy: each, tls: trusted() });
      expect(await text(opening)).toBe("Hello, world!\n");
    }
  });

  test("CacheFTPHandler is right with 10 calls at once in different folders", async () => {
    await using opener = buildOpener(CacheFTPHandler);
    const cases = [
      ["dir/", "nested.txt"],
      ["hello.txt", "Hello"],
      ["dir/nested.txt", "Nested"],
      ["", "hello.txt"],
      ["dir", "nested.txt"],
    ];
    for (let round = 0; round < 3; round++) {
      const calls = Array.from({ length: 10 }, async (_, index) => {
        const [path, content] = cases[(index + round) % cases.length];
        const response = await opener.open(`${base()}/${path}`);
        expect(await response.text()).toContain(content);
        return response.timings.reused;
      });
      const reused = await Promise.all(calls);
      if (round > 0) expect(reused).toContain(true);
    }
  });
});
