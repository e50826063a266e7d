import { Readable } from "node:stream";
import * as http from "urlopen/http";
import { expect, test, vi } from "vitest";
import { answering, closedPort, failure, reply, serve, trusted } from "../../support/scripted.ts";

const { HTTPConnection, HTTPSConnection } = http;

test.each([
  [["a.test"], "a.test", 80],
  [["A.test:8080"], "a.test", 8080],
  [["a.test", 81, { timeout: 5 }], "a.test", 81],
  [["[::1]:82"], "::1", 82],
  [["::1", 83], "::1", 83],
])("is made from %j", (args, host, port) => {
  expect(new HTTPConnection(...args)).toMatchObject({ host, port });
});

test("ports, statuses and bad hosts", () => {
  expect([new HTTPSConnection("a.test").port, new HTTPSConnection("a.test:80").port]).toEqual([
    http.HTTPS_PORT,
    http.HTTP_PORT,
  ]);
  expect([http.NOT_FOUND, http.responses[http.NOT_FOUND], http.REQUEST_URI_TOO_LONG]).toEqual([404, "Not Found", 414]);
  for (const host of ["a.test:http", "http://a.test", "a b", "a.test\r\n", "", "a.test:70000"]) {
    expect(() => new HTTPConnection(host), host).toThrow(http.InvalidURL);
  }
});

test.each([
  [HTTPConnection, false],
  [HTTPSConnection, true],
])("requests follow each other on one connection (%#)", async (Client, tls) => {
  const server = await answering(
    ({ method, body }) => reply(Buffer.from(method + body, "latin1"), { status: 404, headers: { A: "1" } }),
    { tls },
  );
  await using connection = new Client(server.host, server.port, { tls: trusted(), localAddress: "127.0.0.3" });
  await connection.connect();
  for (const [method, data] of [["GET"], ["POST", "é"], ["PUT", Readable.from(["a", "b"])]]) {
    await connection.request(method, "/x", { data, headers: { "x-Spelled": "so" } });
    const response = await connection.getResponse();
    expect([response.status, response.reason, response.version]).toEqual([404, "Not Found", 11]);
    expect([response.getHeader("a"), response.getHeader("b", 0), response.getHeaders()[0]]).toEqual([
      "1",
      0,
      ["A", "1"],
    ]);
    expect(await response.text()).toBe({ GET: "GET", POST: "POSTé", PUT: "PUTab" }[method]);
    expect(response.closed).toBe(true);
  }
  expect(server.requests[0].raw).toBe(`GET /x HTTP/1.1\r\nHost: 127.0.0.1:${server.port}\r\nx-Spelled: so\r\n\r\n`);
  expect(server.peers.map(({ socket }) => socket.remoteAddress)).toEqual(["127.0.0.3"]);
});

test("step by step, awaited or not, and again after the server has closed", async () => {
  const server = await answering(({ body }) => reply(body), { close: true });
  await using connection = new HTTPConnection(`127.0.0.1:${server.port}`);
  for (const wait of [(promise) => promise, () => {}]) {
    connection.putRequest("POST", "/");
    connection.putHeader("Content-Length", 200_004);
    connection.putHeader("Several", "a", "b");
    await wait(connection.endHeaders("ab"));
    await wait(connection.send(Buffer.alloc(200_000, "-")));
    await wait(connection.send("cd"));
    expect(await (await connection.getResponse()).text()).toBe(`ab${"-".repeat(200_000)}cd`);
    await server.peers.at(-1).closed;
  }
  expect(server.requests[1].headers.several).toBe("a b");
});

test("send() is done with a buffer when it resolves, or when it resumes a generator", async () => {
  const server = await answering(reply("ok"));
  await using connection = new HTTPConnection(server.host, server.port);
  connection.putRequest("PUT", "/");
  connection.putHeader("Content-Length", "8");
  await connection.endHeaders();
  const buffer = Buffer.alloc(1);
  for (const letter of "abcd") await connection.send(buffer.fill(letter));
  await connection.send(function* () {
    for (const letter of "efgh") yield buffer.fill(letter);
  });
  await connection.getResponse();
  expect(server.requests[0].body).toBe("abcdefgh");
});

test("calls out of order", async () => {
  const server = await answering("HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\nhalf");
  await using connection = new HTTPConnection(server.host, server.port);
  expect(() => connection.putHeader("A", "b")).toThrow(http.CannotSendHeader);
  await expect(connection.endHeaders()).rejects.toThrow(http.CannotSendHeader);
  await expect(connection.send("x")).rejects.toThrow(http.NotConnected);
  await expect(connection.getResponse()).rejects.toThrow(http.ResponseNotReady);
  expect(() => connection.putRequest("GET", "/a b")).toThrow(http.InvalidURL);
  connection.putRequest("GET", "/");
  expect(() => connection.putHeader("A", "b\r\nC: d")).toThrow(/line break/);
  expect(() => connection.putRequest("GET", "/")).toThrow(http.CannotSendRequest);
  await connection.endHeaders();
  const unread = await connection.getResponse();
  await expect(connection.request("GET", "/")).rejects.toThrow(http.CannotSendRequest);
  unread.close();
  await connection.request("GET", "/");
  const reading = (await connection.getResponse()).text();
  connection.close();
  expect((await failure(reading)).code).toBe("CONNECTION_CLOSED");
});

test("failures reach both request() and getResponse(), and the next request may begin", async () => {
  const refused = new HTTPConnection("127.0.0.1", await closedPort());
  expect((await failure(refused.request("GET", "/"))).code).toBe("CONNECTION_REFUSED");
  refused.request("GET", "/");
  expect((await failure(refused.getResponse())).code).toBe("CONNECTION_REFUSED");
  const silent = new HTTPConnection("127.0.0.1", (await serve(() => {})).port, { timeout: 200 });
  silent.request("GET", "/");
  expect((await failure(silent.getResponse())).code).toBe("TIMEOUT");
});

test("debug output masks secrets", async () => {
  const server = await answering(reply("", { headers: { "Set-Cookie": "id=s3cret" } }));
  using write = vi.spyOn(process.stderr, "write").mockReturnValue(true);
  await using connection = new HTTPConnection(server.host, server.port);
  connection.setDebugLevel(1);
  await connection.request("GET", "/?token=s3cret&page=2", { headers: { Authorization: "Bearer s3cret" } });
  await connection.getResponse();
  const output = write.mock.calls.join("");
  expect(output).toMatch(/> GET \/\?token=\*\*\*&page=2\n.*< 200 OK\n< Set-Cookie: \*\*\*/s);
  expect(output).not.toContain("s3cret");
});
