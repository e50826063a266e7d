import { readFileSync } from "node:fs";
import { Readable } from "node:stream";
import { buildOpener } from "urlopen";
import { describe, expect, test } from "vitest";
import { useServer } from "../servers/index.ts";
import { failure, trusted } from "../support/scripted.ts";

function client(baseUrl, httpVersion) {
  const opener = buildOpener();
  opener.defaults = { baseUrl, httpVersion, tls: trusted() };
  return opener;
}

describe("nginx", () => {
  const nginx = useServer("nginx");

  describe.each([
    ["http", "port", "1.1"],
    ["https", "tlsPort", "1.1"],
    ["https", "http2Port", "2"],
  ])("%s, %s, HTTP/%s", (scheme, port, version) => {
    const open = (path, options) => client(`${scheme}://localhost:${nginx[port]}`, version).open(path, options);

    test("files: whole, gzipped, in part and unchanged", async () => {
      const large = readFileSync(`${nginx.root}/large.txt`, "utf8");
      const response = await open("large.txt");
      expect([response.httpVersion, await response.text()]).toEqual([version, large]);
      const zipped = await open("gzip/large.txt");
      expect([zipped.headers.get("Content-Encoding"), await zipped.text()]).toEqual(["gzip", large]);
      expect([...(await (await open("bytes.bin", { headers: { Range: "bytes=254-" } })).bytes())]).toEqual([254, 255]);
      expect((await open("large.txt", { headers: { "If-None-Match": response.headers.get("ETag") } })).status).toBe(
        304,
      );
      expect((await open("large.txt", { method: "HEAD" })).headers.contentLength).toBe(110_000);
    });

    test("redirects and errors", async () => {
      for (const kind of [301, 302, 303, 307, 308, "chain", "https"]) {
        expect(await (await open(`redirect/${kind}`)).text()).toBe("Hello, world!\n");
      }
      expect((await failure(open("redirect/loop"))).code).toBe("TOO_MANY_REDIRECTS");
      expect(await (await failure(open("missing"))).text()).toContain("404 Not Found");
    });

    test("uploads, and one that is refused part of the way", async () => {
      const data = Readable.from(Array(100).fill("x".repeat(10_000)));
      await open(`upload/${port}`, { method: "PUT", data, headers: { Expect: "100-continue" } });
      expect(readFileSync(`${nginx.root}/upload/${port}`)).toHaveLength(1_000_000);
      expect((await failure(open("hello.txt", { data: Buffer.alloc(10_000_000) }))).status).toBe(413);
    });
  });
});

describe("httpbin", () => {
  const httpbin = useServer("httpbin");
  const json = async (path, options) => (await client(httpbin.url).open(path, options)).json();

  test("queries, JSON, forms and files arrive", async () => {
    expect((await json("get", { query: { a: ["é &", 2] } })).args).toEqual({ a: ["é &", "2"] });
    expect((await json("post", { json: { a: "é" } })).json).toEqual({ a: "é" });
    expect((await json("post", { form: { a: "é &" } })).form).toEqual({ a: "é &" });
    const form = new FormData();
    form.append("a", "é");
    form.append("file", new Blob(["content"]), "a.txt");
    expect(await json("redirect-to?url=/post&status_code=307", { form })).toMatchObject({
      form: { a: "é" },
      files: { file: "content" },
    });
  });

  test("codings and streams", async () => {
    expect([(await json("gzip")).gzipped, (await json("deflate")).deflated, (await json("brotli")).brotli]).toEqual([
      true,
      true,
      true,
    ]);
    const ids = [];
    for await (const line of (await client(httpbin.url).open("stream/3")).lines()) ids.push(JSON.parse(line).id);
    expect(ids).toEqual([0, 1, 2]);
    expect((await failure(json("status/418"))).status).toBe(418);
  });
});
