import { copyFileSync } from "node:fs";
import { expect, test } from "vitest";
import { certificates } from "../servers/certificates.ts";
import { tempFolder } from "../support/process.ts";
import { answering, reply } from "../support/scripted.ts";
import { urlopen } from "./support.ts";

const unset = { SSL_CERT_FILE: undefined, SSL_CERT_DIR: undefined, CURL_CA_BUNDLE: undefined };

test("the variables that name CAs", async () => {
  const { url } = await answering(reply("in"), { tls: true });
  const { ca, selfSigned } = certificates();
  const folder = tempFolder();
  copyFileSync(ca, `${folder}/company.crt`);
  const cases = [
    [{ SSL_CERT_FILE: ca }, [], 0],
    [{ SSL_CERT_DIR: folder, CURL_CA_BUNDLE: selfSigned.cert }, [], 0],
    [{ CURL_CA_BUNDLE: ca }, [], 0],
    // They add to Node's CAs.
    [{ SSL_CERT_FILE: selfSigned.cert, NODE_EXTRA_CA_CERTS: ca }, [], 0],
    [{ SSL_CERT_FILE: ca }, ["--cacert", selfSigned.cert], 60],
    [{ SSL_CERT_FILE: `${folder}/missing` }, [], 77],
    [{ SSL_CERT_FILE: `${folder}/missing`, CURL_CA_BUNDLE: `${folder}/missing` }, ["-k"], 0],
  ];
  const results = await Promise.all(
    cases.map(([env, flags]) => urlopen([...flags, url], { env: { ...unset, ...env } })),
  );
  expect(results.map(({ status }) => status)).toEqual(cases.map(([, , status]) => status));
  expect(results[5].stderr).toContain("SSL_CERT_FILE");
});
