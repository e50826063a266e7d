// Whom we trust, and that a change of it takes effect at once.
import { copyFileSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import tls from "node:tls";
import { buildOpener, HTTPSHandler, urlopen } from "urlopen";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { certificates } from "../../servers/certificates.ts";
import { needsNode } from "../../support/node-version.ts";
import { runModule, tempFolder } from "../../support/process.ts";
import { answering, failure, lookupAs, reply, serve, serverKeys, trusted } from "../../support/scripted.ts";

const REFUSED = "TLS_CERTIFICATE";
const outcome = (url, options = {}) =>
  urlopen(url, options).then(
    (response) => response.text(),
    ({ code }) => code,
  );
const pem = (path = certificates().ca) => readFileSync(path, "utf8");
const stranger = () => certificates().selfSigned.cert;

function setEnv(name, value) {
  vi.stubEnv(name, value);
  onTestFinished(() => void vi.unstubAllEnvs());
}

/** Answers with what `describe(socket, request)` gives. */
function describing(describe, settings = {}) {
  const script = async (peer) => {
    for (;;) {
      const request = await peer.request();
      await peer.write(reply(String(describe(peer.socket, request))));
    }
  };
  return serve(script, { tls: { ...serverKeys(), ...settings } });
}

describe.each([
  ["a pooled connection", {}],
  ["a resumed session", { Connection: "close" }],
])("a change of trust is not hidden by %s", (_, headers) => {
  const start = () => answering(reply("in", { headers }), { tls: true });

  test("tls.setDefaultCACertificates", async (context) => {
    needsNode(context, 24);
    const { url } = await start();
    const before = tls.getCACertificates();
    onTestFinished(() => tls.setDefaultCACertificates(before));
    for (const [cas, expected] of [
      [[pem(stranger())], REFUSED],
      [[pem()], "in"],
      [[], REFUSED],
      [[pem()], "in"],
    ]) {
      tls.setDefaultCACertificates(cas);
      expect([await outcome(url), await outcome(url, { tls: { checkHostname: false } })]).toEqual([expected, expected]);
    }
  });

  test("a caFile that is rewritten, replaced or removed", async () => {
    const { url } = await start();
    const caFile = `${tempFolder()}/ca.pem`;
    for (const [change, expected] of [
      [() => writeFileSync(caFile, pem()), "in"],
      [() => writeFileSync(caFile, pem(stranger())), REFUSED],
      [() => writeFileSync(`${caFile}.new`, pem()), REFUSED],
      [() => renameSync(`${caFile}.new`, caFile), "in"],
      [() => rmSync(caFile), "FILE_NOT_FOUND"],
    ]) {
      change();
      expect(await outcome(url, { tls: { caFile } })).toBe(expected);
    }
  });

  test("a file that leaves a caPath", async () => {
    const { url } = await start();
    const caPath = tempFolder();
    copyFileSync(certificates().ca, `${caPath}/ours`);
    copyFileSync(stranger(), `${caPath}/other`);
    expect(await outcome(url, { tls: { caPath } })).toBe("in");
    rmSync(`${caPath}/ours`);
    expect(await outcome(url, { tls: { caPath } })).toBe(REFUSED);
  });

  test("a list of CAs that is changed in place", async () => {
    const { url } = await start();
    const options = { tls: { ca: [pem(stranger()), pem()] } };
    expect(await outcome(url, options)).toBe("in");
    options.tls.ca.pop();
    expect(await outcome(url, options)).toBe(REFUSED);
  });

  test("tls.DEFAULT_MIN_VERSION", async () => {
    const { url } = await answering(reply("in", { headers }), { tls: { ...serverKeys(), maxVersion: "TLSv1.2" } });
    expect(await outcome(url, { tls: trusted() })).toBe("in");
    const before = tls.DEFAULT_MIN_VERSION;
    onTestFinished(() => void Object.assign(tls, { DEFAULT_MIN_VERSION: before }));
    tls.DEFAULT_MIN_VERSION = "TLSv1.3";
    expect(await outcome(url, { tls: trusted() })).toBe("TLS_FAILED");
  });
});

test.each(["call", "defaults", "handler"])(
  "changing the %s's tls object does not reach a call under way",
  async (where) => {
    const { url } = await answering(reply("in"), { tls: true });
    const settings = { verify: true };
    const opener = buildOpener(new HTTPSHandler(where === "handler" ? { tls: settings } : {}));
    if (where === "defaults") opener.defaults.tls = settings;
    // A function of its own keeps these two calls in a pool of their own.
    const lookup = lookupAs("127.0.0.1");
    const pending = outcome(url, { opener, lookup, tls: where === "call" ? settings : undefined });
    settings.verify = false;
    await pending;
    expect(await outcome(url, { lookup })).toBe(REFUSED);
  },
);

test("NODE_TLS_REJECT_UNAUTHORIZED does not turn the checks off", async () => {
  const { url } = await answering(reply("in"), { tls: true });
  const code = `import { urlopen } from "urlopen"; await urlopen("${url}").catch(({ code }) => console.log(code));`;
  expect((await runModule(code, { env: { NODE_TLS_REJECT_UNAUTHORIZED: "0" } })).stdout).toBe(`${REFUSED}\n`);
});

describe("systemCa", () => {
  test("follows SSL_CERT_FILE and SSL_CERT_DIR, and adds to a CA that is named", async () => {
    const { url } = await answering(reply("in"), { tls: true });
    const other = await answering(reply("other"), { tls: serverKeys(certificates().selfSigned) });
    setEnv("SSL_CERT_DIR", "");
    setEnv("SSL_CERT_FILE", certificates().ca);
    expect(await outcome(url)).toBe(REFUSED);
    const settings = { systemCa: true, caFile: stranger() };
    expect([await outcome(url, { tls: settings }), await outcome(other.url, { tls: settings })]).toEqual([
      "in",
      "other",
    ]);

    setEnv("SSL_CERT_FILE", stranger());
    expect(await outcome(url, { tls: settings })).toBe(REFUSED);
    const folder = tempFolder();
    copyFileSync(certificates().ca, `${folder}/ca`);
    setEnv("SSL_CERT_DIR", `${folder}/missing:${tempFolder()}:${folder}`);
    expect(await outcome(url, { tls: settings })).toBe("in");
  });

  test("reads the system's own store, which does not hold a throwaway CA", async () => {
    const { url } = await answering(reply("in"), { tls: true });
    for (const name of ["SSL_CERT_DIR", "SSL_CERT_FILE"]) setEnv(name, "");
    expect(await outcome(url, { tls: { systemCa: true } })).toBe(REFUSED);
  });

  test("in the defaults gives way to a call's own CA", async () => {
    const { url } = await answering(reply("in"), { tls: true });
    setEnv("SSL_CERT_FILE", certificates().ca);
    const opener = buildOpener(new HTTPSHandler({ tls: { systemCa: true } }));
    expect(await outcome(url, { opener, tls: { caFile: stranger() } })).toBe(REFUSED);
  });
});

describe("settings of the handshake", () => {
  test("versions and ciphers, each on a connection of its own", async () => {
    const { url } = await describing((socket) => `${socket.getProtocol()} ${socket.getCipher().name}`);
    const under = (settings) => outcome(url, { tls: { ...trusted(), ...settings } });
    const cipher = "ECDHE-ECDSA-CHACHA20-POLY1305";
    expect(await under({ maxVersion: "TLSv1.2" })).toMatch(/^TLSv1.2 .*AES/);
    expect(await under({ minVersion: "TLSv1.3" })).toMatch(/^TLSv1.3 .*AES/);
    expect(await under({ maxVersion: "TLSv1.2", ciphers: cipher })).toBe(`TLSv1.2 ${cipher}`);
    expect(await under({ ciphers: "TLS_CHACHA20_POLY1305_SHA256" })).toBe("TLSv1.3 TLS_CHACHA20_POLY1305_SHA256");
  });

  test.each([
    [{ minVersion: "1.2" }, /tls.minVersion must be one of/],
    [{ maxVersion: "TLSv1.1" }, /at least TLSv1.2 and at most TLSv1.1/],
    [{ ciphers: "none-such" }, /tls.ciphers names no cipher/],
    [{ servername: "a.test:443" }, /tls.servername must be/],
    [{ minVersion: "TLSv1.3", secureContext: tls.createSecureContext() }, /tls.minVersion cannot change/],
  ])("%j is refused", async (settings, message) => {
    const { url, peers } = await answering(reply(), { tls: true });
    expect((await failure(urlopen(url, { tls: settings }))).message).toMatch(message);
    expect(peers).toEqual([]);
  });

  test("servername is sent and checked, and stays with its host", async () => {
    const { url } = await describing((socket) => socket.servername, serverKeys(certificates().misnamed));
    const named = (servername, at = url) => outcome(at, { tls: { ...trusted(), servername } });
    expect(await named("other.example.test")).toBe("other.example.test");
    for (const name of [undefined, "", "localhost"]) expect(await named(name)).toBe(REFUSED);

    const target = await describing((socket) => socket.servername);
    const Location = `https://localhost:${target.port}/`;
    expect(await named("", Location)).toBe("false");
    const hop = await answering(reply("", { status: 302, headers: { Location } }), {
      tls: serverKeys(certificates().misnamed),
    });
    expect(await named("other.example.test", hop.url)).toBe("localhost");
  });
});

test("a socket that is secure in the tick of its connect, as mocking tools make them", async () => {
  const { url, port } = await answering(reply("in"));
  const { connect } = await import("node:net");
  const spy = vi.spyOn(tls, "connect").mockImplementation(({ onread }) => {
    const socket = connect({ host: "127.0.0.1", port, onread });
    // After the listeners that are added in this tick.
    process.nextTick(() => socket.once("connect", () => socket.emit("secureConnect")));
    return socket;
  });
  onTestFinished(() => spy.mockRestore());
  expect(await outcome(url.replace("http", "https"))).toBe("in");
});
