// Every kind of body in every state, for the tests of uploads. Each is made from `bytes`, in a folder of its own.
import { execFileSync } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import { join } from "node:path";
import { PassThrough, Readable, Stream } from "node:stream";

function fileOf(bytes, folder) {
  const path = join(folder, "source");
  fs.writeFileSync(path, bytes);
  // So that a write within the same tick of the clock still changes the time.
  fs.utimesSync(path, 1e9, 1e9);
  return path;
}

const halves = (bytes) => [bytes.subarray(0, bytes.length >> 1), bytes.subarray(bytes.length >> 1)];
const padded = (bytes) => Buffer.concat([Buffer.from("<<<"), bytes, Buffer.from(">>>")]);
const stream = (bytes) => Readable.from(halves(bytes), { objectMode: false });

/** It emits whether or not anyone listens, and then does `last`. */
function classic(bytes, last) {
  const source = Object.assign(new Stream(), { readable: true });
  setImmediate(() => {
    for (const half of halves(bytes)) source.emit("data", half);
    last(source);
  });
  return source;
}

function web(bytes, last = (controller) => controller.close()) {
  const chunks = halves(bytes);
  return new ReadableStream({ pull: (to) => (chunks.length > 0 ? to.enqueue(chunks.shift()) : last(to)) });
}

/** A Node stream that gives `chunks`, each when asked, and then does `last`. */
function failing(chunks, last) {
  return new Readable({
    highWaterMark: 0,
    read() {
      setImmediate(() => (chunks.length > 0 ? this.push(chunks.shift()) : last(this)));
    },
  });
}

/** A file stream that does `change(path)` after its first read, and before the next. */
function changing(bytes, folder, change) {
  const path = fileOf(bytes, folder);
  const source = fs.createReadStream(path, { highWaterMark: Math.ceil(bytes.length / 2) });
  source.push = (chunk) => {
    delete source.push;
    change(path);
    return source.push(chunk);
  };
  return source;
}

const detach = (buffer) => structuredClone(buffer, { transfer: [buffer] });
const onLinux = (make) => (process.platform === "linux" ? make : undefined);

/** Bodies that give `bytes`, and whose length can be known beforehand. `bytes` is ASCII. */
export const SIZED = {
  string: (bytes) => bytes.toString(),
  Buffer: (bytes) => bytes,
  ArrayBuffer: (bytes) => new Uint8Array(bytes).buffer,
  "DataView of a part": (bytes) => new DataView(new Uint8Array(padded(bytes)).buffer, 3, bytes.length),
  "view of shared memory": (bytes) => {
    const view = new Uint8Array(new SharedArrayBuffer(bytes.length));
    view.set(bytes);
    return view;
  },
  Blob: (bytes) => new Blob(halves(bytes)),
  "file Blob": (bytes, folder) => fs.openAsBlob(fileOf(bytes, folder)),
  array: (bytes) => ["", halves(bytes)[0].toString(), Buffer.alloc(0), halves(bytes)[1]],
  "file stream": (bytes, folder) => fs.createReadStream(fileOf(bytes, folder)),
  "file stream as UTF-8": (bytes, folder) => fs.createReadStream(fileOf(bytes, folder), "utf8"),
  "range of a file": (bytes, folder) =>
    fs.createReadStream(
      fileOf(padded(bytes), folder),
      bytes.length ? { start: 3, end: bytes.length + 2 } : { start: 9 },
    ),
  "range past the end of a file": (bytes, folder) =>
    fs.createReadStream(fileOf(Buffer.concat([Buffer.from("<"), bytes]), folder), { start: 1, end: 1e9 }),
  "descriptor that was read from": onLinux((bytes, folder) => {
    const fd = fs.openSync(fileOf(Buffer.concat([Buffer.from("<<"), bytes]), folder), "r");
    fs.readSync(fd, Buffer.alloc(2));
    return fs.createReadStream("", { fd });
  }),
  "FileHandle stream": onLinux(async (bytes, folder) =>
    (await fs.promises.open(fileOf(bytes, folder))).createReadStream(),
  ),
  "file stream with a data listener": (bytes, folder) => () =>
    fs.createReadStream(fileOf(bytes, folder)).on("data", () => {}),
  "function that gives bytes": (bytes) => () => bytes,
  "function that gives a file stream": (bytes, folder) => async () => fs.createReadStream(fileOf(bytes, folder)),
};

/** Bodies that give `bytes`, but do not say how many. */
export const UNSIZED = {
  "Node stream": stream,
  "Node stream in object mode": (bytes) => Readable.from(halves(bytes).map(String)),
  "Node stream that is also piped": (bytes) => () => {
    const source = stream(bytes);
    source.pipe(new PassThrough({ highWaterMark: 1 }).resume());
    return source;
  },
  "classic stream": (bytes) => () => classic(bytes, (source) => source.emit("end")),
  "web stream": (bytes) => web(bytes),
  generator: (bytes) => halves(bytes).values(),
  "async generator that reuses its buffer": async function* (bytes) {
    const buffer = Buffer.alloc(Math.ceil(bytes.length / 3));
    for (let at = 0; at < bytes.length; at += buffer.length) yield buffer.subarray(0, bytes.copy(buffer, 0, at));
    buffer.fill(0);
  },
  FIFO: onLinux((bytes, folder) => {
    const path = join(folder, "fifo");
    execFileSync("mkfifo", [path]);
    fs.promises.writeFile(path, bytes).catch(() => {});
    return fs.createReadStream(path);
  }),
};

/** Bodies that are broken before their first byte, each with what its error says. `bytes` is two or more. */
export const BROKEN_AT_ONCE = {
  "destroyed stream": [(bytes) => stream(bytes).destroy(), /closed before its end/],
  "errored stream": [
    (bytes) =>
      stream(bytes)
        .on("error", () => {})
        .destroy(new Error("no disk")),
    /no disk/,
  ],
  "ended stream": [
    async (bytes) => {
      const source = stream(bytes);
      await source.toArray();
      return source;
    },
    /only once/,
  ],
  "partly read stream": [
    async (bytes) => {
      const source = stream(bytes);
      await once(source, "readable");
      source.read(1);
      return source;
    },
    /already been read/,
  ],
  "stream of objects": [() => Readable.from([{ id: 1 }]), /strings or bytes/],
  "binary file as UTF-8": [
    (bytes, folder) => fs.createReadStream(fileOf(Buffer.concat([Buffer.of(0xff), bytes]), folder), "utf8"),
    /as utf8/,
  ],
  "binary stream as Latin-1": [
    (bytes) => stream(Buffer.concat([Buffer.of(0xff), bytes])).setEncoding("latin1"),
    /as latin1/,
  ],
  "missing file": [(_, folder) => () => fs.createReadStream(join(folder, "none")), /ENOENT/],
  folder: [(_, folder) => () => fs.createReadStream(folder), /EISDIR/],
  "locked web stream": [
    (bytes) => {
      const source = web(bytes);
      source.getReader();
      return source;
    },
    /locked/,
  ],
  "disturbed web stream": [
    async (bytes) => {
      const source = web(bytes);
      const reader = source.getReader();
      await reader.read();
      reader.releaseLock();
      return source;
    },
    /already been read/,
  ],
  "cancelled web stream": [
    async (bytes) => {
      const source = web(bytes);
      await source.cancel();
      return source;
    },
    /cancelled/,
  ],
  "closed classic stream": [() => Object.assign(new Stream(), { readable: false }), /already been read or closed/],
  "file Blob whose file changed": [
    async (bytes, folder) => {
      const blob = await fs.openAsBlob(fileOf(bytes, folder));
      fs.appendFileSync(join(folder, "source"), "more");
      return blob;
    },
    /changed or removed/,
  ],
  "detached buffer": [
    (bytes) => () => {
      const view = new Uint8Array(bytes);
      detach(view.buffer);
      return view;
    },
    /transferred/,
  ],
  "view of a buffer that shrank": [
    (bytes) => () => {
      const buffer = new ArrayBuffer(bytes.length, { maxByteLength: bytes.length });
      const view = new Uint8Array(buffer, 0, bytes.length);
      buffer.resize(1);
      return view;
    },
    /shrunk/,
  ],
  "function that throws": [() => () => Promise.reject(new Error("no token")), /no token/],
  "function that gives nothing": [() => () => {}, /"data" takes/],
};

/** Bodies that break after some or all of their bytes. */
export const BROKEN_LATER = {
  "stream that fails midway": [
    (bytes) => failing([halves(bytes)[0]], (it) => it.destroy(new Error("no disk"))),
    /no disk/,
  ],
  "stream that fails after its last byte": [
    (bytes) => failing([bytes], (it) => it.destroy(new Error("bad sum"))),
    /bad sum/,
  ],
  "stream closed with no error": [(bytes) => failing([bytes], (it) => it.destroy()), /Premature close/],
  "classic stream that fails": [
    (bytes) => () => classic(bytes, (it) => it.emit("error", new Error("no disk"))),
    /no disk/,
  ],
  "classic stream closed with no end": [
    (bytes) => () => classic(bytes, (it) => it.emit("close")),
    /closed before its end/,
  ],
  "web stream that fails": [(bytes) => web(bytes, (it) => it.error(new Error("no disk"))), /no disk/],
  "generator that throws at its end": [
    function* (bytes) {
      yield bytes;
      throw new Error("bad sum");
    },
    /bad sum/,
  ],
  "generator with a detached chunk": [
    function* (bytes) {
      const second = new Uint8Array(halves(bytes)[1]);
      yield halves(bytes)[0];
      detach(second.buffer);
      yield second;
    },
    /transferred/,
  ],
  "file that grows": [
    (bytes, folder) => changing(bytes, folder, (path) => fs.appendFileSync(path, "+")),
    /grew|changed|longer/,
  ],
  "file that shrinks": [(bytes, folder) => changing(bytes, folder, (path) => fs.truncateSync(path, 1)), /changed/],
  "file that is overwritten": [
    (bytes, folder) => changing(bytes, folder, (path) => fs.writeFileSync(path, Buffer.alloc(bytes.length))),
    /changed/,
  ],
};

/** The entries of a table that this system can make. */
export const entriesOf = (table) => Object.entries(table).filter(([, value]) => value !== undefined);

/** ASCII that does not repeat within a body, so that a misplaced chunk shows. */
export function textOfSize(size) {
  const lines = Array.from({ length: Math.ceil(size / 8) }, (_, index) => `${index}`.padStart(7, "0"));
  return Buffer.from(`${lines.join("\n")}\n`).subarray(0, size);
}
