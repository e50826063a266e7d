import { createReadStream, openAsBlob, readFileSync, writeFileSync } from "node:fs";
import { inspect } from "node:util";
import { buildOpener, Request, setDefaultTimeout, URLError, urlopen } from "urlopen";
import { describe, expect, onTestFinished, test } from "vitest";
import { projectRoot, tempFolder } from "../support/process.ts";
import { answering, closedPort, failure, reply, serve, serveHttp } from "../support/scripted.ts";

async function sent(options, path = "/") {
  const server = await answering(reply());
  await urlopen(server.url + path, options);
  return server.requests[0];
}

test("a Request's properties and methods", () => {
  const request = new Request("https://a.test:8443/p/a th?q=1#f", {
    headers: { "X-One": "1" },
    query: { r: [2, 3], no: undefined },
  });
  expect(request).toMatchObject({
    type: "https",
    host: "a.test:8443",
    originReqHost: "a.test",
    unverifiable: false,
    method: undefined,
  });
  expect([request.selector, request.getFullUrl()]).toEqual([
    "/p/a%20th?q=1&r=2&r=3",
    "https://a.test:8443/p/a%20th?q=1&r=2&r=3#f",
  ]);
  request.addHeader("x-one", "2");
  request.addUnredirectedHeader("Content-Length", "3");
  expect(request.headerItems()).toEqual([
    ["x-one", "2"],
    ["Content-Length", "3"],
  ]);
  expect([request.getMethod(), request.getHeader("X-ONE"), request.getHeader("no", 0)]).toEqual(["GET", "2", 0]);
  request.data = "body";
  expect([request.getMethod(), request.hasHeader("content-length")]).toEqual(["POST", false]);
  request.fullUrl = "http://b.test/x?";
  request.setProxy("proxy.test:3128", "http");
  expect([request.type, request.selector, request.proxy.host]).toEqual(["http", "http://b.test/x?", "proxy.test:3128"]);
});

test("a subclass can give a default method, and one request can be opened twice at once", async () => {
  class Put extends Request {
    method = "PUT";
  }
  const server = await answering(reply());
  const request = new Put(server.url, { json: [1] });
  await Promise.all([urlopen(request), urlopen(request, { headers: { Extra: "1" } })]);
  expect(server.requests.map(({ method, body, headers }) => `${method} ${body} ${headers.extra}`).sort()).toEqual([
    "PUT [1] 1",
    "PUT [1] undefined",
  ]);
  expect(request.headerItems()).toEqual([["Content-Type", "application/json"]]);
});

describe("what goes out", () => {
  test("headers as spelled and in order; null leaves out a default", async () => {
    const { raw } = await sent({
      headers: [
        ["zZ", "1"],
        ["host", "h.test"],
        ["a", 2],
        ["zZ", "é"],
        ["Accept", null],
        ["Accept-Encoding", null],
      ],
    });
    const { version } = JSON.parse(readFileSync(`${projectRoot}/package.json`));
    expect(raw).toBe(
      `GET / HTTP/1.1\r\nzZ: 1\r\nhost: h.test\r\na: 2\r\nzZ: \xe9\r\nUser-Agent: urlopen/${version}\r\n\r\n`,
    );
  });

  test.each([
    [{ json: { a: "é" } }, "application/json", '{"a":"é"}'],
    [{ json: null }, "application/json", "null"],
    [{ json: 1, headers: new Headers({ "content-type": "a/b+json" }) }, "a/b+json", "1"],
    [{ form: { a: "b c", d: [1, true] } }, "application/x-www-form-urlencoded", "a=b+c&d=1&d=true"],
    [{ data: new URLSearchParams("a=1") }, "application/x-www-form-urlencoded", "a=1"],
    [{ data: "a=1" }, "application/x-www-form-urlencoded", "a=1"],
    [{ data: new Blob(["x"], { type: "image/png" }) }, "image/png", "x"],
    [{ method: "post" }, undefined, ""],
  ])("a body: %o", async (options, type, body) => {
    const request = await sent(options);
    expect([request.method, request.headers["content-type"]]).toEqual(["POST", type]);
    expect([Buffer.from(request.body, "latin1").toString(), request.headers["content-length"]]).toEqual([
      body,
      String(Buffer.byteLength(body)),
    ]);
  });

  test("multipart, in which no name can start a line", async () => {
    const path = `${tempFolder()}/file`;
    writeFileSync(path, "content");
    const form = new FormData();
    form.append('a"\r\nX: y', "é");
    form.append("file", await openAsBlob(path, { type: "text/plain" }), "é\n.txt");
    const { body, headers } = await sent({ form });
    expect(body).toContain('name="a%22%0D%0AX: y"');
    const parsed = [...(await new Response(Buffer.from(body, "latin1"), { headers }).formData()).values()];
    expect([parsed[0], parsed[1].type, await parsed[1].text()]).toEqual(["é", "text/plain", "content"]);
    expect(headers["content-length"]).toBe(String(body.length));
  });

  test.each([401, 413])("a %i and a close during a 10 MB upload give that status", async (status) => {
    const server = await serve(async (peer) => {
      await peer.head();
      await peer.write(reply("no", { status }));
      peer.socket.destroy();
    });
    for (let round = 0; round < 20; round++) {
      const error = await failure(urlopen(server.url, { data: Buffer.alloc(10_000_000) }));
      expect([error.status, await error.text()]).toEqual([status, "no"]);
    }
  });
});

describe("bad input is refused before a connection is made", () => {
  test.each([
    ["/a\r\nX: y", {}, "INVALID_URL", /line break/],
    ["/", { method: "GET /x" }, "INVALID_METHOD", /"GET \/x"/],
    ["/", { method: "" }, "INVALID_METHOD", /not a valid method/],
    ["/", { headers: { "A\r\nB": "c" } }, "INVALID_HEADER", /"A\\r\\nB"/],
    ["/", { headers: { Token: "s3cret\nB: c" } }, "INVALID_HEADER", /"Token" holds a line break/],
    ["/", { headers: { A: "\u010d\u010a" } }, "INVALID_HEADER", /beyond Latin-1/],
    ["/", { data: "abc", headers: { "Content-Length": 2 } }, "INVALID_HEADER", /has 3 bytes/],
    [
      "/",
      { data: "abc", headers: { "Content-Length": 3, "Transfer-Encoding": "chunked" } },
      "INVALID_HEADER",
      /beside/,
    ],
    ["/", { schemes: ["https"] }, "SCHEME_NOT_ALLOWED", /only: https/],
    ["/", { data: { a: 1 } }, undefined, /use "json" or "form"/],
    ["/", { data: "a", json: 1 }, undefined, /only one/],
    ["/", { body: "a" }, undefined, /use "data"/],
    ["/", { timeout: "5s" }, undefined, /"timeout" must be a number/],
    ["/", { query: { a: {} } }, undefined, /"a" is an object/],
    ["/", "a=1", undefined, /must be an object/],
  ])("%j with %j", async (path, options, code, message) => {
    const server = await answering(reply());
    const error = await failure(urlopen(server.url + path, options));
    expect(error).toBeInstanceOf(code ? URLError : TypeError);
    expect([error.code, error.message]).toEqual([code, expect.stringMatching(message)]);
    expect(inspect(error)).not.toContain("s3cret");
    expect(server.peers).toEqual([]);
  });

  test.each([
    ["a.test/path", /no scheme.*https:\/\//],
    ["localhost:8080/path", /no scheme/],
    ["./file.txt", /file: URL/],
    ["", /empty/],
    ["http://user:s3cret@a.test:port/", /not valid/],
    ["http://user:s3/cret@/", /not valid/],
    ["user:s3cret@a.test/", /scheme/],
    ["gopher://a.test/", /GopherHandler/],
  ])("the URL %j", async (url, message) => {
    const error = await failure(urlopen(url));
    expect(error.message).toMatch(message);
    expect(inspect(error) + JSON.stringify(error)).not.toContain("cret");
  });

  test("a stream that was never sent is closed", async () => {
    const data = createReadStream(`${projectRoot}/package.json`);
    await failure(urlopen(`http://127.0.0.1:${await closedPort()}`, { data }));
    expect(data.destroyed).toBe(true);
  });
});

describe("defaults", () => {
  test("baseUrl is a folder, and default credentials go only to its origin", async () => {
    const [home, other] = [await answering(reply()), await answering(reply())];
    const opener = buildOpener();
    opener.defaults = { baseUrl: `${home.url}/api/v1`, headers: { Authorization: "a", Cookie: "c", Plain: "p" } };
    opener.addHeaders.push(["Added", "x"]);
    for (const url of ["users", "/root", "?q", other.url]) await opener.open(url);
    await opener.open("own", { headers: { plain: "own" } });
    expect(home.requests.map(({ target }) => target)).toEqual(["/api/v1/users", "/root", "/api/v1?q", "/api/v1/own"]);
    expect(home.requests[3].headers).toMatchObject({ authorization: "a", cookie: "c", plain: "own", added: "x" });
    expect(other.requests[0].raw).toMatch(/Plain: p/);
    expect(other.requests[0].raw).not.toMatch(/Authorization|Cookie/);
  });

  test("setDefaultTimeout", async () => {
    const { url } = await serveHttp(() => {});
    setDefaultTimeout(150);
    onTestFinished(() => setDefaultTimeout(300_000));
    expect((await failure(urlopen(url))).message).toContain("150 ms");
  });
});

test("no secret shows in a request, a response, an error or an opener", async () => {
  const server = await answering(reply("", { status: 403, headers: { "Set-Cookie": "a=s3cret" } }));
  const options = { headers: { Authorization: "s3cret", Cookie: "s3cret", "X-Api-Key": "s3cret" } };
  const request = new Request(`${server.url.replace("//", "//me:s3cret@")}/?access_token=s3cret`, options);
  const opener = buildOpener();
  opener.defaults = options;
  const error = await failure(opener.open(request));
  for (const thing of [request, error, error.response, error.headers, opener]) {
    expect(inspect(thing, { depth: 9 }) + JSON.stringify(thing)).not.toContain("s3cret");
  }
});

test("a header's value loses the line end that it had in a file", async () => {
  const { url, requests } = await answering(reply());
  await urlopen(url, { headers: { A: "1\n", B: "2\r\n" } });
  expect(requests[0].raw).toContain("\r\nA: 1\r\nB: 2\r\n");
});

test("a FormData may be given as data", async () => {
  const { url, requests } = await answering(reply());
  const data = new FormData();
  data.append("tea", "green");
  await urlopen(url, { data });
  const [{ headers, body }] = requests;
  expect((await new Response(body, { headers }).formData()).get("tea")).toBe("green");
});
