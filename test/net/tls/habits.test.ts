// What TLS servers, certificates and names are like in the field. curl is the oracle, except where a test says otherwise.
import { execFileSync } from "node:child_process";
import { constants } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import https from "node:https";
import net from "node:net";
import { urlopen } from "urlopen";
import { describe, expect, test } from "vitest";
import { certificates, issue, type Pair } from "../../servers/certificates.ts";
import { besideCurl, both, FAILS } from "../../support/beside-curl.ts";
import { tempFolder } from "../../support/process.ts";
import { answering, failure, listen, reply, serverKeys, trusted } from "../../support/scripted.ts";

const pemOf = (...pairs) => pairs.map(({ cert }) => readFileSync(cert, "utf8")).join("");

function fileWith(content) {
  const path = `${tempFolder()}/file`;
  writeFileSync(path, content);
  return path;
}

/** Answers with what `describe(request)` gives, and closes. */
function serveHttps(settings, describe = (_request) => "in", where = {}) {
  const server = https.createServer({ ...serverKeys(), ...settings }, async (request, response) =>
    response.setHeader("Connection", "close").end(await describe(request)),
  );
  return listen(server, { scheme: "https", ...where });
}

const namesSent = ({ socket, headers }) => `${socket.servername} ${headers.host.replace(/:\d+$/, "")}`;
const clientName = ({ socket }) => socket.getPeerCertificate().subject?.CN ?? "nobody";
const demandingCertificate = () => ({ requestCert: true, ca: readFileSync(certificates().ca) });

describe("names", () => {
  const names = "DNS:a.test,DNS:*.wild.test,DNS:*.internal,IP:127.0.0.1,IP:::1";
  let pair: Pair;
  const open = async (host, where = {}) => {
    pair ??= issue("server", { names });
    const { port } = await serveHttps(serverKeys(pair), namesSent, where);
    return besideCurl(`https://${host}:${port}/`, { tls: trusted(), addresses: [where.host ?? "127.0.0.1"] });
  };

  test.each([
    ["a.test", "a.test a.test"],
    ["a.test.", "a.test a.test."],
    ["a.test..", FAILS],
    ["my_app.wild.test", "my_app.wild.test my_app.wild.test"],
    ["two.deep.wild.test", FAILS],
    ["vault.internal", FAILS],
    ["127.0.0.1", "false 127.0.0.1"],
  ])("%s gives the SNI and the Host %s", async (host, outcome) => {
    expect(await open(host)).toMatchObject(both(outcome));
  });

  test("an IPv6 address is checked against the certificate's addresses", async () => {
    expect(await open("[::1]", { host: "::1" })).toMatchObject(both("false [::1]"));
    const { url } = await serveHttps({}, undefined, { host: "::1" });
    const result = await besideCurl(url, { tls: trusted(), addresses: ["::1"] });
    expect(result).toMatchObject({ ...both(FAILS), error: { code: "TLS_CERTIFICATE" } });
  });

  // curl refuses this, though RFC 6125, section 6.4.4, allows it.
  test("the common name counts where the other names are all addresses", async () => {
    const { port } = await serveHttps(serverKeys(issue("cn.test", { names: "IP:127.0.0.1" })));
    expect((await besideCurl(`https://cn.test:${port}/`, { tls: trusted() })).ours).toBe("in");
  });

  test.each([
    ["127.0.0.1", "email:a@a.test", "in"],
    ["127.0.0.2", "email:a@a.test", FAILS],
    ["127.0.0.1", "DNS:a.test", FAILS],
    ["127.0.0.1", "IP:127.0.0.2", FAILS],
  ])("an address as the common name, %s beside %s, gives %s", async (subject, names, outcome) => {
    const { url } = await serveHttps(serverKeys(issue(subject, { names })));
    expect(await besideCurl(url, { tls: trusted() })).toMatchObject(both(outcome));
  });

  test("addresses that fail at once do not hide a later one", async () => {
    const { port } = await serveHttps({});
    const addresses = ["::1", "127.0.0.2", "127.0.0.3", "127.0.0.1"];
    const options = { addresses, tls: { verify: false }, curlFlags: ["-k"] };
    expect(await besideCurl(`https://a.test:${port}/`, options)).toMatchObject(both("in"));
  });
});

describe("chains", () => {
  test("a root that an expired certificate also cross-signs", async () => {
    const [old, root] = [issue("old-root", { by: "itself" }), issue("new-root", { by: "itself" })];
    const crossSigned = issue("new-root", { by: old, keyOf: root, expired: true });
    const leaf = issue("server", { by: root, names: "IP:127.0.0.1" });
    const { url } = await serveHttps({ ...serverKeys(leaf), cert: pemOf(leaf, crossSigned) });
    expect(await besideCurl(url, { tls: { caFile: fileWith(pemOf(old, root)) } })).toMatchObject(both("in"));
  });

  test("an intermediate or the server's own certificate is an anchor, but a sibling is not", async () => {
    const [middle, sibling] = [issue("middle"), issue("sibling")];
    const leaf = issue("server", { by: middle, names: "IP:127.0.0.1" });
    const { url } = await serveHttps(serverKeys(leaf));
    for (const { cert } of [middle, leaf])
      expect(await besideCurl(url, { tls: { caFile: cert } })).toMatchObject(both("in"));
    expect(await besideCurl(url, { tls: { caFile: sibling.cert } })).toMatchObject(both(FAILS));
  });
});

describe("a client certificate", () => {
  const identity = () => ({ certFile: certificates().clientCert, keyFile: certificates().clientKey });
  const pkcs12 = (pair, ...flags) =>
    execFileSync("openssl", [
      "pkcs12",
      "-export",
      "-in",
      pair.cert,
      "-inkey",
      pair.key,
      "-passout",
      "pass:pw",
      ...flags,
    ]);
  const alice = () => ({ cert: certificates().clientCert, key: certificates().clientKey });
  const withPfx = (pfx, passphrase, tls = trusted()) => ({
    tls: { ...tls, pfx, passphrase },
    curlFlags: ["--cert-type", "P12", "--cert", fileWith(pfx)],
  });

  test("goes with its whole chain, from one file that ends in the key", async () => {
    const middle = issue("clients");
    const leaf = issue("bob", { by: middle, names: "DNS:bob.test" });
    const { url } = await serveHttps(demandingCertificate(), clientName);
    const certFile = fileWith(pemOf(leaf, middle, { cert: certificates().ca }) + readFileSync(leaf.key));
    expect(await besideCurl(url, { tls: { ...trusted(), certFile } })).toMatchObject(both("bob"));
  });

  test("is shown when the server renegotiates for it after the request", async () => {
    const { url } = await serveHttps(
      {
        ...demandingCertificate(),
        requestCert: false,
        maxVersion: "TLSv1.2",
        secureOptions: constants.SSL_OP_NO_SESSION_RESUMPTION_ON_RENEGOTIATION,
      },
      async (request) => {
        await new Promise((resolve) => request.socket.renegotiate({ requestCert: true }, resolve));
        return clientName(request);
      },
    );
    expect(await besideCurl(url, { tls: { ...trusted(), ...identity() } })).toMatchObject(both("alice"));
  });

  test("may have an encrypted key", async () => {
    const { url } = await serveHttps(demandingCertificate(), clientName);
    const keyFile = fileWith(
      execFileSync("openssl", ["ec", "-in", alice().key, "-aes128", "-passout", "pass:pw"], { stdio: "pipe" }),
    );
    const tls = { ...trusted(), ...identity(), keyFile, passphrase: "pw" };
    expect(await besideCurl(url, { tls })).toMatchObject(both("alice"));
  });

  test("is that of each call, also where its file has changed and a connection is idle", async () => {
    const settings = { ...serverKeys(), ...demandingCertificate(), rejectUnauthorized: false };
    const server = https.createServer(settings, (request, response) => response.end(clientName(request)));
    const { url } = await listen(server, { scheme: "https" });
    const certFile = fileWith("");
    for (const [name, pair] of [
      ["nobody"],
      ["alice", alice()],
      ["bob", issue("bob", { names: "DNS:bob.test" })],
      ["nobody"],
    ]) {
      if (pair) writeFileSync(certFile, pemOf(pair) + readFileSync(pair.key));
      expect(await besideCurl(url, { tls: { ...trusted(), certFile: pair && certFile } })).toMatchObject(both(name));
    }
  });

  test("in PKCS #12 opens with its passphrase, and the error for another says so", async () => {
    const { url } = await serveHttps(demandingCertificate(), clientName);
    expect(await besideCurl(url, withPfx(pkcs12(alice()), "pw"))).toMatchObject(both("alice"));
    const result = await besideCurl(url, withPfx(pkcs12(alice()), "other"));
    expect(result).toMatchObject({ ...both(FAILS), error: { message: expect.stringContaining("tls.passphrase") } });
  });

  test("in PKCS #12 under RC2, as old tools export it, gets an error that names the cause", async () => {
    const { url } = await serveHttps(demandingCertificate(), clientName);
    const result = await besideCurl(url, withPfx(pkcs12(alice(), "-legacy"), "pw"));
    expect(result).toMatchObject({ ...both(FAILS), error: { message: expect.stringContaining("-legacy") } });
  });

  test("in PKCS #12 does not make its own intermediate an anchor for servers", async () => {
    const clients = issue("clients", { by: issue("other-root", { by: "itself" }) });
    const pfx = pkcs12(issue("bob", { by: clients, names: "DNS:bob.test" }), "-certfile", clients.cert);
    const { url } = await serveHttps(serverKeys(issue("server", { by: clients, names: "IP:127.0.0.1" })));
    expect(await besideCurl(url, withPfx(pfx, "pw"))).toMatchObject(both(FAILS));
  });
});

describe("versions", () => {
  /** One port that hands its connections to `servers` by turns. */
  function balance(...servers) {
    let count = 0;
    const front = net.createServer((socket) => {
      const upstream = net.connect(servers[count++ % servers.length].port, "127.0.0.1");
      for (const [from, to] of [
        [socket, upstream],
        [upstream, socket],
      ])
        from.on("error", () => to.destroy()).pipe(to);
    });
    return listen(front, { scheme: "https" });
  }

  test.each([
    ["TLSv1.3", "TLSv1.2"],
    ["TLSv1.2", "TLSv1.3"],
  ])("a session from a server with %s does not break the handshake with its twin with %s", async (first, second) => {
    const only = (version) => ({ tls: { ...serverKeys(), minVersion: version, maxVersion: version }, close: true });
    const last = await answering(reply("in"), only(second));
    const hop = reply("", { status: 302, headers: { Location: "/next", Connection: "close" } });
    const { url } = await balance(await answering(hop, only(first)), last);
    expect(await besideCurl(url, { tls: trusted() })).toMatchObject(both("in"));
  });

  test("nor does one from TLS 1.2 with a twin that has only TLS 1.0", async () => {
    const old = { minVersion: "TLSv1", ciphers: "DEFAULT@SECLEVEL=0" } as const;
    const upTo = (maxVersion) => ({ tls: { ...serverKeys(), ...old, maxVersion }, close: true });
    const hop = reply("", { status: 302, headers: { Location: "/next", Connection: "close" } });
    const { url } = await balance(await answering(hop, upTo("TLSv1.2")), await answering(reply("in"), upTo("TLSv1")));
    const options = { tls: { ...trusted(), ...old }, curlFlags: ["--tlsv1.0", "--ciphers", old.ciphers] };
    expect(await besideCurl(url, options)).toMatchObject(both("in"));
  });

  test("maxVersion gets past a server that resets under TLS 1.3", async () => {
    const { url } = await serveHttps({}, ({ socket }) => {
      if (socket.getProtocol() === "TLSv1.3") socket._parent.resetAndDestroy();
      return "in";
    });
    expect(await besideCurl(url, { tls: trusted() })).toMatchObject(both(FAILS));
    const options = { tls: { ...trusted(), maxVersion: "TLSv1.2" }, curlFlags: ["--tls-max", "1.2"] };
    expect(await besideCurl(url, options)).toMatchObject(both("in"));
  });

  test("the advice for a server with TLS 1.1 works", async () => {
    const old = { minVersion: "TLSv1", ciphers: "DEFAULT@SECLEVEL=0" } as const;
    const { url } = await serveHttps({ ...old, maxVersion: "TLSv1.1" }, ({ socket }) => socket.getProtocol());
    const { message } = await failure(urlopen(url, { tls: trusted() }));
    for (const value of Object.values(old)) expect(message).toContain(`"${value}"`);
    expect(await (await urlopen(url, { tls: { ...trusted(), ...old } })).text()).toBe("TLSv1.1");
  });
});
