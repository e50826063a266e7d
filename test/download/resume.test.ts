import { createHash, randomBytes } from "node:crypto";
import fs from "node:fs";
import { join } from "node:path";
import { URLResponse, urlretrieve } from "urlopen";
import { describe, expect, test } from "vitest";
import { useServer } from "../servers/index.ts";
import { projectRoot, run, runModule, tempFolder } from "../support/process.ts";
import { answering, failure, reply } from "../support/scripted.ts";

const read = (path) => fs.readFileSync(path, "utf8");
const sha256 = (bytes) => `sha256:${createHash("sha256").update(bytes).digest("hex")}`;
const whole = (body, ETag = '"1"') => reply(body, { headers: { ETag } });
const part = (body, range, ETag = '"1"') =>
  reply(body, { status: 206, headers: { ETag, "Content-Range": `bytes ${range}` } });

describe("after 4 of 10 bytes", () => {
  async function cutDownload(second, first = whole("0123456789")) {
    const answers = [first.slice(0, -6), second, whole("started again")];
    const { url, requests } = await answering(() => answers.shift(), { close: true });
    const folder = tempFolder();
    const file = join(folder, "file");
    await failure(urlretrieve(url, file));
    return { url, requests, folder, file };
  }

  test.each([
    ["the rest", part("456789", "4-9/10"), "0123456789"],
    ["a 206 that starts earlier", part("23456789", "2-9/10"), "0123456789"],
    ["a 206 that starts later", part("6789", "6-9/10"), "started again"],
    ["a 206 that ends early", part("45", "4-5/10"), "started again"],
    ["a 206 of another version", part("efghij", "4-9/10", '"2"'), "started again"],
    ["a 206 of another size", part("4567890", "4-10/11"), "started again"],
    ["a 206 with no total", part("456789", "4-9/*"), "0123456789"],
    ["a 206 with no range", reply("456789", { status: 206, headers: { ETag: '"1"' } }), "started again"],
    ["a 206 past its total", part("4567890", "4-10/10"), "started again"],
    ["a 206 with a weak tag", part("efghij", "4-9/10", 'W/"1"'), "started again"],
    ["a 206 with a coding", part("efghij", "4-9/10").replace("\r\n", "\r\nContent-Encoding: br\r\n"), "started again"],
    ["the rest under a 200", part("456789", "4-9/10").replace("206", "200"), "0123456789"],
    ["the rest under a 200 with no range", whole("456789"), "started again"],
    ["a 304", reply("", { status: 304 }), "started again"],
    ["a 412", reply("", { status: 412 }), "started again"],
    ["a 200", whole("ab", '"2"'), "ab"],
    ["a 416", reply("", { status: 416, headers: { "Content-Range": "bytes */2" } }), "started again"],
  ])("%s", async (_name, second, expected) => {
    const { url, requests, folder, file } = await cutDownload(second);
    await urlretrieve(url, file, { resume: true, checksum: sha256(expected) });
    expect(requests[1].headers).toMatchObject({ range: "bytes=4-", "if-range": '"1"' });
    expect([read(file), fs.readdirSync(folder)]).toEqual([expected, ["file"]]);
  });

  test.each([
    ["a weak tag", whole("0123456789", 'W/"1"'), ""],
    ["no validator", reply("0123456789"), ""],
    ["another URL", whole("0123456789"), "/other"],
  ])("no range is asked for with %s", async (_name, first, path) => {
    const { url, requests, folder, file } = await cutDownload(whole("new"), first);
    await urlretrieve(url + path, file, { resume: true });
    expect([requests[1].headers.range, read(file), fs.readdirSync(folder)]).toEqual([undefined, "new", ["file"]]);
  });

  test("a piece that is longer than its range is refused and dropped", async () => {
    const head = 'HTTP/1.1 206 OK\r\nETag: "1"\r\nContent-Range: bytes 4-9/10\r\n\r\n';
    const { url, folder, file } = await cutDownload(`${head}0123456789`);
    expect((await failure(urlretrieve(url, file, { resume: true }))).code).toBe("BAD_RESPONSE");
    expect(fs.readdirSync(folder)).toEqual([]);
  });

  test.each([503, 204])("a %i loses nothing", async (status) => {
    const { url, requests, file } = await cutDownload(reply("", { status }));
    fs.writeFileSync(file, "old");
    await failure(urlretrieve(url, file, { resume: true }));
    await urlretrieve(url, file, { resume: true });
    expect(requests[2].headers.range).toBe("bytes=4-");
  });
});

describe("the stored samples", () => {
  function sample(name = "download") {
    const folder = tempFolder();
    fs.cpSync(join(projectRoot, "test/samples", name), folder, { recursive: true });
    return join(folder, "greeting");
  }
  const rest = { status: 206, headers: { ETag: '"v1"', "Content-Range": "bytes 7-12/13" } };
  const opener = {
    async open(url, { headers }) {
      const asked = new Map(headers);
      if (asked.get("If-None-Match") === '"v1"') return new URLResponse("", { url, status: 304 });
      return asked.get("Range") === "bytes=7-"
        ? new URLResponse("world!", { url, ...rest })
        : new URLResponse("afresh");
    },
  };

  test.each(["download", "download-v2"])("a partial download in %s", async (name) => {
    const [file, progress] = [sample(name), []];
    const onProgress = ({ transferred, total }) => progress.push(`${transferred}/${total}`);
    await urlretrieve("sample:greeting", file, { opener, resume: true, onProgress });
    expect([read(file), ...progress]).toEqual(["Hello, world!", "7/13", "13/13"]);
  });

  test.each(['{"version":3}', '{"version":2}', '{"version":1,"validator":null}', '{"vers', "null"])(
    "a record of %s",
    async (text) => {
      const file = sample();
      fs.writeFileSync(`${file}.urlopen-part/0123456789ab.json`, text);
      await urlretrieve("sample:greeting", file, { opener, resume: true });
      expect(read(file)).toBe("afresh");
    },
  );

  test("a record of version 1 does not say where a redirect led, so none is trusted", async () => {
    const redirecting = {
      open: async (...call) => Object.assign(await opener.open(...call), { redirects: ["sample:a"] }),
    };
    const file = sample();
    await urlretrieve("sample:greeting", file, { opener: redirecting, resume: true });
    expect(read(file)).toBe("afresh");
  });

  test.each(["download", "download-v2"])("a tag in %s", async (name) => {
    const file = sample(name);
    fs.writeFileSync(file, "Hello, world!");
    fs.utimesSync(file, 1577836800, 1577836800);
    expect((await urlretrieve("sample:greeting", file, { opener, ifChanged: true })).status).toBe(304);
  });
});

describe.each(["nginx", "vsftpd"])("from %s", (name) => {
  const server = useServer(name);
  const MIB = 1024 * 1024;

  function bigFile() {
    const bytes = randomBytes(32 * MIB);
    fs.writeFileSync(join(server.root, "big.bin"), bytes);
    const folder = tempFolder();
    const file = join(folder, "big.bin");
    fs.writeFileSync(file, "old");
    return { url: `${server.url}/big.bin`, checksum: sha256(bytes), folder, file };
  }

  test("killed at random points and resumed, a file comes out byte for byte", async () => {
    const { url, checksum, folder, file } = bigFile();
    const points = [7, 14, 21].map((base) => Math.floor((base + 6 * Math.random()) * MIB));
    for (const point of points) {
      const { status, stderr } = await runModule(`import { urlretrieve } from "urlopen";
        const onProgress = ({ transferred }) => transferred >= ${point} && process.kill(process.pid, "SIGKILL");
        await urlretrieve(${JSON.stringify(url)}, ${JSON.stringify(file)}, { resume: true, onProgress });`);
      expect([status, stderr, read(file)], `killed at ${point}`).toEqual([null, "", "old"]);
    }
    const progress = [];
    const onProgress = ({ transferred }) => progress.push(transferred);
    expect((await urlretrieve(url, file, { resume: true, checksum, onProgress })).status).toBe(206);
    expect(progress[0]).toBeGreaterThan(14 * MIB);
    expect([sha256(fs.readFileSync(file)), fs.readdirSync(folder)], `killed at ${points}`).toEqual([
      checksum,
      ["big.bin"],
    ]);
    expect(await urlretrieve(url, file, { resume: true })).toMatchObject({ changed: false });
    expect(await urlretrieve(url, file, { ifChanged: true })).toMatchObject({ changed: false, status: 304 });
  });

  test("a download that was stopped after its last byte is finished", async () => {
    const file = join(tempFolder(), "file");
    const onProgress = ({ transferred, total }) => {
      if (transferred === total) throw new Error("stop");
    };
    await failure(urlretrieve(`${server.url}/hello.txt`, file, { onProgress }));
    const { status } = await urlretrieve(`${server.url}/hello.txt`, file, { resume: true });
    expect([status, read(file)]).toEqual([206, "Hello, world!\n"]);
  });

  test("a write that fails loses nothing, and a file that changes meanwhile is fetched afresh", async () => {
    const { url, file } = bigFile();
    const code = `import { urlretrieve } from "urlopen";
      await urlretrieve(${JSON.stringify(url)}, ${JSON.stringify(file)}).catch((error) => console.log(error.code));`;
    const limited = ["-c", 'ulimit -f 1000; exec "$@"', "-", process.execPath, "--input-type=module", "--eval", code];
    expect([(await run("sh", limited)).stdout, read(file)]).toEqual(["FILE_UNWRITABLE\n", "old"]);
    expect(fs.readdirSync(`${file}.urlopen-part`)).toHaveLength(2);
    const changed = randomBytes(32 * MIB);
    fs.writeFileSync(join(server.root, "big.bin"), changed);
    fs.utimesSync(join(server.root, "big.bin"), 1577836800, 1577836800);
    expect((await urlretrieve(url, file, { resume: true, checksum: sha256(changed) })).status).toBe(200);
  });
});
