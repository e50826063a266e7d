import { X509Certificate } from "node:crypto";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { Socket } from "node:net";
import { createSecureContext } from "node:tls";
import { buildOpener, HTTPSHandler, urlopen } from "urlopen";
import { describe, expect, test } from "vitest";
import { race } from "../../src/net/race.ts";
import { certificates } from "../servers/certificates.ts";
import { useServer } from "../servers/index.ts";
import { tempFolder } from "../support/process.ts";
import { answering, closedPort, failure, lookupAs, reply, serve, serverKeys, trusted } from "../support/scripted.ts";

const text = async (url, options) => (await urlopen(url, options)).text();

describe("addresses", () => {
  test("a name whose server is on one family only, and an IPv6 literal", async () => {
    const four = await answering(reply("four"));
    expect(await text(`http://a.test:${four.port}/`, { lookup: lookupAs("::1", "127.0.0.1") })).toBe("four");
    expect(await text(`http://localhost:${four.port}/`)).toBe("four");
    const six = await answering(reply("six"), { host: "::1" });
    expect(await text(six.url)).toBe("six");
    expect(six.requests[0].headers.host).toBe(`[::1]:${six.port}`);
  });

  test("a first address that is slow but works still wins", async () => {
    const [slow, broken] = [new Socket(), new Socket()];
    const second = () => {
      broken.once("close", () => slow.emit("connect"));
      return broken.destroy(new Error("unreachable"));
    };
    expect(
      await race(
        [
          { name: "a", connect: () => slow },
          { name: "b", connect: second },
        ],
        {},
        undefined,
      ),
    ).toBe(slow);
    expect(slow.destroyed).toBe(false);
  });

  test("if all fail, the error lists each", async () => {
    const port = await closedPort();
    const error = await failure(urlopen(`http://a.test:${port}/`, { lookup: lookupAs("127.0.0.1", "127.0.0.2") }));
    expect(error.code).toBe("CONNECTION_REFUSED");
    expect(error.message).toContain(`127.0.0.1:${port} (ECONNREFUSED), 127.0.0.2:${port} (ECONNREFUSED)`);
    expect(error.cause.errors).toHaveLength(2);
  });

  test("an unknown host", async () => {
    const lookup = (_host, _options, done) => done(Object.assign(new Error("no"), { code: "ENOTFOUND" }));
    const error = await failure(urlopen("http://a.test/x", { lookup }));
    expect(error.code).toBe("HOST_NOT_FOUND");
    expect(error.message).toMatch(/Cannot find a\.test.*http:\/\/a\.test\/x.*spelling/);
  });

  test("localAddress and unixSocket", async () => {
    const server = await answering(reply());
    await text(server.url);
    await text(server.url, { localAddress: "127.0.0.7" });
    expect(server.peers.map(({ socket }) => socket.remoteAddress)).toEqual(["127.0.0.1", "127.0.0.7"]);
    const path = `${tempFolder()}/socket`;
    await answering(({ headers }) => reply(headers.host), { path });
    expect(await text("http://docker/", { unixSocket: path })).toBe("docker");
  });
});

describe("TLS", () => {
  test.each([
    ["expired", /expired.*clock/],
    ["selfSigned", /self.signed.*caFile/],
    ["misnamed", /not for 127.0.0.1, but for DNS:other.*names that the certificate is for/],
  ])("a certificate that is %s is refused, unless verify is off", async (kind, message) => {
    const server = await answering(reply("in"), { tls: serverKeys(certificates()[kind]) });
    expect(await text(server.url, { tls: { ...trusted(), verify: false } })).toBe("in");
    // Neither the connection nor the session of that call may serve this one.
    const error = await failure(urlopen(server.url, { tls: trusted() }));
    expect(error).toMatchObject({ code: "TLS_CERTIFICATE", message: expect.stringMatching(message) });
    const unnamed = await text(server.url, { tls: { ...trusted(), checkHostname: false } }).catch(({ code }) => code);
    expect(unnamed).toBe(kind === "misnamed" ? "in" : "TLS_CERTIFICATE");
  });

  test("the wrong scheme for the port, both ways", async () => {
    const plain = await serve((peer) => peer.close("HTTP/1.1 400 Bad Request\r\n\r\n"));
    expect((await failure(urlopen(`https://127.0.0.1:${plain.port}`))).message).toContain("http://.");
    const secure = await answering(reply(), { tls: true });
    expect((await failure(urlopen(`http://127.0.0.1:${secure.port}`))).message).toContain("https://.");
  });

  test("options equal in value share a connection, and others never do", async () => {
    const server = await answering(reply(), { tls: true });
    const ca = () => readFileSync(certificates().ca);
    for (const tls of [{ ca: ca() }, { ca: ca() }, { ca: ca().toString() }]) await text(server.url, { tls });
    expect(server.peers.length).toBe(1);
    await text(server.url, { tls: { ca: ca(), checkHostname: false } });
    await text(server.url, { tls: { secureContext: createSecureContext({ ca: ca() }) } });
    expect(server.peers.length).toBe(3);
    expect((await failure(urlopen(server.url))).code).toBe("TLS_CERTIFICATE");
  });

  test("SNI and ALPN are sent, and sessions resume", async () => {
    const tls = { ...serverKeys(), ALPNProtocols: ["h2", "http/1.1"] };
    const seen = [];
    const server = await serve(
      async (peer) => {
        await peer.request();
        seen.push([peer.socket.servername, peer.socket.alpnProtocol, peer.socket.isSessionReused()]);
        peer.close(reply("", { headers: { Connection: "close" } }));
      },
      { tls },
    );
    const opener = buildOpener(new HTTPSHandler({ tls: trusted() }));
    for (let count = 0; count < 2; count++) await text(`https://localhost:${server.port}`, { opener });
    expect(seen).toEqual([
      ["localhost", "http/1.1", false],
      ["localhost", "http/1.1", true],
    ]);
  });

  test("CA files as people save them", async () => {
    const server = await answering(reply("in"), { tls: true });
    const pem = readFileSync(certificates().ca, "utf8");
    const other = readFileSync(certificates().selfSigned.cert, "utf8");
    const folder = tempFolder();
    const forms = {
      der: new X509Certificate(pem).raw,
      annotated: `First one\n====\n${other}\n# The second\n${pem}bye`,
      windows: `\ufeff${pem.replaceAll("\n", " \r\n\r\n  ")}`,
      utf16: Buffer.from(`\ufeff${pem}`, "utf16le"),
      unmarkedUtf16: Buffer.from(pem, "utf16le").swap16(),
    };
    for (const [name, content] of Object.entries(forms)) {
      writeFileSync(`${folder}/${name}`, content);
      expect(await text(server.url, { tls: { caFile: `${folder}/${name}` } }), name).toBe("in");
    }
    mkdirSync(`${folder}/subfolder`);
    writeFileSync(`${folder}/junk`, "no certificate");
    writeFileSync(`${folder}/cut`, pem.replace(/\n.{64}\n/, "\n"));
    expect(await text(server.url, { tls: { caPath: folder } })).toBe("in");
    for (const [name, code] of [
      ["junk", "TLS_OPTIONS"],
      ["cut", "TLS_OPTIONS"],
      ["missing", "FILE_NOT_FOUND"],
    ]) {
      const error = await failure(urlopen(server.url, { tls: { caFile: `${folder}/${name}` } }));
      expect(error).toMatchObject({ code, message: expect.stringContaining(`${folder}/${name}`) });
    }
  });

  test("a server that wants a client certificate says so", async () => {
    const server = await answering(reply(), { tls: { ...serverKeys(), requestCert: true } });
    const error = await failure(urlopen(server.url, { tls: trusted() }));
    expect(error).toMatchObject({ code: "TLS_FAILED", message: expect.stringContaining("client certificate") });
  });
});

describe("client certificates, with nginx", () => {
  const nginx = useServer("nginx");

  test.each(["1.1", "2"])("HTTP/%s", async (httpVersion) => {
    const whoami = (tls) =>
      text(`https://localhost:${nginx.clientCertPort}/whoami`, { httpVersion, tls: { ...trusted(), ...tls } });
    const [cert, key] = [readFileSync(nginx.clientCert), readFileSync(nginx.clientKey)];
    expect(await whoami({ cert, key })).toBe("CN=alice\n");
    expect(await whoami({ cert: `${key}${cert}` })).toBe("CN=alice\n");
    expect(await whoami({ certFile: nginx.clientCert, keyFile: nginx.clientKey })).toBe("CN=alice\n");
    expect((await failure(whoami({}))).status).toBe(400);
    expect((await failure(whoami({ cert, keyFile: nginx.key }))).message).toContain("another certificate");
    expect((await failure(whoami({ cert }))).message).toContain("no private key");
  });
});

test.each([
  ["TLS 1.2 that wants a certificate", () => ({ requestCert: true, maxVersion: "TLSv1.2" }), /client certificate/],
  ["TLS 1.1", () => ({ minVersion: "TLSv1", maxVersion: "TLSv1.1", ciphers: "DEFAULT@SECLEVEL=0" }), /too old/],
])("a failed handshake says what to try: %s", async (_, settings, message) => {
  const { url } = await answering(reply(), { tls: { ...serverKeys(), ...settings() } });
  expect((await failure(urlopen(url, { tls: trusted() }))).message).toMatch(message);
});

test("a key without its certificate is refused", async () => {
  const { url } = await answering(reply(), { tls: true });
  const error = await failure(urlopen(url, { tls: { ...trusted(), keyFile: certificates().clientKey } }));
  expect(error).toMatchObject({ code: "TLS_OPTIONS", message: expect.stringContaining("tls.certFile") });
});
