// Channel binding, with gss-ntlmssp as the judge and OpenSSL as the maker of certificates.
import { execFileSync, spawn } from "node:child_process";
import { createHash } from "node:crypto";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { buildOpener } from "urlopen";
import { describe, expect, onTestFinished, test } from "vitest";
import { channelBindingOf } from "../../../src/policies/auth/ntlm/binding.ts";
import { certificates } from "../../servers/certificates.ts";
import { useServer } from "../../servers/index.ts";
import { projectRoot, tempFolder } from "../../support/process.ts";
import { trusted } from "../../support/scripted.ts";
import { needsOpenssl } from "../../support/unix.ts";

const auth = { user: "CORP\\alice", password: "wonderland", scheme: "ntlm" };

describe("a server that demands it", () => {
  const squid = useServer("ntlm");

  async function serveBound(hash) {
    const { cert, key } = certificates();
    const users = join(tempFolder(), "users");
    writeFileSync(users, "CORP:alice:wonderland\n");
    const script = join(projectRoot, "test/servers/templates/bound-ntlm.py");
    const env = { ...process.env, NTLM_USER_FILE: users };
    const child = spawn("/usr/bin/python3", [script, cert, key, hash], { env, stdio: ["pipe", "pipe", "ignore"] });
    onTestFinished(() => void child.kill());
    const url = `https://127.0.0.1:${Number(await once(child.stdout, "data"))}`;
    return async (options) => {
      await using opener = buildOpener();
      const { status, headers } = await opener.open(url, { auth, tls: trusted(), throwHttpErrors: false, ...options });
      return [status, headers.get("Resumed")];
    };
  }

  test("takes the login on a new TLS session, on a resumed one, and through a tunnel", async () => {
    const logIn = await serveBound("sha256");
    for (const maxVersion of ["TLSv1.2", "TLSv1.3"]) {
      const options = { tls: { ...trusted(), maxVersion } };
      expect(await logIn(options)).toEqual([200, "False"]);
      expect(await logIn(options)).toEqual([200, "True"]);
    }
    expect((await logIn({ proxy: squid.proxy, proxyAuth: auth }))[0]).toBe(200);
  });

  test("refuses it where it expects another binding", async () => {
    expect(await (await serveBound("sha384"))()).toEqual([403, "False"]);
  });
});

const EC = "ec -pkeyopt ec_paramgen_curve:P-256";
const PSS = "rsa:1024 -sigopt rsa_padding_mode:pss -sigopt rsa_pss_saltlen:20";
const HASH_OF = { sha1: "sha256", sha224: "sha224", sha256: "sha256", sha384: "sha384", sha512: "sha512" };

test.for([
  ...["rsa:1024", PSS, EC].flatMap((key) => Object.entries(HASH_OF).map(([by, hash]) => [`${key} -${by}`, hash])),
  ["rsa:1024 -md5", "sha256"],
  ["ed25519", undefined],
])("a certificate made with %s is hashed by %s", ([how, hash]) => {
  needsOpenssl();
  const words = `req -x509 -subj /CN=a.test -noenc -keyout key -outform DER -newkey ${how}`;
  const raw = execFileSync("openssl", words.split(" "), { cwd: tempFolder(), stdio: "pipe" });
  const expected = hash && `tls-server-end-point:${createHash(hash).update(raw).digest("binary")}`;
  expect(channelBindingOf(raw)?.toString("latin1")).toBe(expected);
});
