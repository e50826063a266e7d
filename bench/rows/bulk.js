// Large bodies, whole processes and HTML. A task returns the units of work that it did.
import { execFile } from "node:child_process";
import { createReadStream, createWriteStream, readdirSync, readFileSync, rmSync, statSync } from "node:fs";
import { pipeline } from "node:stream/promises";
import { setTimeout } from "node:timers/promises";
import { promisify } from "node:util";
import { GIB, LINE_COUNT } from "../data.js";
import { loadOurs, loadUndici, specifierOf } from "../load.js";

const run = promisify(execFile);
const PAGES = "/usr/share/doc/apache2-doc/manual";

function gibibytes(size, expected = GIB) {
  if (size !== expected) throw new Error(`Got ${size} bytes of ${expected}`);
  return size / GIB;
}

async function count(chunks, onChunk) {
  let size = 0;
  for await (const chunk of chunks) {
    size += chunk.length;
    if (onChunk) await onChunk(size);
  }
  return size;
}

const reading = (urlOf, expected, onChunk) => async (site) => {
  const { urlopen } = await loadOurs();
  return async () => gibibytes(await count(await urlopen(urlOf(site)), onChunk?.()), expected);
};

/** `load` gives a function that PUTs a stream to a path. */
const uploading = (load) => async (site) => {
  const put = await load(site);
  return async () => {
    await put("/upload/big.bin", createReadStream(`${site.root}/1g.bin`));
    const { size } = statSync(`${site.root}/upload/big.bin`);
    rmSync(`${site.root}/upload/big.bin`);
    return gibibytes(size);
  };
};

async function oursOverHttp2(site) {
  const { urlopen } = await loadOurs();
  return (path, options) => urlopen(site.http2 + path, { ...options, httpVersion: "2", tls: { caFile: site.ca } });
}

async function undiciOverHttp2(site) {
  const { Agent, request } = await loadUndici();
  const dispatcher = new Agent({ allowH2: true, connect: { ca: readFileSync(site.ca, "utf8") } });
  return (path, options) => request(site.http2 + path, { ...options, dispatcher });
}

const saving = (load) => async (site) => {
  const save = await load();
  const target = `${site.scratch}/${process.pid}.bin`;
  return async () => {
    await save(`${site.plain}/1g.bin`, target);
    const { size } = statSync(target);
    rmSync(target);
    return gibibytes(size);
  };
};

/** Marks a client whose work is done by child processes, so that its own memory says nothing. */
const external = (client) => Object.assign(client, { external: true });

const starting = (code) =>
  external((site) => async () => {
    const program = `const url = "${site.plain}/item.json"; ${code}`;
    const { stdout } = await run(process.execPath, ["--input-type=module", "--eval", program]);
    if (stdout !== "7") throw new Error("Wrong answer");
    return 1;
  });

const converting = (load) => async () => {
  const convert = await load();
  const names = readdirSync(PAGES, { recursive: true }).filter((name) => name.endsWith(".html"));
  const pages = names.filter((_, index) => index % 20 === 0).map((name) => readFileSync(`${PAGES}/${name}`, "utf8"));
  return () => pages.filter((page) => convert(page).length > 0).length;
};

/** Stops for 20 ms after each 8 MiB. */
function dawdle() {
  let next = 0;
  return async (size) => {
    if (size < next) return;
    next = size + 2 ** 23;
    await setTimeout(20);
  };
}

const oneGib = (site) => `${site.plain}/1g.bin`;

export const bulkRows = {
  read: {
    title: "1 GiB read with for await",
    unit: "GiB",
    beside: "node:http",
    clients: {
      urlopen: reading(oneGib),
      "node:http": async (site) => {
        const { get } = await import("node:http");
        return async () => gibibytes(await count(await new Promise((resolve) => get(oneGib(site), resolve))));
      },
      undici: async (site) => {
        const { request } = await loadUndici();
        return async () => gibibytes(await count((await request(oneGib(site))).body));
      },
    },
  },
  "http2-read": {
    title: "1 GiB read over HTTP/2",
    unit: "GiB",
    beside: "undici",
    clients: {
      urlopen: async (site) => {
        const open = await oursOverHttp2(site);
        return async () => gibibytes(await count(await open("/1g.bin")));
      },
      undici: async (site) => {
        const open = await undiciOverHttp2(site);
        return async () => gibibytes(await count((await open("/1g.bin")).body));
      },
    },
  },
  "http2-upload": {
    title: "1 GiB uploaded from a file over HTTP/2",
    unit: "GiB",
    beside: "undici",
    clients: {
      urlopen: uploading(async (site) => {
        const open = await oursOverHttp2(site);
        return async (path, data) => (await open(path, { method: "PUT", data })).close();
      }),
      undici: uploading(async (site) => {
        const open = await undiciOverHttp2(site);
        return async (path, body) => (await open(path, { method: "PUT", body })).body.dump();
      }),
    },
  },
  save: {
    title: "1 GiB saved to a file",
    unit: "GiB",
    beside: "curl",
    clients: {
      urlopen: saving(async () => (await loadOurs()).urlretrieve),
      curl: external(saving(() => (url, target) => run("curl", ["-sf", "-o", target, url]))),
      fetch: saving(() => async (url, target) => pipeline((await fetch(url)).body, createWriteStream(target))),
    },
  },
  memory: {
    title: "Memory in other bulk transfers",
    unit: "GiB",
    beside: "1 GiB",
    clients: {
      "1 GiB": reading(oneGib),
      "10 GiB": reading((site) => `${site.plain}/10g.bin`, 10 * GIB),
      "slow reader": reading(oneGib, GIB, dawdle),
      upload: uploading(async (site) => {
        const { urlopen } = await loadOurs();
        return async (path, data) => (await urlopen.put(site.plain + path, { data })).close();
      }),
    },
  },
  lines: {
    title: "A million lines",
    unit: "Lines",
    beside: "node:readline",
    clients: Object.fromEntries(
      Object.entries({
        urlopen: async (url) => {
          // Release 1.0, which may be the baseline, has the readers only on the response.
          const opening = (await loadOurs()).urlopen(url);
          return (opening.lines ? opening : await opening).lines();
        },
        "node:readline": async (url) => {
          const [{ get }, { createInterface }] = await Promise.all([import("node:http"), import("node:readline")]);
          return createInterface({ input: await new Promise((resolve) => get(url, resolve)) });
        },
      }).map(([name, open]) => [
        name,
        (site) => async () => {
          let lines = 0;
          for await (const _ of await open(`${site.plain}/lines.txt`)) lines++;
          if (lines !== LINE_COUNT) throw new Error("Wrong answer");
          return lines;
        },
      ]),
    ),
  },
  ftp: {
    title: "1 GiB over FTP",
    unit: "GiB",
    beside: "basic-ftp",
    clients: {
      urlopen: reading((site) => `ftp://127.0.0.1:${site.ftpPort}/1g.bin`),
      "basic-ftp": async (site) => {
        const [{ Client }, { Writable }] = await Promise.all([import("basic-ftp"), import("node:stream")]);
        return async () => {
          let size = 0;
          const write = (chunk, _encoding, done) => {
            size += chunk.length;
            done();
          };
          const client = new Client();
          await client.access({ host: "127.0.0.1", port: site.ftpPort });
          await client.downloadTo(new Writable({ write }), "1g.bin");
          client.close();
          return gibibytes(size);
        };
      },
    },
  },
  start: {
    title: "A new process: import, one GET, exit",
    unit: "Starts",
    beside: "built-in fetch",
    clients: {
      urlopen: starting(
        `import { urlopen } from "${specifierOf()}"; const call = urlopen(url); process.stdout.write(String((await (call.json ? call : await call).json()).id));`,
      ),
      "built-in fetch": starting("process.stdout.write(String((await (await fetch(url)).json()).id));"),
      "node:http": starting(
        'import { get } from "node:http"; get(url, async (r) => process.stdout.write(String(JSON.parse((await r.toArray()).join("")).id)));',
      ),
    },
  },
  html: {
    title: "Apache's manual as text",
    unit: "Pages",
    beside: "html-to-text",
    clients: {
      urlopen: converting(async () => (await loadOurs("html")).htmlToText),
      "html-to-text": converting(async () => (await import("html-to-text")).compile()),
    },
  },
};
