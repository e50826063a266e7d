// Many small requests. Each client is set up as its own docs advise, and each answer is parsed and checked.
import { readFileSync } from "node:fs";
import { ITEM, LIST_LENGTH } from "../data.js";
import { loadJsonCall, loadOurs, loadUndici } from "../load.js";

let serial = 0;
const fresh = (url) => `${url}?n=${serial++}`;
const itemUrl = (origin) => fresh(`${origin}/item.json`);

function checkItem(item) {
  if (item.id !== ITEM.id || item.tags.length !== ITEM.tags.length) throw new Error("Wrong answer");
  return 1;
}

function checkList(list) {
  if (list.length !== LIST_LENGTH) throw new Error("Wrong answer");
  return 1;
}

const ours =
  (originOf, optionsOf = () => undefined) =>
  async (site) => {
    const json = await loadJsonCall();
    const options = optionsOf(site);
    return async () => checkItem(await json(itemUrl(originOf(site)), options));
  };

const undici =
  (originOf, agentOf = () => ({})) =>
  async (site) => {
    const { Agent, request } = await loadUndici();
    const options = { dispatcher: new Agent(agentOf(site)) };
    return async () => checkItem(await (await request(itemUrl(originOf(site)), options)).body.json());
  };

const byFetch = (load) => async (site) => {
  const fetch = await load();
  return async () => checkItem(await (await fetch(itemUrl(site.plain))).json());
};

const byOpenAI = (setUp) => async (site) => {
  await setUp();
  const { default: OpenAI } = await import("openai");
  const client = new OpenAI({ apiKey: "key", baseURL: site.plain, maxRetries: 0 });
  return async () => checkItem(await client.get(itemUrl("")));
};

async function nodeHttp(site) {
  const { get } = await import("node:http");
  return () =>
    new Promise((resolve, reject) => {
      get(itemUrl(site.plain), (response) => {
        const chunks = [];
        response.on("data", (chunk) => chunks.push(chunk));
        response.on("end", () => resolve(checkItem(JSON.parse(Buffer.concat(chunks).toString()))));
      }).on("error", reject);
    });
}

const bare = (open) => async (site) => {
  const json = open(await import("./bare.js"), site);
  return async (lane) => checkItem(await json(itemUrl(""), lane));
};
const bareSocket = (originOf) => bare(({ numberedSockets }, site) => numberedSockets(originOf(site), ca(site)));
const bareQueue = () => bare(({ queuedSockets }, site) => queuedSockets(site.plain, 128));

const plain = (site) => site.plain;
const ca = (site) => readFileSync(site.ca, "utf8");
const builtInFetch = byFetch(() => globalThis.fetch);

const lookup = (_host, _options, done) => done(null, [{ address: "127.0.0.1", family: 4 }]);
const oneOfThousand = (site) => `http://h${serial % 1000}.test:${site.plainPort}`;

/**
 * 10,000 calls that wait outside the opener, each as no more than a URL and a promise, and go in 128 at a time. Each
 * promise resolves with what `open` gives, which `read` turns into the JSON.
 */
function queuedOutside(open, read) {
  const client = async (site) => {
    const { urlopen } = await loadOurs();
    const { queueFor } = await import("./bare.js");
    const send = (url, done) => open(urlopen, url).then(done);
    const call = queueFor(Array(128).fill(send));
    return async () => checkItem(await read(call(itemUrl(site.plain))));
  };
  return Object.assign(client, { lanes: 10_000 });
}

export const smallRows = {
  json: {
    title: "1 KiB of JSON, 50 at once",
    lanes: 50,
    beside: "undici",
    clients: {
      urlopen: ours(plain),
      undici: undici(plain),
      "node:http": nodeHttp,
      fetch: builtInFetch,
      axios: async (site) => {
        const { default: axios } = await import("axios");
        return async () => checkItem((await axios.get(itemUrl(site.plain))).data);
      },
      got: async (site) => {
        const { default: got } = await import("got");
        return async () => checkItem(await got(itemUrl(site.plain)).json());
      },
      ky: async (site) => {
        const { default: ky } = await import("ky");
        return async () => checkItem(await ky(itemUrl(site.plain)).json());
      },
      "bare socket": bareSocket(plain),
    },
  },
  serial: {
    title: "1 KiB of JSON, one at a time",
    lanes: 1,
    beside: "undici",
    clients: {
      urlopen: ours(plain),
      undici: undici(plain),
      "bare socket": bareSocket(plain),
      "bare socket, polled": bare(({ polledSocket }, site) => polledSocket(site.plain)),
    },
  },
  tls: {
    title: "1 KiB of JSON over TLS, 50 at once",
    lanes: 50,
    beside: "undici",
    clients: {
      urlopen: ours(
        (site) => site.tls,
        (site) => ({ tls: { ca: ca(site) } }),
      ),
      undici: undici(
        (site) => site.tls,
        (site) => ({ connect: { ca: ca(site) } }),
      ),
      "bare socket": bareSocket((site) => site.tls),
    },
  },
  post: {
    title: "POST of 1 KiB of JSON, 50 at once",
    lanes: 50,
    beside: "undici",
    clients: {
      urlopen: async (site) => {
        const json = await loadJsonCall("post");
        return async () => checkItem(await json(fresh(`${site.plain}/post`), { json: ITEM }));
      },
      undici: async (site) => {
        const { request } = await loadUndici();
        const headers = { "content-type": "application/json" };
        return async () => {
          const { body } = await request(fresh(`${site.plain}/post`), {
            method: "POST",
            headers,
            body: JSON.stringify(ITEM),
          });
          return checkItem(await body.json());
        };
      },
    },
  },
  gzip: {
    title: "20 KiB of JSON, chunked and gzipped, 50 at once",
    lanes: 50,
    beside: "undici, zlib stream",
    clients: {
      urlopen: async (site) => {
        const json = await loadJsonCall();
        return async () => checkList(await json(fresh(`${site.plain}/gzip/list.json`)));
      },
      "undici, zlib stream": async (site) => {
        const { request } = await loadUndici();
        const { createGunzip } = await import("node:zlib");
        const options = { headers: { "accept-encoding": "gzip" } };
        return async () => {
          const { body } = await request(fresh(`${site.plain}/gzip/list.json`), options);
          const chunks = [];
          for await (const chunk of body.pipe(createGunzip())) chunks.push(chunk);
          return checkList(JSON.parse(Buffer.concat(chunks).toString()));
        };
      },
      "undici, gunzipSync": async (site) => {
        const { request } = await loadUndici();
        const { gunzipSync } = await import("node:zlib");
        const options = { headers: { "accept-encoding": "gzip" } };
        return async () => {
          const { body } = await request(fresh(`${site.plain}/gzip/list.json`), options);
          return checkList(JSON.parse(gunzipSync(await body.arrayBuffer()).toString()));
        };
      },
    },
  },
  http2: {
    title: "1 KiB of JSON over HTTP/2, 50 streams",
    lanes: 50,
    beside: "undici, one connection",
    clients: {
      urlopen: ours(
        (site) => site.http2,
        (site) => ({ httpVersion: "2", tls: { ca: ca(site) } }),
      ),
      undici: undici(
        (site) => site.http2,
        (site) => ({ allowH2: true, connect: { ca: ca(site) } }),
      ),
      "undici, one connection": undici(
        (site) => site.http2,
        (site) => ({ allowH2: true, connections: 1, pipelining: 100, connect: { ca: ca(site) } }),
      ),
    },
  },
  fetch: {
    title: "fetch of 1 KiB of JSON, 50 at once",
    lanes: 50,
    beside: "built-in fetch",
    clients: { urlopen: byFetch(async () => (await loadOurs("fetch")).fetch), "built-in fetch": builtInFetch },
  },
  sdk: {
    title: "The openai client, 1 KiB of JSON, 50 at once",
    lanes: 50,
    entry: "register",
    beside: "as it comes",
    clients: { "urlopen/register": byOpenAI(() => loadOurs("register")), "as it comes": byOpenAI(() => {}) },
  },
  bun: {
    title: "1 KiB of JSON under Bun, 50 at once",
    runtime: "bun",
    lanes: 50,
    beside: "Bun's fetch",
    clients: { urlopen: ours(plain), "Bun's fetch": builtInFetch },
  },
  options: {
    title: "What bounding a call costs, 50 at once",
    lanes: 50,
    beside: "no option",
    clients: {
      "no option": ours(plain),
      timeout: ours(plain, () => ({ timeout: 5000 })),
      deadline: ours(plain, () => ({ deadline: 5000 })),
      signal: ours(plain, () => ({ signal: new AbortController().signal })),
      "API client": async (site) => {
        const { urlopen } = await loadOurs();
        const defaults = { baseUrl: site.plain, auth: { bearer: "token" }, headers: { Accept: "application/json" } };
        const api = urlopen.extend(defaults);
        return async () => checkItem(await api(fresh("item.json")).json());
      },
    },
  },
  scale: {
    title: "What scale costs",
    // A turn must last for several of the calls that wait among 10,000.
    pace: { turn: 1000, turns: 9 },
    lanes: 50,
    beside: "50 at once",
    clients: {
      "50 at once": ours(plain),
      "10,000 at once": Object.assign(ours(plain), { lanes: 10_000 }),
      "10,000, queued for the JSON": queuedOutside(
        (urlopen, url) => urlopen(url).json(),
        (json) => json,
      ),
      "10,000, queued for the response": queuedOutside(
        (urlopen, url) => urlopen(url),
        (opening) => opening.then((response) => response.json()),
      ),
      "1,000 origins": ours(oneOfThousand, () => ({ lookup })),
      "undici, 50": undici(plain, () => ({ connections: 128 })),
      "undici, 10,000": Object.assign(
        undici(plain, () => ({ connections: 128 })),
        { lanes: 10_000 },
      ),
      "undici, 1,000": undici(oneOfThousand, () => ({ connect: { lookup } })),
      "bare socket, 50": bareQueue(),
      "bare socket, 10,000": Object.assign(bareQueue(), { lanes: 10_000 }),
      "bare socket, 1,000": bare(({ rotatingSockets }, site) => rotatingSockets(site.plain, 1000)),
    },
  },
};
