import fs from "node:fs";
import { join } from "node:path";
import { buildOpener, urlretrieve } from "urlopen";
import { describe, expect, test } from "vitest";
import { run, tempFolder } from "../support/process.ts";
import { answering, failure, reply } from "../support/scripted.ts";
import { needsUnix } from "../support/unix.ts";

const read = (path) => fs.readFileSync(path, "utf8");
const DATE = "Wed, 01 Jan 2020 00:00:00 GMT";
const part = (body, range, status = 206, headers = {}) =>
  reply(body, { status, headers: { "Content-Range": `bytes ${range}`, ...headers } });
const MULTIPART = reply("--b--", { status: 206, headers: { "Content-Type": "multipart/byteranges; boundary=b" } });

function oldFile() {
  const file = join(tempFolder(), "file");
  fs.writeFileSync(file, "old");
  return file;
}

describe("an answer that does not hold what was asked for", () => {
  test.each([
    ["the start", part("01", "0-1/4"), undefined, "BAD_RESPONSE"],
    ["the end", part("23", "2-3/4"), undefined, "BAD_RESPONSE"],
    ["a part of an unknown whole", part("01", "0-1/*"), undefined, "BAD_RESPONSE"],
    ["a part under a 200", part("01", "0-1/4", 200), undefined, "BAD_RESPONSE"],
    ["a part under a 203", part("01", "0-1/4", 203), undefined, "BAD_RESPONSE"],
    ["a range that its length belies", part("01", "0-3/4"), undefined, "BAD_RESPONSE"],
    ["several parts", MULTIPART, undefined, "BAD_RESPONSE"],
    ["several parts for one range", MULTIPART, "bytes=1-2", "BAD_RESPONSE"],
    ["another range", part("01", "0-1/4"), "bytes=1-2", "BAD_RESPONSE"],
    ["less than the range", part("1", "1-1/4"), "bytes=1-", "BAD_RESPONSE"],
    [
      "a range that ends early",
      "HTTP/1.1 206 OK\r\nContent-Range: bytes 0-3/4\r\n\r\n01",
      undefined,
      "INCOMPLETE_READ",
    ],
    ["a 304", reply("", { status: 304 }), undefined, "BAD_RESPONSE"],
    ["a 202", reply("soon", { status: 202 }), undefined, "HTTP_STATUS"],
    ["a 204", reply("", { status: 204 }), undefined, "HTTP_STATUS"],
    ["a 205", reply("", { status: 205 }), undefined, "HTTP_STATUS"],
    ["a 101", "HTTP/1.1 101 Switching Protocols\r\n\r\n", undefined, "BAD_RESPONSE"],
    ["a 207", reply("<multistatus/>", { status: 207 }), undefined, "HTTP_STATUS"],
    ["a 226", reply("delta", { status: 226 }), undefined, "HTTP_STATUS"],
    ["a 416", part("", "*/4", 416), undefined, "HTTP_STATUS"],
  ])("replaces nothing: %s", async (_, bytes, Range, code) => {
    const [{ url }, file] = [await answering(bytes, { close: true }), oldFile()];
    expect([(await failure(urlretrieve(url, file, { headers: { Range } }))).code, read(file)]).toEqual([code, "old"]);
  });
});

test.each([
  ["a 206 of the whole", part("0123", "0-3/4"), {}, "0123"],
  ["an empty 200", reply(""), {}, ""],
  ["a 200 with a stray Content-Range", part("0123", "0-1/4", 200), {}, "0123"],
  ["the caller's range", part("23", "2-3/4"), { headers: { Range: "bytes=2-9" } }, "23"],
  ["the caller's last bytes", part("3", "3-3/4"), { headers: { Range: "bytes=-1" } }, "3"],
  ["the caller's ranges", MULTIPART, { headers: { Range: "bytes=0-0,2-2" } }, "--b--"],
  ["the caller's condition", reply("", { status: 304 }), { headers: { "If-None-Match": '"1"' } }, "old"],
  ["a 204 to a DELETE", reply("", { status: 204 }), { method: "DELETE" }, ""],
])("accepts %s", async (_, bytes, options, expected) => {
  const file = oldFile();
  await urlretrieve((await answering(bytes)).url, file, options);
  expect(read(file)).toBe(expected);
});

describe("a second try with the same size and tag", () => {
  const basic = (password) => ({ auth: { user: "ada", password } });
  test.each([
    ["baseUrl", { baseUrl: "/a/" }, { baseUrl: "/b/" }, 200],
    ["default query", { query: { id: 1 } }, { query: { id: 2 } }, 200],
    ["default token", { query: { token: 1 } }, { query: { token: 2 } }, 200],
    ["header in Vary", { headers: { "X-Arch": "arm" } }, { headers: { "X-Arch": "x86" } }, 200],
    ["cookie", { headers: { Cookie: "s=1" } }, { headers: { Cookie: "s=2" } }, 200],
    ["password", basic("1"), basic("2"), 200],
    [
      "header that chooses nothing",
      { ...basic("1"), headers: { "X-Id": "1" } },
      { ...basic("1"), headers: { "X-Id": "2" } },
      206,
    ],
  ])("and another %s", async (_, first, second, status) => {
    const headers = { ETag: '"1"', Vary: "X-Arch" };
    const { url, requests } = await answering(
      (request) => {
        if (requests.length === 1) return reply("aaaa", { headers }).slice(0, -2);
        return request.headers.range ? part("bb", "2-3/4", 206, headers) : reply("bbbb", { headers });
      },
      { close: true },
    );
    const file = oldFile();
    const get = (defaults) => {
      const opener = Object.assign(buildOpener(), {
        defaults: { ...defaults, baseUrl: url + (defaults.baseUrl ?? "") },
      });
      return urlretrieve("file", file, { opener, resume: true });
    };
    await failure(get(first));
    expect([(await get(second)).status, read(file)]).toEqual([status, status === 200 ? "bbbb" : "aabb"]);
  });
});

describe("after a first try that was cut", () => {
  const headers = { ETag: '"1"' };
  const whole = reply("0123", { headers });
  /** `route` may answer first, and `rest` answers a request for a range. */
  async function cutOnce(rest, route = () => undefined) {
    let tries = 0;
    const answer = (request) =>
      route(request) ?? (tries++ === 0 ? whole.slice(0, -2) : request.headers.range ? rest : whole);
    const [{ url }, file] = [await answering(answer, { close: true }), join(tempFolder(), "file")];
    const again = () => urlretrieve(url, file, { resume: true });
    await failure(again());
    return { again, file };
  }

  test.each([
    ["a 200 with no length", 'HTTP/1.1 200 OK\r\nETag: "1"\r\nTransfer-Encoding: chunked\r\n\r\n2\r\n23\r\n0\r\n\r\n'],
    ["a 203", reply("23", { status: 203, headers })],
    ["a 203 with its range", part("23", "2-3/4", 203, headers)],
  ])("the rest under %s is not taken for the whole", async (_, rest) => {
    const { again, file } = await cutOnce(rest);
    await again();
    expect(read(file)).toBe("0123");
  });

  test.each([202, 204])("a %i does not become the file", async (status) => {
    const { again, file } = await cutOnce(reply("", { status }));
    expect([(await failure(again())).status, fs.existsSync(file)]).toEqual([status, false]);
  });

  test.each([
    ["st=#&e=#", 206],
    ["ex=#&is=#&hm=#", 206],
    ["t=170000000#&sign=#", 206],
    ["X-Tos-Date=#&X-Tos-Signature=#", 206],
    ["e=#", 200],
    ["t=#&sign=#", 200],
    ["id=#&st=#&e=#", 200],
  ])("a redirect to ?%s, with a new number each time, ends in a %i", async (query, status) => {
    let count = 0;
    const redirect = () => reply("", { status: 302, headers: { Location: `/file?${query.replaceAll("#", ++count)}` } });
    const { again, file } = await cutOnce(part("23", "2-3/4", 206, headers), ({ target }) =>
      target === "/" ? redirect() : undefined,
    );
    expect([(await again()).status, read(file)]).toEqual([status, "0123"]);
  });
});

describe("ifChanged", () => {
  const dated = (body, date = DATE) => reply(body, { headers: { "Last-Modified": date } });

  test("a 200 is compared with the file, whatever its date", async () => {
    const bodies = ["one", "one", "two"];
    const [{ url }, file] = [await answering(() => dated(bodies.shift())), oldFile()];
    const again = async () => [
      (await urlretrieve(url, file, { ifChanged: true })).changed,
      read(file),
      fs.statSync(file).ino,
    ];
    const [, , inode] = await again();
    expect(await again()).toEqual([false, "one", inode]);
    expect(await again()).toEqual([true, "two", expect.any(Number)]);
  });

  test.each(["Wednesday, 01-Jan-20 00:00:00 GMT", "Wed Jan  1 00:00:00 2020"])("reads %s as GMT", async (date) => {
    const { url, requests } = await answering(dated("new", date));
    const code = `import { urlretrieve } from "urlopen"; await urlretrieve(...process.argv.slice(1), { ifChanged: true });`;
    const file = oldFile();
    await run("env", ["TZ=Asia/Tokyo", process.execPath, "--input-type=module", "--eval", code, url, file]);
    expect(fs.statSync(file).mtime.toUTCString()).toBe(DATE);
    await urlretrieve(url, file, { ifChanged: true });
    expect(requests[1].headers["if-modified-since"]).toBe(date);
  });

  test("a date of the same second as the response is not relied on", async () => {
    const { url, requests } = await answering(reply("new", { headers: { "Last-Modified": DATE, Date: DATE } }));
    const file = oldFile();
    for (const changed of [true, false])
      expect(await urlretrieve(url, file, { ifChanged: true })).toMatchObject({ changed });
    expect(requests[1].headers["if-modified-since"]).toBeUndefined();
  });

  test("a file in a folder that has not changed is no conflict", async () => {
    const { url } = await answering(reply("new", { headers: { "Content-Disposition": "attachment; filename=b" } }));
    const folder = tempFolder();
    for (const changed of [true, false])
      expect(await urlretrieve(url, folder, { ifChanged: true })).toMatchObject({ changed });
  });
});

test("sync flushes the file before it has its name, and the folder after", async () => {
  needsUnix("flushing a folder");
  const file = oldFile();
  // Each flush is noted with what was flushed, and with what the target held at that time.
  const code = `import fs from "node:fs"; import { urlretrieve } from "urlopen";
    const file = process.argv[1], probe = await fs.promises.open(file), handles = Object.getPrototypeOf(probe), { sync } = handles;
    await probe.close();
    handles.sync = async function () {
      await sync.call(this);
      console.log((await this.stat()).isDirectory() ? "folder" : "file", fs.readFileSync(file, "utf8"));
    };
    await urlretrieve("data:,unflushed", file);
    await urlretrieve("data:,new", file, { sync: true });
    await urlretrieve("data:,new", "/dev/null", { sync: true });
    console.log("resolved");`;
  const { stdout } = await run(process.execPath, ["--input-type=module", "--eval", code, file]);
  expect(stdout).toBe("file unflushed\nfolder new\nresolved\n");
});
