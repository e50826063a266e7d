import { createHash } from "node:crypto";
import fs from "node:fs";
import { basename, join } from "node:path";
import { pathToFileURL } from "node:url";
import { gzipSync } from "node:zlib";
import { ContentTooShortError, urlcleanup, urlretrieve } from "urlopen";
import { describe, expect, test } from "vitest";
import { run, tempFolder } from "../support/process.ts";
import { answering, failure, reply, serve } from "../support/scripted.ts";
import { needsUnix } from "../support/unix.ts";

const read = (path) => fs.readFileSync(path, "utf8");
const digest = (algorithm, encoding, text = "hello") => createHash(algorithm).update(text).digest(encoding);
const DATE = "Wed, 01 Jan 2020 00:00:00 GMT";

function oldFile() {
  const folder = tempFolder();
  const file = join(folder, "file");
  fs.writeFileSync(file, "old");
  return { folder, file };
}

describe("targets", () => {
  test("a file is replaced, keeps its mode, and nothing else is left", async () => {
    needsUnix("file modes");
    const { url } = await answering(reply("hello", { headers: { "X-A": "b" } }));
    const { folder, file } = oldFile();
    fs.chmodSync(file, 0o750);
    const seen = [];
    const result = await urlretrieve(url, file, { onResponse: ({ status }) => seen.push(status, read(file)) });
    expect(result).toMatchObject({ filename: file, status: 200, url: `${url}/`, changed: true });
    expect([result.headers.get("x-a"), read(file), ...seen]).toEqual(["b", "hello", 200, "old"]);
    expect([fs.statSync(file).mode & 0o777, fs.readdirSync(folder)]).toEqual([0o750, ["file"]]);
  });

  test("a temporary file has the URL's suffix, until urlcleanup", async () => {
    const { url } = await answering(reply("hello"));
    const { filename } = await urlretrieve(`${url}/a.tar.gz?x=y.z`);
    expect([basename(filename), read(filename)]).toEqual(["download.tar.gz", "hello"]);
    await urlcleanup();
    expect(fs.existsSync(filename)).toBe(false);
  });

  test("a local file is copied only to a named target, and is never cleaned up", async () => {
    const { folder, file } = oldFile();
    expect((await urlretrieve(pathToFileURL(file))).filename).toBe(file);
    await urlcleanup();
    await urlretrieve(pathToFileURL(file), file);
    await urlretrieve(pathToFileURL(file), join(folder, "copy"));
    expect([read(file), read(join(folder, "copy"))]).toEqual(["old", "old"]);
  });

  test("a link stays a link, and a pipe a pipe", async () => {
    needsUnix("symbolic links");
    const { folder, file } = oldFile();
    const [link, pipe] = [join(folder, "link"), join(folder, "pipe")];
    fs.symlinkSync("file", link);
    await run("mkfifo", [pipe]);
    await urlretrieve("data:,linked", link);
    const [piped] = await Promise.all([run("cat", [pipe]), urlretrieve("data:,piped", pipe)]);
    expect([read(file), piped.stdout]).toEqual(["linked", "piped"]);
    expect([fs.lstatSync(link).isSymbolicLink(), fs.statSync(pipe).isFIFO()]).toEqual([true, true]);
  });

  test("two downloads to one name do not mix", async () => {
    let release: () => void;
    const held = new Promise<void>((resolve) => (release = resolve));
    const { url } = await serve(async (peer) => {
      await peer.request();
      await peer.write('HTTP/1.1 200 OK\r\nETag: "1"\r\nContent-Length: 4\r\n\r\naa');
      await held;
      peer.close("aa");
    });
    const { folder, file } = oldFile();
    let slow: Promise<unknown>;
    await new Promise<void>((resolve) => {
      slow = urlretrieve(url, file, { resume: true, onProgress: ({ transferred }) => transferred && resolve() });
    });
    await urlretrieve("data:,bbbbbb", file, { resume: true });
    expect(read(file)).toBe("bbbbbb");
    release();
    await slow;
    expect([read(file), fs.readdirSync(folder)]).toEqual(["aaaa", ["file"]]);
  });

  test("a missing folder, a read-only file and a file that must stay fail before any request", async () => {
    const { url, requests } = await answering(reply("hello"));
    const { folder, file } = oldFile();
    const refusal = (pattern) => ({ code: "FILE_UNWRITABLE", message: expect.stringMatching(pattern) });
    expect(await failure(urlretrieve(url, join(folder, "no/file")))).toMatchObject(refusal(/folder does not exist/));
    expect(await failure(urlretrieve(url, join(folder, "no/")))).toMatchObject(refusal(/folder does not exist/));
    expect(await failure(urlretrieve(url, file, { overwrite: false }))).toMatchObject(refusal(/it exists/));
    fs.chmodSync(file, 0o444);
    expect(await failure(urlretrieve(url, file))).toMatchObject(refusal(/read-only/));
    expect([read(file), requests]).toEqual(["old", []]);
  });

  test.runIf(process.platform === "linux")("a full disk", async () => {
    expect((await failure(urlretrieve("data:,x", "/dev/full"))).message).toBe(
      "Cannot write /dev/full: the disk is full",
    );
  });
});

describe("names in a folder", () => {
  const offering = (value) => answering(reply("hello", { headers: { "Content-Disposition": value } }));

  test.each([
    ["attachment; filename=plain.zip; filename*=UTF-8''a%20b.zip", "a b.zip"],
    ['attachment; filename="../../x"', "x"],
    ["attachment; filename*=UTF-8''..%2F..%5Cx%0A%1B.txt", "x__.txt"],
    ['attachment; note="; filename=no"; FILENAME="a;\\"b"', 'a;"b'],
    ['attachment; filename=".profile"', "profile"],
    ['attachment; filename="caf\xc3\xa9"', "café"],
    ['attachment; filename="R%C3%A9sum%C3%A9%201.pdf"', "Résumé 1.pdf"],
    ['attachment; filename="100% a%20b.txt"', "100% a%20b.txt"],
    ['attachment; filename="50%ad.txt"', "50%ad.txt"],
    ['attachment; filename="..%2F%2Eprofile%00"', "profile_"],
    ['attachment; filename="=?UTF-8?B?Y2Fmw6k=?= =?ISO-8859-1?Q?_cr=E8me.txt?="', "café crème.txt"],
    ["attachment; filename==?gb2312?b?1tDOxA==?=.txt", "中文.txt"],
    ['attachment; filename="=?utf-8?q?..=2F..=2Fx?="', "x"],
    ["attachment; filename*=windows-1251''%E4%E0.txt", "да.txt"],
    ["attachment; filename*=UTF8''caf\xc3\xa9;", "café"],
    ["attachment; filename*=nonsense''a; filename=b", "b"],
    [`;filename*="utf-8' 'a.zip"`, "a.zip"],
    ["attachment; filename*0*=UTF-8''caf%C3; filename*1*=%A9; filename*2=.txt", "café.txt"],
    ["attachment filename=two words.jpg; other=/wrong.jpg", "two words.jpg"],
    ["attachment; filename='a b.txt'", "a b.txt"],
    ["attachment; filename=a, b.txt", "a, b.txt"],
    ['attachment; filename="the "best" one.txt"; size="2"', 'the "best" one.txt'],
    ['attachment; filename="a.txt" name="b"', "a.txt"],
    ['attachment; filename="unclosed.txt', "unclosed.txt"],
    [["attachment; filename=a.txt", "attachment; filename=a.txt"], "a.txt"],
    ['attachment; filename=".."', "in url.txt"],
    [`attachment; filename=${"n".repeat(300)}.zip`, `${"n".repeat(251)}.zip`],
  ])("%s", async (header, name) => {
    if (name.includes('"')) needsUnix("a quote in a file's name");
    const folder = tempFolder();
    const { filename } = await urlretrieve(`${(await offering(header)).url}/in%20url.txt`, folder);
    expect([filename, fs.readdirSync(folder)]).toEqual([join(folder, name), [name]]);
  });

  test("a server's name overwrites nothing unasked, and can be ignored", async () => {
    const { url } = await offering("attachment; filename=file");
    const { folder, file } = oldFile();
    for (const options of [{}, { ifChanged: true }, { resume: true }]) {
      expect((await failure(urlretrieve(`${url}/a`, folder, options))).code).toBe("FILE_UNWRITABLE");
    }
    expect((await urlretrieve(`${url}/a`, folder, { useServerName: false })).filename).toBe(join(folder, "a"));
    expect(read(file)).toBe("old");
    await urlretrieve(`${url}/a`, folder, { overwrite: true });
    expect(read(file)).toBe("hello");
  });
});

describe("bodies", () => {
  test("one that is cut leaves the older file, and is kept aside", async () => {
    const { url } = await answering("HTTP/1.1 200 OK\r\nContent-Length: 10\r\n\r\nabc", { close: true });
    const { file } = oldFile();
    const error = await failure(urlretrieve(url, file));
    expect(error).toBeInstanceOf(ContentTooShortError);
    expect(error.message).toContain("3 of 10 bytes");
    expect(error.message).toContain(error.partialFile);
    expect([read(error.partialFile), read(file)]).toEqual(["abc", "old"]);
  });

  test("an error page is saved only on request", async () => {
    const { url } = await answering(reply("gone", { status: 404 }));
    const { file } = oldFile();
    expect([(await failure(urlretrieve(url, file))).status, read(file)]).toEqual([404, "old"]);
    expect([(await urlretrieve(url, file, { throwHttpErrors: false })).status, read(file)]).toEqual([404, "gone"]);
  });

  test("a coding is decoded only on request", async () => {
    const packed = gzipSync("hello");
    const { url, requests } = await answering(reply(packed, { headers: { "Content-Encoding": "gzip" } }));
    const { file } = oldFile();
    await urlretrieve(`${url}/a.tar.gz`, file);
    expect([fs.readFileSync(file), requests[0].headers["accept-encoding"]]).toEqual([packed, "identity"]);
    await urlretrieve(url, file, { decompress: true });
    expect(read(file)).toBe("hello");
  });

  test("reportHook counts blocks of one size", async () => {
    const { url } = await answering(reply("x".repeat(20_000)));
    const calls = [];
    await urlretrieve(url, oldFile().file, { reportHook: (...values) => calls.push(values) });
    expect(calls).toEqual([0, 1, 2, 3].map((blocks) => [blocks, 8192, 20_000]));
  });
});

describe("checksum", () => {
  test.each([
    `sha256:${digest("sha256", "hex").toUpperCase()}`,
    `sha3-256:${digest("sha3-256", "hex")}`,
    `sha256-${digest("sha256", "base64", "weaker")} sha384-${digest("sha384", "base64")}`,
  ])("%s", async (checksum) => {
    const { folder, file } = oldFile();
    expect((await failure(urlretrieve("data:,other", file, { checksum }))).code).toBe("CHECKSUM_MISMATCH");
    expect([read(file), fs.readdirSync(folder)]).toEqual(["old", ["file"]]);
    await urlretrieve("data:,hello", file, { checksum });
    expect(read(file)).toBe("hello");
  });

  test("a mismatch shows both values", async () => {
    const [wanted, got] = [`md5:${digest("md5", "hex")}`, `md5:${digest("md5", "hex", "x")}`];
    const error = await failure(urlretrieve("data:,x", undefined, { checksum: wanted }));
    expect(error.message).toContain(`expected ${wanted}, but got ${got}`);
  });

  test.each(["", "abcd", "sha256:abcd", "nohash:abcd", "sha256-AAAA"])("%j is refused", async (checksum) => {
    expect((await failure(urlretrieve("data:,x", undefined, { checksum }))).code).toBe("INVALID_ARGUMENT");
  });
});

describe("ifChanged", () => {
  test.each([
    ["Last-Modified", "if-modified-since", DATE, "Thu, 02 Jan 2020 00:00:00 GMT"],
    ["ETag", "if-none-match", '"1"', '"2"'],
  ])("by %s", async (name, condition, first, second) => {
    let value = first;
    const { url } = await answering(({ headers }) =>
      headers[condition] === value ? reply("", { status: 304 }) : reply(value, { headers: { [name]: value } }),
    );
    const file = join(tempFolder(), "file");
    const again = () => urlretrieve(url, file, { ifChanged: true });
    expect(await again()).toMatchObject({ changed: true });
    expect([await again(), read(file)]).toMatchObject([{ changed: false, status: 304 }, first]);
    value = second;
    expect([await again(), read(file)]).toMatchObject([{ changed: true }, second]);
  });

  test("a copy that fails the checksum is fetched again", async () => {
    const { url } = await answering(({ headers }) =>
      headers["if-modified-since"] === DATE
        ? reply("", { status: 304 })
        : reply("new", { headers: { "Last-Modified": DATE } }),
    );
    const { file } = oldFile();
    fs.utimesSync(file, new Date(DATE), new Date(DATE));
    expect((await urlretrieve(url, file, { ifChanged: true })).changed).toBe(false);
    await urlretrieve(url, file, { ifChanged: true, checksum: `md5:${digest("md5", "hex", "new")}` });
    expect(read(file)).toBe("new");
  });
});
