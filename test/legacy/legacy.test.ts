import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { URLResponse } from "urlopen";
import { FancyURLopener, HTTP, URLopener } from "urlopen/legacy";
import { describe, expect, onTestFinished, test } from "vitest";
import { certificates } from "../servers/certificates.ts";
import { useServer } from "../servers/index.ts";
import { tempFolder } from "../support/process.ts";
import { answering, failure, reply, trusted } from "../support/scripted.ts";

const textOf = async (opening) => (await opening).text();

function closing(client) {
  onTestFinished(() => client.close());
  return client;
}

describe("URLopener", () => {
  test("sends its version, its headers and data", async () => {
    const { url, requests } = await answering(reply("ok"));
    class Mine extends URLopener {
      override version = "Mine/1";
    }
    const opener = closing(new Mine());
    opener.addHeader("Accept", "text/plain");
    expect(await textOf(opener.open(url, { data: "a=1" }))).toBe("ok");
    expect(requests).toMatchObject([
      { method: "POST", body: "a=1", headers: { "user-agent": "Mine/1", accept: "text/plain" } },
    ]);
  });

  test("reads a path, and does not copy it", async () => {
    const path = join(tempFolder(), "a b#1%41.txt");
    writeFileSync(path, "local");
    expect(await textOf(new URLopener().open(path))).toBe("local");
    expect((await new URLopener().retrieve(path)).filename).toBe(path);
  });

  test("getReply ends the headers, where that was left out", async () => {
    const { host, port } = await answering(reply("hi"), { close: true });
    const http = closing(new HTTP(host, port));
    http.putRequest("GET", "/");
    expect((await http.getReply()).status).toBe(200);
  });

  test("reads HTTP/0.9", async () => {
    const { url } = await answering("<p>No head", { close: true });
    expect(await textOf(new URLopener().open(url))).toBe("<p>No head");
  });

  test("gives other schemes to openUnknown", async () => {
    class Echo extends URLopener {
      override openUnknown = (url, { data }) => new URLResponse(`${url} ${data}`);
    }
    expect(await textOf(new Echo().open("echo:this", { data: "that" }))).toBe("echo:this that");
    expect((await failure(new URLopener().open("echo:this"))).code).toBe("UNKNOWN_SCHEME");
  });

  test("goes through its proxies", async () => {
    const proxy = await answering(reply("proxied"));
    const origin = await answering(reply("direct"));
    const opener = closing(new URLopener({ proxies: { http: proxy.url, no: "" } }));
    expect(await textOf(opener.open(origin.url))).toBe("proxied");
    expect(() => new URLopener({ http: proxy.url })).toThrow('no option "http"');
  });
});

describe("against nginx", () => {
  const nginx = useServer("nginx");

  test("only the fancy opener follows redirects, up to maxTries, and returns error pages", async () => {
    const [plain, fancy] = [closing(new URLopener()), closing(new FancyURLopener())];
    expect((await failure(plain.open(`${nginx.url}/redirect/302`))).status).toBe(302);
    expect((await failure(plain.open(`${nginx.url}/missing`))).status).toBe(404);
    expect(await textOf(fancy.open(`${nginx.url}/redirect/302`))).toBe("Hello, world!\n");
    expect((await fancy.open(`${nginx.url}/missing`)).status).toBe(404);
    fancy.maxTries = 3;
    expect((await failure(fancy.open(`${nginx.url}/redirect/loop`))).message).toContain("limit of 3");
  });

  test("retrieve saves a file, and no error page over it", async () => {
    const fancy = closing(new FancyURLopener());
    const { filename } = await fancy.retrieve(`${nginx.url}/hello.txt`, tempFolder());
    expect((await failure(fancy.retrieve(`${nginx.url}/missing`, filename))).status).toBe(404);
    expect(readFileSync(filename, "utf8")).toBe("Hello, world!\n");
  });

  test("key and certificate files", async () => {
    const { clientKey: keyFile, clientCert: certFile } = certificates();
    const url = `https://127.0.0.1:${nginx.clientCertPort}/hello.txt`;
    expect((await failure(closing(new URLopener()).open(url, { tls: trusted() }))).status).toBe(400);
    const opener = closing(new URLopener({ keyFile, certFile }));
    expect(await textOf(opener.open(url, { tls: trusted() }))).toBe("Hello, world!\n");
  });

  test("a wrong password is one error and is forgotten; a right one is asked for once", async () => {
    const fancy = closing(new FancyURLopener());
    const asked = [];
    const answers = [undefined, { user: "alice", password: "wrong" }, { user: "alice", password: nginx.password }];
    fancy.promptUserPasswd = async (...question) => answers[asked.push(question) - 1];
    const open = () => fancy.open(`${nginx.url}/basic/hello.txt`);
    expect((await open()).status).toBe(401);
    expect(await failure(open())).toMatchObject({ name: "HTTPError", status: 401 });
    const texts = await Promise.all([open(), open(), open()].map(textOf));
    expect([...texts, await textOf(open())]).toEqual(Array(4).fill("Hello, world!\n"));
    expect(asked).toEqual(Array(3).fill([`127.0.0.1:${nginx.port}`, "test"]));
  });
});

describe("against gophernicus", () => {
  const gopher = useServer("gophernicus");

  test("gopher: needs no handler", async () => {
    expect(await textOf(new URLopener().open(`${gopher.url}/0/hello.txt`))).toContain("Hello, world!");
  });
});

describe("HTTP", () => {
  test("sends HTTP/1.0 with only what is put", async () => {
    const { host, port, requests } = await answering(reply("made", { status: 201 }), { close: true });
    const http = closing(new HTTP());
    expect(() => http.putRequest("GET", "/")).toThrow("call connect()");
    await http.connect(host, port);
    http.putRequest("POST", "/a");
    http.putHeader("Content-Length", 2);
    http.endHeaders();
    http.send("hi");
    expect(() => http.getFile()).toThrow("getReply()");
    expect(await http.getReply()).toMatchObject({ status: 201, reason: "Created" });
    expect(await http.getFile().text()).toBe("made");
    expect(requests).toMatchObject([{ raw: "POST /a HTTP/1.0\r\nContent-Length: 2\r\n\r\n", body: "hi" }]);
  });

  test("getReply ends the headers, where that was left out", async () => {
    const { host, port } = await answering(reply("hi"), { close: true });
    const http = closing(new HTTP(host, port));
    http.putRequest("GET", "/");
    expect((await http.getReply()).status).toBe(200);
  });

  test("reads HTTP/0.9", async () => {
    const { host, port } = await answering("old\n", { close: true });
    const http = closing(new HTTP(`${host}:${port}`));
    http.putRequest("GET", "/");
    await http.endHeaders();
    expect([(await http.getReply()).status, await http.getFile().text()]).toEqual([200, "old\n"]);
  });
});
