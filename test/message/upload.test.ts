import { spawn } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import { join } from "node:path";
import { PassThrough, Readable, Writable } from "node:stream";
import PackageForm from "form-data";
import { urlopen } from "urlopen";
import { describe, expect, test } from "vitest";
import { Upload } from "../../src/message/upload.ts";
import { tempFolder } from "../support/process.ts";
import { answering, failure, reply, serve, serveHttp } from "../support/scripted.ts";
import { needsUnix } from "../support/unix.ts";
import { BROKEN_AT_ONCE, BROKEN_LATER, entriesOf, SIZED, textOfSize, UNSIZED } from "../support/upload-sources.ts";

const LARGE = textOfSize(300_000);
const SIZES = [Buffer.alloc(0), textOfSize(11), LARGE];

/** Its `requests` are those whose head came, and `whole` those that it took as complete. */
async function store() {
  const whole = [];
  const server = await serve(async (peer) => {
    for (;;) {
      whole.push(await peer.request());
      await peer.write(reply());
    }
  });
  return { ...server, whole, closed: () => Promise.all(server.peers.map((peer) => peer.closed)) };
}

function fileWith(content, name = "file") {
  const path = join(tempFolder(), name);
  fs.writeFileSync(path, content);
  return path;
}

function fieldsOf({ body, headers }) {
  return new Response(Buffer.from(body, "latin1"), { headers: { "Content-Type": headers["content-type"] } }).formData();
}

describe("a sound source arrives whole", () => {
  test.each(entriesOf(SIZED))("%s, with its length", async (_, make) => {
    const { url, whole } = await store();
    for (const bytes of SIZES) {
      await urlopen(url, { data: await make(bytes, tempFolder()) });
      const { headers, body } = whole.pop();
      expect([headers["content-length"], body === bytes.toString()]).toEqual([`${bytes.length}`, true]);
    }
  });

  test.each(entriesOf(UNSIZED))("%s, chunked or with the caller's length", async (_, make) => {
    const { url, whole } = await store();
    for (const bytes of SIZES) {
      for (const length of [undefined, `${bytes.length}`]) {
        await urlopen(url, { data: await make(bytes, tempFolder()), headers: { "Content-Length": length } });
        const { headers, body } = whole.pop();
        expect([headers["content-length"], body === bytes.toString()]).toEqual([length, true]);
      }
    }
  });

  test.skipIf(process.platform !== "linux")("a file of the kernel's, whose size is false", async () => {
    const { url, whole } = await store();
    for (const path of ["/proc/version", "/sys/devices/system/cpu/online"].filter(fs.existsSync)) {
      await urlopen(url, { data: fs.createReadStream(path) });
      const text = fs.readFileSync(path, "latin1");
      expect(whole.pop()).toMatchObject({ body: text, headers: { "content-length": `${text.length}` } });
    }
  });

  test("a character that is split between two strings", async () => {
    const { url, whole } = await store();
    const chunks = ["a\ud83d", "\ude00b"];
    for (const data of [chunks, Readable.from(chunks)]) await urlopen(url, { data });
    expect(whole.map(({ body }) => Buffer.from(body, "latin1").toString())).toEqual(["a😀b", "a😀b"]);
  });

  test("streams that begin to flow while the call connects", async () => {
    const { url, whole } = await store();
    await urlopen(url, { data: Readable.from(["a", "b"]).on("data", () => {}) });
    await urlopen(url, { data: UNSIZED["classic stream"](Buffer.from("cd"))() });
    expect(whole.map(({ body }) => body)).toEqual(["ab", "cd"]);
  });

  test("a file stream that was looked into, or is in base64, or has an fs of its own", async () => {
    const { url, whole } = await store();
    const path = fileWith("abcdef");
    const sniffed = fs.createReadStream(path);
    await once(sniffed, "readable");
    sniffed.unshift(sniffed.read(2));
    await urlopen(url, { data: sniffed });
    await urlopen(url, { data: fs.createReadStream(path, "base64") });
    const other = fileWith("xy");
    const open = (_path, ...rest) => fs.open(other, ...rest);
    await urlopen(url, { data: fs.createReadStream(path, { fs: { ...fs, open } }) });
    expect(whole.map(({ body }) => body)).toEqual(["abcdef", "YWJjZGVm", "xy"]);
  });

  test("the rest of a stream, where the caller asks for that", async () => {
    const { url, whole } = await store();
    const node = await BROKEN_AT_ONCE["partly read stream"][0](Buffer.from("abcd"));
    const web = await BROKEN_AT_ONCE["disturbed web stream"][0](Buffer.from("abcd"));
    for (const data of [node.iterator(), web.values()]) await urlopen(url, { data });
    expect(whole.map(({ body }) => body)).toEqual(["bcd", "cd"]);
  });

  test("a request that a server passes on keeps its length", async () => {
    const { url, whole } = await store();
    const relay = await serveHttp(async (request, response) =>
      response.end(await (await urlopen(url, { data: request })).text()),
    );
    await urlopen(relay.url, { data: LARGE });
    expect([whole[0].headers["content-length"], whole[0].body === LARGE.toString()]).toEqual(["300000", true]);
  });
});

test("a success that ends with its connection declines a body that waits for a 100", async () => {
  const { url } = await serve(async (peer) => {
    await peer.until("\r\n\r\n");
    peer.socket.end("HTTP/1.1 200 OK\r\n\r\nhas it");
  });
  const response = await urlopen(url, { data: "body", headers: { Expect: "100-continue" }, expectTimeout: 20_000 });
  expect(await response.text()).toBe("has it");
});

test("the output of a child process that exits before the upload begins arrives whole", async () => {
  const { url, whole } = await store();
  const child = spawn(process.execPath, ["--print", "'output'"]);
  const exited = once(child, "exit");
  const lookup = (_host, _options, done) => exited.then(() => setImmediate(done, null, "127.0.0.1", 4));
  await urlopen(url.replace("127.0.0.1", "late.test"), { data: child.stdout, lookup });
  expect(whole[0].body).toBe("output\n");
});

describe("a broken source is an error", () => {
  test.each([
    ["wholly", (response) => response.text()],
    ["in part", (response) => response.read(1)],
  ])("a response that was read %s", async (_, read) => {
    const { url, whole } = await store();
    const missing = await answering(reply("abc", { status: 404 }));
    for (const data of [await urlopen("data:,abc"), await failure(urlopen(missing.url))]) {
      await read(data);
      expect((await failure(urlopen(url, { data }))).message).toMatch("the response has already been read");
    }
    await urlopen(url, { data: await urlopen("data:,unread") });
    expect(whole.map(({ body }) => body)).toEqual(["unread"]);
  });

  test.each([
    ["an iterator", (stream) => stream.toArray()],
    ["read()", (stream) => stream.on("readable", () => stream.read())],
  ])("a stream that is also read by %s", async (_, steal) => {
    const { url, whole, closed } = await store();
    const data = new PassThrough();
    steal(data);
    // The upload listens for data once it has begun to read.
    data.on("newListener", (name) => name === "data" && setImmediate(() => data.end("abc")));
    expect((await failure(urlopen(url, { data }))).message).toMatch("another reader took a part");
    await closed();
    expect(whole).toHaveLength(0);
  });

  test.each(entriesOf(BROKEN_LATER))("%s never looks whole", async (_, [make, cause]) => {
    const { url, whole, closed } = await store();
    for (const bytes of SIZES.slice(1)) {
      for (const length of [undefined, bytes.length]) {
        const data = await make(bytes, tempFolder());
        const error = await failure(urlopen(url, { data, headers: { "Content-Length": length } }));
        expect([error.code, error.message]).toEqual(["UPLOAD_FAILED", expect.stringMatching(cause)]);
      }
    }
    await closed();
    expect(whole).toHaveLength(0);
  });

  test.each(entriesOf(BROKEN_AT_ONCE))("%s is not sent as an empty body", async (_, [make, cause]) => {
    const { url, whole, closed } = await store();
    const send = async (headers) => failure(urlopen(url, { data: await make(textOfSize(11), tempFolder()), headers }));
    expect((await send({})).message).toMatch(cause);
    expect((await send({ "Content-Length": 0 })).code).toMatch(/UPLOAD_FAILED|BODY_NOT_REPLAYABLE|INVALID_HEADER/);
    await closed();
    expect(whole).toHaveLength(0);
  });

  test.each([0, 4, 300_000])("one that goes on after the %i bytes of its Content-Length", async (length) => {
    const { url, whole, closed } = await store();
    async function* data() {
      yield LARGE.subarray(0, length);
      await new Promise((resolve) => setTimeout(resolve, 20));
      yield "more";
    }
    expect((await failure(urlopen(url, { data, headers: { "Content-Length": length } }))).message).toMatch(
      /longer than/,
    );
    await closed();
    expect(whole).toHaveLength(0);
  });

  test.each([11, 300_000])("a buffer of %i bytes that is transferred or resized after the call", async (size) => {
    const { url, whole } = await store();
    const send = (change) => {
      const data = new ArrayBuffer(size, { maxByteLength: size + 5 });
      const lookup = (_host, _options, done) => {
        change(data);
        done(null, [{ address: "127.0.0.1", family: 4 }]);
      };
      return urlopen(url.replace("127.0.0.1", "store.test"), { data, lookup, headers: { Connection: "close" } });
    };
    expect((await failure(send((it) => structuredClone(it, { transfer: [it] })))).code).toBe("UPLOAD_FAILED");
    // It goes as it is when the head is written, with that length.
    for (const length of [5, size + 5]) await send((it) => it.resize(length));
    expect(whole.map(({ body }) => body.length)).toEqual([5, size + 5]);
  });

  test("a chunk that is transferred while it is being sent", async () => {
    const { url, whole, closed } = await store();
    const chunk = new Uint8Array(600_000);
    const onProgress = () => chunk.length > 0 && structuredClone(chunk.buffer, { transfer: [chunk.buffer] });
    expect((await failure(urlopen(url, { data: [chunk].values(), onProgress }))).message).toMatch(/transferred/);
    await closed();
    expect(whole).toHaveLength(0);
  });

  test("an iterable with only one iterator is not sent again as empty", async () => {
    const { url, requests } = await answering(reply("", { status: 307, headers: { Location: "/next" } }));
    const iterator = ["a"].values();
    const error = await failure(urlopen(url, { data: { [Symbol.iterator]: () => iterator } }));
    expect([error.code, requests[0].body]).toEqual(["BODY_NOT_REPLAYABLE", "a"]);
  });
});

describe("a file of over 4 GiB", () => {
  function sparse(extra) {
    const path = fileWith("");
    fs.truncateSync(path, 2 ** 32 + extra);
    return path;
  }

  test("is announced in full from a stream", async () => {
    const { url, requests } = await serve(async (peer) => {
      await peer.head();
      await peer.write(reply("", { status: 413 }));
    });
    const options = { data: () => fs.createReadStream(sparse(5)), headers: { Expect: "100-continue" } };
    expect((await failure(urlopen(url, options))).status).toBe(413);
    expect(requests[0].headers["content-length"]).toBe(`${2 ** 32 + 5}`);
  });

  test.for([0, 5, 2 ** 17])("is never cut to the %i bytes that its Blob claims", async (extra, { skip }) => {
    needsUnix("removing a folder while Node holds a Blob's file open");
    const blob = await fs.openAsBlob(sparse(extra));
    if (blob.size !== extra) skip("this Node gives the true size");
    const { url, whole, closed } = await store();
    const form = new FormData();
    form.append("disk", blob, "disk.img");
    for (const options of [{ data: blob }, { data: () => blob }, { form }]) {
      expect((await failure(urlopen(url, options))).message).toMatch(/4 GiB.*createReadStream/);
    }
    await closed();
    expect(whole).toHaveLength(0);
  });
});

test("a live stream with a length has all but its last byte sent before it ends", async () => {
  const data = new PassThrough();
  const { url } = await serve(async (peer) => {
    await peer.head();
    const early = await peer.read(4);
    data.end();
    await peer.write(reply(early + (await peer.read(1))));
  });
  data.write("hello");
  expect(await (await urlopen(url, { data, headers: { "Content-Length": 5 } })).text()).toBe("hello");
});

test("a small form or file leaves in one write with its head", async () => {
  const firstReads = [];
  const { url } = await serve((peer) => {
    peer.socket.once("data", (bytes) => {
      firstReads.push(String(bytes));
      peer.close(reply("", { headers: { Connection: "close" } }));
    });
  });
  const form = new FormData();
  form.append("file", await fs.openAsBlob(fileWith("on")));
  await urlopen(url, { form });
  await urlopen(url, { data: fs.createReadStream(fileWith("off")) });
  expect(firstReads).toEqual([expect.stringMatching(/on\r\n--.*--\r\n$/), expect.stringMatching(/\r\n\r\noff$/)]);
});

test("a FormData has CRLF in its text and names, and its files as they are", async () => {
  const { url, whole } = await store();
  const form = new FormData();
  form.append("a\nb", "1\n2\r3\r\n4");
  form.append("file", new Blob(["1\n2"]));
  await urlopen(url, { form });
  expect(whole[0].body).toMatch(/name="a%0D%0Ab"\r\n\r\n1\r\n2\r\n3\r\n4\r\n.*\r\n\r\n1\n2\r\n/s);
});

describe("a form of the form-data package", () => {
  function formWith(file) {
    const form = new PackageForm();
    form.append("count", 7);
    form.append("empty", "");
    form.append("file", file, "a.txt");
    return form;
  }

  test.each([
    ["as data", (make) => ({ data: make() })],
    ["as form", (make) => ({ form: make() })],
    ["from a function", (make) => ({ data: make })],
    ["under a type with no boundary", (make) => ({ data: make(), headers: { "Content-Type": "multipart/form-data" } })],
  ])("has its boundary and its length %s", async (_, optionsOf) => {
    const { url, whole } = await store();
    for (const bytes of SIZES) {
      await urlopen(
        url,
        optionsOf(() => formWith(fs.createReadStream(fileWith(bytes)))),
      );
      const request = whole.pop();
      const fields = await fieldsOf(request);
      expect(request.headers["content-length"]).toBe(`${request.body.length}`);
      expect([fields.get("count"), fields.get("empty"), (await fields.get("file").text()) === `${bytes}`]).toEqual([
        "7",
        "",
        true,
      ]);
    }
  });

  test("is chunked where a part has no length", async () => {
    const { url, whole } = await store();
    await urlopen(url, { data: formWith(Readable.from([LARGE])) });
    expect(whole[0].headers["transfer-encoding"]).toBe("chunked");
    expect((await fieldsOf(whole[0])).get("file").size).toBe(LARGE.length);
  });

  test.each([
    "missing file",
    "ended stream",
    "destroyed stream",
    "stream closed with no error",
    "stream that fails midway",
  ])("fails, and does not hang, with a part that is a %s", async (name) => {
    const { url, whole, closed } = await store();
    const made = await { ...BROKEN_AT_ONCE, ...BROKEN_LATER }[name][0](LARGE, tempFolder());
    const data = formWith(typeof made === "function" ? made() : made);
    expect((await failure(urlopen(url, { data }))).code).toBe("UPLOAD_FAILED");
    await closed();
    expect(whole).toHaveLength(0);
  });

  test("is sent only once, and has its files closed if the call fails", async () => {
    const { url } = await store();
    const data = formWith("text");
    await urlopen(url, { data });
    expect((await failure(urlopen(url, { data }))).code).toBe("BODY_NOT_REPLAYABLE");
    const file = fs.createReadStream(fileWith(LARGE));
    const closed = once(file, "close");
    await failure(urlopen(url, { data: formWith(file), signal: AbortSignal.abort() }));
    await closed;
  });
});

test("an upload that breaks off after an early 200 is an error", async () => {
  const { url } = await serve(async (peer) => {
    await peer.head();
    await peer.write(reply("ok"));
    await peer.read(1_000_000);
    peer.reset();
  });
  const call = urlopen(url, { method: "PUT", data: Buffer.alloc(40_000_000) }).then((response) => response.text());
  expect((await failure(call)).code).toMatch(/UPLOAD_FAILED|CONNECTION_CLOSED/);
});

describe("to a peer that takes each write at once", () => {
  const MiB = 1024 * 1024;

  /** `onTurn` runs at the event loop's next turn. Resolves with how the upload ends, and the writes' sizes. */
  function upload(data, length, onTurn) {
    const sizes = [];
    const write = (chunk, _encoding, done) => void (sizes.push(chunk.length) && done());
    return new Promise((resolve) => {
      const end = (outcome) => resolve({ outcome, sizes });
      const events = { onUploadWait() {}, onUploadEnd: end, onUploadError: end };
      new Upload({ url: "http://a.test/", data }, length, new Writable({ write }), events).start(undefined);
      setImmediate(() => onTurn(sizes.reduce((sum, size) => sum + size, 0)));
    });
  }

  test("the event loop turns after each MiB", async () => {
    let sentByThen = 0;
    const { outcome } = await upload(Buffer.alloc(8 * MiB), 8 * MiB, (sent) => (sentByThen = sent));
    expect([outcome, sentByThen]).toEqual([true, MiB]);
  });

  test("a buffer that is transferred in that turn sends no empty chunk, which would end the body", async () => {
    const data = Buffer.alloc(8 * MiB);
    const transfer = () => structuredClone(data.buffer, { transfer: [data.buffer] });
    const { outcome, sizes } = await upload(data, "chunked", transfer);
    expect(outcome.code).toBe("UPLOAD_FAILED");
    expect(sizes).not.toContain(0);
  });

  test.each(["", "a"])("the event loop turns among many chunks of %j", async (chunk) => {
    let count = 0;
    let countByThen = Number.NaN;
    function* source() {
      for (; count < 5000; count++) yield chunk;
    }
    const { outcome, sizes } = await upload(source(), "raw", () => (countByThen = count));
    expect([outcome, sizes.length]).toEqual([true, 5000 * chunk.length]);
    expect(countByThen).toBeLessThan(1000);
  });
});
