// The same work against each real server.
import { createHash, randomBytes } from "node:crypto";
import { existsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { urlopen } from "urlopen";
import { describe, expect, test } from "vitest";
import { useServer } from "../../../servers/index.ts";
import { failure, trusted } from "../../../support/scripted.ts";

const open = (url, options) => urlopen(url, { httpVersion: "2", tls: trusted(), ...options });
const bytes = async (url, options) => Buffer.from(await (await open(url, options)).bytes());
const sum = (data) => createHash("sha1").update(data).digest("hex");
/** More than a stream's window. */
const LARGE = randomBytes(6_000_000);

async function storeAndFetch(url, data) {
  await bytes(url, { method: "PUT", data });
  return bytes(url);
}

/** Apache reads no output until a script has taken all its input, so the script must hold the whole body. */
const CGI_ECHO = `#!/bin/sh
printf 'Content-Type: application/octet-stream\\r\\n\\r\\n'
exec dd bs=1M iflag=fullblock status=none
`;

function echoByCgi(base, data, { cgiBin }) {
  const script = join(cgiBin, "whole-echo");
  if (!existsSync(script)) writeFileSync(script, CGI_ECHO, { mode: 0o755 });
  return bytes(`${base}/cgi-bin/whole-echo`, { data });
}

const AWKWARD = [
  "--padding=255",
  "--window-bits=10",
  "--connection-window-bits=16",
  "--header-table-size=0",
  "--max-concurrent-streams=7",
  "--trailer=sum: 7",
  "--no-content-length",
  "--push=/hello.txt=/index.html",
];

describe.each([
  ["nginx", "nginx", {}, (base, data) => storeAndFetch(`${base}/upload/${data.length}`, data)],
  ["Apache", "apache2", { http2: true }, echoByCgi],
  ["nghttpd", "nghttpd", {}, (base, data) => bytes(base, { data })],
  [
    "nghttpd with padding, small windows and no table",
    "nghttpd",
    { flags: AWKWARD },
    (base, data) => bytes(base, { data }),
  ],
])("%s", (_, name, options, echo) => {
  const server = useServer(name, options);
  const base = () => (name === "nginx" ? `https://127.0.0.1:${server.http2Port}` : server.url);

  test("300 calls at once each get their own answer", async () => {
    const files = [
      ["hello.txt", 14],
      ["bytes.bin", 256],
      ["large.txt", 110_000],
    ];
    const call = async (_, index) => {
      const [file, size] = files[index % 3];
      const headers = { "X-Request-Id": `${index >> 1}`, Cookie: "a=1", "X-Latin": "café" };
      const response = await open(`${base()}/${file}?n=${index}`, { headers });
      expect([response.httpVersion, (await response.bytes()).length]).toEqual(["2", size]);
    };
    await Promise.all(Array.from({ length: 300 }, call));
  });

  test("HEAD, 304 and 404", async () => {
    const url = `${base()}/hello.txt`;
    const head = await open(url, { method: "HEAD" });
    const headers = { "If-Modified-Since": head.getHeader("Last-Modified") };
    const unchanged = await open(url, { headers }).catch((error) => error);
    expect([await head.text(), unchanged.status, await unchanged.text()]).toEqual(["", 304, ""]);
    expect((await failure(open(`${base()}/missing`))).status).toBe(404);
  });

  test("an unread body and a cancelled one stall no other, and the unread one is whole later", async () => {
    writeFileSync(join(server.root, "large.bin"), LARGE, { mode: 0o644 });
    const url = `${base()}/large.bin`;
    const unread = await open(url);
    (await open(url)).close();
    expect(sum(await bytes(url))).toBe(sum(LARGE));
    expect(sum(Buffer.concat(await unread.stream().toArray()))).toBe(sum(LARGE));
  });

  test("uploads at once share the windows", async () => {
    const bodies = [1, 1000, 16_385, 65_535, 65_536, 600_000].map((size) => LARGE.subarray(0, size));
    const echoed = await Promise.all(bodies.map((data) => echo(base(), data, server)));
    expect(echoed.map(sum)).toEqual(bodies.map(sum));
  });
});
